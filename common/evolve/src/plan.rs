//! The size and shape of a search.

use clap::ValueEnum;
use serde::{Deserialize, Serialize};

use crate::Scheme;

/// Where an island's migrants go after each round.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, ValueEnum)]
#[serde(rename_all = "kebab-case")]
pub enum Topology {
    /// To the next island.
    Ring,
    /// To every other island.
    Complete,
    /// Nowhere.
    None,
}

impl Topology {
    /// The islands that send their migrants to `island`.
    pub(crate) fn senders(self, island: usize, islands: usize) -> impl Iterator<Item = usize> {
        (0..islands).filter(move |&other| {
            other != island
                && match self {
                    Self::Ring => (other + 1) % islands == island,
                    Self::Complete => true,
                    Self::None => false,
                }
        })
    }
}

/// How a real gene mutates.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, ValueEnum)]
#[serde(rename_all = "kebab-case")]
pub enum Mutation {
    /// The Breeder Genetic Algorithm's steps, spread over twenty powers of two.
    Mutbga,
    /// A normal step with a tenth of the range as its deviation.
    Gaussian,
}

/// Everything about a search but its problem and its random numbers.
#[derive(Clone, Debug, PartialEq)]
pub struct Plan {
    /// The number of populations; at least 1.
    pub islands: usize,
    /// Individuals on each island; at least 2. The paper's p.
    pub population: usize,
    /// The most generations to breed. The paper's g.
    pub generations: usize,
    /// Generations in a round; at least 1.
    pub migrate_every: usize,
    /// Individuals that an island sends along each link: its best, or for the sampler any.
    pub migrants: usize,
    /// The links.
    pub topology: Topology,
    /// How individuals are represented and bred.
    pub scheme: Scheme,
    /// The mutation of real genes.
    pub mutation: Mutation,
    /// What it is for, and so when it stops.
    pub goal: Goal,
    /// Whether the islands must first find the peaks, with a [`crate::Surveyor`].
    pub surveys: bool,
}

/// What a search is for.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Goal {
    /// The lowest fitness.
    Optimum {
        /// Stop after a round once this many generations have made no progress.
        patience: Option<usize>,
        /// The least gain that counts as progress, as a share of the fitness.
        tolerance: f64,
    },
    /// Draws from the density exp(−fitness), with [`Scheme::Mixed`].
    Draws {
        /// The effective draws to reach.
        wanted: usize,
        /// Those that do for a statistic whose chains mix slowly, if it plainly has one peak or plainly has not.
        least: usize,
    },
}

/// The generations whose individuals are kept as draws: the multiples of a stride within a range.
#[derive(Clone, Copy)]
pub(crate) struct Kept {
    first: usize,
    last: usize,
    stride: usize,
}

impl Kept {
    pub fn contains(self, generation: usize) -> bool {
        (self.first..=self.last).contains(&generation) && generation.is_multiple_of(self.stride)
    }

    pub fn iter(self) -> impl Iterator<Item = usize> {
        (self.first.next_multiple_of(self.stride)..=self.last).step_by(self.stride)
    }
}

impl Plan {
    /// Generations bred once `rounds` rounds are over.
    pub(crate) fn generations_after(&self, rounds: usize) -> usize {
        self.generations
            .min(rounds.saturating_mul(self.migrate_every))
    }

    /// The generations that are kept after so many rounds. The first third still remember the founders,
    /// and the rest are thinned, so that an island's size does not grow with the length of the run.
    pub(crate) fn kept(&self, rounds: usize) -> Kept {
        /// The draws that there is room for, for each effective one that is wanted and at least.
        const ROOM_FOR_EACH: usize = 6;
        const LEAST_ROOM: usize = 3000;
        const LEAST_ROWS: usize = 8;
        let Goal::Draws { wanted, .. } = self.goal else {
            return Kept {
                first: 1,
                last: 0,
                stride: 1,
            };
        };
        let generations = self.generations_after(rounds);
        let room = LEAST_ROOM.max(ROOM_FOR_EACH * wanted);
        let rows = LEAST_ROWS.max(room / (self.islands * self.population));
        Kept {
            first: generations / 3 + 1,
            last: generations,
            stride: generations.div_ceil(rows).next_power_of_two(),
        }
    }

    /// Those of them that the last round bred.
    pub(crate) fn kept_of_last_round(&self, rounds: usize) -> Kept {
        let (kept, before) = (
            self.kept(rounds),
            self.generations_after(rounds.saturating_sub(1)),
        );
        Kept {
            first: kept.first.max(before + 1),
            ..kept
        }
    }
}
