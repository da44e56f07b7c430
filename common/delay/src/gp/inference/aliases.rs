//! The guard against a source that repeats itself.
//!
//! The model's source never does, so two separate delays should not both explain the images far
//! better than unrelated sources. When they do, the lead of one over the other comes from how the
//! epochs happen to interleave, and must not decide.

use crate::gp::search::{CLEAR_EVIDENCE, Peak, Peaks, Scanned};

/// The share of the best peak's evidence that such a rival has.
const LEAST_SHARE: f64 = 0.85;

/// The factor on the temperature that leaves the best peak a lead of at most 1 over any such rival.
pub(crate) fn alias_factor(best: &Peak, peaks: &Peaks, scans: &[Scanned]) -> f64 {
    let own = &best.candidate.alignment;
    let leads = scans
        .iter()
        .filter(|scan| scan.evidence > CLEAR_EVIDENCE)
        .flat_map(
            |Scanned {
                 cut,
                 profile,
                 evidence,
             }| {
                let pair = [cut.staying.first(), cut.moving.first()];
                let is_separate = move |rival: &&Peak| {
                    let shift = rival.candidate.alignment.delay(pair) - own.delay(pair);
                    let mut between = profile
                        .delays
                        .iter()
                        .zip(&profile.costs)
                        .filter(|(other, _)| (0.0..1.0).contains(&(*other / shift)));
                    rival.candidate.alignment.sources == own.sources
                        && between.any(|(_, &cost)| cost > best.cost + evidence)
                };
                peaks
                    .all()
                    .filter(is_separate)
                    .map(|rival| rival.cost - best.cost)
                    .filter(move |&lead| lead < (1.0 - LEAST_SHARE) * evidence)
            },
        );
    leads.fold(1.0, f64::max)
}
