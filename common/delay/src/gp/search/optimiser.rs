//! The local optimiser: Fisher scoring of the coordinates, in turn with a pattern search of the delays.
//!
//! The delays get no derivatives, because a rough source makes the likelihood rough in them.

use nalgebra::{DMatrix, DVector};

use super::scoring::Quadratic;
use crate::gp::model::Images;
use crate::gp::posterior::{Candidate, Posterior};
use crate::journal::Journal;

const MOST_STEPS: usize = 20;
/// It stops once a step gains less than this, which is one error bar's worth.
const TOLERANCE: f64 = 0.5;
/// It gives up when even this many times the predicted gain would not be enough.
const OPTIMISM: f64 = 4.0;
/// The multiples of a scoring step that are tried.
const STRIDES: [f64; 4] = [0.25, 0.6, 1.0, 1.8];
/// The multiples of a delay's probe that are tried, and how it shrinks when none is near the best.
const PROBES: [f64; 4] = [-1.0, -0.35, 0.35, 1.0];
const SHRINKING: f64 = 0.3;
const MOST_PROBINGS: usize = 4;

/// A local optimum of the posterior.
#[derive(Clone)]
pub(crate) struct Peak {
    pub candidate: Candidate,
    /// The negative log posterior.
    pub cost: f64,
    /// Of the coordinates.
    pub precision: DMatrix<f64>,
}

/// What the optimiser leaves as it is.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Held {
    Nothing,
    Delays,
    /// The delays, and the parameters of this name.
    DelaysAnd(&'static str),
}

impl Peak {
    /// [`Peak::climb`], as a step of a search.
    pub(super) fn recorded_climb(
        posterior: &Posterior,
        journal: &Journal,
        start: Candidate,
        held: Held,
        needed: f64,
    ) -> Self {
        let numbers = journal.serial(|| {
            Self::climb(posterior, start.clone(), held, needed)
                .numbers()
                .collect()
        });
        Self::read(start, &mut numbers.into_iter())
    }

    /// All but its sources, for a journal.
    pub(super) fn numbers(&self) -> impl Iterator<Item = f64> {
        let Candidate {
            coordinates,
            alignment,
        } = &self.candidate;
        let lower =
            (0..coordinates.len()).flat_map(|row| (0..=row).map(move |column| (row, column)));
        let place = coordinates.iter().chain(&alignment.delays).copied();
        [self.cost]
            .into_iter()
            .chain(place)
            .chain(lower.map(|entry| self.precision[entry]))
    }

    /// The peak of those numbers, with the sources of `start`. If they run out, it stays there.
    pub(super) fn read(mut start: Candidate, numbers: &mut impl Iterator<Item = f64>) -> Self {
        let (cost, size) = (
            numbers.next().unwrap_or(f64::INFINITY),
            start.coordinates.len(),
        );
        let mut read = |place: &mut f64| *place = numbers.next().unwrap_or(*place);
        start
            .coordinates
            .iter_mut()
            .chain(&mut start.alignment.delays)
            .for_each(&mut read);
        let mut precision = DMatrix::identity(size, size);
        (0..size).for_each(|row| (0..=row).for_each(|column| read(&mut precision[(row, column)])));
        precision.fill_upper_triangle_with_lower_triangle();
        Self {
            candidate: start,
            cost,
            precision,
        }
    }

    /// Climbs from `start`, unless there is no hope of a cost below `needed`.
    pub(super) fn climb(posterior: &Posterior, start: Candidate, held: Held, needed: f64) -> Self {
        let mut peak = Self {
            cost: posterior.cost(&start),
            candidate: start,
            precision: DMatrix::zeros(0, 0),
        };
        let mut probes = vec![posterior.data.cadence; peak.candidate.alignment.delays.len()];
        for _ in 0..MOST_STEPS {
            let before = peak.cost;
            if held == Held::Nothing {
                peak.move_delays(posterior, &mut probes);
            }
            let quadratic = Quadratic::at(posterior, &peak.candidate);
            let step = scoring_step(posterior, &quadratic, held);
            let predicted = -0.5 * step.dot(&quadratic.gradient);
            peak.precision = quadratic.precision;
            if peak.cost - OPTIMISM * predicted > needed {
                break;
            }
            let trial = |stride: f64| {
                let mut trial = peak.candidate.clone();
                trial
                    .coordinates
                    .iter_mut()
                    .zip(&step)
                    .for_each(|(coordinate, step)| *coordinate += stride * step);
                trial
            };
            let trials = STRIDES.map(trial);
            peak.take_best(posterior, trials.into());
            let has_gained = before - peak.cost > TOLERANCE;
            if !has_gained {
                break;
            }
        }
        peak
    }

    /// Moves to the best of the trials if that is better, and returns their costs.
    fn take_best(&mut self, posterior: &Posterior, trials: Vec<Candidate>) -> Vec<f64> {
        let costs = posterior.costs(&trials);
        for (trial, &cost) in trials.into_iter().zip(&costs) {
            if cost < self.cost {
                (self.candidate, self.cost) = (trial, cost);
            }
        }
        costs
    }

    /// Moves each image against the others of its source, by steps that shrink to the peak's width.
    fn move_delays(&mut self, posterior: &Posterior, probes: &mut [f64]) {
        for (image, probe) in probes.iter_mut().enumerate() {
            let relatives = self.candidate.alignment.relatives(image);
            if relatives.len() <= 2 && relatives.first() == image {
                continue;
            }
            for _ in 0..MOST_PROBINGS {
                let trial = |multiple: f64| {
                    let mut trial = self.candidate.clone();
                    trial
                        .alignment
                        .shift(Images::of([image]), multiple * *probe);
                    trial
                };
                let (before, trials) = (self.cost, PROBES.map(trial));
                let costs = self.take_best(posterior, trials.into());
                let near = costs
                    .iter()
                    .chain([&before])
                    .filter(|&&cost| cost < self.cost + 2.0 * TOLERANCE)
                    .count();
                let is_at_an_end = before - costs[0].min(costs[PROBES.len() - 1]) > TOLERANCE
                    && costs[1].min(costs[2]) > self.cost;
                match (is_at_an_end, near) {
                    (true, _) => {}
                    (false, 0 | 1) => *probe *= SHRINKING,
                    (false, _) => break,
                }
            }
        }
    }
}

/// Newton's step, damped so that a coordinate on which the data say little cannot run away.
fn scoring_step(
    posterior: &Posterior,
    Quadratic {
        gradient,
        precision,
    }: &Quadratic,
    held: Held,
) -> DVector<f64> {
    let entries = posterior.model.parameters.entries();
    let longest = DVector::from_fn(entries.len(), |index, _| {
        entries[index].prior.longest_step()
    });
    let mut damped = precision + DMatrix::from_diagonal(&gradient.abs().component_div(&longest));
    for index in (0..entries.len()).filter(|&index| held == Held::DelaysAnd(entries[index].name)) {
        damped[(index, index)] = f64::MAX;
    }
    let step = damped
        .cholesky()
        .map(|factor| -factor.solve(gradient))
        .filter(|step| step.sum().is_finite());
    let step = step.unwrap_or_else(|| DVector::zeros(entries.len()));
    &step / step.component_div(&longest).amax().max(1.0)
}
