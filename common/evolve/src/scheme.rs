//! The representations that the paper compares with its mixed types.

use std::borrow::Cow;

use rand::RngExt;

use crate::{Individual, Problem, Random, Space};

/// The (1+1)-ES's p: its steps span this many e-folds.
const PRECISION: f64 = 200.0;

/// How individuals are represented and bred.
///
/// In all but the first, each integer gene is bred as one more real gene, after the problem's own.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Scheme {
    /// Linked real and integer populations.
    Mixed,
    /// Reals only, floored when the fitness is taken.
    Real,
    /// Reals only, floored in the population itself.
    RealFloored,
    /// One parent and one child at a time, with as many evaluations as the others make.
    OnePlusOne,
}

impl Scheme {
    /// The space that the operators work in.
    pub(crate) fn space(self, own: &Space) -> Cow<'_, Space> {
        let mut space = Cow::Borrowed(own);
        if self != Self::Mixed {
            space.to_mut().reals.extend(
                own.integers
                    .iter()
                    .map(|&(low, high)| (f64::from(low), (f64::from(high) + 1.0).next_down())),
            );
        }
        space
    }

    /// One of the problem's individuals, as it is bred.
    pub(crate) fn encode(self, mut individual: Individual) -> Individual {
        individual.reals.extend(
            individual
                .integers
                .iter()
                .filter(|_| self != Self::Mixed)
                .map(|&gene| f64::from(gene)),
        );
        individual
    }

    pub(crate) fn evaluate(self, problem: &dyn Problem, batch: &mut [Individual]) {
        if self == Self::Mixed {
            return problem.evaluate(batch);
        }
        let decode = |individual: &mut Individual| {
            let unfloored = individual.reals.split_off(problem.space().reals.len());
            individual.integers = unfloored.iter().map(|gene| gene.floor() as i32).collect();
            unfloored
        };
        let unfloored: Vec<Vec<f64>> = batch.iter_mut().map(decode).collect();
        problem.evaluate(batch);
        for (individual, unfloored) in batch.iter_mut().zip(unfloored) {
            let kept = |gene: f64| {
                if self == Self::RealFloored {
                    0.0
                } else {
                    (gene - gene.floor()).min(0.999_999)
                }
            };
            individual.reals.extend(
                individual
                    .integers
                    .iter()
                    .zip(unfloored)
                    .map(|(&whole, gene)| f64::from(whole) + kept(gene)),
            );
        }
    }
}

/// The child of the (1+1)-ES: each gene moves by ± half its range × exp(−p·u), u uniform.
pub(crate) fn neighbour(parent: &Individual, space: &Space, random: &mut Random) -> Individual {
    let mut child = parent.clone();
    for (gene, &(low, high)) in child.reals.iter_mut().zip(&space.reals) {
        let step = 0.5 * (high - low) * (-PRECISION * random.random::<f64>()).exp();
        *gene = (*gene + if random.random() { step } else { -step }).clamp(low, high);
    }
    child
}
