//! The table of exposures as fluxes in vectors of a fixed size, which is how the filter takes them.

use lenslag_curves::{Condition, Point, Unit};
use nalgebra::{SMatrix, SVector};

use crate::curve::pairs;
use crate::exposures::{self, Exposures};
use crate::levels::{is_difference, moments};
use crate::tuning::{BLENDING, VISITS};
use crate::units::as_flux;
use lenslag_kalman::statistics::{mean, median};

/// A number for each image. A lens with fewer than `N` has further ones that are never seen.
pub(super) type Vector<const N: usize> = SVector<f64, N>;
pub(super) type Matrix<const N: usize> = SMatrix<f64, N, N>;

/// The places off the diagonal of a matrix of some images: the two of each pair in turn.
pub(super) fn off_diagonal(images: usize) -> impl Iterator<Item = (usize, usize)> {
    pairs(images).flat_map(|[a, b]| [(a, b), (b, a)])
}

#[derive(Clone)]
pub(super) struct Exposure<const N: usize> {
    pub time: f64,
    /// The logarithm of its seeing over the lens's median.
    pub seeing: Option<f64>,
    /// In the unit of its channel; 0 for an image that it lacks.
    pub fluxes: Vector<N>,
    pub errors: Vector<N>,
    /// The points as they were read.
    pub points: [Option<Point>; N],
}

/// The exposures of one band on one telescope, in order of time.
#[derive(Clone)]
pub(super) struct Channel<const N: usize> {
    pub exposures: Vec<Exposure<N>>,
    /// The flux that counts as 1, which is a usual error bar.
    pub unit: f64,
    /// The mean of each image.
    pub means: Vector<N>,
    /// The root mean square of the images' fluxes, and of their changes.
    pub level: f64,
    pub amplitude: f64,
    /// The mean of [`Exposure::seeing`].
    pub seeing: f64,
}

#[derive(Clone)]
pub(super) struct Fluxes<const N: usize> {
    /// In the order of the table.
    pub channels: Vec<Channel<N>>,
    pub images: usize,
    /// For each pair, in arcseconds.
    pub separations: Vec<Option<f64>>,
    /// The median, in the file's unit.
    pub seeing: Option<f64>,
    /// Whether they have positions or are difference fluxes, as those of a survey's catalogue are and a campaign's seldom are.
    pub are_of_survey: bool,
}

impl<const N: usize> Channel<N> {
    fn new(
        rows: &[exposures::Exposure],
        flux: impl Fn(&Point) -> Point,
        usual_seeing: Option<f64>,
    ) -> Self {
        let fluxes = |row: &exposures::Exposure| -> [Option<Point>; N] {
            std::array::from_fn(|image| row.points.get(image)?.as_ref().map(&flux))
        };
        let all: Vec<[Option<Point>; N]> = rows.iter().map(fluxes).collect();
        let points: Vec<Vec<Point>> = (0..N)
            .map(|image| all.iter().filter_map(|own| own[image]).collect())
            .collect();
        let unit = median(points.iter().flatten().map(|one| one.error)).unwrap_or(1.0);
        let exposure = |(row, points): (&exposures::Exposure, [Option<Point>; N])| {
            let each = |of: fn(Point) -> f64| {
                Vector::from_fn(|image, _| points[image].map_or(0.0, of) / unit)
            };
            let seeing = row.conditions.get(Condition::Seeing).zip(usual_seeing);
            let ratio = seeing.map(|(own, usual)| f64::from(own) / usual);
            Exposure {
                time: row.time,
                seeing: (ratio.filter(|ratio| ratio.max(ratio.recip()) < VISITS.worst_seeing))
                    .map(f64::ln),
                fluxes: each(|one| one.value),
                errors: each(|one| one.error),
                points,
            }
        };
        let exposures: Vec<Exposure<N>> = rows.iter().zip(all).map(exposure).collect();
        let seen = || {
            points
                .iter()
                .filter(|own| !own.is_empty())
                .map(|own| moments(own))
        };
        let root_mean = |squares: Vec<f64>| mean(squares.into_iter()).sqrt() / unit;
        let of_image = |image: usize| points.get(image).filter(|own| !own.is_empty());
        Self {
            means: Vector::from_fn(|image, _| {
                of_image(image).map_or(0.0, |own| moments(own)[0] / unit)
            }),
            level: root_mean(
                seen()
                    .map(|[mean, signal]| mean * mean + signal * signal)
                    .collect(),
            ),
            amplitude: root_mean(seen().map(|[_, signal]| signal * signal).collect()),
            seeing: median(exposures.iter().filter_map(|one| one.seeing)).unwrap_or(0.0),
            exposures,
            unit,
        }
    }
}

