//! What happens between rounds: migration, and the decision to stop.

use rayon::prelude::*;
use serde::{Deserialize, Serialize};

use crate::convergence::Tails;
use crate::migration;
use crate::survey::MOST_TURNS;
use crate::{
    BadIsland, Convergence, Draw, Goal, Individual, Island, Plan, Stage, Survey, Surveyor, Topology,
};

/// Why a search ended.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum Stop {
    /// The best fitness stopped improving, or the sampler has the draws that were wanted.
    Converged,
    /// Every planned generation was bred.
    Budget,
}

/// Individuals that moved from one island to another.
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
    /// The best fitness on each island, from generation 0.
    pub best_by_island: Vec<Vec<Option<f64>>>,
    /// The first generation that no later one improved on by more than the tolerance, or the sampler's last.
    pub converged_at: usize,
    /// Why the search ended.
    pub stop: Stop,
    /// The migrations made.
    pub migrations: Vec<Migration>,
    /// For the sampler: the least [`Convergence::effective_draws`] of any statistic.
    pub effective_draws: Option<f64>,
    /// For the sampler, once it has draws: the greatest [`Convergence::r_hat`].
    pub r_hat: Option<f64>,
    /// For each island, the fitness of its best peak after each round of its search for the peaks.
    #[serde(default)]
    pub peak_by_island: Vec<Vec<Option<f64>>>,
    /// For each island, the gain in that fitness which each round's migrants and their children brought.
    #[serde(default)]
    pub brought_by_island: Vec<Vec<f64>>,
}

/// All the islands of one search, between two rounds.
#[derive(Clone, Debug, PartialEq)]
pub struct Archipelago {
    /// Rounds of the search for the peaks that are over, and reviews.
    pub surveyed: usize,
    /// Rounds of generations that every island has finished.
    pub rounds: usize,
    /// The islands, with the last round's migrants on them.
    pub islands: Vec<Island>,
}

impl Archipelago {
    /// Empty islands.
    pub fn new(plan: &Plan) -> Self {
        let stage = if plan.surveys {
            Stage::Searching
        } else {
            Stage::Breeding
        };
        let island = Island {
            survey: Survey {
                stage,
                ..Survey::default()
            },
            ..Island::default()
        };
        Self {
            surveyed: 0,
            rounds: 0,
            islands: vec![island; plan.islands],
        }
    }

    /// What its islands do next.
    pub fn stage(&self) -> Stage {
        self.islands
            .first()
            .map_or(Stage::Breeding, |first| first.survey.stage)
    }

    /// [`Survey::chart`].
    pub fn chart(&self) -> &[u8] {
        self.islands
            .first()
            .map_or(&[], |first| &first.survey.chart)
    }

    /// The rounds of either kind that are over, and the reviews.
    pub fn turns(&self) -> usize {
        self.surveyed + self.rounds
    }

    /// How many islands, from the first on, take the next turn.
    pub fn active(&self) -> usize {
        if self.stage() == Stage::Reviewing {
            1
        } else {
            self.islands.len()
        }
    }

    /// All that an island's next turn needs beside the problem.
    pub fn start(&self, island: usize) -> Island {
        let island = &self.islands[island];
        Island {
            survey: Survey {
                chart: self.chart().into(),
                ..island.survey.clone()
            },
            ..island.without_draws()
        }
    }

    /// Checks that `next` could be what an island's next turn gave.
    pub fn check_next(&self, plan: &Plan, island: usize, next: &Island) -> Result<(), BadIsland> {
        match self.stage() {
            Stage::Breeding => next.check(plan, self.rounds + 1),
            _ if self.surveyed >= MOST_TURNS => Err(BadIsland::Survey),
            _ => self.islands[island].survey.check_next(&next.survey),
        }
    }

    /// Runs what is left of the search for the peaks, its islands in parallel. Returns false if `stop` said so between two rounds.
    pub fn survey(
        &mut self,
        plan: &Plan,
        surveyor: &dyn Surveyor,
        stop: &dyn Fn() -> bool,
    ) -> Result<bool, BadIsland> {
        while self.stage() != Stage::Breeding && !stop() {
            let next = |island: usize| {
                Ok(Island {
                    survey: self.start(island).survey.next(surveyor, island)?,
                    ..Island::default()
                })
            };
            let islands = (0..self.active())
                .into_par_iter()
                .with_max_len(1)
                .map(next)
                .collect::<Result<_, _>>()?;
            self.advance(plan, islands);
        }
        Ok(self.stage() == Stage::Breeding)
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
        self.islands.iter().try_for_each(|island| {
            island.check_state(plan, self.rounds)?;
            island.check_draws(plan, plan.kept(self.rounds))
        })
    }

