//! The climb to a peak: Fisher scoring of the coordinates, in turn with a pattern search of the delays.
//!
//! The delays get no derivatives, because a rough source makes the likelihood rough in them.

use lenslag_evolve::Individual;
use nalgebra::DMatrix;
use serde::{Deserialize, Serialize};

use super::information::{Information, derivatives};
use crate::methods::gp::likelihood::{Candidate, Likelihood};
use crate::methods::gp::model::{Alignment, Images};
use crate::methods::gp::tuning::CLIMB;
use lenslag_kalman::climb::{Climb, Climber};
use lenslag_kalman::optimiser::Quadratic;

/// A local optimum of the posterior.
#[derive(Clone, Serialize, Deserialize)]
pub(crate) struct Peak {
    pub candidate: Candidate,
    /// The negative log posterior.
    pub cost: f64,
    /// Of the coordinates.
    pub precision: DMatrix<f64>,
}

/// What the optimiser leaves as it is.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Held {
    Nothing,
    Delays,
    /// The delays, and what an image on its own cannot tell from its source: lasting errors and cross-talk.
    DelaysAndFlaws,
}

/// The step by which one image's delay is tried.
#[derive(Clone, Copy)]
struct Probe {
    days: f64,
    /// Whether its last trials gained nothing. It then waits for one step of the climb.
    has_settled: bool,
}

/// A peak that is being climbed.
struct Ascent<'a> {
    likelihood: &'a Likelihood,
    peak: Peak,
    /// For each image, unless the delays are held.
    probes: Vec<Probe>,
    known: Option<Information>,
    /// It gives up with no hope of a cost below this.
    needed: f64,
}

impl Climber for Ascent<'_> {
    fn coordinates(&self) -> &[f64] {
        &self.peak.candidate.coordinates
    }

    fn cost(&self) -> f64 {
        self.peak.cost
    }

    fn quadratic(&mut self) -> Option<Quadratic> {
        self.peak.move_delays(self.likelihood, &mut self.probes);
        let (gradient, information) =
            derivatives(self.likelihood, &self.peak.candidate, &mut self.known);
        let mut quadratic = Quadratic::new(&self.likelihood.model.parameters, self.coordinates());
        quadratic.add(&gradient, &information);
        Some(quadratic)
    }

    fn take_best(&mut self, trials: Vec<Vec<f64>>) {
        let trial = |coordinates| Candidate {
            coordinates,
            alignment: self.peak.candidate.alignment.clone(),
        };
        self.peak
            .take_best(self.likelihood, trials.into_iter().map(trial).collect());
    }

    fn is_hopeless(&self, gain: f64) -> bool {
        self.peak.cost - CLIMB.optimism * gain > self.needed
    }
}

impl Peak {
    /// It as an individual: the delays, the coordinates and their precision are its real genes, and the sources its integer ones.
    /// The precision travels with it as the step sizes of an evolution strategy do.
    pub fn individual(&self) -> Individual {
        let Candidate {
            coordinates,
            alignment,
        } = &self.candidate;
        Individual {
            reals: [&alignment.delays, coordinates, self.precision.as_slice()].concat(),
            integers: alignment
                .sources
                .iter()
                .map(|&source| source as i32)
                .collect(),
            fitness: self.cost,
        }
    }

    /// The inverse of [`Peak::individual`], unless the individual cannot be a peak of these images.
    pub fn of(individual: &Individual, likelihood: &Likelihood) -> Option<Self> {
        let images = likelihood.photometry.tracks.len();
        let (delays, rest) = individual.reals.split_at_checked(images)?;
        let (coordinates, precision) = rest.split_at(rest.len().isqrt());
        let sources = individual
            .integers
            .iter()
            .map(|&source| usize::try_from(source).ok())
            .collect::<Option<Vec<_>>>()?;
        let (size, alignment) = (
            coordinates.len(),
            Alignment {
                delays: delays.into(),
                sources,
            },
        );
        let is_sound = precision.len() == size * size
            && alignment.sources.len() == images
            && alignment.cost(&likelihood.ranges).is_finite();
        is_sound.then(|| Self {
            candidate: Candidate {
                coordinates: coordinates.into(),
                alignment,
            },
            cost: individual.fitness,
            precision: DMatrix::from_column_slice(size, size, precision),
        })
    }

