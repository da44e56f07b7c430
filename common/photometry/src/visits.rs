//! The exposures of one visit as one observation, for every method.
//!
//! They share the visit's systematic errors. Kept apart, they would agree so well that those errors
//! passed for quick changes of the source, which all images show at a delay of zero. The pairwise
//! methods count their widths and neighbours in epochs, which would shrink to minutes.

use std::sync::Arc;

use lenslag_curves::{Condition, Conditions, Point};
use lenslag_kalman::Observation;

use crate::exposures::{Exposure, Mixing};
use crate::tuning::VISITS;

/// Bounds that keep the sums of the filter finite, in magnitudes.
const LARGEST_VALUE: f64 = 1e3;
const LARGEST_ERROR: f64 = 100.0;

/// The mean of some exposures of one image.
#[derive(Clone, Debug)]
pub struct Visit {
    /// Before any calibration, and counted from the level of its series.
    pub stated: Observation,
    /// How many it is the mean of.
    pub exposures: usize,
    /// Those of its most precise exposure, with the mean seeing of all.
    pub conditions: Conditions,
    /// What the calibration has taken from its value, for the terms that follow the conditions.
    pub correction: f64,
    /// The other images' visits of the same exposures have the same.
    pub(crate) number: usize,
    /// In a catalogue of detections, the values between which it would not have been listed.
    pub(crate) hidden: Option<[f64; 2]>,
    /// That of its first exposure, if it was unmixed.
    pub(crate) mixing: Option<Arc<Mixing>>,
}

/// The exposures of each visit, from those of one channel.
pub(crate) fn grouped(mut rows: &[Exposure], cadence: f64) -> impl Iterator<Item = &[Exposure]> {
    let duration = (VISITS.share_of_cadence * cadence).min(VISITS.longest_days);
    std::iter::from_fn(move || {
        let start = rows.first()?.time;
        rows.split_off(
            ..rows
                .iter()
                .take_while(|row| row.time - start <= duration)
                .count(),
        )
    })
}

/// One image's points in the exposures of a visit.
pub(crate) struct Seen<'a>(Vec<(&'a Exposure, &'a Point)>);

fn weight(point: &Point) -> f64 {
    point.error.min(LARGEST_ERROR).powi(-2)
}

impl<'a> Seen<'a> {
    /// `None` if it has none.
    pub fn new(rows: &'a [Exposure], image: usize) -> Option<Self> {
        let seen = rows
            .iter()
            .filter_map(|row| Some((row, row.points[image].as_ref()?)));
        Some(Self(seen.collect())).filter(|own| !own.0.is_empty())
    }

    /// The weighted mean of a number, over the points that have it.
    pub fn mean(&self, of: impl Fn(&Exposure, &Point) -> Option<f64>) -> Option<f64> {
        let each =
            (self.0.iter()).filter_map(|(row, point)| Some((weight(point), of(row, point)?)));
        let [weights, sum] = each.fold([0.0; 2], |[weights, sum], (weight, own)| {
            [weights + weight, sum + weight * own]
        });
        (weights > 0.0).then(|| sum / weights)
    }

    /// Its visit, with its value counted from a `level` and its time from an `origin`.
    pub fn visit(&self, number: usize, series: usize, level: f64, origin: f64) -> Visit {
        let (row, first) = self.0[0];
        let best = (self.0.iter()).fold(self.0[0], |best, &own| {
            if own.1.error < best.1.error {
                own
            } else {
                best
            }
        });
        let conditions = best.1.conditions.or(best.0.conditions);
        let seeing = self.mean(|row, point| {
            point
                .conditions
                .or(row.conditions)
                .get(Condition::Seeing)
                .map(f64::from)
        });
        let value =
            self.mean(|_, point| Some((point.value - level).clamp(-LARGEST_VALUE, LARGEST_VALUE)));
        Visit {
            stated: Observation {
                time: first.time - origin
                    + self
                        .mean(|_, point| Some(point.time - first.time))
                        .unwrap_or(0.0),
                value: value.unwrap_or(0.0),
                variance: self
                    .0
                    .iter()
                    .map(|(_, point)| weight(point))
                    .sum::<f64>()
                    .recip(),
                series,
            },
            exposures: self.0.len(),
            conditions: seeing.map_or(conditions, |own| conditions.with(Condition::Seeing, own)),
            correction: 0.0,
            number,
            hidden: None,
            mixing: row.mixing.clone(),
        }
    }
}