impl<const N: usize> Fluxes<N> {
    /// The table must have no more than `N` images.
    pub fn new(table: &Exposures) -> Self {
        let widths = || table.points().filter_map(|one| one.seeing().map(f64::from));
        // One width for all the exposures tells something only beside a separation.
        let tells = |usual: &f64| {
            table.separations.iter().any(Option::is_some) || widths().any(|own| own != *usual)
        };
        let seeing = median(widths()).filter(tells);
        let zero_point = median(table.points().map(|one| one.value)).unwrap_or(0.0);
        let flux = |point: &Point| match table.unit {
            Unit::Flux => *point,
            Unit::Magnitude => as_flux(point, zero_point),
        };
        Self {
            channels: table
                .by_channel()
                .map(|rows| Channel::new(rows, flux, seeing))
                .collect(),
            are_of_survey: table.separations.iter().any(Option::is_some)
                || (table.unit == Unit::Flux
                    && (0..table.selected).any(|image| is_difference(&table.of_image(image)))),
            images: table.names.len(),
            separations: table.separations.clone(),
            seeing,
        }
    }

    pub fn has_positions(&self) -> bool {
        self.separations.iter().any(Option::is_some)
    }

    /// The image whose flux changes most, which is the brightest in difference fluxes too.
    ///
    /// Only changes that last until another night count. The seeing moves a faint image beside a
    /// bright one by more than the quasar moves the bright one.
    pub fn most_variable(&self) -> usize {
        let products = self.channels.iter().flat_map(|channel| {
            let change = |one: &Exposure<N>| {
                Vector::<N>::from_fn(|image, _| {
                    one.points[image].map_or(0.0, |_| one.fluxes[image] - channel.means[image])
                })
            };
            let all = &channel.exposures;
            all.iter().filter_map(move |one| {
                let later = all.get(
                    all.partition_point(|other| other.time < one.time + BLENDING.night_days),
                )?;
                Some(change(one).component_mul(&change(later)))
            })
        });
        products.sum::<Vector<N>>().rows(0, self.images).imax()
    }

    /// As many as a fit needs.
    pub fn thinned(&self) -> Self {
        let count: usize = self.channels.iter().map(|one| one.exposures.len()).sum();
        let mut thinned = self.clone();
        for channel in &mut thinned.channels {
            let all = std::mem::take(&mut channel.exposures).into_iter();
            channel.exposures = all
                .step_by(count.div_ceil(BLENDING.most_exposures))
                .collect();
        }
        thinned
    }

    /// Of the exposures that two images share: the sigma by which they lie on the same side of the line between their neighbours in
    /// time, and the sigma if they always did. `None` if they share too few exposures, or one is a copy of the other.
    pub fn moving_together(&self, pair: [usize; 2]) -> Option<[f64; 2]> {
        let (mut signs, mut are_copies) = (Vec::new(), true);
        for channel in &self.channels {
            let has_both =
                |one: &&Exposure<N>| pair.iter().all(|&image| one.points[image].is_some());
            let shared: Vec<&Exposure<N>> = channel.exposures.iter().filter(has_both).collect();
            are_copies &= shared
                .iter()
                .all(|one| one.fluxes[pair[0]] == one.fluxes[pair[1]]);
            signs.extend(shared.array_windows::<3>().map(|[before, own, after]| {
                let share =
                    (own.time - before.time) / (after.time - before.time).max(f64::MIN_POSITIVE);
                let above = own.fluxes - before.fluxes.lerp(&after.fluxes, share);
                (above[pair[0]] * above[pair[1]]).signum()
            }));
        }
        // Neighbouring signs share their points, which adds about this much to the variance of their sum.
        const INFLATION: f64 = 1.5;
        let sigmas = [signs.iter().sum(), signs.len() as f64]
            .map(|sum| sum / (INFLATION * signs.len() as f64).sqrt());
        (signs.len() >= BLENDING.least_exposures && !are_copies).then_some(sigmas)
    }
}
