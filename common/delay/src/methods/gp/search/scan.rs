//! The delay scan: slides some images against others over the whole range.
//!
//! Most quasars also vary slowly, so that a peak lies in a valley far wider than itself. A scan
//! first tries a few of its shifts. If they show such a valley, it tries the rest only where the
//! cost is low; if not, everywhere.

use super::pair_scans::PairScans;
use super::partition::Partition;
use crate::methods::gp::likelihood::{Candidate, Likelihood};
use crate::methods::gp::tuning::{SCAN, SEARCH};
use crate::numerics::bounds::{Bounds, grid};
use crate::numerics::parallel::each;
use crate::numerics::profile::Profile;
use lenslag_kalman::lanes::MOST_LANES;
use lenslag_kalman::statistics::median;

/// How closely a scan looks.
#[derive(Clone, Copy)]
pub(super) enum Effort<'a> {
    /// Even if its first pass shows no wide valley, it skips the shifts where the cost is high. So it may miss a narrow peak.
    Quick,
    /// It then skips only those that the scans of pairs rule out.
    Thorough(&'a PairScans),
}

/// The costs of one partition of a candidate.
pub(super) struct Scan {
    pub profile: Profile,
    /// With a source for each side.
    pub apart: f64,
    /// Those of the first pass.
    first: Profile,
}

/// The shifts that the ranges allow.
struct Grid {
    shifts: Vec<f64>,
    /// Of the first pass. A range so wide that `most_trials` stretches the steps gets a smaller one.
    stride: usize,
    /// The places of the first pass among the shifts. They include both ends.
    first: Vec<usize>,
    is_quick: bool,
}

impl Grid {
    fn new(
        likelihood: &Likelihood,
        partition: Partition,
        candidate: &Candidate,
        effort: Effort,
    ) -> Self {
        let [min, max] =
            candidate
                .alignment
                .room(&likelihood.ranges, partition.moving, partition.staying);
        // The ends move in a little, so that rounding cannot put them out of range.
        let margin = 1e-6 * (max - min);
        let room = Bounds {
            min: min + margin,
            max: max - margin,
        };
        let step = likelihood
            .photometry
            .cadence
            .max(SCAN.finest_step.min(room.width() / SCAN.enough_trials));
        let stretch = room.width() / (step * SCAN.most_trials as f64);
        let stride = ((SCAN.stride as f64 / stretch) as usize).clamp(1, SCAN.stride);
        let shifts = if room.width() > 0.0 {
            grid(room, step, SCAN.most_trials)
        } else {
            Vec::new()
        };
        let mut first: Vec<usize> = (0..shifts.len())
            .filter(|place| place.is_multiple_of(stride) || place + 1 == shifts.len())
            .collect();
        if let Effort::Thorough(pairs) = effort {
            let (own, alignment): (Vec<f64>, _) = (
                first.iter().map(|&place| shifts[place]).collect(),
                &candidate.alignment,
            );
            let mut wanted = pairs
                .worth_trying(partition, alignment, &own, likelihood.temperature)
                .into_iter();
            first.retain(|_| wanted.next().unwrap_or(true));
        }
        Self {
            shifts,
            stride,
            first,
            is_quick: matches!(effort, Effort::Quick),
        }
    }

    /// The shifts of the first pass.
    fn first(&self) -> Vec<f64> {
        self.first.iter().map(|&place| self.shifts[place]).collect()
    }

