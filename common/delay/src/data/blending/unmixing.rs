//! Takes each image's own flux out of each exposure, with its noise and what may still be wrong with it.

use lenslag_curves::{Image, Lens, Point, Unit};
use nalgebra::DMatrix;
use pulp::Scalar;

use super::exposures::{Channel, Exposure, Exposures, Matrix, Vector, off_diagonal};
use super::filter::Filter;
use super::model::Model;
use super::overlap::Overlaps;
use super::response::Batch;
use super::values::Values;

use crate::data::tuning::BLENDING;
use crate::numerics::lanes::Lanes;
use crate::numerics::small::{each, first_matrix, first_vector, normalised};

/// What unmixing did to the errors of one exposure or visit of one image.
#[derive(Debug)]
pub(crate) struct Mixing {
    /// Of the noise of each two images.
    pub correlations: DMatrix<f64>,
    /// For each independent error of the overlaps, what one standard deviation of it would add: to an
    /// exposure's flux in its error bars, or to a visit in magnitudes.
    pub leaks: Vec<f64>,
}

impl Mixing {
    /// From a visit's exposures, whose points are in magnitudes.
    pub fn of_visit<'a>(exposures: impl Iterator<Item = (&'a Point, &'a Self)>) -> Option<Self> {
        let exposures: Vec<_> = exposures.collect();
        let (_, first) = exposures.first()?;
        let weights: f64 = exposures
            .iter()
            .map(|(point, _)| point.error.powi(-2))
            .sum();
        let leak = |error: usize| {
            let each = exposures
                .iter()
                .map(|(point, own)| own.leaks[error] / point.error);
            -each.sum::<f64>() / weights
        };
        Some(Self {
            correlations: first.correlations.clone(),
            leaks: (0..first.leaks.len()).map(leak).collect(),
        })
    }
}

/// A lens whose fluxes held light of each other, or of the lens galaxy.
pub(crate) struct Unmixed {
    /// Each image's own flux, but for a constant.
    pub lens: Lens,
    /// For each image and channel, one for each point.
    pub mixing: Vec<Vec<Vec<Mixing>>>,
    /// The share of each column's image that each row's flux held at the median seeing, and its error. Those that were not selected come last.
    pub overlaps: DMatrix<f64>,
    pub errors: DMatrix<f64>,
    /// For each image, whether its flux held more of the others' light than of its own, or varied more by theirs and the galaxy's.
    pub is_outshone: Vec<bool>,
    /// For each independent error of the overlaps, the share of each image's variation that it would bring from each other image.
    pub shares: Vec<DMatrix<f64>>,
}

/// The unmixed fluxes of one exposure.
struct Solution<const N: usize> {
    fluxes: Vector<N>,
    covariance: Matrix<N>,
    /// As the other exposures predict them.
    predicted: Vector<N>,
    /// Those less the channel's mean.
    changes: Vector<N>,
    /// What the seeing made the galaxy add.
    galaxy: Vector<N>,
}

/// A mean and a precision.
type Normal<const N: usize> = (Vector<N>, Matrix<N>);

/// What is known of w at each exposure, from those that came before it.
fn predictions<'a, const N: usize>(
    filter: &mut Filter<Scalar, N>,
    exposures: impl Iterator<Item = &'a Exposure<N>>,
) -> Option<Vec<Normal<N>>> {
    let predict = |exposure: &Exposure<N>| {
        filter.move_to(exposure.time);
        let before = (
            first_vector(&filter.means[0]),
            first_matrix(&filter.covariance[0][0]).try_inverse()?,
        );
        let mut seen = Vec::new();
        filter.observe(exposure, &mut seen);
        (seen.iter().all(|one| one.variance.lane(0) > 0.0)).then_some(before)
    };
    exposures.map(predict).collect()
}

