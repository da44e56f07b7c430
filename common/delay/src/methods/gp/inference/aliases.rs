//! The guard against a source that repeats itself.
//!
//! The model's source never does, so two separate delays should not both explain the images far
//! better than unrelated sources. When they do, the lead of one over the other comes from how the
//! epochs happen to interleave, and must not decide.

use crate::methods::gp::search::{PartitionScan, Peak, Peaks};
use crate::methods::gp::tuning::{GUARDS, SEARCH};

/// The factor on the temperature that leaves the best peak a lead of at most 1 over any such rival.
pub(crate) fn alias_factor(best: &Peak, peaks: &Peaks, scans: &[PartitionScan]) -> f64 {
    let own = &best.candidate.alignment;
    let mut factor: f64 = 1.0;
    for scan in scans
        .iter()
        .filter(|scan| scan.evidence > SEARCH.clear_evidence)
    {
        let (pair, profile) = (scan.partition.pair(), &scan.profile);
        let is_separate = |rival: &&Peak| {
            let shift = rival.candidate.alignment.delay(pair) - own.delay(pair);
            let mut between = (profile.delays.iter().zip(&profile.costs))
                .filter(|(other, _)| (0.0..1.0).contains(&(*other / shift)));
            rival.candidate.alignment.sources == own.sources
                && between.any(|(_, &cost)| cost > best.cost + scan.evidence)
        };
        let leads = (peaks.all().filter(is_separate)).map(|rival| rival.cost - best.cost);
        let leads = leads.filter(|&lead| lead < (1.0 - GUARDS.alias_share) * scan.evidence);
        factor = leads.fold(factor, f64::max);
    }
    factor
}
