//! The walk that finishes the islands' search. Cross-validation has no derivatives, so it goes one gene at a time.

use std::ops::Range;

use lenslag_evolve::Individual;

/// Walks down to the nearest minimum along some genes, with steps of each size in turn. `better` gives an individual with one gene
/// moved by a step, if that is an improvement.
pub(super) fn descend(
    mut best: Individual,
    genes: Range<usize>,
    sizes: impl Iterator<Item = f64>,
    better: impl Fn(&Individual, usize, f64) -> Option<Individual>,
) -> Individual {
    // Each gene first tries the direction in which it last moved.
    let mut signs = vec![1.0; genes.end];
    for size in sizes {
        let (mut settled, mut turns) = (0, genes.clone().cycle());
        while let Some(gene) = turns.next().filter(|_| settled < genes.len()) {
            match [signs[gene], -signs[gene]]
                .into_iter()
                .find_map(|sign| Some((sign, better(&best, gene, sign * size)?)))
            {
                Some(found) => ((signs[gene], best), settled) = (found, 0),
                None => settled += 1,
            }
        }
    }
    best
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn it_follows_a_slanting_valley_to_its_floor() {
        let cost = |genes: &[f64]| (genes[0] - genes[1]).powi(2) + 0.3 * (genes[1] - 2.7).powi(2);
        let better = |best: &Individual, gene: usize, step: f64| {
            let mut trial = best.clone();
            trial.reals[gene] += step;
            (cost(&trial.reals) < cost(&best.reals)).then_some(trial)
        };
        let found = descend(
            Individual::new(vec![-5.0, 9.0], Vec::new()),
            0..2,
            (0..12).map(|halvings| 0.5_f64.powi(halvings)),
            better,
        );
        assert!(
            found.reals.iter().all(|gene| (gene - 2.7).abs() < 0.01),
            "{found:?}"
        );
    }
}
