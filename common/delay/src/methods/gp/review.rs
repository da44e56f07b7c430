//! The review of what the islands have found: the guards against a wrong model, and the search for what competes with the best peak.

use serde::{Deserialize, Serialize};

use super::inference::{alias_factor, temperature};
use super::likelihood::Likelihood;
use super::model::{Detail, Model};
use super::search::{PairScans, PartitionScan, Peak, Peaks, find_competitors, simplify};
use super::tuning::SEARCH;

/// What a review may change in the likelihood.
#[derive(Clone, Copy, PartialEq, Serialize, Deserialize)]
pub(super) struct Regime {
    detail: Detail,
    temperature: f64,
}

impl Regime {
    pub fn of(likelihood: &Likelihood) -> Self {
        Self {
            detail: likelihood.model.detail,
            temperature: likelihood.temperature,
        }
    }

    pub fn applied_to(self, likelihood: &Likelihood) -> Likelihood {
        Likelihood {
            model: Model::new(&likelihood.photometry, self.detail),
            temperature: self.temperature,
            ..likelihood.clone()
        }
    }
}

/// Some peaks at the temperature that the guards ask for, with the scans of the best.
#[derive(Serialize, Deserialize)]
pub(super) struct Review {
    pub regime: Regime,
    pub peaks: Peaks,
    /// The best peak, or one that is nearly as good.
    pub scanned: Peak,
    pub scans: Vec<PartitionScan>,
}

impl Review {
    /// Of the peaks of the first round.
    pub fn first(mut likelihood: Likelihood, pairs: &PairScans, mut peaks: Peaks) -> Self {
        // Photometry that has shown other flaws is not plain, whatever a short curve says of these.
        let photometry = &likelihood.photometry;
        if photometry.is_clean()
            && likelihood.model.quasar().is_some()
            && photometry.error_bars_held()
        {
            simplify(&mut likelihood, &mut peaks);
        }
        Self::new(likelihood, pairs, peaks)
    }

    fn new(mut likelihood: Likelihood, pairs: &PairScans, mut peaks: Peaks) -> Self {
        let factor = temperature(&likelihood, &peaks.best().candidate) / likelihood.temperature;
        peaks.heat(&mut likelihood, factor);
        let (mut scanned, mut scans) = find_competitors(&likelihood, pairs, &mut peaks);
        let factor = alias_factor(&scanned, &peaks, &scans);
        if factor > 1.0 {
            peaks.heat(&mut likelihood, factor);
            (scanned, scans) = find_competitors(&likelihood, pairs, &mut peaks);
        }
        Self {
            regime: Regime::of(&likelihood),
            peaks,
            scanned,
            scans,
        }
    }

    /// With further peaks of its own regime. If one of them is the new best, the guards and the scans start again from there.
    pub fn with(mut self, likelihood: Likelihood, found: Vec<Peak>) -> Self {
        found
            .into_iter()
            .for_each(|peak| self.peaks.add(&likelihood, peak));
        if self.peaks.has_overtaken(&likelihood, &self.scanned) {
            // A peak that the first round missed may be one that the pairs missed too.
            Self::new(likelihood, &PairScans::default(), self.peaks)
        } else {
            self
        }
    }

    /// Whether some image's link is weak, or a peak that is well apart from the best could hold some probability.
    pub fn leaves_doubt(&self, likelihood: &Likelihood) -> bool {
        // Supernovae look so alike that their links are always weak, and their outbursts place them without any.
        let is_weak = |scan: &PartitionScan| scan.evidence < SEARCH.clear_evidence;
        (likelihood.model.quasar().is_some() && self.scans.iter().any(is_weak))
            || self.peaks.lead(likelihood) <= SEARCH.margin
    }
}
