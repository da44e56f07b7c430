//! Looks for what competes with the best peak: other delays, and other sources.

use super::climb::Peak;
use super::pair_scans::PairScans;
use super::partition::Partition;
use super::peaks::Peaks;
use super::scan::{Effort, scan_each};
use crate::methods::gp::likelihood::{Candidate, Likelihood};
use crate::methods::gp::model::{Alignment, Images};
use crate::methods::gp::tuning::SEARCH;
use crate::numerics::profile::Profile;

/// One partition of the best peak.
#[derive(Clone, serde::Serialize, serde::Deserialize)]
pub(crate) struct PartitionScan {
    pub partition: Partition,
    /// The cost at each shift, with the best peak's coordinates.
    pub profile: Profile,
    /// The log likelihood by which one source for both sides beats one for each.
    pub evidence: f64,
}

/// Within a source: each image against the rest, and each run of images that arrive one after
/// another. Between sources: each against the largest.
fn partitions(alignment: &Alignment) -> Vec<Partition> {
    let mut groups: Vec<Images> = alignment.groups().collect();
    groups.sort_by_key(|group| std::cmp::Reverse(group.len()));
    let mut partitions = Vec::new();
    for (place, &group) in groups.iter().enumerate() {
        let mut order: Vec<usize> = group.iter().collect();
        order.sort_by(|&a, &b| alignment.delays[a].total_cmp(&alignment.delays[b]));
        let runs = (2..order.len() - 1).map(|run| Images::of(order[run..].iter().copied()));
        partitions.extend(Partition::singles(group));
        partitions.extend(runs.map(|moving| Partition::within(group, moving)));
        let (moving, largest) = (group, &groups[..place.min(SEARCH.largest_sources)]);
        partitions.extend(largest.iter().map(|&staying| Partition { moving, staying }));
    }
    partitions
}

/// Adds the competitors to the peaks. Returns the peak that was scanned, which is the best or nearly, and its partitions.
pub(crate) fn find_competitors(
    likelihood: &Likelihood,
    pairs: &PairScans,
    peaks: &mut Peaks,
) -> (Peak, Vec<PartitionScan>) {
    let mut restarts = 0;
    loop {
        let best = peaks.best().clone();
        let scanned = examine(likelihood, pairs, peaks, &best);
        if !peaks.has_overtaken(likelihood, &best) || restarts == SEARCH.most_restarts {
            return (best, scanned);
        }
        restarts += 1;
    }
}

/// Scans each partition of the best peak, and climbs from what might compete with it.
fn examine(
    likelihood: &Likelihood,
    pairs: &PairScans,
    peaks: &mut Peaks,
    best: &Peak,
) -> Vec<PartitionScan> {
    let partitions = partitions(&best.candidate.alignment);
    let scans: Vec<_> = partitions
        .iter()
        .map(|&partition| (partition, &best.candidate))
        .collect();
    let (profiles, mut aparts): (Vec<Profile>, Vec<f64>) =
        scan_each(likelihood, &scans, Effort::Thorough(pairs))
            .into_iter()
            .map(|scan| (scan.profile, scan.apart))
            .unzip();
    fit_apart(likelihood, peaks, best, &partitions, &mut aparts);
    let each = || {
        partitions
            .iter()
            .copied()
            .zip(&profiles)
            .zip(aparts.iter().copied())
    };

    let mut starts = Vec::new();
    for ((partition, profile), apart) in each() {
        // At a wrong delay, a fit only adds microlensing until the images fit about as well as they do
        // apart. So once the lead over that is clear, a rival must start with half of it.
        let lead = apart - best.cost;
        let needed = if lead < SEARCH.clear_evidence {
            f64::INFINITY
        } else {
            best.cost + SEARCH.hopeless.min(lead).max(0.5 * lead)
        };
        for (minimum, start) in minima(likelihood, best, partition, profile) {
            let known = peaks.find(likelihood, &start.alignment);
            if profile.floor(minimum) <= needed
                && known.is_none_or(|known| profile.costs[minimum] < known.cost)
            {
                starts.push(start);
            }
        }
    }
    peaks.explore_each(likelihood, starts);

    let scanned = |((partition, profile), apart): ((Partition, &Profile), f64)| {
        let sources = partition
            .shifted(likelihood, &best.candidate, 0.0)
            .alignment
            .sources;
        let known = (peaks
            .all()
            .filter(|peak| peak.candidate.alignment.sources == sources))
        .map(|peak| (peak.cost, peak.candidate.alignment.clone()));
        let joined = minima(likelihood, best, partition, profile)
            .map(|(minimum, start)| (profile.costs[minimum], start.alignment))
            .chain(known)
            .min_by(|a, b| a.0.total_cmp(&b.0));
        let without_prior =
            |(cost, alignment): (f64, Alignment)| cost - alignment.cost(&likelihood.ranges);
        let apart = without_prior((
            apart,
            partition.apart(likelihood, &best.candidate).alignment,
        ));
        PartitionScan {
            partition,
            profile: profile.clone(),
            evidence: apart - joined.map_or(f64::INFINITY, without_prior),
        }
    };
    each().map(scanned).collect()
}

/// The minima of a scan that are followed up, each with its place in the profile.
fn minima(
    likelihood: &Likelihood,
    best: &Peak,
    partition: Partition,
    profile: &Profile,
) -> impl Iterator<Item = (usize, Candidate)> {
    let start = move |minimum: usize| {
        (
            minimum,
            partition.shifted(likelihood, &best.candidate, profile.delays[minimum]),
        )
    };
    profile
        .minima()
        .into_iter()
        .take(1 + SEARCH.followed)
        .map(start)
}

/// Lowers each partition's cost with a source for each side to its least, where that could matter.
fn fit_apart(
    likelihood: &Likelihood,
    peaks: &mut Peaks,
    best: &Peak,
    partitions: &[Partition],
    costs: &mut [f64],
) {
    let (mut places, mut starts) = (Vec::new(), Vec::new());
    for (partition, cost) in partitions.iter().zip(costs) {
        let start = partition.apart(likelihood, &best.candidate);
        match peaks.find(likelihood, &start.alignment) {
            Some(known) if known.cost <= *cost => *cost = known.cost,
            _ if *cost > best.cost + SEARCH.hopeless => {}
            _ => {
                places.push(cost);
                starts.push(start);
            }
        }
    }
    for (place, cost) in places
        .into_iter()
        .zip(peaks.explore_each(likelihood, starts))
    {
        *place = cost;
    }
}
