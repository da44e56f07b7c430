//! A score as a function of the delay, and its separate minima.

use crate::Rival;

/// A dip must be at least this deep, in log likelihood, to be a minimum of its own.
const LEAST_DEPTH: f64 = 1.0;
/// The most rivals that a result lists.
const MOST_RIVALS: usize = 3;

/// Delays in rising order, each with a negative log likelihood or a score on that scale.
#[derive(Clone, Debug, Default)]
pub(crate) struct Profile {
    pub delays: Vec<f64>,
    pub costs: Vec<f64>,
}

impl Profile {
    /// The indices of the separate minima, lowest first. An end of the range can be one.
    pub fn minima(&self) -> Vec<usize> {
        let costs = &self.costs;
        // On each side, the cost must climb far enough before it first falls below this one.
        let is_walled = |index: usize, side: &mut dyn Iterator<Item = usize>| {
            let decided = side
                .map(|other| (costs[other] - costs[index], other < index))
                .find(|&(rise, before)| {
                    !(0.0..LEAST_DEPTH).contains(&rise) || (rise == 0.0 && before)
                });
            decided.is_none_or(|(rise, _)| rise > 0.0)
        };
        let is_minimum = |&index: &usize| {
            costs[index].is_finite()
                && is_walled(index, &mut (0..index).rev())
                && is_walled(index, &mut (index + 1..costs.len()))
        };
        let mut minima: Vec<usize> = (0..costs.len()).filter(is_minimum).collect();
        minima.sort_by(|&a, &b| costs[a].total_cmp(&costs[b]));
        minima
    }

    /// The log odds of a peak at `delay`, of cost 0 and width `error`, against all the delays
    /// further than `reach` from it. A narrow peak can be the highest and still be the less likely.
    pub fn odds(&self, delay: f64, error: f64, reach: f64, temperature: f64) -> f64 {
        let step = self
            .delays
            .get(1)
            .map_or(0.0, |second| second - self.delays[0]);
        let far = self
            .delays
            .iter()
            .zip(&self.costs)
            .filter(|(other, _)| (*other - delay).abs() > reach);
        let elsewhere: f64 = far
            .map(|(_, cost)| step * (-cost / temperature).exp())
            .sum();
        (std::f64::consts::TAU.sqrt() * error / elsewhere.max(1e-300)).ln()
    }

    /// The best minima further than `reach` from `delay`, with their costs above `cost`.
    pub fn rivals(&self, delay: f64, cost: f64, reach: f64) -> Vec<Rival> {
        let rivals = self.minima().into_iter().map(|index| Rival {
            delay: self.delays[index],
            deficit: self.costs[index] - cost,
        });
        distinct(rivals.collect(), delay, reach)
    }
}

/// The root mean square of how far a delay moved, with jumps to other minima cut down to three
/// times the usual move. Those count as rivals instead.
pub(crate) fn robust_scatter(mut moves: Vec<f64>) -> f64 {
    moves.sort_by(|a, b| a.abs().total_cmp(&b.abs()));
    let usual = moves[moves.len() * 68 / 100].abs();
    (moves
        .iter()
        .map(|step| step.abs().min(3.0 * usual).powi(2))
        .sum::<f64>()
        / moves.len() as f64)
        .sqrt()
}

/// The best of the rivals that are further than `reach` from `delay` and from each other.
pub(crate) fn distinct(mut rivals: Vec<Rival>, delay: f64, reach: f64) -> Vec<Rival> {
    rivals.sort_by(|a, b| a.deficit.total_cmp(&b.deficit));
    let mut kept: Vec<Rival> = Vec::new();
    for rival in rivals.into_iter().filter(|rival| rival.deficit.is_finite()) {
        let is_apart = |other: f64| (rival.delay - other).abs() > reach;
        if kept.len() < MOST_RIVALS
            && is_apart(delay)
            && kept.iter().all(|other| is_apart(other.delay))
        {
            kept.push(rival);
        }
    }
    kept
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn ripples_are_not_minima_but_an_end_of_the_range_is() {
        let costs = vec![3.0, 9.0, 5.0, 5.2, 0.0, 0.0, 4.0, 2.0, 8.0, f64::INFINITY];
        let profile = Profile {
            delays: (0..10).map(f64::from).collect(),
            costs,
        };
        assert_eq!(profile.minima(), [4, 7, 0]);
        assert_eq!(
            profile.rivals(4.0, 0.0, 3.5),
            [Rival {
                delay: 0.0,
                deficit: 3.0
            }]
        );
    }
}
