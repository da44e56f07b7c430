//! The delay scan: slides some images against others over the whole range.
//!
//! Most quasars also vary slowly, so that a peak lies in a valley far wider than itself. A scan
//! first tries a few of its shifts. If they show such a valley, it tries the rest only where the
//! cost is low; if not, everywhere.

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

/// What a scan does if its first pass shows no wide valley.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Effort {
    /// It still skips the shifts where the cost is high, so it may miss a narrow peak.
    Quick,
    Thorough,
}

/// The costs of one cut of a candidate.
pub(super) struct Scan {
    pub profile: Profile,
    /// With a source for each side.
    pub apart: f64,
}

/// The shifts that the ranges allow.
struct Grid {
    shifts: Vec<f64>,
    /// Of the first pass. A range so wide that [`MOST_TRIALS`] stretches the steps gets a smaller one.
    stride: usize,
    effort: Effort,
}

impl Grid {
    fn new(posterior: &Posterior, cut: Cut, candidate: &Candidate, effort: Effort) -> Self {
        let [min, max] = candidate
            .alignment
            .room(&posterior.data, cut.moving, cut.staying);
        // The ends move in a little, so that rounding cannot put them out of range.
        let margin = 1e-6 * (max - min);
        let room = Bounds {
            min: min + margin,
            max: max - margin,
        };
        let step = posterior
            .data
            .cadence
            .max(FINEST_STEP.min(room.width() / ENOUGH_TRIALS));
        let stretch = room.width() / (step * MOST_TRIALS as f64);
        Self {
            shifts: if room.width() > 0.0 {
                range::grid(room, step, MOST_TRIALS)
            } else {
                Vec::new()
            },
            stride: ((STRIDE as f64 / stretch) as usize).clamp(1, STRIDE),
            effort,
        }
    }

    /// The shifts of the first pass, which include both ends.
    fn first(&self, _: &Scan) -> Vec<f64> {
        let last =
            (self.shifts.last()).filter(|_| !(self.shifts.len() - 1).is_multiple_of(self.stride));
        self.shifts
            .iter()
            .step_by(self.stride)
            .chain(last)
            .copied()
            .collect()
    }

    /// The shifts of the second pass.
    fn further(
        &self,
        Scan {
            profile: first,
            apart,
        }: &Scan,
    ) -> Vec<f64> {
        let mut sorted = first.costs.clone();
        sorted.sort_by(f64::total_cmp);
        let (Some(lowest), Some(median)) = (sorted.first(), sorted.get(sorted.len() / 2)) else {
            return Vec::new();
        };
        // Two neighbours that both beat unrelated images lie in a valley that no stride can miss.
        let has_valley = first
            .costs
            .windows(2)
            .any(|two| two[0].max(two[1]) < *apart);
        let level = if has_valley || self.effort == Effort::Quick {
            lowest + HOPELESS + FILLED_DEPTH * (median - lowest)
        } else {
            f64::INFINITY
        };
        let mut minima = first.minima();
        minima.truncate(FILLED_MINIMA);
        let is_low = |point: usize| {
            first.costs.get(point).is_some_and(|&cost| cost <= level) || minima.contains(&point)
        };
        let is_wanted = |place: &usize| {
            let before = place / self.stride;
            !place.is_multiple_of(self.stride) && (is_low(before) || is_low(before + 1))
        };
        (1..self.shifts.len().saturating_sub(1))
            .filter(is_wanted)
            .map(|place| self.shifts[place])
            .collect()
    }
}

/// The cost at each shift, with every other parameter held.
pub(crate) fn scan_every_shift(posterior: &Posterior, cut: Cut, candidate: &Candidate) -> Profile {
    let delays = Grid::new(posterior, cut, candidate, Effort::Thorough).shifts;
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
    effort: Effort,
) -> Vec<Scan> {
    let grids: Vec<Grid> = scans
        .iter()
        .map(|&(cut, candidate)| Grid::new(posterior, cut, candidate, effort))
        .collect();
    let begin = |&(cut, candidate): &(Cut, &Candidate)| Scan {
        profile: Profile::default(),
        apart: posterior.recorded_cost(journal, &cut.apart(posterior, candidate)),
    };
    let mut found: Vec<Scan> = scans.iter().map(begin).collect();
    for pass in [Grid::first, Grid::further] {
        let shifts: Vec<Vec<f64>> = grids
            .iter()
            .zip(&found)
            .map(|(grid, scan)| pass(grid, scan))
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
            found[scan].profile.insert(shifts, &costs);
        }
    }
    found
}
