//! The generations of the evolutionary algorithm.

use std::ops::RangeInclusive;

use rayon::prelude::*;

use crate::operators::{mutate, recombine, select, uniform_individual};
use crate::sampler;
use crate::scheme::neighbour;
use crate::{
    Archipelago, BadIsland, Goal, Individual, Island, Plan, Problem, Random, Scheme, Space, Stream,
};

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
    /// Runs every generation, from empty islands.
    pub fn run(&self) -> Archipelago {
        let mut archipelago = Archipelago::new(&Plan {
            surveys: false,
            ..*self.plan
        });
        self.finish(&mut archipelago, &|| false);
        archipelago
    }

    /// Runs the generations that are left, the islands in parallel. Returns false if `stop` said so between two rounds.
    pub fn finish(&self, archipelago: &mut Archipelago, stop: &dyn Fn() -> bool) -> bool {
        let (mut is_over, together) = (archipelago.stop(self.plan).is_some(), self.together());
        while !is_over && !stop() {
            let groups = archipelago.islands.par_chunks(together).enumerate();
            let islands = groups.flat_map_iter(|(group, islands)| {
                self.rounds(
                    group * together,
                    archipelago.rounds,
                    islands.iter().map(Island::without_draws),
                )
            });
            is_over = archipelago.advance(self.plan, islands.collect()).is_some();
        }
        is_over
    }

    /// Checks an island that came from elsewhere, before it is given to [`Search::round`].
    pub fn check(&self, island: &Island, rounds: usize) -> Result<(), BadIsland> {
        island.check_state(self.plan, rounds)?;
        let space = self.plan.scheme.space(self.problem.space());
        let inside = island
            .individuals()
            .all(|individual| space.contains(individual));
        if inside {
            Ok(())
        } else {
            Err(BadIsland::Genes)
        }
    }

    /// Takes island number `index` through round number `round`, both counted from 0. It starts
    /// from [`Archipelago::start`].
    pub fn round(&self, index: usize, round: usize, island: Island) -> Island {
        (self.rounds(index, round, [island.without_draws()]).pop()).unwrap_or_default()
    }

    /// The islands whose generations are evaluated as one batch.
    fn together(&self) -> usize {
        let is_shared = matches!(self.plan.goal, Goal::Draws { .. });
        let filling = self.problem.batch_size().div_ceil(self.plan.population);
        if is_shared { filling.max(1) } else { 1 }
    }

    /// [`Search::round`] for the islands from number `first` on, which have one problem.
    fn rounds(
        &self,
        first: usize,
        round: usize,
        islands: impl IntoIterator<Item = Island>,
    ) -> Vec<Island> {
        let random = |index: usize| {
            (self.stream.numbered(index as u64))
                .numbered(round as u64)
                .random()
        };
        let mut islands: Vec<_> = islands.into_iter().zip((first..).map(random)).collect();
        if let Goal::Draws { .. } = self.plan.goal {
            self.sample(self.problem, round, &mut islands);
        } else {
            for (index, (island, random)) in (first..).zip(&mut islands) {
                self.optimise(index, round, island, random);
            }
        }
        islands.into_iter().map(|(island, _)| island).collect()
    }

    fn generations(&self, round: usize) -> RangeInclusive<usize> {
        self.plan.generations_after(round) + 1..=self.plan.generations_after(round + 1)
    }

    fn sample(&self, problem: &dyn Problem, round: usize, islands: &mut [(Island, Random)]) {
        for (island, random) in &mut *islands {
            if round == 0 {
                *island = sampler::found(problem, self.plan, random);
            }
            island.draws.clear();
        }
        let kept = self.plan.kept_of_last_round(round + 1);
        for generation in self.generations(round) {
            sampler::advance(problem, self.plan, generation, islands);
            if kept.contains(generation) {
                (islands.iter_mut()).for_each(|(island, _)| sampler::record_draws(problem, island));
            }
        }
    }

    fn optimise(&self, index: usize, round: usize, island: &mut Island, random: &mut Random) {
        let (space, size) = (
            self.plan.scheme.space(self.problem.space()),
            self.plan.population,
        );
        let is_es = self.plan.scheme == Scheme::OnePlusOne;
        if round == 0 {
            island.population = self.founders(index, &space, random);
            self.evaluate(&mut island.population[..if is_es { 1 } else { size }]);
            if is_es {
                self.climb(island, size - 1, &space, random);
            }
            island.evaluations = size as u64;
            island.rank();
            island.record_best();
        }
        for _ in self.generations(round) {
            if is_es {
                self.climb(island, size / 2, &space, random);
            } else {
                let mut children = self.breed(&island.population, &space, random);
                self.evaluate(&mut children);
                island.admit(children.into_iter());
            }
            island.evaluations = island.evaluations.saturating_add(size as u64 / 2);
            island.record_best();
        }
    }

    /// The best individual of a search, with the problem's own genes.
    pub fn best(&self, archipelago: &Archipelago) -> Option<Individual> {
        let mut best = archipelago.best()?.clone();
        best.reals.truncate(self.problem.space().reals.len());
        Some(best)
    }

    /// Up to half are this island's share of the problem's seeds; the rest are uniform.
    fn founders(&self, index: usize, space: &Space, random: &mut Random) -> Vec<Individual> {
        let seeds = self
            .problem
            .seeds()
            .iter()
            .skip(index)
            .step_by(self.plan.islands)
            .take(self.plan.population / 2);
        let mut founders: Vec<_> = seeds
            .map(|seed| self.plan.scheme.encode(seed.clone()))
            .collect();
        founders.resize_with(self.plan.population, || uniform_individual(space, random));
        founders
    }

    /// Steps of the (1+1)-ES. The whole island holds copies of the parent, so that it migrates as others do.
    fn climb(&self, island: &mut Island, steps: usize, space: &Space, random: &mut Random) {
        let mut parent = island.population[0].clone();
        for _ in 0..steps {
            let mut child = neighbour(&parent, space, random);
            self.evaluate(std::slice::from_mut(&mut child));
            if child.fitness <= parent.fitness {
                parent = child;
            }
        }
        island.population.fill(parent);
    }

    fn breed(&self, ranked: &[Individual], space: &Space, random: &mut Random) -> Vec<Individual> {
        let mut children: Vec<_> = (0..ranked.len() / 2)
            .map(|_| ranked[select(ranked.len(), random)].clone())
            .collect();
        for couple in children.chunks_exact_mut(2) {
            if let [first, second] = couple {
                recombine(first, second, random);
            }
        }
        for child in &mut children {
            mutate(child, space, self.plan.mutation, random);
        }
        children
    }

    fn evaluate(&self, batch: &mut [Individual]) {
        self.plan.scheme.evaluate(self.problem, batch);
        batch.iter_mut().for_each(Individual::forbid_if_undefined);
    }
}
