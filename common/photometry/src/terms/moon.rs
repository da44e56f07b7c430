//! The moon, from the dates alone.
//!
//! Under a bright sky the noise grows, and a catalogue lists a faint object only when noise lifts it. So all the
//! images seem brighter once a month, which looks like a source with no delay, or with one of whole months.

use std::f64::consts::{PI, TAU};
use std::ops::Range;

use super::cause::{
    Cause, Regressors, SIDEREAL_RATE, harmonics, has_cycles, hour_angles, in_error_bars,
};
use crate::tuning::TERMS;
use crate::visits::Visit;

/// The mean days from one new moon to the next, and the modified Julian date of one such mean new moon. The real ones come within 14 hours of those.
const MONTH_DAYS: f64 = 29.530_588;
const NEW_MOON: f64 = 51_549.6;
/// Times in this range, from 1941 to 2132, are taken for modified Julian dates. A Julian date is later by the second number.
const MODERN: Range<f64> = 30_000.0..100_000.0;
const JULIAN: f64 = 2_400_000.5;
/// The moon's light comes up within about this much of the cosine of its hour angle, which is half an hour.
const RISING: f64 = 0.15;

/// With its phase from the calendar.
pub(super) struct Moon;
/// With any phase, for times that count from an unknown day.
pub(super) struct Month;

/// The share of the month that has passed since the new moon, and whether the time is a date that can tell. If it is not, the month starts on any day.
pub fn lunation(time: f64) -> (f64, bool) {
    let date = [time, time - JULIAN]
        .into_iter()
        .find(|own| MODERN.contains(own));
    (
        ((date.unwrap_or(time) - NEW_MOON) / MONTH_DAYS).rem_euclid(1.0),
        date.is_some(),
    )
}

impl Cause for Moon {
    fn name(&self) -> &'static str {
        "moon"
    }

    fn regressors(&self, visits: &[Visit], origin: f64) -> Regressors {
        if !lunation(origin).1 || !has_cycles(visits, MONTH_DAYS) {
            return Regressors::default();
        }
        let angles = hour_angles(visits, 1.0)
            .into_iter()
            .zip(hour_angles(visits, SIDEREAL_RATE));
        let sky = |(visit, (night, object)): (&Visit, (f64, f64))| {
            let phase = TAU * lunation(origin + visit.stated.time).0;
            // A full moon is highest at midnight, and each day later in the month delays that.
            let (lit, moon) = (0.5 - 0.5 * phase.cos(), night - (phase - PI));
            let up = 1.0 / (1.0 + (-moon.cos() / RISING).exp());
            let (bright, near) = (
                lit.powi(3) * up,
                (0.5 + 0.5 * (moon - object).cos()).powi(4),
            );
            [
                bright,
                lit * up,
                lit.powi(8) * up,
                bright * near,
                lit.powi(3),
            ]
        };
        let skies: Vec<[f64; 5]> = visits.iter().zip(angles).map(sky).collect();
        let column = |place: usize| skies.iter().map(move |own| own[place]);
        Regressors {
            means: (0..5)
                .map(|place| in_error_bars(visits, TERMS.moon, column(place)))
                .collect(),
            noise: vec![column(0).collect()],
        }
    }

    fn is_cycle(&self) -> bool {
        true
    }
}

impl Cause for Month {
    fn name(&self) -> &'static str {
        Moon.name()
    }

    fn regressors(&self, visits: &[Visit], _: f64) -> Regressors {
        let all = harmonics(visits, MONTH_DAYS, 3);
        Regressors {
            means: all
                .iter()
                .map(|own| in_error_bars(visits, TERMS.moon, own.iter().copied()))
                .collect(),
            noise: all.into_iter().take(2).collect(),
        }
    }

    fn is_cycle(&self) -> bool {
        true
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn eclipses_fall_at_the_new_and_the_full_moon() {
        // Of the sun on 21 August 2017 and 8 April 2024, and of the moon on 27 July 2018 as a Julian date.
        for (date, share) in [(57_986.77, 0.0), (60_408.76, 0.0), (2_458_327.35, 0.5)] {
            let (found, is_date) = lunation(date);
            assert!(
                is_date && (TAU * (found - share)).cos() > 0.99,
                "{date}: {found}"
            );
        }
        assert!(!lunation(8_327.35).1);
    }
}
