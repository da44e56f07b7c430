//! The verdict of the pairwise methods.
//!
//! None of them can weigh "the images are unrelated", and none knows much microlensing, so each
//! will give a sharp minimum where there is no delay to find. So a method's own odds between its
//! minima are multiplied by the probabilities of `gp`, which never moves its delay or error bar.

use serde_json::Value;

use super::estimator::Estimate;
use crate::Settings;
use crate::data::Pair;
use crate::numerics::profile::{MarginalPeak, distinct};
use crate::results::Finding;

/// Two delays within this many of their combined error bars are of one peak.
const SAME_ERRORS: f64 = 3.0;

/// Judges a pairwise method's delay, given the rivals that the method itself found, and `gp`'s
/// [finding](super::gp::Unrelated::finding) for the same pair.
pub(crate) fn estimate(
    pair: &Pair,
    [delay, error]: [f64; 2],
    rivals: Vec<MarginalPeak>,
    other: Finding,
    parameters: Value,
    settings: &Settings,
) -> Estimate {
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

    let same = other
        .peaks
        .iter()
        .position(|peak| (peak.delay - delay).abs() <= SAME_ERRORS * peak.error.hypot(error));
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
    Estimate {
        delays: vec![Finding { peaks, ..other }.judge(pair.images.each_ref(), settings)],
        parameters,
        ..Estimate::default()
    }
}
