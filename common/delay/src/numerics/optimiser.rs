//! The local optimiser: Fisher scoring of a filter's likelihood, under the parameters' priors.
//!
//! For innovations e with variances F, the information is Σ ∂e ∂eᵀ/F + ½ ∂F ∂Fᵀ/F² (Harvey 1989).
//! So one forward difference for each coordinate gives it and the gradient, whatever the model.

use std::f64::consts::FRAC_1_SQRT_2;

use nalgebra::{DMatrix, DVector};
use pulp::{Arch, Simd, WithSimd};

use super::kalman::Innovations;
use super::lanes::dot;
use super::parameters::{Parameter, Parameters};

/// The step of a forward difference: far below any coordinate's error, and far above rounding.
pub(crate) const STEP: f64 = 1e-5;
/// On longer curves the information comes from this many innovations, evenly spread.
const MOST_INNOVATIONS: usize = 10_000;

/// The pass of a filter that passes with one coordinate moved by [`STEP`] are compared with.
pub(crate) struct Origin {
    cost: f64,
    innovations: Innovations,
    stride: usize,
    weights: Vec<f64>,
}

/// How such a pass differs: in its cost, and in a vector whose dot products are the information.
pub(crate) struct Difference(f64, Vec<f64>);

impl Origin {
    pub fn new((cost, innovations): (f64, Innovations)) -> Self {
        let stride = innovations.residuals.len().div_ceil(MOST_INNOVATIONS);
        let steps = (0..innovations.residuals.len()).step_by(stride);
        let weight = |step| innovations.allowed(step).sqrt().recip();
        Self {
            weights: steps.map(weight).collect(),
            cost,
            innovations,
            stride,
        }
    }

    pub fn difference(&self, (cost, moved): (f64, Innovations)) -> Difference {
        let (own, steps) = (
            &self.innovations,
            (0..).step_by(self.stride).zip(&self.weights),
        );
        let residuals = (steps.clone())
            .map(|(step, weight)| (moved.residuals[step] - own.residuals[step]) * weight);
        let variances = steps.map(|(step, weight)| {
            (moved.variances[step] - own.variances[step]) * weight * weight * FRAC_1_SQRT_2
        });
        Difference(cost - self.cost, residuals.chain(variances).collect())
    }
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
                gram[(row, column)] = dot(simd, &first.1, &second.1);
            }
        }
        gram
    }
}

/// A posterior near some coordinates, as a normal distribution.
pub(crate) struct Quadratic {
    pub gradient: DVector<f64>,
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

    /// Adds a likelihood over `temperature`, from its differences along the coordinates `indices`.
    pub fn add(
        &mut self,
        origin: &Origin,
        indices: &[usize],
        along: &[Difference],
        temperature: f64,
    ) {
        let mut information = Arch::new().dispatch(Gram(along))
            * (origin.stride as f64 / (STEP * STEP * temperature));
        information.fill_upper_triangle_with_lower_triangle();
        if !information.sum().is_finite() {
            return;
        }
        for (row, &index) in indices.iter().enumerate() {
            self.gradient[index] += along[row].0 / (STEP * temperature);
            for (column, &other) in indices.iter().enumerate() {
                self.precision[(index, other)] += information[(row, column)];
            }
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
