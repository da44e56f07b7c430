//! What comes back each year, such as the airmass at which an object is seen, or a wet season.

use super::cause::{Cause, Regressors, harmonics, in_error_bars};
use crate::tuning::TERMS;
use crate::visits::Visit;

pub(super) const YEAR_DAYS: f64 = 365.25;

pub(super) struct Season;

impl Cause for Season {
    fn name(&self) -> &'static str {
        "season"
    }

    fn regressors(&self, visits: &[Visit], _: f64) -> Regressors {
        let each = harmonics(visits, YEAR_DAYS, 3).into_iter();
        Regressors {
            means: each
                .map(|own| in_error_bars(visits, TERMS.season, own.into_iter()))
                .collect(),
            noise: Vec::new(),
        }
    }

    fn is_slow(&self) -> bool {
        true
    }

    fn is_cycle(&self) -> bool {
        true
    }
}
