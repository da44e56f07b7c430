//! The delay scan: slides some images against others over the whole range.
//!
//! A quasar also varies slowly, so a peak lies in a valley that is wider than itself. A scan
//! first tries a few of its shifts, and then the rest only where the cost is low. With little
//! signal, that is everywhere.

use super::cut::Cut;
use super::peaks::HOPELESS;
use crate::gp::posterior::{Candidate, Posterior};
use crate::journal::Journal;
use crate::lanes::MOST_LANES;
use crate::profile::Profile;
use crate::{Bounds, range};

/// The most trial delays in one scan.
const MOST_TRIALS: usize = 600;
/// A quasar's features last for days, so denser sampling needs no finer scan than this many days,
/// as long as that leaves this many trials.
const FINEST_STEP: f64 = 2.0;
const ENOUGH_TRIALS: f64 = 100.0;
/// The first pass takes one shift in this many.
const STRIDE: usize = 3;
/// The second fills in this share of the depth from the lowest cost up to the median, and the
/// sides of as many minima as are ever followed up.
const FILLED_DEPTH: f64 = 0.25;
const FILLED_MINIMA: usize = 4;

/// The shifts that the ranges allow.
fn grid(posterior: &Posterior, cut: Cut, candidate: &Candidate) -> Vec<f64> {
    let [min, max] = candidate
        .alignment
        .room(&posterior.data, cut.moving, cut.staying);
    // The ends move in a little, so that rounding cannot put them out of range.
    let margin = 1e-6 * (max - min);
    let room = Bounds {
        min: min + margin,
        max: max - margin,
    };
    if room.width() > 0.0 {
        let step = posterior
            .data
            .cadence
            .max(FINEST_STEP.min(room.width() / ENOUGH_TRIALS));
        range::grid(room, step, MOST_TRIALS)
    } else {
        Vec::new()
    }
}

/// The cost at each shift, with every other parameter held.
pub(crate) fn scan_every_shift(posterior: &Posterior, cut: Cut, candidate: &Candidate) -> Profile {
    let delays = grid(posterior, cut, candidate);
    Profile {
        costs: cut.costs(posterior, candidate, &delays),
        delays,
    }
}

/// The same at the shifts that matter, for each of some cuts.
pub(super) fn scan_each(
    posterior: &Posterior,
    journal: &Journal,
    scans: &[(Cut, &Candidate)],
) -> Vec<Profile> {
    let grids: Vec<Vec<f64>> = scans
        .iter()
        .map(|&(cut, candidate)| grid(posterior, cut, candidate))
        .collect();
    let mut profiles = vec![Profile::default(); scans.len()];
    for pass in [first_shifts, further_shifts] {
        let shifts: Vec<Vec<f64>> = grids
            .iter()
            .zip(&profiles)
            .map(|(grid, profile)| pass(grid, profile))
            .collect();
        let batches: Vec<(usize, &[f64])> = (shifts.iter().enumerate())
            .flat_map(|(scan, shifts)| {
                shifts
                    .chunks(2 * MOST_LANES)
                    .map(move |batch| (scan, batch))
            })
            .collect();
        let costs = journal.shared(&batches, |&(scan, shifts)| {
            scans[scan].0.costs(posterior, scans[scan].1, shifts)
        });
        for ((scan, shifts), costs) in batches.into_iter().zip(costs) {
            profiles[scan].insert(shifts, &costs);
        }
    }
    profiles
}

fn first_shifts(grid: &[f64], _: &Profile) -> Vec<f64> {
    let last = grid
        .last()
        .filter(|_| !(grid.len() - 1).is_multiple_of(STRIDE));
    grid.iter().step_by(STRIDE).chain(last).copied().collect()
}

/// The shifts of the grid that lie beside the low points of the first pass.
fn further_shifts(grid: &[f64], first: &Profile) -> Vec<f64> {
    let mut sorted = first.costs.clone();
    sorted.sort_by(f64::total_cmp);
    let (Some(lowest), Some(median)) = (sorted.first(), sorted.get(sorted.len() / 2)) else {
        return Vec::new();
    };
    let (level, mut minima) = (
        lowest + HOPELESS + FILLED_DEPTH * (median - lowest),
        first.minima(),
    );
    minima.truncate(FILLED_MINIMA);
    let is_low = |point: usize| {
        first.costs.get(point).is_some_and(|&cost| cost <= level) || minima.contains(&point)
    };
    (1..grid.len().saturating_sub(1))
        .filter(|place| {
            !place.is_multiple_of(STRIDE) && (is_low(place / STRIDE) || is_low(place / STRIDE + 1))
        })
        .map(|place| grid[place])
        .collect()
}
