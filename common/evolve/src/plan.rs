//! The size and shape of a search.

use serde::{Deserialize, Serialize};

use crate::Scheme;

/// Where an island's elites go after each round.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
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
    /// The islands that send their elites to `island`.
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
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum Mutation {
    /// The Breeder Genetic Algorithm's steps, spread over twenty powers of two.
    Mutbga,
    /// A normal step with a tenth of the range as its deviation.
    Gaussian,
}

/// The least gain in fitness that counts as progress.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Tolerance {
    /// A difference, for log likelihoods.
    Absolute(f64),
    /// A share of the fitness, for squared errors.
    Relative(f64),
}

impl Tolerance {
    pub(crate) fn improves(self, before: f64, after: f64) -> bool {
        before - after
            > match self {
                Self::Absolute(gain) => gain,
                Self::Relative(share) => share * after.abs(),
            }
    }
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
    /// Elites that an island sends along each link.
    pub migrants: usize,
    /// The links.
    pub topology: Topology,
    /// How individuals are represented and bred.
    pub scheme: Scheme,
    /// The mutation of real genes.
    pub mutation: Mutation,
    /// Stop after a round once this many generations have made no progress.
    pub patience: Option<usize>,
    /// What counts as progress.
    pub tolerance: Tolerance,
}

impl Plan {
    /// Generations bred once `rounds` rounds are over.
    pub(crate) fn generations_after(&self, rounds: usize) -> usize {
        self.generations
            .min(rounds.saturating_mul(self.migrate_every))
    }
}