    /// The shifts of the second pass that the scan lacks.
    fn further(&self, scan: &Scan) -> Vec<f64> {
        let (first, apart, lowest) = (&scan.first, &scan.apart, scan.first.lowest());
        let Some(median) = median(first.costs.iter().copied()) else {
            return Vec::new();
        };
        // Two neighbours that both beat unrelated images lie in a valley that no stride can miss.
        let has_valley = first
            .costs
            .windows(2)
            .any(|two| two[0].max(two[1]) < *apart);
        let level = if has_valley || self.is_quick {
            lowest + SEARCH.hopeless + SCAN.filled_depth * (median - lowest)
        } else {
            f64::INFINITY
        };
        let mut minima = first.minima();
        minima.truncate(1 + SEARCH.followed);
        let is_low = |point: usize| {
            first.costs.get(point).is_some_and(|&cost| cost <= level) || minima.contains(&point)
        };
        let is_wanted = |(point, ends): &(usize, &[usize])| {
            ends[1] - ends[0] <= self.stride && (is_low(*point) || is_low(point + 1))
        };
        let steps = self.first.windows(2).enumerate().filter(is_wanted);
        (steps.flat_map(|(_, ends)| &self.shifts[ends[0] + 1..ends[1]]))
            .filter(|shift| !scan.profile.delays.contains(shift))
            .copied()
            .collect()
    }
}

/// The cost at each shift, with every other parameter held.
pub(crate) fn scan_every_shift(
    likelihood: &Likelihood,
    partition: Partition,
    candidate: &Candidate,
) -> Profile {
    let delays = Grid::new(likelihood, partition, candidate, Effort::Quick).shifts;
    Profile {
        costs: partition.costs(likelihood, candidate, &delays),
        delays,
    }
}

/// The costs at the shifts that matter, for each of some partitions.
pub(super) fn scan_each(
    likelihood: &Likelihood,
    scans: &[(Partition, &Candidate)],
    effort: Effort,
) -> Vec<Scan> {
    let grids: Vec<Grid> = scans
        .iter()
        .map(|&(partition, candidate)| Grid::new(likelihood, partition, candidate, effort))
        .collect();
    let begin = |&(partition, candidate): &(Partition, &Candidate)| Scan {
        profile: Profile::default(),
        first: Profile::default(),
        apart: likelihood.cost(&partition.apart(likelihood, candidate)),
    };
    let mut found: Vec<Scan> = scans.iter().map(begin).collect();
    let first = grids.iter().map(Grid::first).collect();
    add_shifts(likelihood, scans, first, &mut found);
    (found.iter_mut()).for_each(|scan| scan.first = scan.profile.clone());
    let further = (grids.iter().zip(&found)).map(|(grid, scan)| grid.further(scan));
    add_shifts(likelihood, scans, further.collect(), &mut found);
    found
}

/// Makes a quick scan of a partition thorough.
pub(super) fn complete_scan(
    likelihood: &Likelihood,
    of @ (partition, candidate): (Partition, &Candidate),
    scan: &mut Scan,
) {
    let effort = Effort::Thorough(&PairScans::default());
    let shifts = Grid::new(likelihood, partition, candidate, effort).further(scan);
    add_shifts(likelihood, &[of], vec![shifts], std::slice::from_mut(scan));
}

/// Adds the costs at some shifts to each of some scans.
fn add_shifts(
    likelihood: &Likelihood,
    scans: &[(Partition, &Candidate)],
    shifts: Vec<Vec<f64>>,
    found: &mut [Scan],
) {
    /// The images that a partition leaves out take a pass of their own in each step.
    const SHIFTS_A_STEP: usize = 2 * MOST_LANES;
    let trials: Vec<(usize, f64)> = (shifts.iter().enumerate())
        .flat_map(|(scan, shifts)| shifts.iter().map(move |&shift| (scan, shift)))
        .collect();
    // Partitions of the same images share a pass.
    let images = |scan: usize| scans[scan].0.images();
    let batches: Vec<&[(usize, f64)]> = (trials.chunk_by(|a, b| images(a.0) == images(b.0)))
        .flat_map(|trials| trials.chunks(SHIFTS_A_STEP))
        .collect();
    let costs = each(&batches, |trials| {
        let shifted = |&(scan, shift): &(usize, f64)| {
            let (partition, candidate) = scans[scan];
            partition.shifted(likelihood, candidate, shift)
        };
        likelihood.costs(&trials.iter().map(shifted).collect::<Vec<_>>())
    });
    for (trials, costs) in batches.into_iter().zip(costs) {
        for (&(scan, shift), cost) in trials.iter().zip(costs) {
            found[scan].profile.insert(&[shift], &[cost]);
        }
    }
}
