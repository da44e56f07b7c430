//! A lens's visits, which every method is fitted to.

use std::cmp::Reverse;
use std::sync::Arc;

use lenslag_curves::{Channel, Lens, Point, Unit};
use serde::{Deserialize, Serialize};

use super::blending::{Mixing, Unmixed};
use super::curve::{Curve, curves, fluxes, pairs};
use super::tuning::VISITS;
use super::visits::{Visit, level, visits};
use crate::numerics::kalman::{Observation, Track};
use crate::numerics::statistics::median;
use crate::{FitError, Settings, Source};

/// One image in one band on one telescope.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Series {
    /// Its place in [`Photometry::series`].
    pub index: usize,
    pub image: usize,
    /// Its place in [`Photometry::bands`].
    pub band: usize,
    /// Its place in [`Photometry::channels`].
    pub channel: usize,
    /// The value that its visits count from.
    pub level: f64,
}

/// What the calibration found for one series.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub(crate) struct SeriesNoise {
    /// A variance is `factor` times the stated one, plus `floor`.
    pub factor: f64,
    pub floor: f64,
    /// The magnitudes that are taken out for each unit of [`Visit::seeing`].
    pub seeing_slope: f64,
}

/// The first and the last time of a microlensing event.
pub(crate) type Event = [f64; 2];

/// The visits of some images. It is made and calibrated once for a lens, and a method gets a selection.
#[derive(Clone, Default)]
pub(crate) struct Photometry {
    /// A quasar's values are magnitudes. A supernova's are fluxes, wherever these types speak of magnitudes.
    pub source: Source,
    /// The single exposures.
    pub curves: Vec<Curve>,
    pub channels: Vec<Channel>,
    /// The best observed, which is the main band, comes first.
    pub bands: Vec<String>,
    /// In order of image; within one, the best observed comes first.
    pub series: Vec<Series>,
    pub calibrations: Vec<SeriesNoise>,
    /// For each image: its visits in order of time, and the same as calibrated.
    pub(super) visits: Vec<Vec<Visit>>,
    pub tracks: Vec<Track>,
    /// For each pair of images, the correlation of the noise that was taken out; mostly 0.
    pub(super) correlations: Vec<f64>,
    /// For each image, the microlensing event whose visits were left out; mostly none.
    pub events: Vec<Option<Event>>,
    /// The coordinates of the model that it was calibrated with, which orders the images in its own way; empty in a part of the whole.
    pub fitted: Vec<f64>,
    /// The finest of any image that can be fitted.
    pub cadence: f64,
    /// The magnitudes by which the second of two images is known to be brighter. They are taken out.
    pub offset: Option<f64>,
    /// Whether the offsets between each image's series were fitted and taken out.
    pub has_no_offsets: bool,
    /// Whether the lens came as fluxes.
    pub(super) is_flux: bool,
}

fn cadence(curves: &[Curve]) -> f64 {
    let usable = curves.iter().filter(|curve| curve.require_epochs().is_ok());
    let finest = usable.map(|curve| curve.sampling.cadence).reduce(f64::min);
    finest.unwrap_or(1.0)
}

fn curves_of(source: Source, lens: &Lens, has_lost_levels: bool) -> Vec<Curve> {
    match source {
        Source::Quasar => curves(lens, has_lost_levels),
        Source::Supernova => fluxes(lens),
    }
}

impl Photometry {
    /// With the noise as it is stated.
    pub fn new(lens: &Lens, settings: &Settings) -> Result<Self, FitError> {
        let is_flux = lens.unit() == Unit::Flux;
        let offset = match settings.offset.given() {
            Some(_) if lens.images().len() > 2 => Err(FitError::OffsetOfMany(lens.images().len()))?,
            Some(ratio) if is_flux && ratio <= 0.0 => Err(FitError::BadRatio(ratio))?,
            given => given.map(|given| if is_flux { 2.5 * given.log10() } else { given }),
        };
        let curves = curves_of(settings.source, lens, false);
        let photometry = Self::of(curves, lens.channels(), offset);
        Ok(Self {
            source: settings.source,
            is_flux,
            ..photometry
        })
    }

