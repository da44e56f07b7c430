//! The peaks among the draws of one delay.

use crate::Bounds;
use crate::methods::gp::tuning::PEAKS;
use lenslag_kalman::statistics::mean;

/// The share of the probability that lies beyond each end of a delay's interval.
const TAIL: f64 = 0.025;

/// The central 95 % of a delay. The `related` share of the probability lies as some draws do, which are in rising order. With
/// the rest the images say nothing of the delay, so that is spread over the whole range.
pub(super) fn central_interval(draws: &[f64], related: f64, range: Bounds<f64>) -> Bounds<f64> {
    let (each, density) = (
        related / draws.len().max(1) as f64,
        (1.0 - related) / range.width(),
    );
    // From the distances of the draws from an end of the range, the nearest first.
    let inset = |distances: &mut dyn Iterator<Item = f64>| {
        let mut left = TAIL;
        for distance in distances {
            if density * distance > left {
                break;
            } else if density * distance + each > left {
                return distance;
            }
            left -= each;
        }
        (left / density).min(0.5 * range.width())
    };
    Bounds {
        min: range.min + inset(&mut draws.iter().map(|draw| draw - range.min)),
        max: range.max - inset(&mut draws.iter().rev().map(|draw| range.max - draw)),
    }
}

/// The least and the greatest reach of a peak, in days.
#[derive(Clone, Copy)]
pub(super) struct Reach([f64; 2]);

/// The extent of one peak, and the moments of its draws.
#[derive(Clone, Copy, Debug)]
pub(super) struct Window {
    pub mean: f64,
    pub deviation: f64,
    reach: f64,
}

impl Reach {
    /// For a range of this width.
    pub fn new(cadence: f64, width: f64) -> Self {
        Self([
            PEAKS.least_days.max(PEAKS.least_cadences * cadence),
            PEAKS.largest_share * width,
        ])
    }

    /// The peak that has these moments.
    pub fn around(self, mean: f64, deviation: f64) -> Window {
        Window {
            mean,
            deviation,
            reach: (PEAKS.deviations * deviation)
                .max(self.0[0])
                .min(self.0[1].max(PEAKS.deviations * deviation)),
        }
    }

    /// The densest peak of some draws in rising order.
    pub fn densest(self, draws: &[f64]) -> Option<Window> {
        let seeds = draws.windows(((PEAKS.seed_share * draws.len() as f64).ceil() as usize).max(1));
        let length = |seed: &[f64]| seed[seed.len() - 1] - seed[0];
        let mut inside = seeds.min_by(|a, b| length(a).total_cmp(&length(b)))?;
        let mut growths = 0;
        loop {
            let centre = mean(inside.iter().copied());
            let variance = mean(inside.iter().map(|draw| (draw - centre).powi(2)));
            let window = self.around(centre, variance.sqrt());
            let [_, next, _] = Window {
                reach: window.reach.min(self.0[1]),
                ..window
            }
            .split(draws);
            if std::ptr::eq(next, inside) || next.is_empty() || growths == PEAKS.most_growths {
                return Some(window);
            }
            (inside, growths) = (next, growths + 1);
        }
    }

    /// Up to `most` peaks among some runs of draws in rising order, each with its draws, the most
    /// probable first. No peak grows across the gap between two runs, or across another peak.
    pub fn peaks<'a>(self, runs: &[&'a [f64]], most: usize) -> Vec<(Window, &'a [f64])> {
        let (mut found, mut runs) = (Vec::new(), runs.to_vec());
        // The densest peak need not be the most probable, so more are found than are kept.
        while found.len() <= 2 * most {
            runs.sort_by_key(|run| run.len());
            let Some((run, window)) = runs.pop().and_then(|run| Some((run, self.densest(run)?)))
            else {
                break;
            };
            let [before, inside, after] = window.split(run);
            runs.extend([before, after]);
            found.push((window, inside));
        }
        found.retain(|(_, inside)| !inside.is_empty());
        found.sort_by_key(|(_, inside)| std::cmp::Reverse(inside.len()));
        found.truncate(most);
        found
    }
}

impl Window {
    pub fn contains(&self, delay: f64) -> bool {
        (self.mean - self.reach..=self.mean + self.reach).contains(&delay)
    }

    /// Draws in rising order as those before it, in it and after it.
    pub fn split<'a>(&self, draws: &'a [f64]) -> [&'a [f64]; 3] {
        let (before, rest) =
            draws.split_at(draws.partition_point(|&draw| draw < self.mean - self.reach));
        let (inside, after) =
            rest.split_at(rest.partition_point(|&draw| draw <= self.mean + self.reach));
        [before, inside, after]
    }
}

#[cfg(test)]
mod tests {
    use lenslag_evolve::Stream;
    use rand::RngExt;

    use super::*;

    #[test]
    fn two_peaks_on_a_floor_have_their_own_shares_means_and_deviations() {
        let mut random = Stream::new(1).random();
        let draw = |index: i32| {
            let normal: f64 = random.sample(rand_distr::StandardNormal);
            match index % 20 {
                0 => random.random_range(-500.0..500.0),
                1..=5 => 110.0 + 2.0 * normal,
                _ => 40.0 + 6.0 * normal,
            }
        };
        let mut draws: Vec<f64> = (0..4000).map(draw).collect();
        draws.sort_by(f64::total_cmp);
        let found = Reach::new(1.0, 1000.0).peaks(&[&draws], 3);
        for ((window, inside), [share, mean, deviation]) in
            found.iter().zip([[0.70, 40.0, 6.0], [0.25, 110.0, 2.0]])
        {
            assert!(
                (inside.len() as f64 / 4000.0 - share).abs() < 0.01,
                "{window:?}"
            );
            assert!(
                (window.mean - mean).abs() < 0.4
                    && (window.deviation / deviation - 1.0).abs() < 0.06,
                "{window:?}"
            );
        }
    }

    #[test]
    fn an_interval_is_as_wide_as_the_chance_of_no_shared_source_makes_it() {
        let draws: Vec<f64> = (0..1000)
            .map(|place| 10.0 + f64::from(place) / 1000.0)
            .collect();
        for (related, expected) in [
            (1.0, [10.025, 10.975]),
            (0.5, [-90.0, 90.0]),
            (0.0, [-95.0, 95.0]),
        ] {
            let found: [f64; 2] = central_interval(&draws, related, [-100.0, 100.0].into()).into();
            assert!(
                (0..2).all(|end| (found[end] - expected[end]).abs() < 0.003),
                "{found:?}"
            );
        }
    }

    #[test]
    fn draws_from_the_whole_range_do_not_give_its_width() {
        let draws: Vec<f64> = (0..1000).map(f64::from).collect();
        assert!(Reach::new(1.0, 1000.0).peaks(&[&draws], 1)[0].0.deviation < 150.0);
    }
}
