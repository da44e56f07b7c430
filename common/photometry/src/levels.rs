//! The constant part of a flux, which sets the size of its changes in magnitudes.
//!
//! A difference flux has lost it with its template, and a blended one has the lens galaxy's added. So
//! such a curve is given the level with which it varies as a quasar does. The model's free amplitudes
//! take up the error of that guess.

use lenslag_curves::Point;

use lenslag_kalman::statistics::median;

/// The standard deviation of a lensed image's flux over a long campaign, as a share of its mean.
const USUAL_VARIATION: f64 = 0.2;
/// A curve that varies by more than this share has lost some of its level.
const MOST_VARIATION: f64 = 0.4;
/// The signal is taken to be at least this share of the noise's variance.
const LEAST_SIGNAL: f64 = 0.1;

/// Whether fluxes fall below zero by more than noise can explain, as difference fluxes do.
pub(crate) fn is_difference(fluxes: &[Point]) -> bool {
    /// More than this share of them, and more than a stray few, must be this many sigma below.
    const SHARE: f64 = 0.05;
    const STRAY: f64 = 2.0;
    const SIGMAS: f64 = 3.0;
    let negative = fluxes.iter().filter(|one| one.value < -SIGMAS * one.error);
    negative.count() as f64 > STRAY.max(SHARE * fluxes.len() as f64)
}

/// Takes out the step of each further template or telescope, by its points that are nearest in time
/// to those of the earlier ones. The model's offsets do the rest.
fn join_channels(fluxes: &mut [Point]) {
    const NEAREST: usize = 7;
    let mut joined: Vec<usize> = fluxes.iter().take(1).map(|one| one.channel).collect();
    while let Some(next) = (fluxes.iter().map(|one| one.channel)).find(|one| !joined.contains(one))
    {
        let earlier: Vec<&Point> =
            (fluxes.iter().filter(|one| joined.contains(&one.channel))).collect();
        let mut steps = Vec::new();
        for own in fluxes.iter().filter(|one| one.channel == next) {
            let after = earlier.partition_point(|other| other.time < own.time);
            let near = earlier[after.saturating_sub(NEAREST)..]
                .iter()
                .take(2 * NEAREST);
            steps
                .extend(near.map(|other| ((own.time - other.time).abs(), own.value - other.value)));
        }
        steps.sort_by(|a, b| a.0.total_cmp(&b.0));
        let step = median(steps.iter().take(NEAREST * NEAREST).map(|step| step.1)).unwrap_or(0.0);
        (fluxes.iter_mut().filter(|one| one.channel == next)).for_each(|one| one.value -= step);
        joined.push(next);
    }
}

/// The mean of some fluxes, and their standard deviation without the noise.
pub(super) fn moments(fluxes: &[Point]) -> [f64; 2] {
    let noise = median(fluxes.iter().map(|one| one.error.powi(2))).unwrap_or(0.0);
    // The worst points count for little, and the best for no more than the usual.
    let weight = |one: &Point| 1.0 / (one.error.powi(2) + noise);
    let weights: f64 = fluxes.iter().map(weight).sum();
    let mean = |of: &dyn Fn(&Point) -> f64| {
        fluxes.iter().map(|one| weight(one) * of(one)).sum::<f64>() / weights
    };
    let level = mean(&|one| one.value);
    let signal = mean(&|one| (one.value - level).powi(2) - one.error.powi(2));
    [level, signal.max(LEAST_SIGNAL * noise).sqrt()]
}

/// Sets the level of each of a lens's curves, one for each image and band, if they are difference
/// fluxes or `are_lost` says so.
pub(super) fn restore_levels(mut curves: Vec<&mut Vec<Point>>, are_lost: bool) {
    let are_differences = curves.iter().any(|fluxes| is_difference(fluxes));
    if !are_differences && !are_lost {
        return;
    }
    curves.iter_mut().for_each(|fluxes| join_channels(fluxes));
    let all: Vec<[f64; 2]> = curves.iter().map(|fluxes| moments(fluxes)).collect();
    // Constant light only lessens the variation, so the curve that varies most is nearest the quasar's.
    let most = all.iter().map(|[mean, signal]| signal / mean.max(0.0));
    let variation = most.fold(0.0, f64::max).min(USUAL_VARIATION);
    for (fluxes, [mean, signal]) in curves.into_iter().zip(all) {
        let level = if are_differences || signal > MOST_VARIATION * mean {
            signal / USUAL_VARIATION
        } else {
            mean.min(signal / variation)
        };
        fluxes.iter_mut().for_each(|one| one.value += level - mean);
    }
}
