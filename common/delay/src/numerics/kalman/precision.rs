//! When single precision is enough for a pass of the filter.
//!
//! A predictive variance is the small difference of the states' large variances V, so rounding changes it by about
//! ε V. Beside noise of variance σ², each observation's cost then changes by about ε V / σ², and these changes add
//! like random errors. That overstates what is found on real curves, which the tests check.

use super::merge::Track;
use super::system::System;

/// The rounding error that a cost may have. It changes a density by 3 %, which is less than a sampler's draws can tell.
pub(super) const MOST_ROUNDING: f64 = 0.03;

/// The precision that is asked of a pass.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Precision {
    /// Single, which has twice the lanes, for each system whose cost it keeps within [`MOST_ROUNDING`].
    Sufficient,
    Double,
}

/// How precise some tracks are.
pub(super) struct Sensitivity {
    /// The sum of 1/σ⁴ over the observations, and their number.
    squares: f64,
    count: f64,
}

impl Sensitivity {
    pub fn new(tracks: &[&Track]) -> Self {
        let (mut squares, mut count) = (0.0, 0.0);
        for observation in tracks.iter().flat_map(|track| track.observations()) {
            (squares, count) = (squares + observation.variance.powi(-2), count + 1.0);
        }
        Self { squares, count }
    }

    /// The error to expect in a system's cost in single precision.
    pub fn rounding(&self, system: &System) -> f64 {
        // For each series: the variance that its decaying states bring to every observation, and its walks to the first.
        let mut variances = vec![[0.0; 2]; system.noise.len()];
        for (series, state, loading) in system.loadings() {
            let is_walk = state >= system.decaying.len();
            variances[series][usize::from(is_walk)] +=
                loading * loading * system.variance(state).abs();
        }
        let (mut lasting, mut first) = (0.0, 0.0);
        for (&[decaying, walks], noise) in variances.iter().zip(&system.noise) {
            lasting = f64::max(lasting, (decaying / noise).powi(2));
            first += (walks / noise).powi(2);
        }
        0.5 * f64::from(f32::EPSILON) * (self.squares * (lasting + first / self.count)).sqrt()
    }
}
