//! From probabilities to a status. Every method is judged by the same rules.

use crate::data::wider;
use crate::numerics::profile::MarginalPeak;
use crate::{Bounds, Delay, Rival, Settings, Status};
use lenslag_photometry::Curve;

/// A peak is clear of the range's edge by this many error bars: a normal distribution that is cut
/// off at its top has its mean 1.3 from the cut. The share of the range covers a ripple on a slope.
const EDGE_ERRORS: f64 = 2.0;
const EDGE_SHARE: f64 = 0.005;
/// A peak's error bar is below this share of the range, which is about a third of what delays from all over it would give.
const WIDEST_SHARE: f64 = 0.1;

/// What a method found for one pair of images.
#[derive(Clone, Debug)]
pub(crate) struct Finding {
    /// The main one first.
    pub peaks: Vec<MarginalPeak>,
    pub range: Bounds<f64>,
    /// The mean and the standard deviation of the prior.
    pub prior: [f64; 2],
    /// See [`Delay::delay_low`].
    pub interval: Bounds<f64>,
    /// The probability that the images share a source, at a delay in the range.
    pub related: f64,
    /// The part of the rest in which they share only what the observer added.
    pub observer: f64,
    /// And the part in which they are two supernovae.
    pub lookalikes: f64,
    /// Whether the draws behind the probabilities are enough, and their islands agree.
    pub has_converged: bool,
    /// The most generations that the sampler was allowed.
    pub generations: usize,
    /// See [`Delay::evidence`].
    pub evidence: f64,
    /// The log odds of the main peak against all the other delays in the range.
    pub odds: f64,
    /// See [`Delay::flux_ratio`], with its error.
    pub flux_ratio: Option<[f64; 2]>,
    /// Why the model does not suit these images, if it plainly does not.
    pub objection: Option<String>,
}

impl Finding {
    /// The main peak. Data that defeat the arithmetic have none, and say no more than the range does.
    pub fn main(&self) -> MarginalPeak {
        let whole = MarginalPeak {
            error: self.range.width() / 12_f64.sqrt(),
            ..MarginalPeak::undrawn(self.range.min + 0.5 * self.range.width(), 0.0)
        };
        self.peaks
            .first()
            .copied()
            .filter(|peak| peak.delay.is_finite() && peak.error.is_normal())
            .unwrap_or(whole)
    }

    pub fn judge(&self, images @ [from, to]: [&Curve; 2], settings: &Settings) -> Delay {
        let (main, (status, reason)) = (self.main(), self.status(images, settings.min_probability));
        let rival = |peak: &MarginalPeak| Rival {
            delay: peak.delay,
            deficit: peak.deficit,
            probability: Some(peak.probability),
        };
        Delay {
            from: from.name.clone(),
            to: to.name.clone(),
            delay: Some(main.delay),
            error: Some(main.error),
            status,
            reason,
            rivals: self.peaks.iter().skip(1).map(rival).collect(),
            range: Some(self.range.into()),
            overlap: Some(from.sampling.overlap(&to.sampling, main.delay)),
            evidence: self.evidence.is_finite().then_some(self.evidence),
            odds: self.odds.is_finite().then_some(self.odds),
            check: None,
            probability: Some(main.probability),
            separation: None,
            crosstalk: None,
            validation: None,
            flux_ratio: self.flux_ratio.map(|[ratio, _]| ratio),
            flux_ratio_error: self.flux_ratio.map(|[_, error]| error),
            // Another method's delay may lie where `gp` has few draws.
            delay_low: Some(self.interval.min.min(main.delay)),
            delay_high: Some(self.interval.max.max(main.delay)),
        }
    }

    fn is_at_edge(&self, peak: &MarginalPeak) -> bool {
        (peak.delay - self.range.min).min(self.range.max - peak.delay)
            < (EDGE_ERRORS * peak.error).max(EDGE_SHARE * self.range.width())
    }

    pub fn is_wide(&self, peak: &MarginalPeak) -> bool {
        // The prior is itself a peak, far narrower than a wide range. So it stands in for the range, as the flat
        // one whose delays would miss this peak by as much.
        let [centre, deviation] = self.prior;
        let flat = 12_f64.sqrt() * deviation.hypot(peak.delay - centre);
        peak.error > WIDEST_SHARE * self.range.width().min(flat)
    }

