//! Error bars that follow the measured value.
//!
//! Many catalogues give a magnitude the error bar that is usual for it. A point that noise made bright then gets
//! a small one, and too much weight. So each gets the error bar that it would have at the level of its neighbours.

use lenslag_curves::Point;
use lenslag_kalman::statistics::{MEDIAN_SQUARE, median};

use crate::exposures::Exposures;
use crate::found::Term;
use crate::tuning::{TERMS, VISITS};

/// The neighbours on each side.
const REACH: usize = 6;
/// With the noise of the sky alone, the logarithm of an error bar grows by 0.92 for each magnitude. No cause makes it grow much faster.
const STEEPEST: f64 = 1.1;

/// How far each of some numbers lies from the mean of its neighbours.
fn departures(numbers: &[f64]) -> Vec<f64> {
    let departure = |place: usize| {
        let near = &numbers[place.saturating_sub(REACH)..numbers.len().min(place + REACH + 1)];
        numbers[place] - (near.iter().sum::<f64>() - numbers[place]) / (near.len() - 1) as f64
    };
    (0..numbers.len()).map(departure).collect()
}

/// The logarithm of the factor by which its own value changed each error bar of a series, if it clearly did.
fn following(points: &[Point]) -> Option<Vec<f64>> {
    let of = |number: fn(&Point) -> f64| departures(&points.iter().map(number).collect::<Vec<_>>());
    let (values, errors) = (points.len() >= VISITS.least_epochs)
        .then(|| (of(|one| one.value), of(|one| one.error.ln())))?;
    let products = || {
        values
            .iter()
            .zip(&errors)
            .map(|(value, error)| value * error)
    };
    // By signs, so that a few wild points with wild error bars decide nothing.
    let agreement: f64 = products().filter(|&own| own != 0.0).map(f64::signum).sum();
    let slope = products().sum::<f64>() / values.iter().map(|own| own * own).sum::<f64>();
    let is_clear =
        agreement * slope.signum() > TERMS.following_sigmas * (points.len() as f64).sqrt();
    // Only the noise's part of a departure is undone. An error bar rightly follows the source.
    let noise = median(points.iter().map(|one| one.error.powi(2)))?
        / (median(values.iter().map(|own| own * own))? / MEDIAN_SQUARE);
    let slope = noise.min(1.0) * slope.clamp(-STEEPEST, STEEPEST);
    let is_clear = is_clear
        && (slope * median(points.iter().map(|one| one.error))?).abs() > TERMS.least_following;
    let change = |value: &f64| (slope * value).clamp(-1.0, 1.0);
    is_clear.then(|| values.iter().map(change).collect())
}

/// Revises a table in magnitudes, and returns the term if there was one.
pub(crate) fn free_from_values(table: &mut Exposures) -> Option<Term> {
    let mut changes = Vec::new();
    table.revise(
        |_, _| false,
        |series| {
            for points in series {
                let own = following(points).unwrap_or_else(|| vec![0.0; points.len()]);
                (points.iter_mut().zip(&own))
                    .for_each(|(point, change)| point.error *= (-change).exp());
                changes.extend(own);
            }
        },
    );
    Some(Term::of("error_bars", changes.into_iter())).filter(|term| term.size > 0.0)
}

#[cfg(test)]
mod tests {
    use rand::RngExt;

    use super::*;

    #[test]
    fn the_weighted_mean_loses_its_bias_and_error_bars_of_another_cause_stay() {
        let mut random = rand_pcg::Pcg64Mcg::new(1);
        let mut points = |error: &dyn Fn(f64, f64) -> f64| -> Vec<Point> {
            let point = |day: i32| {
                let noise = 0.2 * random.sample::<f64, _>(rand_distr::StandardNormal);
                Point::new(day.into(), noise, error(noise, random.random()))
            };
            (0..20_000).map(point).collect()
        };
        let faint = points(&|noise, _| 0.2 * (0.7 * noise).exp());
        let mean = |changes: &[f64]| {
            let weights = || {
                faint
                    .iter()
                    .zip(changes)
                    .map(|(one, change)| (one.error * (-change).exp()).powi(-2))
            };
            weights()
                .zip(&faint)
                .map(|(weight, one)| weight * one.value)
                .sum::<f64>()
                / weights().sum::<f64>()
        };
        assert!(mean(&[0.0; 20_000]) < -0.05);
        assert!(mean(&following(&faint).unwrap()).abs() < 0.005);
        assert!(following(&points(&|_, weather| 0.1 + 0.2 * weather)).is_none());
    }
}
