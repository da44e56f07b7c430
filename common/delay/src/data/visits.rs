//! The exposures of one visit as one observation, for every method.
//!
//! They share the visit's systematic errors. Kept apart, they would agree so well that those errors
//! passed for quick changes of the source, which all images show at a delay of zero. The pairwise
//! methods count their widths and neighbours in epochs, which would shrink to minutes.

use std::sync::Arc;

use lenslag_curves::Point;

use super::blending::Mixing;
use super::tuning::VISITS;
use crate::numerics::kalman::Observation;
use crate::numerics::statistics::median;

/// Bounds that keep the sums of the filter finite, in magnitudes.
const LARGEST_VALUE: f64 = 1e3;
const LARGEST_ERROR: f64 = 100.0;

/// The mean of some exposures, before any calibration.
#[derive(Clone, Debug)]
pub(crate) struct Visit {
    /// In magnitudes from the level of its series.
    pub stated: Observation,
    /// The seeing over the median of its series, less 1; or 0 if it is not known.
    pub seeing: f64,
    pub exposures: usize,
    /// If it was unmixed.
    pub mixing: Option<Arc<Mixing>>,
}

/// The longest visit, in days.
pub(super) fn duration(cadence: f64) -> f64 {
    (VISITS.share_of_cadence * cadence).min(VISITS.longest_days)
}

/// The median magnitude of some points.
pub(super) fn level(points: &[Point]) -> f64 {
    median(points.iter().map(|point| point.value)).unwrap_or(0.0)
}

/// The visits of one series, whose points are in order of time.
pub(super) fn visits(mut points: &[Point], series: usize, level: f64, cadence: f64) -> Vec<Visit> {
    let usual = median(points.iter().filter_map(|one| one.seeing.map(f64::from)));
    let seeing = |point: &Point| {
        let ratio = point
            .seeing
            .zip(usual)
            .map(|(seeing, usual)| f64::from(seeing) / usual);
        ratio
            .filter(|&ratio| ratio < VISITS.worst_seeing)
            .map_or(0.0, |ratio| ratio - 1.0)
    };
    let weight = |point: &Point| point.error.min(LARGEST_ERROR).powi(-2);
    let mut visits = Vec::new();
    while let Some(first) = points.first() {
        let exposures;
        (exposures, points) = points.split_at(
            points
                .iter()
                .take_while(|point| point.time - first.time <= duration(cadence))
                .count(),
        );
        let weights: f64 = exposures.iter().map(weight).sum();
        let mean = |of: &dyn Fn(&Point) -> f64| {
            exposures
                .iter()
                .map(|point| weight(point) / weights * of(point))
                .sum::<f64>()
        };
        let stated = Observation {
            time: first.time + mean(&|point| point.time - first.time),
            value: mean(&|point| (point.value - level).clamp(-LARGEST_VALUE, LARGEST_VALUE)),
            variance: 1.0 / weights,
            series,
        };
        visits.push(Visit {
            stated,
            seeing: mean(&seeing),
            exposures: exposures.len(),
            mixing: None,
        });
    }
    visits
}
