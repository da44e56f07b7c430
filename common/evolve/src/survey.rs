//! The rounds in which the islands look for a problem's peaks, before they breed.
//!
//! Each island searches in its own way, and passes its best peaks on as migrants. Once all rest, the first island reviews
//! what all have found. It either sends them searching again, or draws the chart of the distribution that they then sample.

use crate::{BadIsland, Individual, Island, Plan, Problem};

/// A migrant of the plan stands for this many peaks, since a poor peak may hold one good delay.
const PEAKS_OF_MIGRANT: usize = 4;
/// Far more rounds and reviews than a surveyor asks for. One that went on for ever would stall a run.
pub(crate) const MOST_TURNS: usize = 32;

/// What an island does next.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Stage {
    /// Generations. A plan with no survey starts here.
    #[default]
    Breeding,
    /// A round of its search.
    Searching,
    /// Another such round only if some other island still searches.
    Resting,
    /// The first island's review of what all have found.
    Reviewing,
}

/// How one round of its search ended for an island.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct SearchRound {
    /// The fitness of its best peak; infinite if it has none.
    pub best: f64,
    /// How much of that it owes to this round's migrants and their children.
    pub brought: f64,
}

/// What an island knows of the peaks.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Survey {
    /// What it does next.
    pub stage: Stage,
    /// Its own, best first.
    pub peaks: Vec<Individual>,
    /// Those that have just arrived; for a review, those of all the other islands.
    pub migrants: Vec<Individual>,
    /// Its rounds so far.
    pub rounds: Vec<SearchRound>,
    /// What the last review wrote down, which only the [`Surveyor`] can read. Between rounds only the first island holds it.
    pub chart: Vec<u8>,
}

/// What knows how to find the peaks of one problem. Each call is a pure function, and refuses a survey that it cannot read.
pub trait Surveyor: Send + Sync {
    /// One round of an island's search. It leaves the island searching or resting.
    fn search(&self, island: usize, survey: Survey) -> Result<Survey, BadIsland>;

    /// Leaves the first island searching, or breeding with the final chart.
    fn review(&self, survey: Survey) -> Result<Survey, BadIsland>;

    /// What a final chart describes.
    fn problem(&self, chart: &[u8]) -> Result<&dyn Problem, BadIsland>;
}

impl Survey {
    /// Takes an island that is not yet breeding through its next round, or through the review.
    pub fn next(self, surveyor: &dyn Surveyor, island: usize) -> Result<Self, BadIsland> {
        if self.stage == Stage::Reviewing {
            surveyor.review(self)
        } else {
            surveyor.search(island, self).map(|next| Self {
                chart: Vec::new(),
                ..next
            })
        }
    }

    /// Checks that `next` could have come of this one.
    pub(crate) fn check_next(&self, next: &Self) -> Result<(), BadIsland> {
        let is_review = self.stage == Stage::Reviewing;
        let other = if is_review {
            Stage::Breeding
        } else {
            Stage::Resting
        };
        let is_sound = [Stage::Searching, other].contains(&next.stage)
            && next.rounds.len() == self.rounds.len() + usize::from(!is_review)
            && next
                .rounds
                .iter()
                .all(|round| !round.best.is_nan() && round.brought.is_finite());
        if is_sound {
            Ok(())
        } else {
            Err(BadIsland::Survey)
        }
    }
}

/// Takes what a round gave on every island, or a review on the first, and sets each island's next turn up.
pub(crate) fn advance(plan: &Plan, islands: &mut [Island], arrived: impl Iterator<Item = Survey>) {
    let (was_review, chart) = (
        islands[0].survey.stage == Stage::Reviewing,
        std::mem::take(&mut islands[0].survey.chart),
    );
    islands
        .iter_mut()
        .zip(arrived)
        .for_each(|(island, survey)| island.survey = survey);
    if !was_review {
        islands[0].survey.chart = chart;
    }
    let stage = match islands[0].survey.stage {
        stage if was_review => stage,
        _ if islands
            .iter()
            .all(|island| island.survey.stage == Stage::Resting) =>
        {
            Stage::Reviewing
        }
        _ => Stage::Searching,
    };
    let arrivals = |to: usize| -> Vec<Individual> {
        let peaks = |from: usize| islands[from].survey.peaks.iter().cloned();
        match stage {
            Stage::Reviewing if to == 0 => (1..islands.len()).flat_map(peaks).collect(),
            Stage::Searching => plan
                .topology
                .senders(to, islands.len())
                .flat_map(|from| peaks(from).take(PEAKS_OF_MIGRANT * plan.migrants))
                .collect(),
            _ => Vec::new(),
        }
    };
    let arrivals: Vec<_> = (0..islands.len()).map(arrivals).collect();
    for (Island { survey, .. }, migrants) in islands.iter_mut().zip(arrivals) {
        (survey.stage, survey.migrants) = (stage, migrants);
        survey.peaks.retain(|_| stage != Stage::Breeding);
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::{Archipelago, Goal, Mutation, Scheme, Topology};

    /// Each island finds one peak, whose fitness is its own number, and keeps whatever arrives. The chart lists what the review saw.
    struct Collector;

    impl Surveyor for Collector {
        fn search(&self, island: usize, mut survey: Survey) -> Result<Survey, BadIsland> {
            survey.peaks.push(Individual {
                fitness: island as f64,
                ..Individual::new(Vec::new(), Vec::new())
            });
            survey.peaks.append(&mut survey.migrants);
            survey.peaks.sort_by(|a, b| a.fitness.total_cmp(&b.fitness));
            survey.rounds.push(SearchRound {
                best: survey.peaks[0].fitness,
                brought: 0.0,
            });
            survey.stage = if survey.rounds.len() < 3 && island == 1 {
                Stage::Searching
            } else {
                Stage::Resting
            };
            Ok(survey)
        }

        fn review(&self, survey: Survey) -> Result<Survey, BadIsland> {
            let chart = survey
                .migrants
                .iter()
                .map(|peak| peak.fitness as u8)
                .collect();
            Ok(Survey {
                stage: Stage::Breeding,
                chart,
                ..survey
            })
        }

        fn problem(&self, _: &[u8]) -> Result<&dyn Problem, BadIsland> {
            Err(BadIsland::Survey)
        }
    }

    #[test]
    fn the_best_peak_travels_one_link_a_round_and_the_review_sees_every_island() {
        for (topology, bests) in [
            (Topology::Ring, [0.0, 0.0, 0.0, 1.0]),
            (Topology::Complete, [0.0; 4]),
            (Topology::None, [0.0, 1.0, 2.0, 3.0]),
        ] {
            let plan = Plan {
                islands: 4,
                population: 2,
                generations: 1,
                migrate_every: 1,
                migrants: 1,
                topology,
                scheme: Scheme::Mixed,
                mutation: Mutation::Mutbga,
                goal: Goal::Draws {
                    wanted: 1,
                    least: 1,
                },
                surveys: true,
            };
            let mut all = Archipelago::new(&plan);
            assert_eq!(all.survey(&plan, &Collector, &|| false), Ok(true));
            assert!(
                all.islands
                    .iter()
                    .map(|island| island.survey.rounds[2].best)
                    .eq(bests),
                "{topology:?}"
            );
            assert!((1..4).all(|island| all.chart().contains(&island)) && all.turns() == 4);
        }
    }
}
