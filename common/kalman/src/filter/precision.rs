//! When single precision is enough for a pass of the filter.
//!
//! A predictive variance is the small difference of the states' large variances V, so rounding changes it by about
//! ε V. Beside noise of variance σ², each observation's cost then changes by about ε V / σ², and these changes add
//! like random errors. `tests/precision.rs` checks the bound that follows on real curves.

use super::merge::Track;
use super::system::System;

/// The rounding error that a cost may have. It favours no delay, as it differs from each trial to the next. With a standard
/// deviation of a third of this, it costs a sampler under 1 % of its effective draws.
pub(super) const MOST_ROUNDING: f64 = 0.2;

/// A sum of random errors seldom exceeds this many of its standard deviations.
const DEVIATIONS: f64 = 3.0;

/// The precision that is asked of a pass.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Precision {
    /// Single, which has twice the lanes, for each system whose cost it keeps within [`MOST_ROUNDING`].
    Sufficient,
    /// For every system.
    Double,
}

/// How precise some tracks are.
pub(super) struct Sensitivity {
    /// The sum of 1/σ⁴ over the observations, and their number.
    squares: f64,
    count: f64,
    /// That sum over the observations that come before any of their track's first series. The other series read
    /// the track's level with an offset, so until then neither is known, and their large variances last.
    early: f64,
}

impl Sensitivity {
    pub fn new(tracks: &[&Track]) -> Self {
        let (mut squares, mut count, mut early) = (0.0, 0.0, 0.0);
        for track in tracks {
            let (mut own, mut first) = (0.0, (usize::MAX, 0.0));
            for observation in track.observations() {
                if observation.series < first.0 {
                    first = (observation.series, own);
                }
                own += observation.variance.powi(-2);
            }
            squares += own;
            count += track.observations().len() as f64;
            early += first.1;
        }
        Self {
            squares,
            count,
            early,
        }
    }

    /// The most error to expect in a system's cost in single precision.
    pub fn rounding(&self, system: &System) -> f64 {
        // For each series: the variance that its decaying states bring to every observation, and its walks to the first.
        let mut variances = vec![[0.0; 2]; system.noise.len()];
        for (series, state, loading) in system.loadings() {
            let is_walk = state >= system.decaying.len();
            variances[series][usize::from(is_walk)] +=
                loading * loading * system.variance(state).abs();
        }
        let (mut lasting, mut first, mut largest) = (0.0, 0.0, 0.0);
        for (&[decaying, walks], noise) in variances.iter().zip(&system.noise) {
            lasting = f64::max(lasting, (decaying / noise).powi(2));
            largest = f64::max(largest, (walks / noise).powi(2));
            first += (walks / noise).powi(2);
        }
        let squares = self.squares * (lasting + first / self.count) + self.early * largest;
        DEVIATIONS * 0.5 * f64::from(f32::EPSILON) * squares.sqrt()
    }
}
