//! The shape of the terms that follow a condition which is known for each visit.

use std::f64::consts::TAU;

use lenslag_kalman::statistics::{mean, median};

use crate::tuning::TERMS;
use crate::visits::Visit;

/// How a cause may act on one image. Each list has a number for each visit.
#[derive(Default)]
pub(crate) struct Regressors {
    /// The magnitudes that a coefficient of the usual size would add.
    pub means: Vec<Vec<f64>>,
    /// Numbers of about 1, with which the logarithm of the noise's variance may grow. They must be about uncorrelated.
    pub noise: Vec<Vec<f64>>,
}

pub(crate) trait Cause: Sync {
    /// That of its term.
    fn name(&self) -> &'static str;

    /// For the visits of one image, whose times count from `origin`. There are none if they lack its condition.
    fn regressors(&self, visits: &[Visit], origin: f64) -> Regressors;

    /// The share of a coefficient's variance that is each series' own. The rest is common to the image.
    fn own_share(&self) -> f64 {
        0.5
    }

    /// Whether a quasar could easily do the same, so that it needs more evidence.
    fn is_slow(&self) -> bool {
        false
    }

    /// Whether it repeats itself. It then looks like a source at each multiple of its period, so the fit may revise its size.
    fn is_cycle(&self) -> bool {
        false
    }
}

/// A number for each visit, revised by the median of its series; or 0 where it is not known.
pub(super) fn against_series(
    visits: &[Visit],
    of: impl Fn(&Visit) -> Option<f64>,
    revise: impl Fn(f64, f64) -> f64,
) -> Vec<f64> {
    let mut known = vec![
        Vec::new();
        visits
            .iter()
            .map(|one| one.stated.series + 1)
            .max()
            .unwrap_or(0)
    ];
    visits
        .iter()
        .for_each(|one| known[one.stated.series].extend(of(one)));
    let usual: Vec<Option<f64>> = known
        .into_iter()
        .map(|own| median(own.into_iter()))
        .collect();
    let revised = |one: &Visit| Some(revise(of(one)?, usual[one.stated.series]?));
    visits
        .iter()
        .map(|one| revised(one).unwrap_or(0.0))
        .collect()
}

/// Some numbers scaled to a mean square of 1; `None` if they are all 0.
pub(super) fn normalised(mut numbers: Vec<f64>) -> Option<Vec<f64>> {
    let size =
        Some(mean(numbers.iter().map(|own| own * own)).sqrt()).filter(|size| size.is_normal())?;
    numbers.iter_mut().for_each(|own| *own /= size);
    Some(numbers)
}

/// Some numbers, each times its visit's error bar and a common size.
pub(super) fn in_error_bars(
    visits: &[Visit],
    size: f64,
    numbers: impl Iterator<Item = f64>,
) -> Vec<f64> {
    (visits.iter().zip(numbers))
        .map(|(visit, own)| size * own * visit.stated.variance.sqrt())
        .collect()
}

/// Whether some visits span enough cycles of a period to tell it from the source.
pub(super) fn has_cycles(visits: &[Visit], days: f64) -> bool {
    let ends = visits.first().zip(visits.last());
    ends.is_some_and(|(first, last)| {
        last.stated.time - first.stated.time >= TERMS.least_cycles * days
    })
}

/// The cosine and the sine of the first so many harmonics of a period, each weaker than the last.
pub(super) fn harmonics(visits: &[Visit], days: f64, count: u8) -> Vec<Vec<f64>> {
    let of = |harmonic: f64| {
        let angles = visits
            .iter()
            .map(|one| (TAU * harmonic * one.stated.time / days).sin_cos());
        <[Vec<f64>; 2]>::from(
            angles
                .map(|(sin, cos)| (sin / harmonic, cos / harmonic))
                .unzip::<_, _, Vec<_>, Vec<_>>(),
        )
    };
    (1..=count)
        .filter(|_| has_cycles(visits, days))
        .flat_map(|harmonic| of(harmonic.into()))
        .collect()
}

/// The turns of the sky in a day.
pub(super) const SIDEREAL_RATE: f64 = 1.002_737_9;

/// The angle by which each visit follows the usual moment of a daily cycle. An object is observed around midnight, and around the time when it is highest.
pub(super) fn hour_angles(visits: &[Visit], rate: f64) -> Vec<f64> {
    let angles = || visits.iter().map(|one| TAU * rate * one.stated.time);
    let usual = angles()
        .map(f64::sin)
        .sum::<f64>()
        .atan2(angles().map(f64::cos).sum());
    angles().map(|angle| angle - usual).collect()
}
