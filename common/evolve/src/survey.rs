//! The rounds in which the islands look for a problem's peaks, before they breed.
//!
//! Each island searches in its own way, and passes its best peaks on as migrants. Once all rest, the first island reviews
//! what all have found. It either sends them searching again, or draws the chart of the distribution that they then sample.

use crate::{BadIsland, Individual, Problem};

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
