//! Whether the islands' draws can be believed.
//!
//! Both measures work on the ranks of a statistic, and on their distances from the middle rank, so
//! that they see its spread as well as its centre whatever its tails (Vehtari et al. 2021).

use std::ops::Range;

use crate::{Island, Plan};

/// The islands agree while the potential scale reduction is below this.
const MOST_DISAGREEMENT: f64 = 1.05;
/// The variance of batch means is too noisy to use with fewer batches.
const LEAST_BATCHES: usize = 16;

/// A normal distribution's kurtosis is 3, and a hundred of its draws seldom give more than this.
const MOST_KURTOSIS: f64 = 4.0;
/// A value is far from the median at this many times the median distance: four standard deviations, if they are normal.
const FAR: f64 = 5.9;
/// A hundred draws tell any other share of far values from one in twenty, by about three standard errors.
const DOUBTFUL_SHARES: Range<f64> = 0.01..0.15;

/// How well the draws know one statistic, or the worst of several.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Convergence {
    /// The number of independent draws that would know it as well.
    pub effective_draws: f64,
    /// Gelman and Rubin's R̂ over the earlier and the later half of each island: 1 if they agree.
    pub r_hat: f64,
}

impl Convergence {
    /// With too few draws to tell.
    const UNKNOWN: Self = Self {
        effective_draws: 0.0,
        r_hat: f64::INFINITY,
    };

    /// Whether the islands agree, with at least this many effective draws.
    pub fn reaches(self, draws: usize) -> bool {
        self.effective_draws >= draws as f64 && self.r_hat < MOST_DISAGREEMENT
    }

    /// The worst of several.
    pub fn worst(all: impl IntoIterator<Item = Self>) -> Self {
        let worse = |a: Self, b: Self| Self {
            effective_draws: a.effective_draws.min(b.effective_draws),
            r_hat: a.r_hat.max(b.r_hat),
        };
        all.into_iter().reduce(worse).unwrap_or(Self::UNKNOWN)
    }

    /// Of each of the problem's statistics.
    pub(crate) fn of_each(islands: &[Island], plan: &Plan) -> Vec<Self> {
        let rows = islands
            .first()
            .map_or(0, |island| island.draws.len() / plan.population);
        let of = |values: Vec<f64>| {
            if rows < 2 {
                return Self::UNKNOWN;
            }
            let ranks = centred_ranks(values);
            let distances: Vec<f64> = ranks.iter().map(|rank| rank.abs()).collect();
            Self::worst([ranks, distances].map(|values| Self::of(&values, rows, plan.population)))
        };
        each_statistic(islands).map(of).collect()
    }

    /// `values` are in order of island, generation and individual, with `rows` generations.
    fn of(values: &[f64], rows: usize, population: usize) -> Self {
        let count = values.len() as f64;
        let mean = values.iter().sum::<f64>() / count;
        let variance = values
            .iter()
            .map(|value| (value - mean).powi(2))
            .sum::<f64>()
            / (count - 1.0);
        // Ranks are half a unit apart or more, so this is a constant with its rounding.
        if variance < 0.01 / count {
            return Self {
                effective_draws: count,
                r_hat: 1.0,
            };
        }
        // The share of the variance that lies between groups of draws, each being one of `parts`
        // of the generations of `width` individuals, and the number of groups.
        let between = |parts: usize, width: usize| {
            let columns = population / width;
            let mut groups = vec![(0.0, 0.0); values.len() / (rows * width) * parts];
            for (row, values) in values.chunks(population).enumerate() {
                let part = row / rows * parts + row % rows * parts / rows;
                for (group, values) in groups[part * columns..]
                    .iter_mut()
                    .zip(values.chunks(width))
                {
                    *group = (group.0 + values.iter().sum::<f64>(), group.1 + width as f64);
                }
            }
            let squares: f64 = groups
                .iter()
                .map(|(sum, size)| (sum / size - mean).powi(2))
                .sum();
            (
                squares / (groups.len() - 1) as f64 / variance,
                groups.len() as f64,
            )
        };
        let chains = values.len() / rows;
        let (share, batches) = between(LEAST_BATCHES.div_ceil(chains).min(rows), 1);
        Self {
            effective_draws: (batches / share).min(count),
            r_hat: (1.0 + between(2, population).0).sqrt(),
        }
    }
}

/// How much of a statistic lies far from the rest.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Tails {
    /// Whether they are not much longer than a normal distribution's. Longer ones make the spread harder to measure.
    pub are_short: bool,
    /// Whether nearly all of it is in one peak, or plainly is not.
    pub leave_no_doubt: bool,
}

impl Tails {
    /// Of each of the problem's statistics.
    pub fn of_each(islands: &[Island]) -> Vec<Self> {
        each_statistic(islands).map(Self::of).collect()
    }

    fn of(mut values: Vec<f64>) -> Self {
        let count = values.len() as f64;
        let mean = values.iter().sum::<f64>() / count;
        let moment = |power| {
            let terms = values.iter().map(|value| (value - mean).powi(power));
            terms.sum::<f64>() / count
        };
        let are_short = moment(4) / moment(2).powi(2) <= MOST_KURTOSIS;
        let middle = |all: &mut [f64]| *all.select_nth_unstable_by(all.len() / 2, f64::total_cmp).1;
        let median = middle(&mut values);
        values
            .iter_mut()
            .for_each(|own| *own = (*own - median).abs());
        let reach = FAR * middle(&mut values);
        let far = values.iter().filter(|&&distance| distance > reach).count();
        Self {
            are_short,
            leave_no_doubt: !DOUBTFUL_SHARES.contains(&(far as f64 / count)),
        }
    }
}

/// The values of each statistic, in order of island, generation and individual.
fn each_statistic(islands: &[Island]) -> impl Iterator<Item = Vec<f64>> {
    let draws = || islands.iter().flat_map(|island| &island.draws);
    let count = draws().map(|draw| draw.statistics.len()).min().unwrap_or(0);
    (0..count).map(move |statistic| draws().map(|draw| draw.statistics[statistic]).collect())
}

/// The rank of each value less the middle one. Equal values share their mean rank.
fn centred_ranks(values: Vec<f64>) -> Vec<f64> {
    let mut order: Vec<(f64, usize)> = values.iter().copied().zip(0..).collect();
    order.sort_unstable_by(|a, b| a.0.total_cmp(&b.0));
    let (mut below, mut ranks) = (-0.5 * values.len() as f64, values);
    for equals in order.chunk_by(|a, b| a.0 == b.0) {
        equals
            .iter()
            .for_each(|&(_, index)| ranks[index] = below + 0.5 * equals.len() as f64);
        below += equals.len() as f64;
    }
    ranks
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_rival_leaves_doubt_only_while_its_share_is_near_one_in_twenty() {
        for (rivals, are_short, leave_no_doubt) in [
            (0, true, true),
            (3, false, true),
            (50, false, false),
            (160, false, true),
        ] {
            let value =
                |place: i32| f64::from(place % 10) + if place < rivals { 100.0 } else { 0.0 };
            let tails = Tails::of((0..1000).map(value).collect());
            assert_eq!(
                (tails.are_short, tails.leave_no_doubt),
                (are_short, leave_no_doubt),
                "{rivals}"
            );
        }
    }
}
