//! A lens's visits, which every method is fitted to.

use lenslag_curves::{Channel, Point, Source};
use lenslag_kalman::statistics::median;
use lenslag_kalman::{Observation, Track};

use crate::curve::{Curve, pairs};
use crate::found::{Freedom, Term};
use crate::tuning::{NOISE, VISITS};
use crate::visits::Visit;

/// One image in one band on one telescope.
#[derive(Clone, Copy, Debug)]
pub struct Series {
    /// Its place in [`Photometry::series`].
    pub index: usize,
    /// Its place in [`Photometry::curves`].
    pub image: usize,
    /// Its place in [`Photometry::bands`].
    pub band: usize,
    /// Its place in [`Photometry::channels`].
    pub channel: usize,
    /// The value that its visits count from.
    pub level: f64,
}

/// What the calibration found for one series: a variance is `factor` times the stated one, plus `floor`.
#[derive(Clone, Copy, Debug, serde::Serialize, serde::Deserialize)]
pub struct SeriesNoise {
    pub factor: f64,
    pub floor: f64,
}

/// The first and the last time of a microlensing event.
pub type Event = [f64; 2];

/// The visits of some images. It is made and calibrated once for a lens, and a method gets a selection.
#[derive(Clone, Default)]
pub struct Photometry {
    /// A quasar's values are magnitudes. A supernova's are fluxes, wherever these types speak of magnitudes.
    pub source: Source,
    /// The time in the data from which all times here count.
    pub origin: f64,
    /// The single exposures.
    pub curves: Vec<Curve>,
    /// Those of the whole lens.
    pub channels: Vec<Channel>,
    /// The best observed, which is the main band, comes first.
    pub bands: Vec<String>,
    /// In order of image; within one, the best observed comes first.
    pub series: Vec<Series>,
    /// For each series.
    pub calibrations: Vec<SeriesNoise>,
    /// For each image, its visits in order of time.
    pub visits: Vec<Vec<Visit>>,
    /// For each image, its visits as they were calibrated.
    pub tracks: Vec<Track>,
    /// The terms that the data support.
    pub terms: Vec<Term>,
    /// What is left to the fit of those that a delay can trade against.
    pub freedoms: Vec<Freedom>,
    /// Each image's place in the table of exposures.
    pub(crate) places: Vec<usize>,
    /// For each pair of images, the correlation of the noise that was taken out; mostly 0.
    pub(crate) correlations: Vec<f64>,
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
    pub is_flux: bool,
}

pub(crate) fn cadence(curves: &[Curve]) -> f64 {
    let usable = curves.iter().filter(|curve| curve.has_enough_epochs());
    let finest = usable.map(|curve| curve.sampling.cadence).reduce(f64::min);
    finest.unwrap_or(1.0)
}

impl Photometry {
    /// Whether its fluxes were blended, and that was undone.
    pub fn is_unmixed(&self) -> bool {
        (self.visits[0].first()).is_some_and(|one| one.mixing.is_some())
    }

    /// Drops the visits of an image that are not wanted.
    pub(crate) fn retain(&mut self, image: usize, is_wanted: impl Fn(&Observation) -> bool) {
        let track = self.tracks[image].observations();
        for freedom in &mut self.freedoms {
            let mut visits = track.iter();
            freedom.effects[image].retain(|_| visits.next().is_some_and(&is_wanted));
        }
        self.visits[image].retain(|visit| is_wanted(&visit.stated));
        self.tracks[image] = Track::new(track.iter().copied().filter(is_wanted));
    }

    /// The logarithm of the factor by which the calibration changed an image's error bars, in the mean.
    pub fn log_inflation(&self, image: usize) -> f64 {
        let each = (self.visits[image].iter()).zip(self.tracks[image].observations());
        let log_ratios = each
            .map(|(visit, calibrated)| 0.5 * (calibrated.variance / visit.stated.variance).ln());
        log_ratios.sum::<f64>() / self.visits[image].len() as f64
    }

    /// Whether a term of one of these names was found.
    pub fn has_any(&self, names: &[&str]) -> bool {
        (self.terms.iter()).any(|term| names.contains(&term.name.as_str()))
    }

    /// Whether it has no terms but those whose undoing leaves it as good as if they had never been there.
    pub fn is_clean(&self) -> bool {
        (self.terms.iter()).all(|term| ["steps", "seeing"].contains(&term.name.as_str()))
    }

    /// Whether the calibration left every image's error bars about as they were stated.
    pub fn error_bars_held(&self) -> bool {
        (0..self.tracks.len())
            .all(|image| self.log_inflation(image).abs() < NOISE.about_as_stated.ln())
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
            places: images.iter().map(|&image| self.places[image]).collect(),
            freedoms: self
                .freedoms
                .iter()
                .map(|one| one.of_images(images))
                .collect(),
            visits: images
                .iter()
                .map(|&image| self.visits[image].clone())
                .collect(),
            tracks: images
                .iter()
                .map(|&image| self.tracks[image].clone())
                .collect(),
            terms: self.terms.clone(),
            source: self.source,
            origin: self.origin,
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
        let mut numbers = vec![None; self.series.len()];
        (kept.iter().enumerate()).for_each(|(number, one)| numbers[one.index] = Some(number));
        for (image, &before) in images.iter().enumerate() {
            let curve = &self.curves[before];
            let points = curve.points.iter().filter(|one| is_in_band[one.channel]);
            part.curves
                .push(Curve::new(curve.name.clone(), points.copied().collect()));
            part.retain(image, |one| numbers[one.series].is_some());
            let stated = part.visits[image].iter_mut().map(|one| &mut one.stated);
            for one in stated.chain(part.tracks[image].observations_mut()) {
                one.series = numbers[one.series].unwrap_or(0);
            }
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

    /// The visits of an image with their stated error bars, and of the calibration only their corrections.
    pub fn visits_as_points(&self, image: usize) -> Vec<Point> {
        let point = |Visit {
                         stated, correction, ..
                     }: &Visit| {
            let series = self.series[stated.series];
            let value = series.level + stated.value - correction;
            Point {
                channel: series.channel,
                ..Point::new(stated.time, value, stated.variance.sqrt())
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
        (self.usual_variance(image)).map_or(0.0, |usual| self.visits[image].len() as f64 / usual)
    }

    /// The median of the stated variances of an image's visits, if it has any.
    pub fn usual_variance(&self, image: usize) -> Option<f64> {
        median(self.visits[image].iter().map(|visit| visit.stated.variance))
    }

    /// The names of the band and the telescope of a channel, after that of an image if one is given, as one word.
    pub fn label(&self, image: Option<usize>, channel: usize) -> String {
        let Channel { band, telescope } = &self.channels[channel];
        let image = image.map_or("", |image| &self.curves[image].name);
        let mut names = vec![image, band, telescope];
        names.retain(|name| !name.is_empty());
        names.join("_")
    }

    /// In the order of the curves.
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
