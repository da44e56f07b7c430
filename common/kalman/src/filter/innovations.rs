//! What a pass of a filter leaves of the observations, and what that costs.

use pulp::Simd;

use super::recursion::{Innovation, OUTLIER_SIGMAS};
use crate::real::Real;

/// How each observation differed from its prediction by the earlier ones, in the merged order.
#[derive(Clone, Debug, Default)]
pub struct Innovations {
    /// The track of each.
    pub tracks: Vec<u8>,
    /// Each value less its prediction.
    pub residuals: Vec<f64>,
    /// The predictive variances, noise included.
    pub variances: Vec<f64>,
}

impl Innovations {
    /// Adds the residuals and the variances of one lane.
    pub fn extend<S: Simd, R: Real>(&mut self, seen: &[Innovation<S, R>], lane: usize) {
        (self.residuals).extend(seen.iter().map(|one| one.residual.lane(lane).into()));
        (self.variances).extend(seen.iter().map(|one| one.variance.lane(lane).into()));
    }

    /// Makes room for so many in all.
    pub fn reserve(&mut self, count: usize) {
        let more = count.saturating_sub(self.residuals.len());
        self.tracks.reserve(more);
        self.residuals.reserve(more);
        self.variances.reserve(more);
    }

    /// The variance that the filter allowed a residual: more than was predicted, for an outlier.
    #[inline]
    pub fn allowed(&self, step: usize) -> f64 {
        self.variances[step].max((self.residuals[step] / OUTLIER_SIGMAS).powi(2))
    }

    /// One observation's share of the cost.
    #[inline]
    pub fn cost(&self, step: usize) -> f64 {
        let (variance, allowed) = (self.variances[step], self.allowed(step));
        let tail = if allowed > variance {
            OUTLIER_SIGMAS.powi(2) * (allowed / variance).ln()
        } else {
            0.0
        };
        0.5 * (self.residuals[step].powi(2) / allowed + variance.ln() + tail)
    }
}
