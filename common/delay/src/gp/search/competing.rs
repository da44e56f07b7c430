//! Looks for what competes with the best peak: other delays, and other sources.

use super::cut::Cut;
use super::optimiser::Peak;
use super::peaks::{CLEAR_EVIDENCE, HOPELESS, Peaks};
use super::scan::scan_each;
use crate::gp::model::{Alignment, Images};
use crate::gp::posterior::Posterior;
use crate::journal::Journal;
use crate::profile::Profile;

/// The minima of a scan that are followed up, beside the best peak's own.
const FOLLOWED: usize = 3;
/// The search starts again from a better peak at most this often.
const MOST_RESTARTS: usize = 4;
/// Every source is tried against this many of the largest.
const LARGEST_SOURCES: usize = 3;

/// One cut of the best peak.
pub(crate) struct Scanned {
    pub cut: Cut,
    /// The cost at each shift, with the best peak's coordinates.
    pub profile: Profile,
    /// The log likelihood by which one source for both sides beats one for each.
    pub evidence: f64,
}

/// Within a source: each image against the rest, and each run of images that arrive one after
/// another. Between sources: each against the largest.
fn cuts(alignment: &Alignment) -> Vec<Cut> {
    let mut groups: Vec<Images> = alignment.groups().collect();
    groups.sort_by_key(|group| std::cmp::Reverse(group.len()));
    let mut cuts = Vec::new();
    for (place, &group) in groups.iter().enumerate() {
        let mut order: Vec<usize> = group.iter().collect();
        let singles: Vec<Images> = order[usize::from(order.len() <= 2)..]
            .iter()
            .map(|&image| Images::of([image]))
            .collect();
        order.sort_by(|&a, &b| alignment.delays[a].total_cmp(&alignment.delays[b]));
        let runs = (2..order.len() - 1).map(|run| Images::of(order[run..].iter().copied()));
        cuts.extend(singles.into_iter().chain(runs).map(|moving| Cut {
            moving,
            staying: group.without(moving),
        }));
        cuts.extend(
            groups[..place.min(LARGEST_SOURCES)]
                .iter()
                .map(|&staying| Cut {
                    moving: group,
                    staying,
                }),
        );
    }
    cuts
}

/// Adds the competitors to the peaks. Returns the peak that was cut, which is the best or nearly, and its cuts.
pub(crate) fn find_competitors(
    posterior: &Posterior,
    journal: &Journal,
    peaks: &mut Peaks,
) -> (Peak, Vec<Scanned>) {
    let mut restarts = 0;
    loop {
        let best = peaks.best().clone();
        let cuts = cuts(&best.candidate.alignment).into_iter();
        let scans: Vec<_> = cuts.map(|cut| (cut, &best.candidate)).collect();
        let scanned = (scans.iter().zip(scan_each(posterior, journal, &scans)))
            .map(|(&(cut, _), profile)| examine(posterior, journal, peaks, &best, cut, profile))
            .collect();
        if peaks.best().rank() > best.rank() - 1.0 || restarts == MOST_RESTARTS {
            return (best, scanned);
        }
        restarts += 1;
    }
}

fn examine(
    posterior: &Posterior,
    journal: &Journal,
    peaks: &mut Peaks,
    best: &Peak,
    cut: Cut,
    profile: Profile,
) -> Scanned {
    let apart = cut.apart(posterior, &best.candidate);
    let prior_apart = apart.alignment.cost(&posterior.data);
    let apart = match (
        peaks.find(posterior, &apart.alignment),
        posterior.recorded_cost(journal, &apart),
    ) {
        (Some(known), cost) if known.cost <= cost => known.cost,
        (_, cost) if cost > best.cost + HOPELESS => cost,
        _ => peaks.explore(posterior, journal, apart),
    };
    // At a wrong delay, a fit only adds microlensing until the images fit about as well as they do
    // apart. So once the lead over that is clear, a rival must start with half of it.
    let lead = apart - best.cost;
    let needed = if lead < CLEAR_EVIDENCE {
        f64::INFINITY
    } else {
        best.cost + HOPELESS.min(lead).max(0.5 * lead)
    };
    let mut joined = Vec::new();
    for minimum in profile.minima().into_iter().take(1 + FOLLOWED) {
        let (start, cost) = (
            cut.shifted(posterior, &best.candidate, profile.delays[minimum]),
            profile.costs[minimum],
        );
        joined.push((cost, start.alignment.clone()));
        if profile.floor(minimum) <= needed
            && peaks
                .find(posterior, &start.alignment)
                .is_none_or(|known| cost < known.cost)
        {
            peaks.explore(posterior, journal, start);
        }
    }
    let sources = cut
        .shifted(posterior, &best.candidate, 0.0)
        .alignment
        .sources;
    let known = peaks
        .all()
        .filter(|peak| peak.candidate.alignment.sources == sources);
    joined.extend(known.map(|peak| (peak.cost, peak.candidate.alignment.clone())));
    let joined = joined.into_iter().min_by(|a, b| a.0.total_cmp(&b.0));
    let joined = joined.map_or(f64::INFINITY, |(cost, alignment)| {
        cost - alignment.cost(&posterior.data)
    });
    Scanned {
        cut,
        profile,
        evidence: apart - prior_apart - joined,
    }
}