    /// The same lens after it was unmixed.
    pub fn unmixed(&self, unmixed: &Unmixed) -> Self {
        let curves = curves_of(self.source, &unmixed.lens, self.offset.is_none());
        let mut all = Self::of(curves, &self.channels, self.offset);
        for ((curve, visits), mixing) in all.curves.iter().zip(&mut all.visits).zip(&unmixed.mixing)
        {
            let exposures = |channel: usize| {
                let points = curve
                    .points
                    .iter()
                    .filter(move |one| one.channel == channel);
                points.zip(&mixing[channel])
            };
            let mut by_channel: Vec<_> = (0..mixing.len()).map(exposures).collect();
            for visit in visits {
                let own = &mut by_channel[all.series[visit.stated.series].channel];
                visit.mixing = Mixing::of_visit(own.take(visit.exposures)).map(Arc::new);
            }
        }
        Self {
            source: self.source,
            is_flux: self.is_flux,
            ..all
        }
    }

    /// Gives each visit the leaks that a function gives for its time.
    #[cfg(test)]
    pub fn invent_leaks(&mut self, of: impl Fn(f64) -> Vec<f64>) {
        for visit in self.visits.iter_mut().flatten() {
            let (correlations, leaks) = (nalgebra::DMatrix::zeros(0, 0), of(visit.stated.time));
            visit.mixing = Some(Arc::new(Mixing {
                correlations,
                leaks,
            }));
        }
    }

    pub fn is_unmixed(&self) -> bool {
        self.visits[0]
            .first()
            .is_some_and(|one| one.mixing.is_some())
    }

    /// For each independent error of the unmixing, the magnitudes that it would add to each visit of an image.
    pub fn leaks(&self, image: usize) -> Vec<Vec<f64>> {
        let visits = || (self.visits[image].iter()).filter_map(|one| one.mixing.as_deref());
        let errors = 0..visits().next().map_or(0, |first| first.leaks.len());
        (errors.map(|error| visits().map(|one| one.leaks[error]).collect())).collect()
    }

    pub fn of(curves: Vec<Curve>, channels: &[Channel], offset: Option<f64>) -> Self {
        let mut bands: Vec<String> = channels.iter().map(|one| one.band.clone()).collect();
        let mut counts = vec![0; channels.len()];
        (curves.iter().flat_map(|curve| &curve.points)).for_each(|one| counts[one.channel] += 1);
        let count = |band: &String| -> usize {
            let each = channels.iter().zip(&counts);
            each.filter_map(|(channel, count)| (channel.band == *band).then_some(count))
                .sum()
        };
        bands.dedup();
        bands.retain(|band| count(band) > 0);
        bands.sort_by_cached_key(|band| Reverse(count(band)));

        let (cadence, mut series, mut all_visits) = (cadence(&curves), Vec::new(), Vec::new());
        let mut first_levels = vec![None; channels.len()];
        for (image, curve) in curves.iter().enumerate() {
            let mut by_channel = curve.points.clone();
            by_channel.sort_by_key(|point| point.channel);
            let mut by_channel: Vec<&[Point]> =
                by_channel.chunk_by(|a, b| a.channel == b.channel).collect();
            by_channel.sort_by_key(|points| Reverse(points.len()));
            let mut own = Vec::new();
            for points in by_channel {
                let (index, channel) = (series.len(), points[0].channel);
                let first_level = *first_levels[channel].get_or_insert_with(|| level(points));
                let level = (offset.filter(|_| image > 0))
                    .map_or_else(|| level(points), |offset| first_level - offset);
                own.extend(visits(points, index, level, cadence));
                let band = bands.iter().position(|one| *one == channels[channel].band);
                series.push(Series {
                    index,
                    image,
                    band: band.unwrap_or(0),
                    channel,
                    level,
                });
            }
            own.sort_by(|a, b| a.stated.time.total_cmp(&b.stated.time));
            all_visits.push(own);
        }
        let as_stated = SeriesNoise {
            factor: 1.0,
            floor: 0.0,
            seeing_slope: 0.0,
        };
        let track = |visits: &Vec<Visit>| Track::new(visits.iter().map(|visit| visit.stated));
        Self {
            tracks: all_visits.iter().map(track).collect(),
            visits: all_visits,
            correlations: pairs(curves.len()).map(|_| 0.0).collect(),
            events: vec![None; curves.len()],
            calibrations: vec![as_stated; series.len()],
            channels: channels.into(),
            curves,
            bands,
            series,
            cadence,
            offset,
            ..Self::default()
        }
    }

