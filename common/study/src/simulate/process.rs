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

/// A sum of waves with unit expected variance, whose power falls as frequency^−`slope` between
/// two periods.
pub(super) fn power_law(
    times: &[f64],
    slope: f64,
    [shortest, longest]: [f64; 2],
    count: usize,
    random: &mut Random,
) -> Vec<f64> {
    let wave = |index: usize| {
        let period = shortest
            * (longest / shortest).powf((index as f64 + random.random::<f64>()) / count as f64);
        (
            period,
            period.powf(0.5 * (slope - 1.0)),
            normal(random).hypot(normal(random)),
            TAU * random.random::<f64>(),
        )
    };
    let waves: Vec<_> = (0..count).map(wave).collect();
    let norm = waves
        .iter()
        .map(|(_, size, ..)| size * size)
        .sum::<f64>()
        .sqrt();
    let at = |time: &f64| {
        waves
            .iter()
            .map(|(period, size, luck, phase)| size * luck * (TAU * time / period + phase).sin())
            .sum::<f64>()
            / norm
    };
    times.iter().map(at).collect()
}
