//! Proposals of a new delay for one partition, or of a source for each side, from its scan.

use lenslag_evolve::Random;
use rand::RngExt;

use crate::methods::gp::model::Alignment;
use crate::methods::gp::search::Partition;
use crate::methods::gp::tuning::MOVES;
use crate::numerics::profile::Profile;

/// Halves the steps of a profile where the probability is. `costs` scores more delays.
pub(super) fn refine(profile: &mut Profile, costs: impl Fn(&[f64]) -> Vec<f64>) {
    for _ in 0..MOVES.most_refinements {
        let shares = profile.shares();
        let coarse = profile
            .delays
            .windows(2)
            .zip(shares)
            .filter(|(_, share)| *share > MOVES.largest_share);
        let delays: Vec<f64> = coarse.map(|(ends, _)| 0.5 * (ends[0] + ends[1])).collect();
        if delays.is_empty() {
            break;
        }
        profile.insert(&delays, &costs(&delays));
    }
}

/// A distribution over the steps of a partition's profile, first with one source and then with two.
#[derive(serde::Serialize, serde::Deserialize)]
pub(super) struct Proposals {
    pub partition: Partition,
    /// With one source.
    pub profile: Profile,
    /// The share of each step by the scan alone.
    likely: Vec<f64>,
    /// The running sum of the mixture's shares.
    cumulative: Vec<f64>,
    /// The shift of an alignment is the sum of its delays times these, less `origin`.
    weights: Vec<f64>,
    origin: f64,
    /// The staying image whose source the moving ones take.
    reference: usize,
}

impl Proposals {
    /// `apart` has the costs of the profile's shifts with a source for each side.
    pub fn new(partition: Partition, profile: Profile, apart: Vec<f64>) -> Self {
        let apart = Profile {
            delays: profile.delays.clone(),
            costs: apart,
        };
        let lowest = profile.lowest().min(apart.lowest());
        let shares = |temperature: f64| {
            let masses: Vec<f64> = profile
                .masses(lowest, temperature)
                .chain(apart.masses(lowest, temperature))
                .collect();
            let total: f64 = masses.iter().sum();
            masses
                .into_iter()
                .map(|mass| mass / total)
                .collect::<Vec<f64>>()
        };
        let parts = MOVES.mixture.map(|(temperature, _)| shares(temperature));
        let mixed = (0..parts[0].len()).map(|step| {
            parts
                .iter()
                .zip(MOVES.mixture)
                .map(|(shares, (_, weight))| weight * shares[step])
                .sum::<f64>()
        });
        let cumulative = mixed
            .scan(0.0, |sum, share| {
                *sum += share;
                Some(*sum)
            })
            .collect();
        let [likely, ..] = parts;
        Self {
            partition,
            profile,
            likely,
            cumulative,
            weights: Vec::new(),
            origin: 0.0,
            reference: partition.staying.first(),
        }
    }

    /// Whether the scan had any finite cost to go by.
    pub fn is_usable(&self) -> bool {
        self.cumulative
            .last()
            .is_some_and(|total| total.is_finite())
    }

    fn steps(&self) -> usize {
        self.likely.len() / 2
    }

    /// The mean square of the shift, by the scan alone.
    pub fn variance(&self) -> f64 {
        let square = |step: usize| {
            self.profile.delays[step % self.steps()..][..2]
                .iter()
                .map(|end| 0.5 * end * end)
                .sum::<f64>()
        };
        self.likely
            .iter()
            .enumerate()
            .map(|(step, share)| share * square(step))
            .sum()
    }

    /// Measures shifts from the scanned alignment, between the means of the two sides. Images count
    /// by `precisions`, so that one whose delay wanders does not spoil the proposals for the rest.
    pub fn measure_from(&mut self, scanned: &Alignment, precisions: &[f64]) {
        self.weights = vec![0.0; precisions.len()];
        for (side, sign) in [(self.partition.moving, 1.0), (self.partition.staying, -1.0)] {
            let total: f64 = side.iter().map(|image| precisions[image]).sum();
            side.iter()
                .for_each(|image| self.weights[image] = sign * precisions[image] / total);
        }
        let best_known = self
            .partition
            .staying
            .iter()
            .max_by(|&a, &b| precisions[a].total_cmp(&precisions[b]));
        self.reference = best_known.unwrap_or(self.reference);
        self.origin = 0.0;
        self.origin = self.shift(scanned);
    }

    fn shift(&self, alignment: &Alignment) -> f64 {
        alignment
            .delays
            .iter()
            .zip(&self.weights)
            .map(|(delay, weight)| delay * weight)
            .sum::<f64>()
            - self.origin
    }

    /// The log density of proposing a step.
    fn log_density(&self, step: usize) -> f64 {
        let ends = &self.profile.delays[step % self.steps()..];
        ((self.cumulative[step]
            - step
                .checked_sub(1)
                .map_or(0.0, |before| self.cumulative[before]))
            / (ends[1] - ends[0]))
            .ln()
    }

    /// The step that an alignment is in, if a proposal could have led to it.
    fn step_of(&self, alignment: &Alignment) -> Option<usize> {
        let relatives = alignment.relatives(self.partition.moving.first());
        let is_joined = relatives.contains(self.reference)
            && self.partition.moving.without(relatives).len() == 0;
        let shift = self.shift(alignment);
        let step = self
            .profile
            .delays
            .partition_point(|&end| end <= shift)
            .checked_sub(1)
            .filter(|&step| step < self.steps())?;
        (is_joined || relatives == self.partition.moving)
            .then_some(step + if is_joined { 0 } else { self.steps() })
    }

    fn move_to(&self, alignment: &mut Alignment, step: usize, random: &mut Random) {
        let ends = &self.profile.delays[step % self.steps()..];
        alignment.shift(
            self.partition.moving,
            ends[0] + (ends[1] - ends[0]) * random.random::<f64>() - self.shift(alignment),
        );
        alignment.relate(
            self.partition.moving,
            (step < self.steps()).then_some(self.reference),
        );
    }

    /// Moves an alignment to a draw from the scan alone.
    pub fn found(&self, alignment: &mut Alignment, random: &mut Random) {
        let mut luck = random.random::<f64>();
        let step = self.likely.iter().position(|share| {
            luck -= share;
            luck < 0.0
        });
        if let Some(step) = step.filter(|_| self.step_of(alignment).is_some()) {
            self.move_to(alignment, step, random);
        }
    }

    /// Moves an alignment to a proposal, and returns the log ratio of Hastings. One that no proposal
    /// could lead back to stays where it is.
    pub fn propose(&self, alignment: &mut Alignment, random: &mut Random) -> f64 {
        let Some(from) = self.step_of(alignment) else {
            return 0.0;
        };
        let luck = random.random::<f64>();
        let to = self
            .cumulative
            .partition_point(|&sum| sum <= luck)
            .min(self.cumulative.len() - 1);
        self.move_to(alignment, to, random);
        self.log_density(from) - self.log_density(to)
    }
}
