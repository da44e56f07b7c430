//! The guard against a wrong model.
//!
//! The campaign is divided into blocks of the source's time. The scatter of the blocks' pulls on a delay
//! gives a variance that assumes only that they are independent: the infinitesimal jackknife
//! (Giordano and Broderick 2024). Under a sound model it is the posterior's variance. Where it is
//! clearly larger, the log likelihood is divided by their ratio, which widens every peak and evens
//! out the odds between peaks.

use super::marginal::Reach;
use super::proposal::refine;
use crate::methods::gp::likelihood::{Candidate, Likelihood};
use crate::methods::gp::model::Images;
use crate::methods::gp::search::Partition;
use crate::methods::gp::tuning::GUARDS;
use crate::numerics::parallel::each;
use crate::numerics::profile::Profile;
use lenslag_kalman::Innovations;
use lenslag_kalman::statistics::mean;

/// The temperature that makes the posterior at a peak as wide as the jackknife says.
pub(crate) fn temperature(likelihood: &Likelihood, peak: &Candidate) -> f64 {
    let partitions: Vec<Partition> = peak
        .alignment
        .groups()
        .flat_map(Partition::singles)
        .collect();
    let ratios = each(&partitions, |&partition| ratio(likelihood, peak, partition));
    let ratios: Vec<f64> = ratios.into_iter().flatten().collect();
    // With no ratio the mean is NaN, which `max` passes over.
    let temperature = mean(ratios.into_iter()).max(1.0);
    temperature.min(GUARDS.highest)
}

/// The times of the visits of an image, on the first image's clock.
fn emitted(likelihood: &Likelihood, peak: &Candidate, image: usize) -> impl Iterator<Item = f64> {
    likelihood.photometry.tracks[image]
        .observations()
        .iter()
        .map(move |observation| observation.time - peak.alignment.delays[image])
}

/// The times between blocks of equally many visits.
fn block_edges(likelihood: &Likelihood, peak: &Candidate, group: Images) -> Vec<f64> {
    let mut times: Vec<f64> = group
        .iter()
        .flat_map(|image| emitted(likelihood, peak, image))
        .collect();
    times.sort_by(f64::total_cmp);
    let count = (times.len() / (GUARDS.least_visits * group.len())).clamp(2, GUARDS.most_blocks);
    (1..count)
        .map(|block| times[block * times.len() / count])
        .collect()
}

/// The jackknife's variance of one partition's shift, over the posterior's.
fn ratio(likelihood: &Likelihood, peak: &Candidate, partition: Partition) -> Option<f64> {
    let delays = GUARDS
        .shifts
        .map(|cadences| cadences * likelihood.photometry.cadence)
        .to_vec();
    let costs = |shifts: &[f64]| {
        partition
            .costs(likelihood, peak, shifts)
            .into_iter()
            .map(|cost| cost * likelihood.temperature / GUARDS.probing)
            .collect::<Vec<f64>>()
    };
    let mut profile = Profile {
        costs: costs(&delays),
        delays,
    };
    refine(&mut profile, costs);
    let mut shifts = profile.quantiles(GUARDS.quantiles);
    let window = Reach::new(likelihood.photometry.cadence, f64::INFINITY).densest(&shifts)?;
    shifts.retain(|&shift| window.contains(shift));

    let group = partition.images();
    let edges = block_edges(likelihood, peak, group);
    let block = |time: f64| edges.partition_point(|&edge| edge <= time);
    let blocks: Vec<Vec<usize>> = group
        .iter()
        .map(|image| emitted(likelihood, peak, image).map(block).collect())
        .collect();
    let costs = likelihood.in_batches(&shifts, |shifts| {
        let systems: Vec<_> = shifts
            .iter()
            .map(|&shift| likelihood.system(&partition.shifted(likelihood, peak, shift), group))
            .collect();
        let by_block = |(_, innovations): (f64, Innovations)| {
            let (mut costs, mut next) = (vec![0.0; edges.len() + 1], vec![0; blocks.len()]);
            for (step, track) in innovations
                .tracks
                .iter()
                .map(|&track| usize::from(track))
                .enumerate()
            {
                costs[blocks[track][next[track]]] += innovations.cost(step);
                next[track] += 1;
            }
            costs
        };
        likelihood
            .innovations(group, &systems)
            .into_iter()
            .map(by_block)
            .collect()
    });
    // A block's pull on the mean shift is the covariance of its cost with the shift.
    let pull = |block: usize| {
        let each = shifts.iter().zip(&costs);
        mean(each.map(|(shift, costs)| (shift - window.mean) * costs[block]))
    };
    let pulls: Vec<f64> = (0..=edges.len()).map(pull).collect();
    let usual = mean(pulls.iter().copied());
    let squares: Vec<f64> = pulls
        .iter()
        .map(|pull| (pull - usual).powi(2) * pulls.len() as f64 / edges.len() as f64)
        .collect();
    let jackknife: f64 = squares.iter().sum();
    // Less some of its own standard error, or its noise alone would widen the errors of a sound model.
    let error = squares
        .iter()
        .map(|square| (square - jackknife / squares.len() as f64).powi(2))
        .sum::<f64>()
        .sqrt();
    let discount = if likelihood.photometry.is_clean() {
        1.0
    } else {
        GUARDS.discount
    };
    Some((jackknife - discount * error) / (GUARDS.probing * window.deviation.powi(2)))
        .filter(|ratio| ratio.is_finite())
}