    /// Climbs from `start`, unless there is no hope of a cost below `needed`.
    pub fn climb(likelihood: &Likelihood, start: Candidate, held: Held, needed: f64) -> Self {
        let peak = Self {
            cost: likelihood.cost(&start),
            candidate: start,
            precision: DMatrix::zeros(0, 0),
        };
        let model = &likelihood.model;
        let mut fixed = [
            model.systematics.deviations(),
            &model.observer.parameters(|_| true),
        ]
        .concat();
        fixed.retain(|_| held == Held::DelaysAndFlaws);
        let probe = Probe {
            days: likelihood.photometry.cadence,
            has_settled: false,
        };
        let probes = vec![
            probe;
            if held == Held::Nothing {
                peak.candidate.alignment.delays.len()
            } else {
                0
            }
        ];
        let tolerance = match held {
            Held::DelaysAndFlaws => (likelihood.photometry.count() as f64
                * CLIMB.noise_precision.powi(2))
            .clamp(CLIMB.tolerance, CLIMB.calibration_tolerance),
            Held::Nothing | Held::Delays => CLIMB.tolerance,
        };
        let mut ascent = Ascent {
            likelihood,
            peak,
            probes,
            known: None,
            needed,
        };
        let climb = Climb {
            parameters: &model.parameters,
            fixed: &fixed,
            strides: &CLIMB.strides,
            most_steps: CLIMB.most_steps,
            tolerance,
        };
        let (precision, _) = climb.run(&mut ascent).unwrap_or_default();
        Self {
            precision,
            ..ascent.peak
        }
    }

    /// Moves to the best of the trials if that is better, and returns their costs.
    fn take_best(&mut self, likelihood: &Likelihood, trials: Vec<Candidate>) -> Vec<f64> {
        let costs = likelihood.costs(&trials);
        for (trial, &cost) in trials.into_iter().zip(&costs) {
            if cost < self.cost {
                (self.candidate, self.cost) = (trial, cost);
            }
        }
        costs
    }

    /// Moves each image against the others of its source, by steps that shrink to the peak's width.
    fn move_delays(&mut self, likelihood: &Likelihood, probes: &mut [Probe]) {
        for (image, probe) in probes.iter_mut().enumerate() {
            let relatives = self.candidate.alignment.relatives(image);
            let is_first = relatives.len() <= 2 && relatives.first() == image;
            if is_first || std::mem::take(&mut probe.has_settled) {
                continue;
            }
            let at_first = self.cost;
            for _ in 0..CLIMB.most_probings {
                let trial = |multiple: f64| {
                    let mut trial = self.candidate.clone();
                    trial
                        .alignment
                        .shift(Images::of([image]), multiple * probe.days);
                    trial
                };
                let (before, trials) = (self.cost, CLIMB.probes.map(trial));
                let costs = self.take_best(likelihood, trials.into());
                let near = costs
                    .iter()
                    .chain([&before])
                    .filter(|&&cost| cost < self.cost + 2.0 * CLIMB.tolerance)
                    .count();
                let is_at_an_end = before - costs[0].min(costs[CLIMB.probes.len() - 1])
                    > CLIMB.tolerance
                    && costs[1].min(costs[2]) > self.cost;
                match (is_at_an_end, near) {
                    (true, _) => {}
                    (false, 0 | 1) => probe.days *= CLIMB.shrinking,
                    (false, _) => break,
                }
            }
            probe.has_settled = at_first - self.cost < CLIMB.tolerance;
        }
    }
}