fn solve<const N: usize>(values: &Values<N>, channel: &Channel<N>) -> Option<Vec<Solution<N>>> {
    let batch = Batch::new(Scalar, &[values]);
    let (mut filter, exposures) = (Filter::new(&batch, channel), channel.exposures.iter());
    // The first pass finds the galaxy.
    predictions(&mut filter, exposures.clone())?;
    filter.restart();
    let earlier = predictions(&mut filter, exposures.clone())?;
    filter.restart();
    let later = predictions(&mut filter, exposures.clone().rev())?;
    let both = earlier.iter().zip(later.iter().rev());
    let solution = |(exposure, (earlier, later)): (&Exposure<N>, (&Normal<N>, &Normal<N>))| {
        let spread = (earlier.1 + later.1).try_inverse()?;
        let blended = spread * (earlier.1 * earlier.0 + later.1 * later.0);
        let (predicted, spread) = (
            values.unmixing * blended,
            values.unmixing * spread * values.unmixing.transpose(),
        );
        let response = batch.response(exposure.seeing.unwrap_or(0.0));
        let expected = filter.predict(
            exposure,
            &response,
            &each!(N, |image| Lanes::splat(Scalar, blended[image])),
        );
        let noise = first_matrix(&batch.noise(channel, exposure, &response.overlap, &expected));
        let galaxy = first_vector(&filter.galaxy(exposure)[0]);
        // The equation of an image that the exposure lacks says that its flux is as predicted.

        let is_seen = |image: usize| exposure.points[image].is_some();
        let equations = Matrix::<N>::from_fn(|row, column| {
            if is_seen(row) {
                response.mixing[row][column].lane(0)
            } else {
                f64::from(row == column)
            }
        });
        let known = Vector::<N>::from_fn(|image, _| {
            if is_seen(image) {
                exposure.fluxes[image] - galaxy[image]
            } else {
                predicted[image]
            }
        });
        let noise = Matrix::<N>::from_fn(|row, column| match [row, column].map(is_seen) {
            [true, true] => noise[(row, column)],
            [false, false] => spread[(row, column)],
            _ => 0.0,
        });
        let inverse = equations.try_inverse()?;
        Some(Solution {
            fluxes: inverse * known,
            covariance: inverse * noise * inverse.transpose(),
            predicted,
            changes: predicted - values.unmixing * channel.means,
            galaxy,
        })
    };
    exposures.zip(both).map(solution).collect()
}

/// For each image, the sum of the squares of some light over all the exposures.
fn squares<const N: usize>(
    solutions: &[Vec<Solution<N>>],
    light: impl Fn(&Solution<N>) -> Vector<N>,
) -> Vector<N> {
    let each = solutions.iter().flatten().map(light);
    each.map(|one| one.component_mul(&one)).sum()
}

/// See [`Unmixed::is_outshone`]. The variation alone would miss the faintest images, whose unmixed
/// fluxes vary by what is left of the others' light.
fn is_outshone<const N: usize>(
    values: &Values<N>,
    solutions: &[Vec<Solution<N>>],
    images: usize,
) -> Vec<bool> {
    let neighbours = values.usual - Matrix::identity();
    let light = squares(solutions, |one| neighbours * one.predicted)
        - squares(solutions, |one| one.predicted);
    let variation = squares(solutions, |one| neighbours * one.changes + one.galaxy)
        - squares(solutions, |one| one.changes);
    (0..images)
        .map(|image| light[image] > 0.0 || variation[image] > 0.0)
        .collect()
}

