//! The part of the filter that keeps the mean and the covariance of the states.
//!
//! The covariance of the decaying states is kept as its difference from the stationary one, which
//! only shrinks with time.

use pulp::Simd;

use super::merge::{CHUNK, Event};
use crate::numerics::lanes::Lanes;

/// Past this many sigma an innovation costs its logarithm, not its square, and moves the state less.
pub(super) const OUTLIER_SIGMAS: f64 = 3.0;

/// The next observations of one system in each lane.
pub(super) struct Chunk<'a, S: Simd> {
    pub events: &'a [Event<'a>],
    /// Whether every lane has the events of the first.
    pub in_step: bool,
    /// The time before each event.
    pub gaps: &'a [Lanes<S>; CHUNK],
    /// The mean of each event.
    pub means: &'a [Lanes<S>; CHUNK],
    /// For each decaying state, the share of it that each gap leaves; then 1, if they are odd.
    pub kept: &'a [[Lanes<S>; CHUNK]],
}

/// How an observation differed from its prediction.
#[derive(Clone, Copy)]
pub(super) struct Innovation<S: Simd> {
    pub residual: Lanes<S>,
    /// The predictive variance, noise included.
    pub variance: Lanes<S>,
    /// The inverse of the variance that is allowed it, which is more for an outlier.
    pub weight: Lanes<S>,
}

impl<S: Simd> Innovation<S> {
    #[inline(always)]
    pub fn new(residual: Lanes<S>, variance: Lanes<S>, noise: Lanes<S>) -> Self {
        // Rounding must not make a prediction look better than the measurement.
        let variance = variance.max(noise);
        let allowed = variance.max(residual * residual * OUTLIER_SIGMAS.powi(-2));
        Self {
            residual,
            variance,
            weight: noise.like(1.0) / allowed,
        }
    }
}

/// The states of one system in each lane. It must inline, for [`Lanes`] to be vectors.
pub(super) trait Recursion<S: Simd> {
    /// Takes in a chunk, and sets its innovations. To `crosses` it adds the covariance of each of
    /// the first system's states with each observation, before that is taken in.
    fn advance(
        &mut self,
        chunk: Chunk<S>,
        innovations: &mut [Innovation<S>; CHUNK],
        crosses: Option<&mut Vec<f64>>,
    );
}
