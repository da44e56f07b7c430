//! The delay and its error bar, from the valley of a negative log likelihood.
//!
//! The valley's width holds the noise, the gaps in the sampling, and whatever else the model allows for.
//! A jackknife over stretches of time holds what the model misses.

use std::ops::Range;

use rayon::prelude::*;

use super::bounds::{Bounds, grid};

/// The steps in which a valley is drawn.
const STEPS: usize = 24;
/// They reach about this many standard deviations from its mean.
const REACH: f64 = 5.0;
/// The reach is adjusted at most this often, each time by at most this factor.
const MOST_TRIES: usize = 8;
const MOST_CHANGE: f64 = 6.0;
/// The stretches that the jackknife leaves out in turn. It is itself uncertain by a fifth.
const STRETCHES: usize = 12;

/// One peak of the likelihood of the delay.
pub(crate) struct Valley {
    pub mean: f64,
    /// The standard deviation.
    pub width: f64,
    pub range: Bounds<f64>,
}

/// The mean and the standard deviation of the likelihood over some delays.
fn moments(cost: &(impl Fn(f64) -> f64 + Sync), delays: &[f64]) -> [f64; 2] {
    let costs: Vec<f64> = delays.par_iter().map(|&delay| cost(delay)).collect();
    let lowest = costs.iter().copied().fold(f64::INFINITY, f64::min);
    // Where no delay has a likelihood, all count alike.
    let weight = |cost: &f64| {
        if lowest.is_finite() {
            (lowest - cost).exp()
        } else {
            1.0
        }
    };
    let total: f64 = costs.iter().map(weight).sum();
    let mean_of = |of: &dyn Fn(f64) -> f64| {
        let terms = delays
            .iter()
            .zip(&costs)
            .map(|(&delay, cost)| weight(cost) * of(delay));
        terms.sum::<f64>() / total
    };
    let mean = mean_of(&|delay| delay);
    [mean, mean_of(&|delay| (delay - mean).powi(2)).sqrt()]
}

impl Valley {
    /// Draws the valley around a delay, starting from a guess at its width.
    pub fn around(
        cost: impl Fn(f64) -> f64 + Sync,
        delay: f64,
        width: f64,
        range: Bounds<f64>,
    ) -> Self {
        let mut valley = Self {
            mean: delay,
            width,
            range,
        };
        for _ in 0..MOST_TRIES {
            let [mean, width] = moments(&cost, &valley.delays());
            let change = (width / valley.width).clamp(1.0 / MOST_CHANGE, MOST_CHANGE);
            (valley.mean, valley.width) = (mean, change * valley.width);
            if (0.7..1.3).contains(&change) {
                break;
            }
        }
        valley
    }

    fn delays(&self) -> Vec<f64> {
        let near = Bounds {
            min: (self.mean - REACH * self.width).max(self.range.min),
            max: (self.mean + REACH * self.width).min(self.range.max),
        };
        grid(near, near.width() / STEPS as f64, STEPS)
    }

    /// The width, or if that is more the standard error of the mean, from how it moves when each stretch
    /// of the source's time is left out of both images.
    ///
    /// `times` are those of the source at each point, and `without` gives the cost without some of them.
    pub fn error<Cost: Fn(f64) -> f64 + Sync>(
        &self,
        mut times: Vec<f64>,
        without: impl Fn(Range<f64>) -> Cost,
    ) -> f64 {
        times.sort_by(f64::total_cmp);
        // Steps of under a standard deviation still give the mean.
        let delays: Vec<f64> = self.delays().into_iter().step_by(2).collect();
        let start = |stretch: usize| {
            *times
                .get(stretch * times.len() / STRETCHES)
                .unwrap_or(&f64::INFINITY)
        };
        let mean = |stretch| moments(&without(start(stretch)..start(stretch + 1)), &delays)[0];
        let (means, count): (Vec<f64>, _) = ((0..STRETCHES).map(mean).collect(), STRETCHES as f64);
        let centre = means.iter().sum::<f64>() / count;
        let squares: f64 = means.iter().map(|mean| (mean - centre).powi(2)).sum();
        self.width.max((squares * (count - 1.0) / count).sqrt())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_error_is_the_width_unless_the_stretches_disagree() {
        let range = Bounds {
            min: -50.0,
            max: 50.0,
        };
        for (scatter, expected) in [(0.0, 0.5), (3.0, 3.0 / 11_f64.sqrt())] {
            // Twelve measurements, which together have an error of 0.5 if they agree.
            let without = |left_out: Range<f64>| {
                move |delay: f64| {
                    let kept = (0..12).filter(|&time| !left_out.contains(&f64::from(time)));
                    let value = |time| 7.0 + scatter * (-1_f64).powi(time);
                    kept.map(|time| (delay - value(time)).powi(2) / 6.0)
                        .sum::<f64>()
                }
            };
            let valley = Valley::around(without(0.0..0.0), 9.0, 4.0, range);
            let error = valley.error((0..12).map(f64::from).collect(), without);
            assert!(
                (valley.mean - 7.0).abs() < 1e-3 && (error - expected).abs() < 0.01,
                "{error}"
            );
        }
    }
}
