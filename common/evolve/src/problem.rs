//! What is searched: the genes' bounds and the fitness.

/// Inclusive bounds of each gene.
#[derive(Clone, Debug, PartialEq)]
pub struct Space {
    /// Bounds of the real genes.
    pub reals: Vec<(f64, f64)>,
    /// Bounds of the integer genes.
    pub integers: Vec<(i32, i32)>,
}

impl Space {
    /// Whether the individual has this space's genes, each within its bounds.
    pub fn contains(&self, individual: &Individual) -> bool {
        fn within<T: PartialOrd>(genes: &[T], bounds: &[(T, T)]) -> bool {
            genes.len() == bounds.len()
                && genes
                    .iter()
                    .zip(bounds)
                    .all(|(gene, (low, high))| low <= gene && gene <= high)
        }
        within(&individual.reals, &self.reals) && within(&individual.integers, &self.integers)
    }
}

/// One row of the paper's two linked populations.
#[derive(Clone, Debug, PartialEq)]
pub struct Individual {
    /// The real genes.
    pub reals: Vec<f64>,
    /// The integer genes.
    pub integers: Vec<i32>,
    /// Lower is better. Infinite when not evaluated or not feasible; never NaN.
    pub fitness: f64,
}

impl Individual {
    /// An individual that has not been evaluated.
    pub fn new(reals: Vec<f64>, integers: Vec<i32>) -> Self {
        Self {
            reals,
            integers,
            fitness: f64::INFINITY,
        }
    }
}

/// A function to minimise.
pub trait Problem: Sync {
    /// The bounds of the genes.
    fn space(&self) -> &Space;

    /// Sets the fitness of each individual, which must not depend on the rest of the batch.
    ///
    /// It may also move genes within their bounds: onto a lattice, say, or to a value that the
    /// evaluation shows to be better at no cost.
    fn evaluate(&self, batch: &mut [Individual]);

    /// Promising individuals, best first, that are dealt out among the first populations.
    fn seeds(&self) -> &[Individual] {
        &[]
    }
}
