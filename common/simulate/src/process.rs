//! Random functions of time.

use std::f64::consts::TAU;

use lenslag_evolve::Random;
use rand::RngExt;
use rand_distr::StandardNormal;

pub(super) fn normal(random: &mut Random) -> f64 {
    random.sample(StandardNormal)
}

pub(super) fn log_uniform(low: f64, high: f64, random: &mut Random) -> f64 {
    random.random_range(low.ln()..=high.ln()).exp()
}

/// A Markov process, drawn exactly at times that may come in any order. `step` takes the last
/// value and the days since, which are infinite at the start.
pub(super) fn markov(times: &[f64], mut step: impl FnMut(f64, f64) -> f64) -> Vec<f64> {
    let mut order: Vec<usize> = (0..times.len()).collect();
    order.sort_by(|&a, &b| times[a].total_cmp(&times[b]));
    let (mut values, mut value, mut last) = (vec![0.0; times.len()], 0.0, f64::NEG_INFINITY);
    for index in order {
        value = step(value, times[index] - last);
        (values[index], last) = (value, times[index]);
    }
    values
}

/// A damped random walk with unit variance.
pub(super) fn damped_walk(times: &[f64], time_scale: f64, random: &mut Random) -> Vec<f64> {
    markov(times, |value, days| {
        let kept = (-days / time_scale).exp();
        kept * value + (1.0 - kept * kept).sqrt() * normal(random)
    })
}

/// A sum of waves with unit expected variance, each as its period, amplitude and phase.
pub(super) struct Waves(Vec<[f64; 3]>);

impl Waves {
    /// Their power falls as frequency^−`slope` between two periods.
    pub fn new(
        slope: f64,
        [shortest, longest]: [f64; 2],
        count: usize,
        random: &mut Random,
    ) -> Self {
        let size = |period: f64| period.powf(0.5 * (slope - 1.0));
        let wave = |index: usize| {
            let period = shortest
                * (longest / shortest).powf((index as f64 + random.random::<f64>()) / count as f64);
            [
                period,
                size(period) * normal(random).hypot(normal(random)),
                TAU * random.random::<f64>(),
            ]
        };
        let mut waves: Vec<[f64; 3]> = (0..count).map(wave).collect();
        let norm = waves
            .iter()
            .map(|&[period, ..]| size(period).powi(2))
            .sum::<f64>()
            .sqrt();
        waves
            .iter_mut()
            .for_each(|[_, amplitude, _]| *amplitude /= norm);
        Self(waves)
    }

    /// Their sum at a time, smoothed by a Gaussian whose deviation is `width` days.
    pub fn at(&self, time: f64, width: f64) -> f64 {
        let wave = |&[period, amplitude, phase]: &[f64; 3]| {
            amplitude
                * (-0.5 * (TAU * width / period).powi(2)).exp()
                * (TAU * time / period + phase).sin()
        };
        self.0.iter().map(wave).sum()
    }
}
