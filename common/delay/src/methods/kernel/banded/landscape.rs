//! The fitness as a problem for the search, with the scan and the descent that begin and end it.

use lenslag_evolve::{Individual, Problem, Space};
use rayon::prelude::*;

use super::design::{Design, Genes};
use super::equations::NormalEquations;
use crate::data::Pair;
use crate::methods::gp::{Unrelated, cost_of_delay};
use crate::methods::kernel::descent::descend;
use crate::methods::kernel::search::neighbour_bounds;
use crate::numerics::bounds::grid;
use crate::numerics::profile::Profile;
use crate::{Bounds, Settings};
use lenslag_kalman::statistics::median;

/// The places of the real genes. All but the delay are logarithms; a given offset leaves only two.
const DELAY: usize = 0;
const ROUGHNESS: usize = 1;
const AMPLITUDE: usize = 2;
const MICROLENSING: usize = 3;
/// The bounds of the source's change in a cadence, in logs of the usual error bar.
const ROUGHNESS_BOUNDS: (f64, f64) = (-5.0, 7.0);
/// A blend or an unknown template can change an amplitude several-fold, but seldom does.
const AMPLITUDE_BOUNDS: (f64, f64) = (-1.5, 1.5);
const AMPLITUDE_SPREAD: f64 = 0.25;
/// From next to none to a caustic in every season.
const MICROLENSING_BOUNDS: (f64, f64) = (-8.0, 1.0);
/// A scan tries quiet and strong microlensing: slopes that change by 0.02 and 0.2 mag a year in a year.
const SCANNED_MICROLENSING: [f64; 2] = [-4.0, -1.5];
const MOST_SCANNED_DELAYS: usize = 600;
/// The first steps of a descent, in the order of the genes; that of the delay is in cadences.
const STEPS: [f64; 4] = [1.0, 0.5, 0.15, 1.5];
/// A descent ends when its steps have shrunk so often.
const SHRINKS: usize = 3;
const SHRINKAGE: f64 = 0.4;
/// It takes no step that gains less log likelihood than this.
const LEAST_GAIN: f64 = 0.02;
/// The minima of the first scan that seed the islands, and those of them that are descended from.
const SEEDS: usize = 8;
const DESCENTS: usize = 3;
/// A lead over images that do not overlap is clear from this log likelihood on.
const CLEAR_LEAD: f64 = 15.0;

/// The only integer gene is k.
pub(super) struct Landscape {
    pub design: Design,
    pub range: Bounds<f64>,
    space: Space,
    seeds: Vec<Individual>,
}

impl Landscape {
    /// One with no seeds.
    pub fn new(pair: &Pair, settings: &Settings, unrelated: &Unrelated) -> Self {
        let design = match pair.offset.given() {
            // That is the paper's model, with the noise as it is stated.
            offset @ Some(_) => Design::new(&pair.images, offset),
            None => Design::new(&unrelated.curves(pair), None),
        };
        let error = median(design.rows.iter().map(|row| row.error)).unwrap_or(1.0);
        let noise = (error / design.cadence.sqrt()).ln();
        let mut reals = vec![
            (pair.range.min, pair.range.max),
            (noise + ROUGHNESS_BOUNDS.0, noise + ROUGHNESS_BOUNDS.1),
        ];
        if design.microlensing_spacing.is_some() {
            reals.extend([AMPLITUDE_BOUNDS, MICROLENSING_BOUNDS]);
        }
        Self {
            design,
            range: pair.range,
            space: Space {
                reals,
                integers: vec![neighbour_bounds(pair, settings)],
            },
            seeds: Vec::new(),
        }
    }

    /// Seeds the search from a scan, with the other genes as the images prefer them each on its own.
    pub fn seeded(mut self, pair: &Pair) -> Self {
        let middles = self
            .space
            .reals
            .iter()
            .map(|(low, high)| 0.5 * (low + high));
        let mut apart = Individual::new(middles.collect(), vec![self.space.integers[0].0]);
        let [(first, _), (_, end)] = self.design.periods;
        apart.reals[DELAY] = end - first + self.design.cadence;
        let mut start = self.descend_along(apart, ROUGHNESS);
        let unrelated = self.cost_of(&start) - cost_of_delay(start.reals[DELAY]);
        start.reals[DELAY] = self.range.min;
        let (profile, best) = self.scan(&start);
        // Where the images hardly overlap, wrong genes cost nothing, so the scan flatters such delays.
        let [from, to] = pair.images.each_ref().map(|image| &image.sampling);
        let overlaps: Vec<f64> = (profile.delays.iter())
            .map(|&delay| from.overlap(to, delay))
            .collect();
        let most = overlaps.iter().copied().fold(0.0, f64::max);
        let mut minima = profile.minima();
        if let Some(place) = minima
            .iter()
            .position(|&index| overlaps[index] >= 0.5 * most)
        {
            minima[..=place].rotate_right(1);
        }
        let mut seeds = minima
            .into_iter()
            .take(SEEDS)
            .map(|index| best[index].clone());
        let first = seeds.next().map(|seed| self.descend(seed));
        // At a wrong delay, a descent only adds microlensing until the images fit about as well as they do
        // apart. So once the lead over that is clear, a rival must start with some of it.
        let is_clear =
            (first.as_ref()).is_some_and(|one| self.cost_of(one) < unrelated - CLEAR_LEAD);
        let rival = |(rank, seed): (usize, Individual)| {
            let could_compete = !is_clear || self.cost_of(&seed) < unrelated;
            if rank + 1 < DESCENTS && could_compete {
                self.descend(seed)
            } else {
                seed
            }
        };
        let rivals = seeds
            .collect::<Vec<_>>()
            .into_par_iter()
            .enumerate()
            .map(rival);
        self.seeds = first.into_par_iter().chain(rivals).collect();
        self.seeds.sort_by(|a, b| a.fitness.total_cmp(&b.fitness));
        self.seeds.extend(self.seeds.is_empty().then_some(start));
        self
    }

