//! The verdict of the pairwise methods.
//!
//! None of them can weigh "the images are unrelated", and none knows much microlensing, so each
//! will give a sharp minimum where there is no delay to find. So a method's own odds between its
//! minima are multiplied by the probabilities of `gp`, which never moves its delay or error bar.

use lenslag_evolve::Stream;

use serde_json::Value;

use super::estimator::{Estimate, Finished, Prepared};
use super::gp::Unrelated;
use crate::data::Pair;
use crate::numerics::profile::{MarginalPeak, distinct};
use crate::results::Finding;
use crate::{Delay, Settings};

/// Two delays within this many of their combined error bars are of one peak.
const SAME_ERRORS: f64 = 3.0;

/// What a pairwise method finds by itself.
#[derive(Clone)]
pub(crate) struct Measurement {
    pub delay: f64,
    pub error: f64,
    /// Its other minima.
    pub rivals: Vec<MarginalPeak>,
}

impl Measurement {
    /// Whether it measures the same delay as a peak of `gp`.
    pub fn is_of(&self, peak: &MarginalPeak) -> bool {
        (peak.delay - self.delay).abs() <= SAME_ERRORS * peak.error.hypot(self.error)
    }
}

/// A method that gives a measurement, and its parameters.
pub(crate) type Measuring = Prepared<(Measurement, Value)>;

/// A method that is judged by a fit of `gp` to its two images alone.
pub(crate) fn judged(
    measuring: Measuring,
    pair: Pair,
    unrelated: Unrelated,
    settings: Settings,
) -> Prepared {
    let Prepared { ground, conclude } = measuring;
    let estimate = move |finished: Finished, stream: Stream| {
        let (measurement, parameters) = conclude(finished, stream);
        let other = unrelated.finding(&settings, stream);
        Estimate {
            delays: other
                .map(|other| judge(&pair, measurement, other, &settings))
                .into_iter()
                .collect(),
            parameters,
            ..Estimate::default()
        }
    };
    Prepared {
        ground,
        conclude: Box::new(estimate),
    }
}

/// Judges a measurement, given what `gp` found for the same pair.
pub(crate) fn judge(
    pair: &Pair,
    measurement: Measurement,
    other: Finding,
    settings: &Settings,
) -> Delay {
    let same = other.peaks.iter().position(|peak| measurement.is_of(peak));
    let Measurement {
        delay,
        error,
        rivals,
    } = measurement;
    // Ripples in the floor of one valley are not rivals.
    let reach = pair.cadence().max(SAME_ERRORS * error);
    let mut rivals = distinct(rivals, delay, reach);
    let lowest = rivals.iter().map(|rival| rival.deficit).fold(0.0, f64::min);
    let total = lowest.exp()
        + rivals
            .iter()
            .map(|rival| (lowest - rival.deficit).exp())
            .sum::<f64>();
    let share = |deficit: f64| (lowest - deficit).exp() / total;
    rivals
        .iter_mut()
        .for_each(|rival| rival.probability = other.related * share(rival.deficit));

    // A narrow minimum holds only part of a peak that fills much of the range.
    let held = |peak: &MarginalPeak| {
        peak.probability
            * if other.is_wide(peak) {
                (error / peak.error).min(1.0)
            } else {
                1.0
            }
    };
    let main = MarginalPeak {
        delay,
        error,
        probability: share(0.0) * same.map_or(0.0, |same| held(&other.peaks[same])),
        deficit: 0.0,
    };
    let others = other
        .peaks
        .iter()
        .enumerate()
        .filter(|(place, _)| Some(*place) != same);
    rivals.extend(others.map(|(_, peak)| MarginalPeak {
        probability: share(0.0) * peak.probability,
        ..*peak
    }));
    let peaks = [main]
        .into_iter()
        .chain(distinct(rivals, delay, reach))
        .collect();
    Finding { peaks, ..other }.judge(pair.images.each_ref(), settings)
}
