//! Looks for what competes with the best peak: other delays, and other sources.

use super::cut::Cut;
use super::optimiser::Peak;
use super::peaks::{CLEAR_EVIDENCE, HOPELESS, Peaks};
use super::scan::{Effort, scan_each};
use crate::gp::model::{Alignment, Images};
use crate::gp::posterior::{Candidate, Posterior};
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
        let scanned = examine(posterior, journal, peaks, &best);
        if peaks.best().rank() > best.rank() - 1.0 || restarts == MOST_RESTARTS {
            return (best, scanned);
        }
        restarts += 1;
    }
}

/// Scans each cut of the best peak, and climbs from what might compete with it.
fn examine(
    posterior: &Posterior,
    journal: &Journal,
    peaks: &mut Peaks,
    best: &Peak,
) -> Vec<Scanned> {
    let cuts = cuts(&best.candidate.alignment);
    let scans: Vec<_> = cuts.iter().map(|&cut| (cut, &best.candidate)).collect();
    let (profiles, mut aparts): (Vec<Profile>, Vec<f64>) =
        scan_each(posterior, journal, &scans, Effort::Thorough)
            .into_iter()
            .map(|scan| (scan.profile, scan.apart))
            .unzip();
    fit_apart(posterior, journal, peaks, best, &cuts, &mut aparts);
    let each = || {
        cuts.iter()
            .copied()
            .zip(&profiles)
            .zip(aparts.iter().copied())
    };

    let mut starts = Vec::new();
    for ((cut, profile), apart) in each() {
        // At a wrong delay, a fit only adds microlensing until the images fit about as well as they do
        // apart. So once the lead over that is clear, a rival must start with half of it.
        let lead = apart - best.cost;
        let needed = if lead < CLEAR_EVIDENCE {
            f64::INFINITY
        } else {
            best.cost + HOPELESS.min(lead).max(0.5 * lead)
        };
        for (minimum, start) in minima(posterior, best, cut, profile) {
            let known = peaks.find(posterior, &start.alignment);
            if profile.floor(minimum) <= needed
                && known.is_none_or(|known| profile.costs[minimum] < known.cost)
            {
                starts.push(start);
            }
        }
    }
    peaks.explore_each(posterior, journal, starts);

    let scanned = |((cut, profile), apart): ((Cut, &Profile), f64)| {
        let sources = cut
            .shifted(posterior, &best.candidate, 0.0)
            .alignment
            .sources;
        let known = (peaks
            .all()
            .filter(|peak| peak.candidate.alignment.sources == sources))
        .map(|peak| (peak.cost, peak.candidate.alignment.clone()));
        let joined = minima(posterior, best, cut, profile)
            .map(|(minimum, start)| (profile.costs[minimum], start.alignment))
            .chain(known)
            .min_by(|a, b| a.0.total_cmp(&b.0));
        let likelihood =
            |(cost, alignment): (f64, Alignment)| cost - alignment.cost(&posterior.data);
        let apart = likelihood((apart, cut.apart(posterior, &best.candidate).alignment));
        Scanned {
            cut,
            profile: profile.clone(),
            evidence: apart - joined.map_or(f64::INFINITY, likelihood),
        }
    };
    each().map(scanned).collect()
}

/// The minima of a scan that are followed up, each with its place in the profile.
fn minima(
    posterior: &Posterior,
    best: &Peak,
    cut: Cut,
    profile: &Profile,
) -> impl Iterator<Item = (usize, Candidate)> {
    let start = move |minimum: usize| {
        (
            minimum,
            cut.shifted(posterior, &best.candidate, profile.delays[minimum]),
        )
    };
    profile.minima().into_iter().take(1 + FOLLOWED).map(start)
}

/// Lowers each cut's cost with a source for each side to its least, where that could matter.
fn fit_apart(
    posterior: &Posterior,
    journal: &Journal,
    peaks: &mut Peaks,
    best: &Peak,
    cuts: &[Cut],
    costs: &mut [f64],
) {
    let (mut places, mut starts) = (Vec::new(), Vec::new());
    for (cut, cost) in cuts.iter().zip(costs) {
        let start = cut.apart(posterior, &best.candidate);
        match peaks.find(posterior, &start.alignment) {
            Some(known) if known.cost <= *cost => *cost = known.cost,
            _ if *cost > best.cost + HOPELESS => {}
            _ => {
                places.push(cost);
                starts.push(start);
            }
        }
    }
    for (place, cost) in places
        .into_iter()
        .zip(peaks.explore_each(posterior, journal, starts))
    {
        *place = cost;
    }
}
