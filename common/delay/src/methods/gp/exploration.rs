//! From unrelated images to what the islands sample: the searches, and the guards between them.

use lenslag_evolve::Plan;

use super::inference::{Target, alias_factor, temperature};
use super::likelihood::{Candidate, Likelihood};
use super::search::{
    PairScans, PartitionScan, Peak, Peaks, Unrelated, find_competitors, leaves_doubt, link_images,
    search_islands, simplify,
};
use super::tuning::SEARCH;
use crate::Settings;
use crate::numerics::journal::Journal;

/// Some peaks at the temperature that the guards ask for, with the scans of the best.
#[derive(Clone)]
struct Explored {
    likelihood: Likelihood,
    peaks: Peaks,
    scanned: (Peak, Vec<PartitionScan>),
}

impl Explored {
    fn new(
        mut likelihood: Likelihood,
        journal: &Journal,
        pairs: &PairScans,
        mut peaks: Peaks,
    ) -> Self {
        let wanted = temperature(&likelihood, journal, &peaks.best().candidate);
        let factor = wanted / likelihood.temperature;
        peaks.heat(&mut likelihood, journal, factor);
        let mut scanned = find_competitors(&likelihood, journal, pairs, &mut peaks);
        let factor = alias_factor(&scanned.0, &peaks, &scanned.1);
        if factor > 1.0 {
            peaks.heat(&mut likelihood, journal, factor);
            scanned = find_competitors(&likelihood, journal, pairs, &mut peaks);
        }
        Self {
            likelihood,
            peaks,
            scanned,
        }
    }

    /// With further peaks. If one of them is the new best, the guards and the scans start again from there.
    fn with(mut self, journal: &Journal, found: Vec<Peak>) -> Self {
        (found.into_iter()).for_each(|peak| self.peaks.add(&self.likelihood, peak));
        if self.peaks.has_overtaken(&self.likelihood, &self.scanned.0) {
            // A peak that the first search missed may be one that the pairs missed too.
            Self::new(self.likelihood, journal, &PairScans::default(), self.peaks)
        } else {
            self
        }
    }

    fn target(self, journal: &Journal) -> Target {
        let (best, scans) = self.scanned;
        Target::new(self.likelihood, journal, &self.peaks, best, scans)
    }
}

/// Searches, and gives what the islands of a plan are to sample.
pub(super) fn explore(
    unrelated: Unrelated,
    settings: &Settings,
    plan: &Plan,
    journal: &Journal,
) -> Target {
    let (mut likelihood, apart) = (unrelated.likelihood, unrelated.peak.candidate.clone());
    let clear = unrelated.peak.cost - SEARCH.clear_evidence;
    let full = likelihood.model.parameters.clone();
    let (mut peaks, pairs) = link_images(&likelihood, journal, unrelated.peak);
    // Two images have one order, so a search that found no clear link has tried every way that the islands have.
    let has_tried_all = apart.alignment.sources.len() == 2 && peaks.best().cost >= clear;
    // Photometry that has shown other flaws is not plain, whatever a short curve says of these.
    let photometry = &likelihood.photometry;
    if photometry.is_clean() && likelihood.model.quasar().is_some() && photometry.error_bars_held()
    {
        simplify(&mut likelihood, journal, &mut peaks);
    }
    let first = Explored::new(likelihood, journal, &pairs, peaks);
    if !leaves_doubt(&first.likelihood, &first.peaks, &first.scanned.1) {
        let mut target = first.target(journal);
        if target.is_sharp() && settings.draws.is_none() {
            target.enough_draws = Some(settings.least_draws());
            target.likelihood.spare_colours(&target.best.candidate);
            target.likelihood.hold_offsets(&target.best.candidate);
        }
        return target;
    } else if has_tried_all {
        return first.target(journal);
    }

    let apart = Candidate {
        coordinates: (first.likelihood.model.parameters).translate(&full, &apart.coordinates),
        ..apart
    };
    let found = search_islands(
        &first.likelihood,
        journal,
        apart,
        &first.scanned.0,
        plan.islands,
    );
    if plan.migrates() {
        // Peaks are passed on until every island has them all, so a ring is as good as any other links.
        return first.with(journal, found.concat()).target(journal);
    }
    let own = |found| first.clone().with(journal, found).target(journal);
    let mut targets = found.into_iter().map(own);
    let mut target = targets.next().unwrap_or_else(|| own(Vec::new()));
    target.isolated = targets.collect();
    target
}