    /// The status, and unless it is `ok` the reason with what to do.
    fn status(&self, images: [&Curve; 2], min_probability: f64) -> (Status, Option<String>) {
        if self.objection.is_some() {
            return (Status::Unconstrained, self.objection.clone());
        }
        // What is cut off by the edge, or nearly fills the range, may be no peak at all.
        let is_peak = |peak: &&MarginalPeak| !self.is_at_edge(peak) && !self.is_wide(peak);
        let main = self.main();
        if self.has_converged && main.probability >= min_probability && is_peak(&&main) {
            return (Status::Ok, None);
        }
        let in_peaks: f64 = self
            .peaks
            .iter()
            .filter(is_peak)
            .map(|peak| peak.probability)
            .sum();
        let status = if in_peaks > 0.5 {
            Status::Ambiguous
        } else {
            Status::Unconstrained
        };
        let (unrelated, elsewhere) = (1.0 - self.related, self.related - main.probability);
        let rival = self
            .peaks
            .get(1)
            .filter(|rival| rival.probability > 0.5 * elsewhere);
        let reason = if !self.has_converged {
            format!(
                "the sampler has not converged, so the error bar and the probability are rough; raise `--generations` above {}",
                self.generations
            )
        } else if main.probability < min_probability && 2.0 * self.observer > 1.0 - main.probability
        {
            format!(
                "what the images share has no delay, and may have been added by the observing conditions (probability {:.2}); a column `seeing` or `telescope` may explain it",
                self.observer
            )
        } else if main.probability < min_probability
            && 2.0 * self.lookalikes > 1.0 - main.probability
        {
            format!(
                "one outburst cannot rule out two unrelated supernovae (probability {:.2}); if spectra or a lens model show that they are one, give `--confirmed`",
                self.lookalikes
            )
        } else if main.probability < min_probability && unrelated > elsewhere {
            let advice = wider(images, self.range)
                .map_or("more observations would settle it".into(), |wider| {
                    format!("if the delay could be longer, try `--delay={wider}`")
                });
            format!(
                "the images may share no source within the range (probability {unrelated:.2}); {advice}"
            )
        } else if self.is_at_edge(&main) && !self.is_wide(&main) {
            "the best delay is at the edge of the range; widen `--delay`".into()
        } else if let Some(rival) = rival.filter(|_| status == Status::Ambiguous) {
            format!(
                "a delay of {:.1} days fits nearly as well; narrow `--delay` if a lens model rules one out",
                rival.delay
            )
        } else if self.is_wide(&main) {
            "the data narrow the delay little more than the range does; widen `--delay`, or add observations".into()
        } else {
            format!(
                "other delays have a probability of {elsewhere:.2}; narrow `--delay` if a lens model allows, or add observations"
            )
        };
        (status, Some(reason))
    }
}

#[cfg(test)]
mod tests {
    use lenslag_curves::Point;

    use super::*;

    /// The status and the reason of some peaks, each a delay and its probability, within ±100 days.
    fn judged(peaks: &[[f64; 2]], has_converged: bool) -> (Status, String) {
        let curve = Curve::new(
            "A".into(),
            (0..50)
                .map(|night| Point::new(f64::from(10 * night), 18.0, 0.01))
                .collect(),
        );
        let finding = Finding {
            peaks: peaks
                .iter()
                .map(|&[delay, probability]| MarginalPeak {
                    delay,
                    error: 1.0,
                    probability,
                    deficit: 0.0,
                })
                .collect(),
            range: [-100.0, 100.0].into(),
            prior: [0.0, 40.0],
            interval: [-100.0, 100.0].into(),
            related: peaks.iter().map(|[_, probability]| probability).sum(),
            observer: 0.0,
            lookalikes: 0.0,
            has_converged,
            generations: 1200,
            evidence: 20.0,
            odds: 3.0,
            flux_ratio: None,
            objection: None,
        };
        let (status, reason) = finding.status([&curve; 2], 0.95);
        (status, reason.unwrap_or_default())
    }

    #[test]
    fn only_a_converged_peak_that_holds_the_probability_within_the_range_is_ok() {
        for (peaks, has_converged, status, words) in [
            (&[[30.0, 0.99]][..], true, Status::Ok, ""),
            (&[[30.0, 0.99]], false, Status::Ambiguous, "--generations"),
            (
                &[[30.0, 0.6], [-45.0, 0.39]],
                true,
                Status::Ambiguous,
                "-45.0 days",
            ),
            (&[[99.0, 0.99]], true, Status::Unconstrained, "edge"),
            (
                &[[30.0, 0.2]],
                true,
                Status::Unconstrained,
                "share no source",
            ),
        ] {
            let found = judged(peaks, has_converged);
            assert!(
                found.0 == status && found.1.contains(words),
                "{peaks:?}: {found:?}"
            );
        }
    }
}
