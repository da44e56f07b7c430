//! What happens between rounds: migration, and the decision to stop.

use serde::{Deserialize, Serialize};

use crate::{BadIsland, Individual, Island, Plan};

/// Why a search ended.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum Stop {
    /// The best fitness stopped improving.
    Converged,
    /// Every planned generation was bred.
    Budget,
}

/// Elites that moved from one island to another.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Migration {
    /// The generation after which they moved.
    pub generation: usize,
    /// The sending island.
    pub from: usize,
    /// The receiving island.
    pub to: usize,
    /// How many moved.
    pub migrants: usize,
}

/// The record of a finished search.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Summary {
    /// Fitness evaluations asked for, cached ones included.
    pub evaluations: u64,
    /// The best fitness on any island, from generation 0; `None` while nothing was feasible.
    pub best_by_generation: Vec<Option<f64>>,
    /// The same for each island.
    pub best_by_island: Vec<Vec<Option<f64>>>,
    /// The first generation that no later one improved on by more than the tolerance.
    pub converged_at: usize,
    /// Why the search ended.
    pub stop: Stop,
    /// The migrations made.
    pub migrations: Vec<Migration>,
}

/// All the islands of one search, between two rounds.
#[derive(Clone, Debug, PartialEq)]
pub struct Archipelago {
    /// Rounds that every island has finished.
    pub rounds: usize,
    /// The islands, with the last round's migrants on them.
    pub islands: Vec<Island>,
}

impl Archipelago {
    /// Empty islands.
    pub fn new(plan: &Plan) -> Self {
        Self {
            rounds: 0,
            islands: vec![Island::default(); plan.islands],
        }
    }

    /// Checks that islands which came from elsewhere fit the plan.
    pub fn check(&self, plan: &Plan) -> Result<(), BadIsland> {
        if self.islands.len() != plan.islands {
            let (actual, expected) = (
                self.islands.len() * plan.population,
                plan.islands * plan.population,
            );
            return Err(BadIsland::Population { actual, expected });
        }
        self.islands
            .iter()
            .try_for_each(|island| island.check(plan, self.rounds))
    }

    /// Takes every island's state after one more round, and migrates unless the search is over.
    pub fn advance(&mut self, plan: &Plan, islands: Vec<Island>) {
        self.islands = islands;
        self.rounds += 1;
        if self.stop(plan).is_some() {
            return;
        }
        let elites: Vec<Vec<Individual>> = (self.islands.iter())
            .map(|island| {
                island
                    .population
                    .iter()
                    .take(plan.migrants)
                    .cloned()
                    .collect()
            })
            .collect();
        for (index, island) in self.islands.iter_mut().enumerate() {
            let senders = plan.topology.senders(index, plan.islands);
            let mut arrivals: Vec<_> = senders
                .flat_map(|from| elites[from].iter().cloned())
                .collect();
            // Where more arrive than there is room for, the best of them stay.
            arrivals.sort_by(|a, b| a.fitness.total_cmp(&b.fitness));
            island.admit(arrivals.into_iter());
        }
    }

    /// Why the search is over, if it is.
    pub fn stop(&self, plan: &Plan) -> Option<Stop> {
        let generations = plan.generations_after(self.rounds);
        if self.rounds == 0 {
            None
        } else if plan
            .patience
            .is_some_and(|patience| generations >= self.converged_at(plan) + patience)
        {
            Some(Stop::Converged)
        } else {
            (generations == plan.generations).then_some(Stop::Budget)
        }
    }

    /// The best individual; of equals, the one on the first island.
    pub fn best(&self) -> Option<&Individual> {
        let leaders = self
            .islands
            .iter()
            .filter_map(|island| island.population.first());
        leaders.min_by(|a, b| a.fitness.total_cmp(&b.fitness))
    }

    /// The record of the search so far.
    pub fn summary(&self, plan: &Plan) -> Summary {
        let feasible = |history: &[f64]| {
            history
                .iter()
                .map(|&best| best.is_finite().then_some(best))
                .collect()
        };
        let mut migrations = Vec::new();
        for round in (1..self.rounds).filter(|_| plan.migrants > 0) {
            let generation = plan.generations_after(round);
            for to in 0..plan.islands {
                let senders = plan.topology.senders(to, plan.islands);
                migrations.extend(senders.map(|from| Migration {
                    generation,
                    from,
                    to,
                    migrants: plan.migrants,
                }));
            }
        }
        Summary {
            evaluations: self
                .islands
                .iter()
                .fold(0, |sum, island| island.evaluations.saturating_add(sum)),
            best_by_generation: feasible(&self.history()),
            best_by_island: self
                .islands
                .iter()
                .map(|island| feasible(&island.history))
                .collect(),
            converged_at: self.converged_at(plan),
            stop: self.stop(plan).unwrap_or(Stop::Budget),
            migrations,
        }
    }

    fn history(&self) -> Vec<f64> {
        let generations = self
            .islands
            .iter()
            .map(|island| island.history.len())
            .min()
            .unwrap_or(0);
        let best_at = |at: usize| {
            self.islands
                .iter()
                .map(|island| island.history[at])
                .fold(f64::INFINITY, f64::min)
        };
        (0..generations).map(best_at).collect()
    }

    fn converged_at(&self, plan: &Plan) -> usize {
        let history = self.history();
        let last = history.last().copied().unwrap_or(f64::INFINITY);
        history
            .iter()
            .position(|&best| !plan.tolerance.improves(best, last))
            .unwrap_or(0)
    }
}
