//! The delay of a double and its error bar, from scans of its delay through some of the draws.
//!
//! A few draws know the width of a peak poorly. A scan through a draw gives the mean and the variance
//! of the delay with the other parameters held, and has no such noise. The whole variance is the mean
//! of those variances plus the variance of those means, as in Rao and Blackwell's theorem.

use crate::methods::gp::likelihood::{Candidate, Likelihood};
use crate::methods::gp::model::Images;
use crate::methods::gp::tuning::PEAKS;
use lenslag_kalman::statistics::mean;

fn delay(candidate: &Candidate) -> f64 {
    candidate.alignment.delay([0, 1])
}

/// The mean and the variance of some delays with these costs.
fn moments(delays: &[f64], costs: &[f64]) -> [f64; 2] {
    let lowest = costs.iter().copied().fold(f64::INFINITY, f64::min);
    let weights = || costs.iter().map(|cost| (lowest - cost).exp());
    let average = |value: &dyn Fn(f64) -> f64| {
        let terms = weights()
            .zip(delays)
            .map(|(own, &delay)| own * value(delay));
        terms.sum::<f64>() / weights().sum::<f64>()
    };
    let centre = average(&|delay| delay);
    [centre, average(&|delay| (delay - centre).powi(2))]
}

/// The mean and the variance of a double's delay, from scans through `latest`, which are some of the `draws`.
///
/// It is `None` if a draw lies beyond the scans, which would then miss a tail.
pub(super) fn scanned_moments(
    likelihood: &Likelihood,
    draws: &[Candidate],
    latest: &[Candidate],
) -> Option<[f64; 2]> {
    let centre = mean(draws.iter().map(delay));
    let step = mean(draws.iter().map(|draw| (delay(draw) - centre).powi(2))).sqrt();
    let steps = PEAKS.scan_steps;
    let place = |draw: &Candidate| (delay(draw) - centre) / step + steps as f64 / 2.0;
    let is_covered = |draw: &Candidate| {
        draw.alignment.relates([0, 1]) && (0.0..steps as f64).contains(&place(draw))
    };
    if latest.len() < PEAKS.least_draws || !draws.iter().all(is_covered) {
        return None;
    }
    // Each scan has a step at its own draw, so that even a peak with ripples is weighed without bias.
    let shifted = |draw: &Candidate, to: usize| {
        let mut moved = draw.clone();
        moved
            .alignment
            .shift(Images::of([1]), (to as f64 - place(draw).floor()) * step);
        moved
    };
    let points: Vec<Candidate> = (latest.iter())
        .flat_map(|draw| (0..steps).map(move |to| shifted(draw, to)))
        .collect();
    let (delays, costs): (Vec<f64>, _) = (
        points.iter().map(delay).collect(),
        likelihood.costs(&points),
    );
    let each: Vec<[f64; 2]> = (delays.chunks(steps).zip(costs.chunks(steps)))
        .map(|(delays, costs)| moments(delays, costs))
        .collect();
    let (middle, count) = (mean(each.iter().map(|[own, _]| *own)), each.len() as f64);
    let between = mean(each.iter().map(|[own, _]| (own - middle).powi(2))) * count / (count - 1.0);
    let within = mean(each.iter().map(|[_, own]| *own));
    // The scans have few draws but little noise from each, so their mean is about as good as that of all the draws.
    Some([middle.midpoint(centre), within + between]).filter(|[_, own]| own.is_finite())
}