    /// Takes what one more turn gave on every [active](Self::active) island, and migrates. Returns [`Self::stop`].
    pub fn advance(&mut self, plan: &Plan, islands: Vec<Island>) -> Option<Stop> {
        if self.stage() != Stage::Breeding {
            migration::advance(
                plan,
                &mut self.islands,
                islands.into_iter().map(|island| island.survey),
            );
            self.surveyed += 1;
            return None;
        }
        let (before, after) = (plan.kept(self.rounds), plan.kept(self.rounds + 1));
        for (island, mut next) in self.islands.iter_mut().zip(islands) {
            let mut stays = (before.iter()).flat_map(|generation| {
                std::iter::repeat_n(after.contains(generation), plan.population)
            });
            island.draws.retain(|_| stays.next().unwrap_or(false));
            island.draws.append(&mut next.draws);
            *island = Island {
                draws: std::mem::take(&mut island.draws),
                survey: std::mem::take(&mut island.survey),
                ..next
            };
        }
        self.rounds += 1;
        // A sampler is judged after its exchange, as it is when a stored search is resumed.
        match plan.goal {
            Goal::Draws { .. } => self.exchange(plan),
            Goal::Optimum { .. } if self.stop(plan).is_none() => self.send_elites(plan),
            Goal::Optimum { .. } => {}
        }
        self.stop(plan)
    }

    /// Moves individuals without regard to their fitness, and copies none, which keeps the distribution.
    fn exchange(&mut self, plan: &Plan) {
        let mut places = (self.rounds * plan.migrants..).map(|place| place % plan.population);
        let mut swap = |pair: [usize; 2], place| {
            if let Ok([one, other]) = self.islands.get_disjoint_mut(pair) {
                one.exchange(other, place);
            }
        };
        match plan.topology {
            Topology::Ring => {
                for place in places.take(plan.migrants) {
                    (1..plan.islands).for_each(|other| swap([0, other], place));
                }
            }
            Topology::Complete => {
                for one in 0..plan.islands {
                    for other in 0..one {
                        places
                            .by_ref()
                            .take(plan.migrants)
                            .for_each(|place| swap([one, other], place));
                    }
                }
            }
            Topology::None => {}
        }
    }

    fn send_elites(&mut self, plan: &Plan) {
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
        let has_converged = || match plan.goal {
            Goal::Optimum { patience, .. } => {
                patience.is_some_and(|patience| generations >= self.converged_at(plan) + patience)
            }
            Goal::Draws { .. } => {
                let each = self.has_converged(plan);
                !each.is_empty() && !each.contains(&false)
            }
        };
        if self.rounds == 0 {
            None
        } else if has_converged() {
            Some(Stop::Converged)
        } else {
            (generations == plan.generations).then_some(Stop::Budget)
        }
    }

    /// Whether a sampler's draws know each of the problem's statistics well enough. It is empty with no draws.
    ///
    /// Fewer effective draws than the plan wants will do if every island says so and no statistic has long tails.
    /// They also do for a statistic of a long run whose tails leave no doubt about its number of peaks.
    pub fn has_converged(&self, plan: &Plan) -> Vec<bool> {
        /// A run is long after this share of its generations, by when a rival peak has had many chances to be drawn.
        const LONG_RUN: f64 = 0.125;
        let Goal::Draws { wanted, least } = plan.goal else {
            return Vec::new();
        };
        let tails = Tails::of_each(&self.islands);
        let enough = |island: &Island| island.enough_draws.unwrap_or(wanted).min(wanted);
        let fewer = self.islands.iter().map(enough).max();
        let usual = (fewer.filter(|_| tails.iter().all(|own| own.are_short))).unwrap_or(wanted);
        let is_long =
            plan.generations_after(self.rounds) as f64 >= LONG_RUN * plan.generations as f64;
        let reaches = |(convergence, tails): (Convergence, Tails)| {
            let is_plain = is_long && tails.leave_no_doubt;
            convergence.reaches(if is_plain { usual.min(least) } else { usual })
        };
        (self.convergence(plan).into_iter().zip(tails))
            .map(reaches)
            .collect()
    }

    /// The sampler's equally weighted draws, in order of island, generation and individual.
    pub fn draws(&self) -> impl Iterator<Item = &Draw> {
        self.islands.iter().flat_map(|island| &island.draws)
    }

    /// How well the draws know each of the problem's statistics. It is empty with no draws.
    pub fn convergence(&self, plan: &Plan) -> Vec<Convergence> {
        Convergence::of_each(&self.islands, plan)
    }

    /// The best individual; of equals, the one on the first island.
    pub fn best(&self) -> Option<&Individual> {
        let leaders = self.islands.iter().flat_map(|island| &island.population);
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
        let is_sampler = matches!(plan.goal, Goal::Draws { .. });
        for round in (1..self.rounds + usize::from(is_sampler)).filter(|_| plan.migrants > 0) {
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
        let convergence = is_sampler.then(|| Convergence::worst(self.convergence(plan)));
        let searches = || {
            self.islands
                .iter()
                .filter(|_| plan.surveys)
                .map(|island| island.survey.rounds.iter())
        };
        Summary {
            peak_by_island: searches()
                .map(|rounds| {
                    rounds
                        .map(|round| round.best.is_finite().then_some(round.best))
                        .collect()
                })
                .collect(),
            brought_by_island: searches()
                .map(|rounds| rounds.map(|round| round.brought).collect())
                .collect(),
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
            effective_draws: convergence.map(|worst| worst.effective_draws),
            r_hat: convergence
                .map(|worst| worst.r_hat)
                .filter(|r_hat| r_hat.is_finite()),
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
        let Goal::Optimum { tolerance, .. } = plan.goal else {
            return plan.generations_after(self.rounds);
        };
        let history = self.history();
        let last = history.last().copied().unwrap_or(f64::INFINITY);
        history
            .iter()
            .position(|&best| best - last <= tolerance * last.abs())
            .unwrap_or(0)
    }
}
