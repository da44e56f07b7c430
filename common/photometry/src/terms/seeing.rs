//! The seeing, which decides how much of the lens galaxy and the neighbours a flux holds.

use lenslag_curves::Condition;

use super::cause::{Cause, Regressors, against_series};
use crate::tuning::{TERMS, VISITS};
use crate::visits::Visit;

pub(super) struct Seeing;

/// The seeing of each visit over the median of its series, less 1.
pub(super) fn excess(visits: &[Visit]) -> Vec<f64> {
    let seeing = |visit: &Visit| visit.conditions.get(Condition::Seeing).map(f64::from);
    against_series(visits, seeing, |own, usual| {
        if own < VISITS.worst_seeing * usual {
            own / usual - 1.0
        } else {
            0.0
        }
    })
}

impl Cause for Seeing {
    fn name(&self) -> &'static str {
        "seeing"
    }

    fn regressors(&self, visits: &[Visit], _: f64) -> Regressors {
        let excess = excess(visits);
        let power = |power: i32| {
            excess
                .iter()
                .map(|own| TERMS.seeing * own.powi(power))
                .collect()
        };
        let is_known = excess.iter().any(|&own| own != 0.0);
        Regressors {
            means: (1..=2).filter(|_| is_known).map(power).collect(),
            noise: Vec::new(),
        }
    }

    fn own_share(&self) -> f64 {
        0.1
    }
}
