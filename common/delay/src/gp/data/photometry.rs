//! What the model is fitted to.

use std::cmp::Reverse;

use lenslag_curves::{Channel, Lens, Point, Ranges};

use super::visits::{Visit, level, visits};
use crate::curve::Curve;
use crate::gp::kalman::{Observation, Track};
use crate::pair::{Pair, offset_in_magnitudes, pairs, require_epochs};
use crate::range::Asked;
use crate::{Bounds, Delay, FitError, Settings};

/// The filter's cost grows with the square of the number of series.
const MOST_SERIES: usize = 128;
/// The source's variability is measured over this many cadences.
const BASELINE_CADENCES: f64 = 8.0;

/// One image in one band on one telescope.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Series {
    /// Its place in [`Data::series`].
    pub index: usize,
    pub image: usize,
    /// Its place in [`Data::bands`].
    pub band: usize,
    /// Its place among the lens's channels.
    pub channel: usize,
}

/// What the calibration found for one series.
#[derive(Clone, Debug)]
pub(crate) struct Calibration {
    /// The image, band and telescope.
    pub name: String,
    /// A variance is `factor` times the stated one, plus `floor`.
    pub factor: f64,
    pub floor: f64,
    /// The magnitudes that are taken out for each unit of [`Visit::seeing`].
    pub seeing_slope: f64,
}

/// The images that can be fitted together.
#[derive(Clone)]
pub(crate) struct Data {
    pub(in crate::gp) curves: Vec<Curve>,
    /// The best observed, which is the main band, comes first.
    pub(in crate::gp) bands: Vec<String>,
    /// In order of image; within one, the best observed comes first.
    pub(in crate::gp) series: Vec<Series>,
    pub(in crate::gp) calibrations: Vec<Calibration>,
    /// For each image: its visits in order of time, and the same as calibrated so far.
    pub(super) visits: Vec<Vec<Visit>>,
    pub(in crate::gp) tracks: Vec<Track>,
    /// For each pair of images, the correlation of the noise that was taken out; mostly 0.
    pub(super) correlations: Vec<f64>,
    /// The finest of any image.
    pub(in crate::gp) cadence: f64,
    /// The offset between the two images was given, and is taken out.
    pub(in crate::gp) has_known_offset: bool,
    /// Every pair of the lens: the places of its images here, or why it has no delay.
    pub(in crate::gp) reported: Vec<Result<[usize; 2], Box<Delay>>>,
    ranges: Ranges,
}

impl Data {
    /// Leaves out an image that has too few epochs, or no overlap with those before it.
    pub fn new(lens: &Lens, curves: &[Curve], settings: &Settings) -> Result<Self, FitError> {
        let asked = Asked::new(lens, curves, settings)?;
        let (mut kept, mut faults, mut ranges) =
            (Vec::<usize>::new(), Vec::new(), Ranges::default());
        for (image, curve) in curves.iter().enumerate() {
            match require_epochs(curve).and_then(|()| asked.of(&[&kept[..], &[image]].concat())) {
                Ok(joint) => {
                    ranges = joint;
                    kept.push(image);
                }
                Err(fault) => faults.push((image, fault)),
            }
        }
        if kept.len() < 2 {
            return Err(faults.swap_remove(0).1);
        }
        let series = kept.len() * lens.channels().len();
        if series > MOST_SERIES {
            return Err(FitError::TooManyOffsets {
                actual: series,
                maximum: MOST_SERIES,
            });
        }
        let report = |pair: [usize; 2]| match faults.iter().find(|(image, _)| pair.contains(image))
        {
            Some((_, fault)) => Err(Delay::failed(
                &curves[pair[0]].name,
                &curves[pair[1]].name,
                fault.to_string(),
            )
            .into()),
            None => Ok(pair.map(|image| kept.partition_point(|&other| other < image))),
        };
        let offset = offset_in_magnitudes(settings.offset, lens.unit())?.given();
        let fitted = kept.iter().map(|&image| curves[image].clone()).collect();
        Ok(Self {
            reported: pairs(curves.len()).map(report).collect(),
            ..Self::of(fitted, lens.channels(), ranges, offset)
        })
    }

    /// The two images of a pairwise method.
    pub fn of_pair(pair: &Pair) -> Self {
        let mut ranges = Ranges::unbounded(2);
        // A pair's range is never empty.
        let _ = ranges.narrow([0, 1], pair.range.into());
        Self::of(
            pair.images.to_vec(),
            &pair.channels,
            ranges,
            pair.offset.given(),
        )
    }

