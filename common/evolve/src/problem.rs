//! What is searched or sampled: the genes' bounds and the fitness.

use crate::Random;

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

    pub(crate) fn forbid_if_undefined(&mut self) {
        if self.fitness.is_nan() {
            self.fitness = f64::INFINITY;
        }
    }
}

/// A child for the sampler to accept or reject.
#[derive(Clone, Debug)]
pub struct Proposal {
    /// The child.
    pub individual: Individual,
    /// The log density of proposing the parent from the child, less that of the reverse.
    pub log_ratio: f64,
}

/// A function to minimise, or the negative log of a density to draw from.
pub trait Problem: Sync {
    /// The bounds of the genes.
    fn space(&self) -> &Space;

    /// Sets the fitness of each individual, which must not depend on the rest of the batch.
    ///
    /// Unless it is sampled, it may also move genes within their bounds: onto a lattice, say, or to a value that the
    /// evaluation shows to be better at no cost.
    fn evaluate(&self, batch: &mut [Individual]);

    /// For the sampler: the batch that is evaluated fastest. Islands in one process join theirs to fill it.
    fn batch_size(&self) -> usize {
        1
    }

    /// For the sampler: the effective draws that are enough, whatever the plan asks for, if the draws prove about normal.
    fn enough_draws(&self) -> Option<usize> {
        None
    }

    /// Promising individuals, best first, that are dealt out among the first populations.
    fn seeds(&self) -> &[Individual] {
        &[]
    }

    /// For the sampler: a random start near the distribution. Without one, starts are uniform.
    fn founder(&self, _random: &mut Random) -> Option<Individual> {
        None
    }

    /// For the sampler: a move that knows the distribution. Whether there is one must not depend on the parent.
    fn propose(&self, _parent: &Individual, _random: &mut Random) -> Option<Proposal> {
        None
    }

    /// For the sampler: the finite numbers on which the islands must agree before it stops.
    fn statistics(&self, individual: &Individual) -> Vec<f64> {
        let integers = individual.integers.iter().copied().map(f64::from);
        individual.reals.iter().copied().chain(integers).collect()
    }
}
