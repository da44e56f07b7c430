//! How low in the sky an object was, and how near the sun, from the dates alone.
//!
//! At the ends of its season it is seen through much air and in twilight. Those exposures are shallow, as under the moon.

use super::cause::{
    Cause, Regressors, SIDEREAL_RATE, has_cycles, hour_angles, in_error_bars, normalised,
};
use super::season::YEAR_DAYS;
use crate::tuning::TERMS;
use crate::visits::Visit;

pub(super) struct Horizon;

impl Cause for Horizon {
    fn name(&self) -> &'static str {
        "horizon"
    }

    fn regressors(&self, visits: &[Visit], _: f64) -> Regressors {
        let mut all = Regressors::default();
        let mut add = |rate: f64| {
            let angles = hour_angles(visits, rate);
            let powers = [1, 3].map(|power| {
                normalised(
                    angles
                        .iter()
                        .map(|own| (1.0 - own.cos()).powi(power))
                        .collect(),
                )
            });
            all.noise.extend(
                powers[0]
                    .iter()
                    .map(|own| own.iter().map(|own| TERMS.horizon * own).collect()),
            );
            all.means.extend(
                powers
                    .into_iter()
                    .flatten()
                    .map(|own| in_error_bars(visits, TERMS.horizon, own.into_iter())),
            );
        };
        // Dates in whole days, or at one time of the day, say nothing of the hour.
        if hour_angles(visits, 1.0).iter().any(|own| own.cos() < 0.99) {
            add(SIDEREAL_RATE);
        }
        if has_cycles(visits, YEAR_DAYS) {
            add(YEAR_DAYS.recip());
        }
        all
    }
}
