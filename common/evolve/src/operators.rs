//! Selection, recombination and mutation.

use rand::RngExt;
use rand_distr::StandardNormal;

use crate::{Individual, Mutation, Random, Space};

/// The paper's chance that any one gene mutates.
const MUTATION_RATE: f64 = 0.5;
/// That rate suits a few genes. With more than this many it would leave no child like its parents, so it
/// falls, and as many genes mutate as of these.
const FEW_GENES: usize = 5;
/// Binary digits in a `mutbga` step.
const MUTBGA_DIGITS: i32 = 20;

pub(crate) fn uniform_individual(space: &Space, random: &mut Random) -> Individual {
    Individual::new(
        space
            .reals
            .iter()
            .map(|&(low, high)| random.random_range(low..=high))
            .collect(),
        space
            .integers
            .iter()
            .map(|&(low, high)| random.random_range(low..=high))
            .collect(),
    )
}

/// Spins a roulette wheel on linear ranks with pressure 2: rank `r` of `n` weighs `n - 1 - r`.
pub(crate) fn select(population: usize, random: &mut Random) -> usize {
    // The lower of two distinct uniform ranks has exactly those weights.
    let first = random.random_range(0..population);
    let second = (first + random.random_range(1..population)) % population;
    first.min(second)
}

/// Linear recombination of the reals and two-point crossover of the integers, in place.
pub(crate) fn recombine(first: &mut Individual, second: &mut Individual, random: &mut Random) {
    let [a, b] = [(); 2].map(|()| random.random_range(-0.25..=1.25));
    for (x, y) in first.reals.iter_mut().zip(&mut second.reals) {
        let step = *y - *x;
        (*x, *y) = (*x + a * step, *x + b * step);
    }
    let genes = first.integers.len();
    if genes > 1 {
        let start = random.random_range(1..genes);
        let end = random.random_range(start + 1..=genes);
        first.integers[start..end].swap_with_slice(&mut second.integers[start..end]);
    }
}

/// Mutates each gene by chance, and brings every gene back within its bounds.
pub(crate) fn mutate(child: &mut Individual, space: &Space, kind: Mutation, random: &mut Random) {
    let genes = (space.reals.len() + space.integers.len()).max(FEW_GENES);
    let rate = MUTATION_RATE * FEW_GENES as f64 / genes as f64;
    for (gene, &(low, high)) in child.reals.iter_mut().zip(&space.reals) {
        if random.random_bool(rate) {
            *gene += (high - low) * relative_step(kind, random);
        }
        *gene = gene.clamp(low, high);
    }
    for (gene, &(low, high)) in child.integers.iter_mut().zip(&space.integers) {
        if random.random_bool(rate) {
            *gene = random.random_range(low..=high);
        }
    }
}

/// A step as a share of a gene's range, as likely up as down.
pub(crate) fn relative_step(kind: Mutation, random: &mut Random) -> f64 {
    match kind {
        Mutation::Mutbga => {
            let size: f64 = (0..MUTBGA_DIGITS)
                .filter(|_| random.random_range(0..MUTBGA_DIGITS) == 0)
                .map(|digit| 0.5_f64.powi(digit))
                .sum();
            size * if random.random() { 0.5 } else { -0.5 }
        }
        Mutation::Gaussian => 0.1 * random.sample::<f64, _>(StandardNormal),
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::Stream;

    #[test]
    fn selection_follows_linear_ranks() {
        let mut random = Stream::new(1).random();
        let mut counts = [0.0_f64; 5];
        for _ in 0..100_000 {
            counts[select(5, &mut random)] += 1e-5;
        }
        for (share, expected) in counts.into_iter().zip([0.4, 0.3, 0.2, 0.1, 0.0]) {
            assert!((share - expected).abs() < 0.006, "{counts:?}");
        }
    }

    #[test]
    fn mutbga_steps_have_the_mean_size_of_their_formula() {
        let mut random = Stream::new(2).random();
        let total: f64 = (0..200_000)
            .map(|_| relative_step(Mutation::Mutbga, &mut random).abs())
            .sum();
        // Half the range, times twenty digits that sum to 2, each set one time in twenty.
        assert!((total / 200_000.0 - 0.05).abs() < 0.001);
    }

    #[test]
    fn half_of_a_few_genes_mutate_and_no_more_of_many() {
        let mut random = Stream::new(4).random();
        for (genes, expected) in [(2, 1.0), (5, 2.5), (40, 2.5)] {
            let space = Space {
                reals: vec![(-1.0, 1.0); genes],
                integers: Vec::new(),
            };
            let changed = |_| {
                let mut child = Individual::new(vec![0.0; genes], Vec::new());
                mutate(&mut child, &space, Mutation::Gaussian, &mut random);
                child.reals.iter().filter(|&&gene| gene != 0.0).count()
            };
            let mean = (0..10_000).map(changed).sum::<usize>() as f64 / 1e4;
            assert!((mean - expected).abs() < 0.06, "{genes} genes: {mean}");
        }
    }

    #[test]
    fn children_lie_on_their_parents_line_and_share_their_integers() {
        let mut random = Stream::new(3).random();
        for _ in 0..200 {
            let mut first = Individual::new(vec![0.0, 0.0], vec![1; 4]);
            let mut second = Individual::new(vec![1.0, 2.0], vec![2; 4]);
            recombine(&mut first, &mut second, &mut random);
            assert_eq!(first.reals[1], 2.0 * first.reals[0]);
            assert!((-0.25..=1.25).contains(&first.reals[0]));
            assert!(
                first
                    .integers
                    .iter()
                    .zip(&second.integers)
                    .all(|(a, b)| a + b == 3)
            );
            assert!(first.integers.contains(&1) && first.integers.contains(&2));
        }
    }
}
