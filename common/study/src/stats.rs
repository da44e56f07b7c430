//! The paper's statistics. Every test is two-sided.

use statrs::distribution::{Binomial, ContinuousCDF, DiscreteCDF, Normal, StudentsT};

/// Up to this many untied differences, the signed-rank test is exact.
const MOST_EXACT_RANKS: usize = 50;

/// Estimates of one true value.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Summary {
    pub mean: f64,
    pub deviation: f64,
    pub mse: f64,
    pub absolute_error: f64,
    /// The 95 % interval of the mean, by the paper's 1.96 standard errors.
    pub interval: [f64; 2],
    /// Student's t for the hypothesis that the mean is the truth.
    pub t: f64,
    pub p: f64,
}

impl Summary {
    pub fn of(estimates: &[f64], truth: f64) -> Self {
        Self::weighted(
            &estimates
                .iter()
                .map(|&estimate| (estimate, 1.0))
                .collect::<Vec<_>>(),
            truth,
        )
    }

    /// For a stratified sample, where each estimate stands for some number of sets.
    pub fn weighted(estimates: &[(f64, f64)], truth: f64) -> Self {
        let total: f64 = estimates.iter().map(|(_, weight)| weight).sum();
        let count = total * total
            / estimates
                .iter()
                .map(|(_, weight)| weight * weight)
                .sum::<f64>();
        let average = |of: &dyn Fn(f64) -> f64| {
            estimates
                .iter()
                .map(|&(estimate, weight)| weight * of(estimate))
                .sum::<f64>()
                / total
        };
        let miss = average(&|estimate| estimate - truth);
        let deviation =
            (average(&|estimate| (estimate - truth - miss).powi(2)) * count / (count - 1.0)).sqrt();
        let standard_error = deviation / count.sqrt();
        // Estimates that are all exactly right have no spread and no miss.
        let t = if miss == 0.0 {
            0.0
        } else {
            miss / standard_error
        };
        Self {
            mean: truth + miss,
            deviation,
            mse: average(&|estimate| (estimate - truth).powi(2)),
            absolute_error: average(&|estimate| (estimate - truth).abs()),
            interval: [-1.96, 1.96].map(|reach| truth + miss + reach * standard_error),
            t,
            p: StudentsT::new(0.0, 1.0, count - 1.0)
                .ok()
                .filter(|_| !t.is_nan())
                .map_or(f64::NAN, |law| 2.0 * law.sf(t.abs().min(1e150))),
        }
    }
}

/// The p-values of the paired t, sign and signed-rank tests that two methods agree on average.
pub(crate) fn paired_tests(first: &[f64], second: &[f64]) -> [f64; 3] {
    // Differences of delays on a lattice tie exactly but for rounding.
    let differences: Vec<f64> = first
        .iter()
        .zip(second)
        .map(|(a, b)| ((a - b) * 1e9).round() / 1e9)
        .collect();
    let unequal: Vec<f64> = differences
        .iter()
        .copied()
        .filter(|&difference| difference != 0.0)
        .collect();
    let above = unequal
        .iter()
        .filter(|&&difference| difference > 0.0)
        .count();
    let sign = Binomial::new(0.5, unequal.len() as u64).map_or(1.0, |law| {
        2.0 * law.cdf(above.min(unequal.len() - above) as u64)
    });
    [
        Summary::of(&differences, 0.0).p,
        sign.min(1.0),
        signed_rank(unequal).min(1.0),
    ]
}

/// Wilcoxon's test on differences that are not zero. With ties or many, it is the normal approximation.
fn signed_rank(mut differences: Vec<f64>) -> f64 {
    differences.sort_by(|a, b| a.abs().total_cmp(&b.abs()));
    let (mut ranked, mut above, mut ties) = (0.0, 0.0, 0.0);
    for equals in differences.chunk_by(|a, b| a.abs() == b.abs()) {
        let count = equals.len() as f64;
        above += (ranked + 0.5 * (count + 1.0))
            * equals
                .iter()
                .filter(|&&difference| difference > 0.0)
                .count() as f64;
        ranked += count;
        ties += count.powi(3) - count;
    }
    let total = 0.5 * ranked * (ranked + 1.0);
    let smaller = above.min(total - above);
    if ties > 0.0 || differences.len() > MOST_EXACT_RANKS {
        return 2.0
            * Normal::standard().cdf(
                (smaller - 0.5 * total)
                    / (total * (2.0 * ranked + 1.0) / 12.0 - ties / 48.0).sqrt(),
            );
    }
    // The chance of each sum of ranks, as each rank in turn is taken or left.
    let mut chances = vec![0.0; smaller as usize + 1];
    chances[0] = 1.0;
    for rank in 1..=differences.len() {
        for sum in (0..chances.len()).rev() {
            chances[sum] =
                0.5 * (chances[sum] + sum.checked_sub(rank).map_or(0.0, |rest| chances[rest]));
        }
    }
    2.0 * chances.iter().sum::<f64>()
}

#[cfg(test)]
mod tests {
    use super::*;

    const FIRST: [f64; 12] = [
        5.12, 4.87, 5.43, 5.01, 4.66, 5.38, 5.25, 4.93, 5.57, 5.19, 4.79, 5.31,
    ];
    const SECOND: [f64; 12] = [5.0, 4.9, 5.1, 5.2, 4.6, 5.0, 4.8, 5.0, 5.3, 4.9, 4.8, 5.1];

    fn assert_close<const N: usize>(found: [f64; N], expected: [f64; N]) {
        assert!(
            found
                .iter()
                .zip(expected)
                .all(|(a, b)| (a - b).abs() < 1e-9),
            "{found:?}"
        );
    }

    /// The expected values are from SciPy's `ttest_1samp`, `ttest_rel`, `binomtest` and `wilcoxon`.
    #[test]
    fn the_statistics_match_scipy() {
        let found = Summary::of(&FIRST, 5.0);
        assert_close(
            [
                found.mean,
                found.deviation,
                found.mse,
                found.absolute_error,
                found.interval[1],
                found.t,
                found.p,
            ],
            [
                5.125833333333,
                0.278778450104,
                0.087075000000,
                0.250833333333,
                5.283567090281,
                1.563605268181,
                0.146204093333,
            ],
        );
        assert_close(
            paired_tests(&FIRST, &SECOND),
            [0.024648566959, 0.387695312500, 0.042480468750],
        );
        let (first, second): (Vec<f64>, Vec<f64>) = (0..80)
            .map(|i| (f64::from(i * 7 % 11), f64::from(i * 5 % 9)))
            .unzip();
        assert_close(
            paired_tests(&first, &second),
            [0.043909364494, 0.100643677520, 0.062835822764],
        );
    }

    #[test]
    fn methods_that_agree_exactly_do_not_differ() {
        assert_close(paired_tests(&FIRST, &FIRST), [1.0; 3]);
    }
}
