//! What can be wrong with an island that came from elsewhere.

/// Why an island that came from elsewhere cannot belong to a search.
#[derive(Debug, PartialEq, thiserror::Error)]
pub enum BadIsland {
    /// The population has the wrong size.
    #[error("the island has {actual} individuals, not {expected}")]
    Population {
        /// Individuals found.
        actual: usize,
        /// Individuals planned.
        expected: usize,
    },
    /// The history is of another round.
    #[error("the island records {actual} generations, not {expected}")]
    History {
        /// Entries found.
        actual: usize,
        /// Entries planned.
        expected: usize,
    },
    /// The draws are of another round.
    #[error("the island holds {actual} draws, not {expected}")]
    Draws {
        /// Draws found.
        actual: usize,
        /// Draws planned.
        expected: usize,
    },
    /// A gene is missing or out of bounds, or a fitness is not a number.
    #[error("the island holds an individual that is outside the search space")]
    Genes,
    /// Its peaks, its chart or its stage are not those of this search.
    #[error("the island's search for the peaks is not one of this lens and this round")]
    Survey,
}
