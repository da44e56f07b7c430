//! The generations of the evolutionary algorithm.

use rayon::prelude::*;

use crate::operators::{mutate, recombine, select, uniform_individual};
use crate::{Archipelago, BadIsland, Individual, Island, Plan, Problem, Random, Stream};

/// A problem, a plan and a source of random numbers: all that a result depends on.
pub struct Search<'a> {
    /// What is minimised.
    pub problem: &'a dyn Problem,
    /// How.
    pub plan: &'a Plan,
    /// The parent of each island's and round's stream.
    pub stream: Stream,
}

impl Search<'_> {
    /// Runs one round on every island in parallel, then migrates.
    pub fn step(&self, archipelago: &mut Archipelago) {
        let round = archipelago.rounds;
        let islands = std::mem::take(&mut archipelago.islands).into_par_iter().enumerate();
        archipelago
            .advance(self.plan, islands.map(|(index, island)| self.round(index, round, island)).collect());
    }

    /// Runs the whole search.
    pub fn run(&self) -> Archipelago {
        let mut archipelago = Archipelago::new(self.plan);
        while archipelago.stop(self.plan).is_none() {
            self.step(&mut archipelago);
        }
        archipelago
    }

    /// Checks an island that came from elsewhere, before it is given to [`Search::round`].
    pub fn check(&self, island: &Island, rounds: usize) -> Result<(), BadIsland> {
        island.check(self.plan, rounds)?;
        let inside = island.population.iter().all(|individual| self.problem.space().contains(individual));
        if inside { Ok(()) } else { Err(BadIsland::Genes) }
    }

    /// Takes island number `index` through round number `round`, both counted from 0.
    pub fn round(&self, index: usize, round: usize, mut island: Island) -> Island {
        let mut random = self.stream.numbered(index as u64).numbered(round as u64).random();
        if round == 0 {
            island.population = self.founders(index, &mut random);
            island.evaluations = self.evaluate(&mut island.population);
            island.rank();
            island.record_best();
        }
        for _ in self.plan.generations_after(round)..self.plan.generations_after(round + 1) {
            let mut children = self.breed(&island.population, &mut random);
            island.evaluations = island.evaluations.saturating_add(self.evaluate(&mut children));
            island.admit(children.into_iter());
            island.record_best();
        }
        island
    }

    /// Up to half are this island's share of the problem's seeds; the rest are uniform.
    fn founders(&self, index: usize, random: &mut Random) -> Vec<Individual> {
        let seeds = self.problem.seeds().iter().skip(index).step_by(self.plan.islands);
        let mut founders: Vec<_> = seeds.take(self.plan.population / 2).cloned().collect();
        founders.resize_with(self.plan.population, || uniform_individual(self.problem.space(), random));
        founders
    }

    fn breed(&self, ranked: &[Individual], random: &mut Random) -> Vec<Individual> {
        let mut children: Vec<_> =
            (0..ranked.len() / 2).map(|_| ranked[select(ranked.len(), random)].clone()).collect();
        for couple in children.chunks_exact_mut(2) {
            if let [first, second] = couple {
                recombine(first, second, random);
            }
        }
        for child in &mut children {
            mutate(child, self.problem.space(), self.plan.mutation, random);
        }
        children
    }

    fn evaluate(&self, batch: &mut [Individual]) -> u64 {
        self.problem.evaluate(batch);
        for individual in batch.iter_mut().filter(|individual| individual.fitness.is_nan()) {
            individual.fitness = f64::INFINITY;
        }
        batch.len() as u64
    }
}
