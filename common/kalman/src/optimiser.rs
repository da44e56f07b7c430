//! One step of Fisher scoring of a filter's likelihood, under the parameters' priors.
//!
//! For innovations e with variances F, the information is Σ ∂e ∂eᵀ/F + ½ ∂F ∂Fᵀ/F² (Harvey 1989).
//! So one forward difference for each coordinate gives it, whatever the model.

use std::f64::consts::FRAC_1_SQRT_2;

use nalgebra::{DMatrix, DVector};
use pulp::{Arch, Simd, WithSimd};

use super::filter::Innovations;
use super::lanes::dot;
use super::parameters::{Parameter, Parameters};

/// The step of a forward difference: far below any coordinate's error, and far above rounding.
pub const STEP: f64 = 1e-5;
/// On longer curves the information comes from this many innovations, evenly spread.
const MOST_INNOVATIONS: usize = 10_000;

/// The pass of a filter that passes with one coordinate moved are compared with.
pub struct Origin {
    /// Every `stride`-th of them, and the inverse of the deviation that each was allowed.
    innovations: Innovations,
    weights: Vec<f64>,
    stride: usize,
}

/// How such a pass differs, as a vector whose dot products are the information.
pub struct Difference(Vec<f64>);

fn thinned(mut innovations: Innovations, stride: usize) -> Innovations {
    if stride > 1 {
        for all in [&mut innovations.residuals, &mut innovations.variances] {
            *all = all.iter().copied().step_by(stride).collect();
        }
    }
    innovations
}

impl Origin {
    /// From the innovations of that pass.
    pub fn new(innovations: Innovations) -> Self {
        let stride = innovations.residuals.len().div_ceil(MOST_INNOVATIONS);
        let innovations = thinned(innovations, stride);
        let weight = |step| innovations.allowed(step).sqrt().recip();
        Self {
            weights: (0..innovations.residuals.len()).map(weight).collect(),
            innovations,
            stride,
        }
    }

    /// Of a pass whose coordinate was moved by `step`.
    pub fn difference(&self, moved: Innovations, step: f64) -> Difference {
        let (own, moved) = (&self.innovations, thinned(moved, self.stride));
        let scale = (self.stride as f64).sqrt() / step;
        let residuals = (moved
            .residuals
            .iter()
            .zip(&own.residuals)
            .zip(&self.weights))
        .map(|((moved, own), weight)| (moved - own) * weight * scale);
        let variances = (moved
            .variances
            .iter()
            .zip(&own.variances)
            .zip(&self.weights))
        .map(|((moved, own), weight)| (moved - own) * weight * weight * (FRAC_1_SQRT_2 * scale));
        Difference(residuals.chain(variances).collect())
    }
}

/// The information on `size` coordinates, from the differences along some of them. It is zero if one is not finite.
pub fn information(size: usize, indices: &[usize], along: &[Difference]) -> DMatrix<f64> {
    let (gram, mut information) = (
        Arch::new().dispatch(Gram(along)),
        DMatrix::zeros(size, size),
    );
    if gram.sum().is_finite() {
        for (row, &index) in indices.iter().enumerate() {
            for (column, &other) in indices.iter().enumerate() {
                information[(index, other)] = gram[(row.max(column), row.min(column))];
            }
        }
    }
    information
}

/// The dot product of each pair of vectors, in the lower triangle.
struct Gram<'a>(&'a [Difference]);

impl WithSimd for Gram<'_> {
    type Output = DMatrix<f64>;

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) -> Self::Output {
        let mut gram = DMatrix::zeros(self.0.len(), self.0.len());
        for (row, first) in self.0.iter().enumerate() {
            for (column, second) in self.0[..=row].iter().enumerate() {
                gram[(row, column)] = dot(simd, &first.0, &second.0);
            }
        }
        gram
    }
}

/// A posterior near some coordinates, as a normal distribution.
pub struct Quadratic {
    /// Of the negative log posterior.
    pub gradient: DVector<f64>,
    /// Its expected curvature.
    pub precision: DMatrix<f64>,
}

impl Quadratic {
    /// Of the priors alone.
    pub fn new(parameters: &Parameters, coordinates: &[f64]) -> Self {
        let prior = |index: usize| parameters.entries()[index].prior;
        let each = |of: &dyn Fn(usize) -> f64| DVector::from_fn(coordinates.len(), |at, _| of(at));
        let precision = each(&|index| prior(index).precision(coordinates[index]));
        Self {
            gradient: each(&|index| precision[index] * (coordinates[index] - prior(index).centre)),
            precision: DMatrix::from_diagonal(&precision),
        }
    }

    /// Adds a likelihood, unless its gradient is not finite.
    pub fn add(&mut self, gradient: &DVector<f64>, information: &DMatrix<f64>) {
        if gradient.sum().is_finite() {
            self.gradient += gradient;
            self.precision += information;
        }
    }

    /// Newton's step, damped so that a coordinate on which the data say little cannot run away.
    pub fn step(&self, parameters: &Parameters, held: &[Parameter]) -> DVector<f64> {
        let entries = parameters.entries();
        let longest = DVector::from_fn(entries.len(), |at, _| entries[at].prior.longest_step());
        let mut damped =
            &self.precision + DMatrix::from_diagonal(&self.gradient.abs().component_div(&longest));
        for index in (0..entries.len()).filter(|&index| held.contains(&entries[index].parameter)) {
            damped[(index, index)] = f64::MAX;
        }
        let step = (damped.cholesky())
            .map(|factor| -factor.solve(&self.gradient))
            .filter(|step| step.sum().is_finite());
        let step = step.unwrap_or_else(|| DVector::zeros(entries.len()));
        &step / step.component_div(&longest).amax().max(1.0)
    }
}