    /// `offset` is the magnitudes by which the second of two images is known to be brighter.
    pub(in crate::gp) fn of(
        curves: Vec<Curve>,
        channels: &[Channel],
        ranges: Ranges,
        offset: Option<f64>,
    ) -> Self {
        let cadence = curves
            .iter()
            .map(|curve| curve.sampling.cadence)
            .fold(f64::INFINITY, f64::min);
        let mut bands: Vec<String> = channels
            .iter()
            .map(|channel| channel.band.clone())
            .collect();
        let count = |band: &String| {
            curves
                .iter()
                .flat_map(|curve| &curve.points)
                .filter(|point| channels[point.channel].band == *band)
                .count()
        };
        bands.dedup();
        bands.retain(|band| count(band) > 0);
        bands.sort_by_cached_key(|band| Reverse(count(band)));

        let (mut series, mut calibrations, mut all_visits) = (Vec::new(), Vec::new(), Vec::new());
        let mut first_levels = vec![None; channels.len()];
        for (image, curve) in curves.iter().enumerate() {
            let mut by_channel = curve.points.clone();
            by_channel.sort_by_key(|point| point.channel);
            let mut by_channel: Vec<&[Point]> =
                by_channel.chunk_by(|a, b| a.channel == b.channel).collect();
            by_channel.sort_by_key(|points| Reverse(points.len()));
            let mut own = Vec::new();
            for points in by_channel {
                let (index, Channel { band, telescope }) =
                    (series.len(), &channels[points[0].channel]);
                let first_level =
                    *first_levels[points[0].channel].get_or_insert_with(|| level(points));
                let level = offset
                    .filter(|_| image > 0)
                    .map_or_else(|| level(points), |offset| first_level - offset);
                own.extend(visits(points, index, level, cadence));
                series.push(Series {
                    index,
                    image,
                    channel: points[0].channel,
                    band: bands.iter().position(|other| other == band).unwrap_or(0),
                });
                let name: Vec<&str> = [&curve.name, band, telescope]
                    .into_iter()
                    .map(String::as_str)
                    .filter(|name| !name.is_empty())
                    .collect();
                calibrations.push(Calibration {
                    name: name.join("_"),
                    factor: 1.0,
                    floor: 0.0,
                    seeing_slope: 0.0,
                });
            }
            own.sort_by(|a, b| a.stated.time.total_cmp(&b.stated.time));
            all_visits.push(own);
        }
        Self {
            tracks: all_visits
                .iter()
                .map(|visits| Track::new(visits.iter().map(|visit| visit.stated)))
                .collect(),
            visits: all_visits,
            correlations: pairs(curves.len()).map(|_| 0.0).collect(),
            reported: pairs(curves.len()).map(Ok).collect(),
            has_known_offset: offset.is_some(),
            curves,
            bands,
            series,
            calibrations,
            cadence,
            ranges,
        }
    }

    /// The pairs of images whose shared noise was taken out, with its correlation.
    pub(in crate::gp) fn shared_noise(&self) -> impl Iterator<Item = ([usize; 2], f64)> {
        let all = pairs(self.curves.len()).zip(self.correlations.iter().copied());
        all.filter(|&(_, correlation)| correlation != 0.0)
    }

    /// All that the calibration changes, for a journal.
    pub(in crate::gp) fn calibrated_numbers(&self) -> impl Iterator<Item = f64> {
        let series =
            (self.calibrations.iter()).flat_map(|one| [one.factor, one.floor, one.seeing_slope]);
        let observations = self.tracks.iter().flat_map(Track::observations);
        (series.chain(self.correlations.iter().copied()))
            .chain(observations.flat_map(|one| [one.value, one.variance]))
    }

    /// Takes the calibration from those numbers, as far as they go.
    pub(in crate::gp) fn read_calibrated(&mut self, numbers: &mut impl Iterator<Item = f64>) {
        let mut read = |place: &mut f64| *place = numbers.next().unwrap_or(*place);
        for one in &mut self.calibrations {
            [&mut one.factor, &mut one.floor, &mut one.seeing_slope]
                .into_iter()
                .for_each(&mut read);
        }
        self.correlations.iter_mut().for_each(&mut read);
        for track in &mut self.tracks {
            *track = Track::new(track.observations().iter().copied().map(
                |mut one: Observation| {
                    read(&mut one.value);
                    read(&mut one.variance);
                    one
                },
            ));
        }
    }

    pub(in crate::gp) fn image_names(&self) -> impl Iterator<Item = &String> {
        self.curves.iter().map(|curve| &curve.name)
    }

    /// The days over which the source's variability is measured.
    pub(in crate::gp) fn baseline(&self) -> f64 {
        BASELINE_CADENCES * self.cadence
    }

    /// The range of the days by which the second image trails the first, in either order.
    pub(in crate::gp) fn range(&self, pair: [usize; 2]) -> Bounds<f64> {
        self.ranges.get(pair).into()
    }

    /// The visits of all the images.
    pub(in crate::gp) fn count(&self) -> usize {
        self.visits.iter().map(Vec::len).sum()
    }
}
