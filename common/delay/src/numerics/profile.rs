//! A score as a function of the delay, and its separate minima.

use lenslag_kalman::statistics::mean;

/// A dip must be at least this deep, in log likelihood, to be a minimum of its own.
const LEAST_DEPTH: f64 = 1.0;
/// The most rivals that a result lists.
pub(crate) const MOST_RIVALS: usize = 3;

/// One peak in the probability of one delay.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct MarginalPeak {
    pub delay: f64,
    pub error: f64,
    pub probability: f64,
    /// How far it trails the main peak, in log likelihood.
    pub deficit: f64,
}

impl MarginalPeak {
    /// One that is known only as the minimum of a score.
    pub fn undrawn(delay: f64, deficit: f64) -> Self {
        Self {
            delay,
            error: 0.0,
            probability: 0.0,
            deficit,
        }
    }
}

/// Delays in rising order, each with a negative log likelihood or a score on that scale.
#[derive(Clone, Debug, Default, serde::Serialize, serde::Deserialize)]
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

    /// How low the cost could be around a minimum, if the steps are wider than its valley.
    pub fn floor(&self, minimum: usize) -> f64 {
        let sides = minimum
            .checked_sub(1)
            .and_then(|before| self.costs.get(before..minimum + 2));
        self.costs[minimum] - sides.map_or(0.0, |sides| sides[0].max(sides[2]) - sides[1])
    }

    pub fn lowest(&self) -> f64 {
        self.costs.iter().copied().fold(f64::INFINITY, f64::min)
    }

    /// Adds points, unless their delays are there.
    pub fn insert(&mut self, delays: &[f64], costs: &[f64]) {
        for (&delay, &cost) in delays.iter().zip(costs) {
            let place = self.delays.partition_point(|&other| other < delay);
            if self.delays.get(place) != Some(&delay) {
                self.delays.insert(place, delay);
                self.costs.insert(place, cost);
            }
        }
    }

    /// Its costs at other delays, which may fall where these rise.
    pub fn mapped(&self, map: impl Fn(f64) -> f64) -> Self {
        let mut mapped = Self {
            delays: self.delays.iter().copied().map(map).collect(),
            costs: self.costs.clone(),
        };
        if mapped.delays.first() > mapped.delays.last() {
            mapped.delays.reverse();
            mapped.costs.reverse();
        }
        mapped
    }

    /// The integral of exp((`lowest` − cost) / `temperature`) over each step, by the trapezium rule.
    pub fn masses(&self, lowest: f64, temperature: f64) -> impl Iterator<Item = f64> {
        let density = |cost: &f64| {
            if cost.is_finite() {
                ((lowest - cost) / temperature).exp()
            } else {
                0.0
            }
        };
        let densities: Vec<f64> = self.costs.iter().map(density).collect();
        self.delays.windows(2).enumerate().map(move |(step, ends)| {
            0.5 * (densities[step] + densities[step + 1]) * (ends[1] - ends[0])
        })
    }

    /// The probability of each step.
    pub fn shares(&self) -> Vec<f64> {
        let masses: Vec<f64> = self.masses(self.lowest(), 1.0).collect();
        let total: f64 = masses.iter().sum();
        masses
            .into_iter()
            .map(|mass| if total > 0.0 { mass / total } else { 0.0 })
            .collect()
    }

    /// So many equally probable delays, in rising order; none if no cost is finite.
    pub fn quantiles(&self, count: usize) -> Vec<f64> {
        let (mut quantiles, mut below) = (Vec::new(), 0.0);
        for (ends, share) in self.delays.windows(2).zip(self.shares()) {
            let wanted =
                (quantiles.len()..count).map(|index| (index as f64 + 0.5) / count as f64 - below);
            quantiles.extend(
                wanted
                    .take_while(|&left| left < share)
                    .map(|left| ends[0] + (ends[1] - ends[0]) * left / share),
            );
            below += share;
        }
        quantiles
    }

    /// The best minima further than `reach` from `delay`, with their costs above `cost`.
    pub fn rivals(&self, delay: f64, cost: f64, reach: f64) -> Vec<MarginalPeak> {
        let rivals = self
            .minima()
            .into_iter()
            .map(|index| MarginalPeak::undrawn(self.delays[index], self.costs[index] - cost));
        distinct(rivals.collect(), delay, reach)
    }
}

/// The root mean square of how far a delay moved, with jumps to other minima cut down to three
/// times the usual move. Those count as rivals instead.
pub(crate) fn robust_scatter(mut moves: Vec<f64>) -> f64 {
    moves.sort_by(|a, b| a.abs().total_cmp(&b.abs()));
    let usual = moves[moves.len() * 68 / 100].abs();
    mean(moves.iter().map(|step| step.abs().min(3.0 * usual).powi(2))).sqrt()
}

/// The best of the rivals that are further than `reach` from `delay` and from each other.
pub(crate) fn distinct(mut rivals: Vec<MarginalPeak>, delay: f64, reach: f64) -> Vec<MarginalPeak> {
    rivals.sort_by(|a, b| {
        b.probability
            .total_cmp(&a.probability)
            .then(a.deficit.total_cmp(&b.deficit))
    });
    let mut kept: Vec<MarginalPeak> = Vec::new();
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
            [MarginalPeak::undrawn(0.0, 3.0)]
        );
    }
}