    /// Some images in any order, in one band or in all, with the calibration that they have.
    pub fn select(&self, images: &[usize], band: Option<&str>) -> Self {
        let is_wanted = |channel: &Channel| band.is_none_or(|one| channel.band == one);
        let is_in_band: Vec<bool> = self.channels.iter().map(is_wanted).collect();
        let of_image = |&image: &usize| self.series.iter().filter(move |one| one.image == image);
        let kept = images.iter().flat_map(of_image);
        let kept: Vec<&Series> = kept.filter(|one| is_in_band[one.channel]).collect();
        if kept.len() == self.series.len() && images.is_sorted() {
            return self.clone();
        }
        let bands = (0..self.bands.len()).filter(|&band| kept.iter().any(|one| one.band == band));
        let bands: Vec<usize> = bands.collect();
        let mut part = Self {
            channels: self.channels.clone(),
            bands: bands.iter().map(|&band| self.bands[band].clone()).collect(),
            calibrations: kept
                .iter()
                .map(|one| self.calibrations[one.index])
                .collect(),
            events: images.iter().map(|&image| self.events[image]).collect(),
            source: self.source,
            offset: self.offset,
            is_flux: self.is_flux,
            ..Self::default()
        };
        part.series.extend((0..).zip(&kept).map(|(index, &&one)| {
            Series {
                index,
                image: images
                    .iter()
                    .take_while(|&&image| image != one.image)
                    .count(),
                band: bands.partition_point(|&band| band < one.band),
                ..one
            }
        }));
        let renumbered = |one: &Observation| {
            let series = kept.iter().position(|kept| kept.index == one.series)?;
            Some(Observation { series, ..*one })
        };
        let visit = |one: &Visit| {
            renumbered(&one.stated).map(|stated| Visit {
                stated,
                ..one.clone()
            })
        };
        for &image in images {
            let (curve, track) = (&self.curves[image], self.tracks[image].observations());
            let points = curve.points.iter().filter(|one| is_in_band[one.channel]);
            part.curves
                .push(Curve::new(curve.name.clone(), points.copied().collect()));
            part.visits
                .push(self.visits[image].iter().filter_map(visit).collect());
            part.tracks
                .push(Track::new(track.iter().filter_map(renumbered)));
        }
        let correlation = |[a, b]: [usize; 2]| {
            let pair = [images[a].min(images[b]), images[a].max(images[b])];
            let found = self.shared_noise().find(|(other, _)| *other == pair);
            found.map_or(0.0, |(_, value)| value)
        };
        part.correlations = pairs(images.len()).map(correlation).collect();
        part.cadence = cadence(&part.curves);
        part
    }

    /// The visits of an image with their stated error bars, and of the calibration only the slopes on the seeing.
    pub fn visits_as_points(&self, image: usize) -> Vec<Point> {
        let point = |Visit { stated, seeing, .. }: &Visit| {
            let (series, slope) = (
                self.series[stated.series],
                self.calibrations[stated.series].seeing_slope,
            );
            Point {
                channel: series.channel,
                ..Point::new(
                    stated.time,
                    series.level + stated.value - slope * seeing,
                    stated.variance.sqrt(),
                )
            }
        };
        self.visits[image].iter().map(point).collect()
    }

    /// The pairs of images whose shared noise was taken out, with its correlation.
    pub fn shared_noise(&self) -> impl Iterator<Item = ([usize; 2], f64)> {
        let all = pairs(self.curves.len()).zip(self.correlations.iter().copied());
        all.filter(|&(_, correlation)| correlation != 0.0)
    }

    /// How well an image is said to be measured: its visits over their median variance. Most visits of a supernova
    /// may have seen nothing, so there it is the sum of their squared signals over their variances.
    pub fn weight(&self, image: usize) -> f64 {
        if self.source == Source::Supernova {
            let visits = self.visits[image].iter().map(|one| one.stated);
            return visits.map(|one| one.value.powi(2) / one.variance).sum();
        }
        let variances = self.visits[image].iter().map(|one| one.stated.variance);
        median(variances).map_or(0.0, |usual| self.visits[image].len() as f64 / usual)
    }

    /// The names of the band and the telescope of a channel, after that of an image if one is given, as one word.
    pub fn label(&self, image: Option<usize>, channel: usize) -> String {
        let Channel { band, telescope } = &self.channels[channel];
        let image = image.map_or("", |image| &self.curves[image].name);
        let mut names = vec![image, band, telescope];
        names.retain(|name| !name.is_empty());
        names.join("_")
    }

    pub fn image_names(&self) -> impl Iterator<Item = &String> {
        self.curves.iter().map(|curve| &curve.name)
    }

    /// The days over which the source's variability is measured.
    pub fn baseline(&self) -> f64 {
        VISITS.baseline_cadences * self.cadence
    }

    /// The visits of all the images.
    pub fn count(&self) -> usize {
        self.visits.iter().map(Vec::len).sum()
    }
}
