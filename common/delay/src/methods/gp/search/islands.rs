//! The searches that the islands make on their own, where the first one leaves doubt.
//!
//! Linking is greedy: it goes on from the best peak so far, and an early link that is wrong hides the
//! right ones. So each island begins with another pair, and assumes something else of the microlensing.
//! It also joins all the images whatever that costs, for several weak links can make one strong peak.

use super::climb::{Held, Peak};
use super::competing::{PartitionScan, find_competitors};
use super::linking::{assumptions, link_in_order};
use super::pair_scans::PairScans;
use super::peaks::Peaks;
use crate::methods::gp::likelihood::{Candidate, Likelihood};
use crate::methods::gp::tuning::SEARCH;
use crate::numerics::journal::Journal;
use lenslag_photometry::pairs;

/// An island passes on its best peaks, up to this many numbers in their precisions, so that they fit in a worker's
/// message. That is over a hundred peaks of a quad in six bands.
const MOST_NUMBERS: usize = 500_000;

/// Whether some image's link is weak, or a peak that is well apart from the best could hold some probability.
pub(crate) fn leaves_doubt(
    likelihood: &Likelihood,
    peaks: &Peaks,
    scans: &[PartitionScan],
) -> bool {
    // Supernovae look so alike that their links are always weak, and their outbursts place them without any.
    let is_weak = |scan: &PartitionScan| scan.evidence < SEARCH.clear_evidence;
    (likelihood.model.quasar().is_some() && scans.iter().any(is_weak))
        || peaks.lead(likelihood) <= SEARCH.margin
}

/// Whether the best of an island's peaks is the one that was scanned, and hardly better. Its competitors are then known.
fn is_scanned(likelihood: &Likelihood, peaks: &Peaks, scanned: &Peak) -> bool {
    let same = peaks.find(likelihood, &scanned.candidate.alignment);
    same.is_some_and(|same| std::ptr::eq(same, peaks.best()))
        && !peaks.has_overtaken(likelihood, scanned)
}

/// The peaks that each of so many islands finds, starting from unrelated images. Each island is one step of the journal.
/// There are only so many ways to search, so there may be fewer lists than islands.
pub(crate) fn search_islands(
    likelihood: &Likelihood,
    journal: &Journal,
    unrelated: Candidate,
    scanned: &Peak,
    islands: usize,
) -> Vec<Vec<Peak>> {
    let unrelated =
        Peak::recorded_climb(likelihood, journal, unrelated, Held::Delays, f64::INFINITY);
    let joined = Likelihood {
        is_confirmed: true,
        ..likelihood.clone()
    };
    let all: Vec<[usize; 2]> = pairs(likelihood.photometry.tracks.len()).collect();
    // Further islands repeat these.
    let assumptions = assumptions(likelihood);
    let ways = all.len() * assumptions.len();
    let search = |&island: &usize| {
        let (first, turn) = (island % all.len(), island / all.len());
        let order = [all[first]].into_iter().chain(all.iter().copied());
        let assumption = [assumptions[(first + turn) % assumptions.len()]];
        let own = Journal::finishing(&[]);
        let mut peaks = link_in_order(&joined, &own, unrelated.clone(), order, &assumption);
        if !is_scanned(likelihood, &peaks, scanned) {
            find_competitors(&joined, &own, &PairScans::default(), &mut peaks);
        }
        let most = MOST_NUMBERS / unrelated.precision.len().max(1);
        peaks
            .all()
            .take(most.max(1))
            .cloned()
            .collect::<Vec<Peak>>()
    };
    let numbers: Vec<usize> = (0..islands.min(ways)).collect();
    let found = journal.shared(&numbers, search);
    let sound = |peaks: Option<Vec<Peak>>| {
        let peaks = peaks.into_iter().flatten();
        peaks.filter(|peak| peak.is_sound(likelihood)).collect()
    };
    found.into_iter().map(sound).collect()
}
