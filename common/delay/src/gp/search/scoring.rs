//! The gradient and the Fisher information of the log posterior, by the model's coordinates.
//!
//! For innovations e with variances F, the information is Σ ∂e ∂eᵀ/F + ½ ∂F ∂Fᵀ/F² (Harvey 1989).
//! So one forward difference for each coordinate gives both, whatever the components.

use nalgebra::{DMatrix, DVector};
use pulp::{Simd, WithSimd};

use crate::gp::kalman::{Innovations, System};
use crate::gp::posterior::{Candidate, Posterior};
use crate::lanes::{MOST_LANES, dot};

/// The step of a forward difference: far below any coordinate's error, and far above rounding.
const STEP: f64 = 1e-5;
/// On longer curves the information comes from this many innovations, evenly spread.
const MOST_INNOVATIONS: usize = 10_000;

/// The posterior near a candidate, as a normal distribution.
pub(super) struct Quadratic {
    pub gradient: DVector<f64>,
    pub precision: DMatrix<f64>,
}

/// The dot product of each pair of vectors, in the lower triangle.
struct Gram<'a>(&'a [&'a [f64]]);

impl WithSimd for Gram<'_> {
    type Output = DMatrix<f64>;

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) -> Self::Output {
        let mut gram = DMatrix::zeros(self.0.len(), self.0.len());
        for (row, first) in self.0.iter().enumerate() {
            for (column, second) in self.0[..=row].iter().enumerate() {
                gram[(row, column)] = dot(simd, first, second);
            }
        }
        gram
    }
}

impl Quadratic {
    pub fn at(posterior: &Posterior, candidate: &Candidate) -> Self {
        let (entries, coordinates) = (posterior.model.parameters.entries(), &candidate.coordinates);
        let prior = DVector::from_fn(entries.len(), |index, _| {
            entries[index].prior.precision(coordinates[index])
        });
        let mut gradient = DVector::from_fn(entries.len(), |index, _| {
            prior[index] * (coordinates[index] - entries[index].prior.centre)
        });
        let mut precision = DMatrix::from_diagonal(&prior);
        for group in candidate.alignment.groups() {
            let system = posterior.system(candidate, group);
            let moved = |index: usize| {
                let mut moved = candidate.clone();
                moved.coordinates[index] += STEP;
                Some((index, posterior.system(&moved, group))).filter(|(_, moved)| *moved != system)
            };
            let (indices, mut systems): (Vec<usize>, Vec<System>) =
                (0..entries.len()).filter_map(moved).unzip();
            // The candidate itself shares a pass with the first of them.
            systems.insert(0, system);
            let (first, rest) = systems.split_at(MOST_LANES.min(systems.len()));
            let mut first = posterior.innovations(group, first);
            let (cost, base) = first.remove(0);
            let stride = base.residuals.len().div_ceil(MOST_INNOVATIONS);
            let steps = || (0..base.residuals.len()).step_by(stride);
            let weights: Vec<f64> = steps()
                .map(|step| base.allowed(step).sqrt().recip())
                .collect();
            // Their dot products are the information.
            let derivatives =
                |moved: &Innovations| {
                    let mut derivatives = Vec::with_capacity(2 * weights.len());
                    derivatives.extend(steps().zip(&weights).map(|(step, weight)| {
                        (moved.residuals[step] - base.residuals[step]) * weight
                    }));
                    derivatives.extend(steps().zip(&weights).map(|(step, weight)| {
                        (moved.variances[step] - base.variances[step])
                            * weight
                            * weight
                            * std::f64::consts::FRAC_1_SQRT_2
                    }));
                    derivatives
                };
            let differentiate = |passes: Vec<(f64, Innovations)>| {
                let each = passes
                    .iter()
                    .map(|(cost, moved)| (*cost, derivatives(moved)));
                each.collect::<Vec<_>>()
            };
            let mut found = differentiate(first);
            found.extend(posterior.in_batches(rest, |systems| {
                differentiate(posterior.innovations(group, systems))
            }));
            let vectors: Vec<&[f64]> = found
                .iter()
                .map(|(_, derivatives)| &derivatives[..])
                .collect();
            let mut information = posterior.arch.dispatch(Gram(&vectors))
                * (stride as f64 / (STEP * STEP * posterior.temperature));
            information.fill_upper_triangle_with_lower_triangle();
            if !information.sum().is_finite() {
                continue;
            }
            for (row, &index) in indices.iter().enumerate() {
                gradient[index] += (found[row].0 - cost) / (STEP * posterior.temperature);
                for (column, &other) in indices.iter().enumerate() {
                    precision[(index, other)] += information[(row, column)];
                }
            }
        }
        Self {
            gradient,
            precision,
        }
    }
}
