//! The guard against a wrong model.
//!
//! The campaign is cut into blocks of the source's time. The scatter of the blocks' pulls on a delay
//! gives a variance that assumes only that they are independent: the infinitesimal jackknife
//! (Giordano and Broderick 2024). Under a sound model it is the posterior's variance. Where it is
//! clearly larger, the log likelihood is divided by their ratio, which widens every peak and evens
//! out the odds between peaks.

use super::marginal::Reach;
use super::proposal::refine;
use crate::gp::kalman::Innovations;
use crate::gp::model::Images;
use crate::gp::posterior::{Candidate, Posterior};
use crate::gp::search::Cut;
use crate::journal::Journal;
use crate::profile::Profile;

/// The number of blocks, where each can have this many visits of each image.
const MOST_BLOCKS: usize = 24;
const LEAST_VISITS: usize = 10;
/// The delays at which the blocks are scored, as equally likely quantiles of the peak.
const QUANTILES: usize = 16;
/// The first trial shifts, in cadences.
const SHIFTS: [f64; 7] = [-8.0, -3.0, -1.0, 0.0, 1.0, 3.0, 8.0];
/// The peak is probed at this temperature, so that the ripples which a rough source leaves in the
/// likelihood average out. For a normal peak the ratio does not depend on it.
const PROBING: f64 = 6.0;
const HIGHEST: f64 = 10.0;

/// The temperature that makes the posterior at a peak as wide as the jackknife says.
pub(crate) fn temperature(posterior: &Posterior, journal: &Journal, peak: &Candidate) -> f64 {
    let cuts_of = |group: Images| {
        // Of two images, either gives the same cut; one alone gives none.
        let moving = group.iter().skip(usize::from(group.len() <= 2));
        moving
            .map(|image| Images::of([image]))
            .map(move |moving| Cut {
                moving,
                staying: group.without(moving),
            })
    };
    let cuts: Vec<Cut> = peak.alignment.groups().flat_map(cuts_of).collect();
    let ratios = journal
        .shared(&cuts, |&cut| {
            ratio(posterior, peak, cut).into_iter().collect()
        })
        .concat();
    if ratios.is_empty() {
        return 1.0;
    }
    let mean = ratios.iter().sum::<f64>() / ratios.len() as f64;
    mean.clamp(1.0, HIGHEST)
}

/// The times of the visits of an image, on the first image's clock.
fn emitted(posterior: &Posterior, peak: &Candidate, image: usize) -> impl Iterator<Item = f64> {
    posterior.data.tracks[image]
        .observations()
        .iter()
        .map(move |observation| observation.time - peak.alignment.delays[image])
}

/// The times between blocks of equally many visits.
fn block_edges(posterior: &Posterior, peak: &Candidate, group: Images) -> Vec<f64> {
    let mut times: Vec<f64> = group
        .iter()
        .flat_map(|image| emitted(posterior, peak, image))
        .collect();
    times.sort_by(f64::total_cmp);
    let count = (times.len() / (LEAST_VISITS * group.len())).clamp(2, MOST_BLOCKS);
    (1..count)
        .map(|block| times[block * times.len() / count])
        .collect()
}

/// The jackknife's variance of one cut's shift, over the posterior's.
fn ratio(posterior: &Posterior, peak: &Candidate, cut: Cut) -> Option<f64> {
    let delays = SHIFTS
        .map(|cadences| cadences * posterior.data.cadence)
        .to_vec();
    let costs = |shifts: &[f64]| {
        cut.costs(posterior, peak, shifts)
            .into_iter()
            .map(|cost| cost / PROBING)
            .collect::<Vec<f64>>()
    };
    let mut profile = Profile {
        costs: costs(&delays),
        delays,
    };
    refine(&mut profile, costs);
    let mut shifts = profile.quantiles(QUANTILES);
    let window = Reach::new(posterior.data.cadence, f64::INFINITY).densest(&shifts)?;
    shifts.retain(|&shift| window.contains(shift));

    let group = cut.images();
    let edges = block_edges(posterior, peak, group);
    let block = |time: f64| edges.partition_point(|&edge| edge <= time);
    let blocks: Vec<Vec<usize>> = group
        .iter()
        .map(|image| emitted(posterior, peak, image).map(block).collect())
        .collect();
    let costs = posterior.in_batches(&shifts, |shifts| {
        let systems: Vec<_> = shifts
            .iter()
            .map(|&shift| posterior.system(&cut.shifted(posterior, peak, shift), group))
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
        posterior
            .innovations(group, &systems)
            .into_iter()
            .map(by_block)
            .collect()
    });
    // A block's pull on the mean shift is the covariance of its cost with the shift.
    let pull = |block: usize| {
        shifts
            .iter()
            .zip(&costs)
            .map(|(shift, costs)| (shift - window.mean) * costs[block])
            .sum::<f64>()
            / shifts.len() as f64
    };
    let pulls: Vec<f64> = (0..=edges.len()).map(pull).collect();
    let usual = pulls.iter().sum::<f64>() / pulls.len() as f64;
    let squares: Vec<f64> = pulls
        .iter()
        .map(|pull| (pull - usual).powi(2) * pulls.len() as f64 / edges.len() as f64)
        .collect();
    let jackknife: f64 = squares.iter().sum();
    // Less its own standard error, or its noise alone would widen the errors of a sound model.
    let error = squares
        .iter()
        .map(|square| (square - jackknife / squares.len() as f64).powi(2))
        .sum::<f64>()
        .sqrt();
    Some((jackknife - error) / (PROBING * window.deviation.powi(2)))
        .filter(|ratio| ratio.is_finite())
}
