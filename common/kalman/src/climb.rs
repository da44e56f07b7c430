//! The climb to the nearest optimum of a posterior, by steps of Fisher scoring.

use nalgebra::DMatrix;

use crate::optimiser::Quadratic;
use crate::parameters::{Parameter, Parameters};

/// A point on its way to an optimum.
pub trait Climber {
    /// Where it is.
    fn coordinates(&self) -> &[f64];

    /// The negative log posterior there.
    fn cost(&self) -> f64;

    /// The posterior nearby. It may first improve whatever has no derivative.
    fn quadratic(&mut self) -> Option<Quadratic>;

    /// Moves to the best of some coordinates, if that is better.
    fn take_best(&mut self, trials: Vec<Vec<f64>>);

    /// Whether to give up, if the next step is predicted to gain so much.
    fn is_hopeless(&self, _gain: f64) -> bool {
        false
    }
}

/// How to climb.
pub struct Climb<'a> {
    /// With their priors.
    pub parameters: &'a Parameters,
    /// Those that stay as they are.
    pub fixed: &'a [Parameter],
    /// The multiples of a step that are tried.
    pub strides: &'a [f64],
    /// It ends after so many steps, or one that gains no more than `tolerance`.
    pub most_steps: usize,
    /// See `most_steps`.
    pub tolerance: f64,
}

impl Climb<'_> {
    /// Returns the precision where the last step began, and what that step gained; or `None` if the posterior had no shape somewhere.
    pub fn run(&self, climber: &mut impl Climber) -> Option<(DMatrix<f64>, f64)> {
        let mut last = None;
        for _ in 0..self.most_steps {
            let (before, quadratic) = (climber.cost(), climber.quadratic()?);
            let step = quadratic.step(self.parameters, self.fixed);
            if climber.is_hopeless(-0.5 * step.dot(&quadratic.gradient)) {
                return Some((quadratic.precision, 0.0));
            }
            let trial = |stride: &f64| {
                climber
                    .coordinates()
                    .iter()
                    .zip(&step)
                    .map(|(start, step)| start + stride * step)
                    .collect()
            };
            climber.take_best(self.strides.iter().map(trial).collect());
            let (_, gain) = last.insert((quadratic.precision, before - climber.cost()));
            if gain.is_nan() || *gain <= self.tolerance {
                break;
            }
        }
        last
    }
}