    pub fn genes(individual: &Individual) -> Genes {
        let positive = |place: usize| individual.reals.get(place).map_or(1.0, |gene| gene.exp());
        Genes {
            delay: individual.reals[DELAY],
            amplitude: positive(AMPLITUDE),
            roughness: positive(ROUGHNESS),
            microlensing: positive(MICROLENSING),
            neighbours: individual.integers[0] as usize,
        }
    }

    /// The nearest individual to some genes that is within the bounds.
    pub fn individual(&self, genes: &Genes) -> Individual {
        let reals = [
            genes.delay,
            genes.roughness.ln(),
            genes.amplitude.ln(),
            genes.microlensing.ln(),
        ];
        let within = |(gene, &(low, high)): (f64, &(f64, f64))| gene.max(low).min(high);
        let (least, most) = self.space.integers[0];
        Individual::new(
            reals
                .into_iter()
                .zip(&self.space.reals)
                .map(within)
                .collect(),
            vec![(genes.neighbours as i32).clamp(least, most)],
        )
    }

    /// The negative log of the likelihood times the priors, on these rows or some of them.
    pub fn cost(design: &Design, genes: &Genes) -> f64 {
        NormalEquations::new(design, genes).cost() + Self::cost_of_priors(genes)
    }

    fn cost_of_priors(genes: &Genes) -> f64 {
        cost_of_delay(genes.delay) + 0.5 * (genes.amplitude.ln() / AMPLITUDE_SPREAD).powi(2)
    }

    /// A cost on the scale of a mean squared error, in error bars.
    fn fitness(&self, cost: f64) -> f64 {
        (2.0 * cost / self.design.rows.len() as f64).exp()
    }

    /// The inverse of [`Self::fitness`].
    pub fn cost_of(&self, individual: &Individual) -> f64 {
        0.5 * self.design.rows.len() as f64 * individual.fitness.max(f64::MIN_POSITIVE).ln()
    }

    pub fn evaluated(&self, mut individual: Individual) -> Individual {
        individual.fitness = self.fitness(Self::cost(&self.design, &Self::genes(&individual)));
        individual
    }

    /// The best individual like this one at each delay of a grid.
    pub fn scan(&self, like: &Individual) -> (Profile, Vec<Individual>) {
        let step = self
            .design
            .lattice(&Self::genes(like))
            .spacing
            .max(self.design.cadence);
        let delays = grid(self.range, step, MOST_SCANNED_DELAYS);
        let best_at = |&delay: &f64| {
            let mut trial = like.clone();
            trial.reals[DELAY] = delay;
            if trial.reals.len() <= MICROLENSING {
                return Some(self.evaluated(trial));
            }
            let (genes, strengths) = (Self::genes(&trial), SCANNED_MICROLENSING.map(f64::exp));
            let costs = NormalEquations::costs(&self.design, &genes, &strengths).into_iter();
            let (cost, gene) =
                (costs.zip(SCANNED_MICROLENSING)).min_by(|a, b| a.0.total_cmp(&b.0))?;
            trial.reals[MICROLENSING] = gene;
            trial.fitness = self.fitness(cost + Self::cost_of_priors(&genes));
            Some(trial)
        };
        let best: Vec<Individual> = delays.par_iter().filter_map(best_at).collect();
        let costs = best.iter().map(|best| self.cost_of(best)).collect();
        (Profile { delays, costs }, best)
    }

    /// Walks down to the nearest minimum, one gene at a time.
    pub fn descend(&self, start: Individual) -> Individual {
        self.descend_along(start, DELAY)
    }

    /// Walks down along the genes from `first` on.
    fn descend_along(&self, start: Individual, first: usize) -> Individual {
        let (genes, sizes) = (
            first..start.reals.len() + 1,
            std::iter::successors(Some(1.0), |size| Some(size * SHRINKAGE)),
        );
        descend(
            self.evaluated(start),
            genes,
            sizes.take(SHRINKS),
            |best, gene, steps| {
                self.moved(best, gene, steps)
                    .filter(|trial| self.cost_of(trial) < self.cost_of(best) - LEAST_GAIN)
            },
        )
    }

    /// With one gene moved by so many steps, unless it is at its bound. k comes after the real genes.
    fn moved(&self, individual: &Individual, gene: usize, steps: f64) -> Option<Individual> {
        let mut trial = individual.clone();
        if let Some(&(low, high)) = self.space.reals.get(gene) {
            let unit = if gene == DELAY {
                self.design.cadence
            } else {
                1.0
            };
            trial.reals[gene] = (trial.reals[gene] + steps * STEPS[gene] * unit).clamp(low, high);
        } else {
            let (least, most) = self.space.integers[0];
            trial.integers[0] = (trial.integers[0] + steps.signum() as i32).clamp(least, most);
        }
        (trial != *individual).then(|| self.evaluated(trial))
    }
}

impl Problem for Landscape {
    fn space(&self) -> &Space {
        &self.space
    }

    fn evaluate(&self, batch: &mut [Individual]) {
        (batch.par_iter_mut())
            .for_each(|individual| *individual = self.evaluated(individual.clone()));
    }

    fn seeds(&self) -> &[Individual] {
        &self.seeds
    }
}
