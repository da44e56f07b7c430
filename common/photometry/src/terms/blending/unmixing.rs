//! Takes each image's own flux out of each exposure, with its noise and what may still be wrong with it.

use std::sync::Arc;

use lenslag_curves::{Image, Lens, Point, Unit};
use nalgebra::DMatrix;
use pulp::Scalar;

use super::filter::Filter;
use super::fluxes::{Channel, Exposure, Fluxes, Matrix, Vector, off_diagonal};
use super::model::Model;
use super::overlap::Overlaps;
use super::response::Batch;
use super::values::Values;

use crate::exposures::{Exposures, Mixing};
use crate::found::{Freedom, Term};
use crate::tuning::BLENDING;
use crate::visits::Seen;
use lenslag_kalman::lanes::Lanes;
use lenslag_kalman::parameters::Prior;
use lenslag_kalman::small::{each, first_matrix, first_vector, normalised};

/// What unmixing may have left of one image in another's flux, or taken too much of, for the visits of each image.
///
/// An error in an overlap adds a little of each image to the other with no delay, which pulls the delay towards zero
/// or pushes it away. So each independent error is left to the fit, in its own standard deviations.
pub(crate) fn crosstalk(table: &Exposures, visits: &[Vec<Seen>]) -> Vec<Freedom> {
    let first = table.rows.first().and_then(|row| row.mixing.as_ref());
    let sign = if table.unit == Unit::Flux { 1.0 } else { -1.0 };
    let freedom = |error: usize| {
        let of_image = |(image, visits): (usize, &Vec<Seen>)| {
            let effect = |seen: &Seen| {
                seen.mean(|row, point| {
                    Some(sign * row.mixing.as_ref()?.leaks[(image, error)] * point.error)
                })
            };
            visits
                .iter()
                .map(|seen| effect(seen).unwrap_or(0.0))
                .collect()
        };
        Freedom {
            name: Freedom::CROSSTALK.into(),
            of: (error + 1).to_string(),
            prior: Prior::normal(1.0),
            holds_source: true,
            effects: visits.iter().enumerate().map(of_image).collect(),
        }
    };
    (0..first.map_or(0, |one| one.leaks.ncols()))
        .map(freedom)
        .collect()
}

/// A lens whose fluxes held light of each other, or of the lens galaxy.
pub struct Unmixed {
    /// Each image's own flux, but for a constant.
    pub lens: Lens,
    /// The same as a table.
    pub exposures: Exposures,
    pub(crate) term: Term,
    /// The share of each column's image that each row's flux held at the median seeing. Those that were not selected come last.
    pub overlaps: DMatrix<f64>,
    /// Their standard deviations.
    pub errors: DMatrix<f64>,
    /// For each independent error of the overlaps, the share of each image's variation that it would bring from each other image.
    pub shares: Vec<DMatrix<f64>>,
}

/// The unmixed fluxes of one exposure.
struct Solution<const N: usize> {
    fluxes: Vector<N>,
    covariance: Matrix<N>,
    /// As the other exposures predict them, less the channel's mean.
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
    pub(super) fn new<const N: usize>(
        table: &Exposures,
        exposures: &Fluxes<N>,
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
        let (selected, all) = (table.selected, exposures.images);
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
        let (mut unmixed, mut moved) = (
            Exposures {
                unit: Unit::Flux,
                ..table.clone()
            },
            Vec::new(),
        );
        let each = exposures
            .channels
            .iter()
            .zip(&solutions)
            .flat_map(|(channel, solutions)| {
                (channel.exposures.iter().zip(solutions))
                    .map(|(exposure, solution)| (channel.unit, exposure, solution))
            });
        for (row, (unit, exposure, solution)) in unmixed.rows.iter_mut().zip(each) {
            let errors = solution.covariance.diagonal().map(f64::sqrt);
            for (image, point) in row.points.iter_mut().enumerate() {
                *point = point.map(|point| Point {
                    value: solution.fluxes[image] * unit,
                    error: errors[image] * unit,
                    ..point
                });
            }
            let foreign = (values.usual - Matrix::identity()) * solution.changes + solution.galaxy;
            moved.extend((0..selected).filter_map(|image| {
                exposure.points[image].map(|_| foreign[image] / exposure.errors[image])
            }));
            let covariance = each!(N, |a, b| Lanes::splat(Scalar, solution.covariance[(a, b)]));
            row.mixing = Some(Arc::new(Mixing {
                correlations: first_matrix(&normalised(&covariance))
                    .view((0, 0), (selected, selected))
                    .into(),
                leaks: DMatrix::from_fn(selected, leaks.len(), |image, error| {
                    (leaks[error] * solution.changes)[image] / errors[image]
                }),
            }));
        }
        let image = |image: usize| Image {
            name: table.names[image].clone(),
            points: unmixed.of_image(image),
        };
        let images = (0..selected).map(image).collect();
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
            shares: leaks.iter().map(shares).collect(),
            lens: Lens::new(String::new(), Unit::Flux, &table.channels, images).ok()?,
            exposures: unmixed,
            term: Term::of("blending", moved.into_iter()),
            overlaps: values.usual.view((0, 0), (all, all)).into(),
            errors,
        })
    }
}
