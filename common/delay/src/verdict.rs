//! From what a method found to a status. Every method is judged by the same rules.

use crate::curve::Curve;
use crate::{Bounds, Delay, Rival, Status};

/// A rival must trail by this much in log likelihood to be ruled out.
const DECISIVE_LEAD: f64 = 5.0;
/// One source must beat unrelated ones by this much.
pub(crate) const LEAST_EVIDENCE: f64 = 5.0;
/// The shifted images must share this many epochs' worth of time.
const LEAST_SHARED_EPOCHS: f64 = 8.0;

/// What a method found for one pair of images.
#[derive(Clone, Debug)]
pub(crate) struct Finding {
    pub delay: f64,
    pub error: f64,
    pub range: Bounds<f64>,
    pub rivals: Vec<Rival>,
    /// The log likelihood by which one source beats unrelated ones.
    pub evidence: f64,
}

impl Finding {
    pub fn judge(self, from: &Curve, to: &Curve) -> Delay {
        let overlap = from.sampling.overlap(&to.sampling, self.delay);
        let doubt = self.doubt(overlap / from.sampling.cadence.max(to.sampling.cadence));
        Delay {
            from: from.name.clone(),
            to: to.name.clone(),
            delay: Some(self.delay),
            error: Some(self.error),
            status: doubt.as_ref().map_or(Status::Ok, |(status, _)| *status),
            reason: doubt.map(|(_, reason)| reason),
            rivals: self.rivals,
            range: Some([self.range.min, self.range.max]),
            overlap: Some(overlap),
            evidence: self.evidence.is_finite().then_some(self.evidence),
 check: None,
        }
    }

    fn doubt(&self, shared_epochs: f64) -> Option<(Status, String)> {
        let unconstrained = |reason: &str| Some((Status::Unconstrained, reason.into()));
        let to_edge = (self.delay - self.range.min).min(self.range.max - self.delay);
        if self.evidence.is_nan() || self.evidence < LEAST_EVIDENCE {
            return unconstrained(
                "one source explains the images no better than unrelated ones do; widen `--delay` if the delay could lie outside it, or add observations",
            );
        }
        if to_edge < (1.5 * self.error).max(0.005 * self.range.width()) {
            return unconstrained("the best delay is at the edge of the range; widen `--delay`");
        }
        if shared_epochs < LEAST_SHARED_EPOCHS {
            return unconstrained("the shifted images hardly overlap; longer seasons would settle it");
        }
        let rival = self.rivals.first().filter(|rival| rival.deficit < DECISIVE_LEAD)?;
        let reason = format!("a delay of {:.1} days fits nearly as well; narrow `--delay` if a lens model rules one out", rival.delay);
        Some((Status::Ambiguous, reason))
    }
}
