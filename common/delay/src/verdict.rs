//! From what a method found to a status. Every method is judged by the same rules.

use crate::curve::Curve;
use crate::{Bounds, Delay, Rival, Status};

/// Each rival must trail by this much in log likelihood, and the log odds against all other
/// delays together must be this high: fifteen to one.
const DECISIVE_LEAD: f64 = 2.7;
/// A rival in another valley must also trail by this share of the evidence. One that explains the
/// images almost as well as that shows a source that repeats itself, and the rest of the lead comes
/// from how the epochs happen to interleave.
const DECISIVE_SHARE: f64 = 0.15;
/// One source must beat unrelated ones by this much at the best delay...
const LEAST_EVIDENCE: f64 = 1.0;
/// ...and by this much on average over the range, which offers many delays to match by chance.
/// The unrelated sources are not charged for their extra parameters, hence a bound below zero.
const LEAST_MEAN_EVIDENCE: f64 = -0.5;
/// Where the shifted images share less than this many epochs' worth of time, they are joined only
/// at the ends of their seasons, and need this much evidence.
const LEAST_SHARED_EPOCHS: f64 = 3.0;
const LEAST_UNSHARED_EVIDENCE: f64 = 8.0;
/// An error bar must be below this share of the delay, or below this many days. Wider ones come
/// from a few slow features, which microlensing can mimic.
const WIDEST_SHARE: f64 = 0.1;
const WIDEST_DAYS: f64 = 1.4;

/// What a method found for one pair of images.
#[derive(Clone, Debug)]
pub(crate) struct Finding {
    pub delay: f64,
    pub error: f64,
    pub range: Bounds<f64>,
    pub rivals: Vec<Rival>,
    /// The log likelihood by which one source beats unrelated ones.
    pub evidence: f64,
    /// The log odds of this peak against all the other delays in the range.
    pub odds: f64,
}

impl Finding {
    pub fn judge(mut self, from: &Curve, to: &Curve) -> Delay {
        // Data that defeat the arithmetic say nothing: the delay may be anywhere in the range.
        if !(self.delay.is_finite() && self.error.is_normal()) {
            (self.delay, self.error) = (
                self.range.min + 0.5 * self.range.width(),
                self.range.width() / 12_f64.sqrt(),
            );
        }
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
            odds: self.odds.is_finite().then_some(self.odds),
            check: None,
        }
    }

    fn doubt(&self, shared_epochs: f64) -> Option<(Status, String)> {
        let unconstrained = |reason: &str| Some((Status::Unconstrained, reason.into()));
        let to_edge = (self.delay - self.range.min).min(self.range.max - self.delay);
        let peak_share = (std::f64::consts::TAU.sqrt() * self.error / self.range.width()).min(1.0);
        if self.evidence.is_nan()
            || self.evidence < LEAST_EVIDENCE.max(LEAST_MEAN_EVIDENCE - peak_share.ln())
        {
            return unconstrained(
                "one source explains the images no better than unrelated ones do; widen `--delay` if the delay could lie outside it, or add observations",
            );
        }
        if to_edge < (1.5 * self.error).max(0.005 * self.range.width()) {
            return unconstrained("the best delay is at the edge of the range; widen `--delay`");
        }
        if shared_epochs < LEAST_SHARED_EPOCHS && self.evidence < LEAST_UNSHARED_EVIDENCE {
            return unconstrained(
                "the shifted images hardly overlap; longer seasons would settle it",
            );
        }
        let is_close = |rival: &&Rival| {
            let is_alias = (rival.delay - self.delay).abs() > 10.0 * self.error
                && rival.deficit < DECISIVE_SHARE * self.evidence;
            is_alias || rival.deficit.min(self.odds) < DECISIVE_LEAD
        };
        if let Some(rival) = self.rivals.iter().find(is_close) {
            let reason = format!(
                "a delay of {:.1} days fits nearly as well; narrow `--delay` if a lens model rules one out",
                rival.delay
            );
            return Some((Status::Ambiguous, reason));
        }
        if self.error > self.range.width() / 6.0 {
            return unconstrained(
                "the data narrow the delay little more than the range does; widen `--delay`, or add observations",
            );
        }
        if self.error > WIDEST_DAYS.max(WIDEST_SHARE * self.delay.abs()) {
            return unconstrained(
                "the error bar is over a tenth of the delay; more seasons or better photometry would narrow it",
            );
        }
        None
    }
}
