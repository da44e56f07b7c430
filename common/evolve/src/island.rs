//! One population and its record.

use crate::plan::Kept;
use crate::{BadIsland, Individual, Plan, Survey};

/// The state of one island between rounds. It is empty before the first.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Island {
    /// The individuals: best first, or for the sampler in the order of their chains.
    pub population: Vec<Individual>,
    /// The best fitness so far, in the first population and after each generation.
    pub history: Vec<f64>,
    /// Fitness evaluations asked for, cached ones included.
    pub evaluations: u64,
    /// For the sampler: the kept generations of the present individuals' chains, one after another.
    /// A round needs none, and gives only its own, which [`crate::Archipelago::advance`] adds to the rest.
    pub draws: Vec<Draw>,
    /// [`crate::Problem::enough_draws`], for whoever judges the islands without the problem.
    pub enough_draws: Option<usize>,
    /// Its search for the peaks, if the plan has one.
    pub survey: Survey,
}

/// One state of one chain.
#[derive(Clone, Debug, PartialEq)]
pub struct Draw {
    /// Its genes and fitness.
    pub individual: Individual,
    /// See [`crate::Problem::statistics`].
    pub statistics: Vec<f64>,
}

impl Island {
    /// Checks that this could be what the last of so many rounds of `plan` gave.
    pub(crate) fn check(&self, plan: &Plan, rounds: usize) -> Result<(), BadIsland> {
        self.check_state(plan, rounds)?;
        self.check_draws(plan, plan.kept_of_last_round(rounds))
    }

    /// Checks that it has the draws of these generations.
    pub(crate) fn check_draws(&self, plan: &Plan, kept: Kept) -> Result<(), BadIsland> {
        let (actual, expected) = (self.draws.len(), plan.population * kept.iter().count());
        if actual == expected {
            Ok(())
        } else {
            Err(BadIsland::Draws { actual, expected })
        }
    }

    /// Checks all but the number of draws.
    pub(crate) fn check_state(&self, plan: &Plan, rounds: usize) -> Result<(), BadIsland> {
        let (individuals, entries) = match rounds {
            0 => (0, 0),
            _ => (plan.population, plan.generations_after(rounds) + 1),
        };
        if self.population.len() != individuals {
            return Err(BadIsland::Population {
                actual: self.population.len(),
                expected: individuals,
            });
        }
        if self.history.len() != entries {
            return Err(BadIsland::History {
                actual: self.history.len(),
                expected: entries,
            });
        }
        let mut statistics = self.draws.iter().flat_map(|draw| &draw.statistics);
        let sound = |one: &Individual| {
            !one.fitness.is_nan() && one.reals.iter().all(|gene| gene.is_finite())
        };
        if self.individuals().all(sound)
            && statistics.all(|number| number.is_finite())
            && !self.history.iter().any(|best| best.is_nan())
        {
            Ok(())
        } else {
            Err(BadIsland::Genes)
        }
    }

    pub(crate) fn without_draws(&self) -> Self {
        Self {
            population: self.population.clone(),
            history: self.history.clone(),
            evaluations: self.evaluations,
            draws: Vec::new(),
            enough_draws: self.enough_draws,
            survey: Survey::default(),
        }
    }

    /// The population, then the draws.
    pub(crate) fn individuals(&self) -> impl Iterator<Item = &Individual> {
        self.population
            .iter()
            .chain(self.draws.iter().map(|draw| &draw.individual))
    }

    /// Exchanges one individual with another island. Each takes its draws along, so that a place
    /// always holds one whole chain.
    pub(crate) fn exchange(&mut self, other: &mut Self, place: usize) {
        std::mem::swap(&mut self.population[place], &mut other.population[place]);
        let chains = self.draws.iter_mut().zip(&mut other.draws).skip(place);
        chains
            .step_by(self.population.len())
            .for_each(|(own, theirs)| std::mem::swap(own, theirs));
    }

    /// Replaces the worst individuals by the newcomers. The best always stays.
    pub(crate) fn admit(&mut self, newcomers: impl ExactSizeIterator<Item = Individual>) {
        let size = self.population.len();
        let count = newcomers.len().min(size.saturating_sub(1));
        self.population.truncate(size - count);
        self.population.extend(newcomers.take(count));
        self.rank();
    }

    pub(crate) fn rank(&mut self) {
        self.population
            .sort_by(|a, b| a.fitness.total_cmp(&b.fitness));
    }

    pub(crate) fn record_best(&mut self) {
        let before = self.history.last().copied().unwrap_or(f64::INFINITY);
        self.history.push(
            self.population
                .iter()
                .map(|one| one.fitness)
                .fold(before, f64::min),
        );
    }
}