/// For each independent error of the overlaps that matters to the first `images`, the share of each
/// image's true flux that it would add to each unmixed one.
fn leaks<const N: usize>(
    values: &Values<N>,
    covariance: &DMatrix<f64>,
    solutions: &[Vec<Solution<N>>],
    [images, all]: [usize; 2],
) -> Option<Vec<Matrix<N>>> {
    let size = |leak: &Matrix<N>| squares(solutions, |one| leak * one.changes);
    let modes = covariance.clone().try_symmetric_eigen(f64::EPSILON, 1000)?;
    let own = size(&Matrix::identity());
    let leak = |(mode, variance): (usize, &f64)| {
        let mut error = Matrix::<N>::zeros();
        for (place, &share) in off_diagonal(all).zip(&modes.eigenvectors.column(mode)) {
            error[place] = share;
        }
        let mut leak = values.unmixing * error * variance.max(0.0).sqrt();
        // What an image adds to itself only changes its amplitude.
        leak.fill_diagonal(0.0);
        let leaked = size(&leak);
        (0..images)
            .any(|image| leaked[image] > BLENDING.least_leak.powi(2) * own[image])
            .then_some(leak)
    };
    Some(
        modes
            .eigenvalues
            .iter()
            .enumerate()
            .filter_map(leak)
            .collect(),
    )
}

impl Unmixed {
    /// `found` may come from a peer.
    pub(super) fn new<const N: usize>(
        lens: &Lens,
        exposures: &Exposures<N>,
        found: &Overlaps,
    ) -> Option<Self> {
        let (model, count) = (
            Model::new(exposures, found.hypothesis),
            off_diagonal(exposures.images).count(),
        );
        if found.coordinates.len() != model.parameters.entries().len()
            || found.covariance.shape() != (count, count)
        {
            return None;
        }
        let (selected, all) = (lens.images().len(), exposures.images);
        let mut values = model.at::<N>(&found.coordinates)?;
        // One galaxy is taken from all the exposures, and the calibration counts what is left as noise.
        values.drift = 0.0;
        let solutions: Option<Vec<_>> = exposures
            .channels
            .iter()
            .map(|one| solve(&values, one))
            .collect();
        let solutions = solutions?;
        let leaks = leaks(&values, &found.covariance, &solutions, [selected, all])?;
        let (mut images, mut mixing) = (Vec::new(), Vec::new());
        for (image, Image { name, .. }) in lens.images().iter().enumerate() {
            let (mut points, mut by_channel) = (Vec::new(), Vec::new());
            for (channel, solutions) in exposures.channels.iter().zip(&solutions) {
                let own = by_channel.push_mut(Vec::new());
                for (exposure, solution) in channel.exposures.iter().zip(solutions) {
                    let Some(point) = exposure.points[image] else {
                        continue;
                    };
                    let error = solution.covariance[(image, image)].sqrt();
                    points.push(Point {
                        value: solution.fluxes[image] * channel.unit,
                        error: error * channel.unit,
                        ..point
                    });
                    let covariance =
                        each!(N, |a, b| Lanes::splat(Scalar, solution.covariance[(a, b)]));
                    own.push(Mixing {
                        correlations: first_matrix(&normalised(&covariance))
                            .view((0, 0), (selected, selected))
                            .into(),
                        leaks: (leaks
                            .iter()
                            .map(|leak| (leak * solution.changes)[image] / error))
                        .collect(),
                    });
                }
            }
            images.push(Image {
                name: name.clone(),
                points,
            });
            mixing.push(by_channel);
        }
        let mut errors = DMatrix::zeros(all, all);
        for (place, variance) in off_diagonal(all).zip(&found.covariance.diagonal()) {
            errors[place] = variance.sqrt();
        }
        let own = squares(&solutions, |one| one.changes);
        let shares = |leak: &Matrix<N>| {
            DMatrix::from_fn(selected, selected, |to, from| {
                leak[(to, from)] * (own[from] / own[to]).sqrt()
            })
        };
        Some(Self {
            is_outshone: is_outshone(&values, &solutions, selected),
            shares: leaks.iter().map(shares).collect(),
            lens: Lens::new(lens.name().into(), Unit::Flux, lens.channels(), images).ok()?,
            mixing,
            overlaps: values.usual.view((0, 0), (all, all)).into(),
            errors,
        })
    }
}
