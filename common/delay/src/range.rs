//! Which delays are searched.

use crate::curve::Curve;
use crate::{Bounds, FitError};

/// The default range reaches this share of the campaign in each direction...
const SHARE_OF_CAMPAIGN: f64 = 0.7;
/// ...but no further than this, which covers the lenses that a single galaxy makes.
const LONGEST_DEFAULT: f64 = 500.0;

/// The range of the delay of image `to` behind image `from`.
///
/// `asked` bounds each image's delay behind the first. It bounds the other pairs too if it spans
/// zero; otherwise they may differ by its width. Delays that leave no overlap are cut off.
pub(crate) fn of_pair(
    curves: &[Curve],
    from: usize,
    to: usize,
    asked: Option<Bounds<f64>>,
) -> Result<Bounds<f64>, FitError> {
    let ((first, last), (other_first, other_last)) = (curves[from].period(), curves[to].period());
    let either_way = |reach: f64| Bounds {
        min: -reach,
        max: reach,
    };
    let range = match asked {
        None => {
            let reach = (SHARE_OF_CAMPAIGN * (last.max(other_last) - first.min(other_first)))
                .min(LONGEST_DEFAULT);
            either_way(if reach > 10.0 { reach.round() } else { reach })
        }
        Some(range) if from == 0 => range,
        Some(range) if range.min < 0.0 && range.max > 0.0 => either_way(range.max.max(-range.min)),
        Some(range) => either_way(range.width()),
    };
    let possible = Bounds {
        min: other_first - last,
        max: other_last - first,
    };
    let searched = Bounds {
        min: range.min.max(possible.min),
        max: range.max.min(possible.max),
    };
    if searched.width() >= 1e-7 {
        Ok(searched)
    } else {
        Err(FitError::NoOverlap {
            from: curves[from].name.clone(),
            to: curves[to].name.clone(),
            range,
            possible,
        })
    }
}

/// Evenly spaced delays over a range, ends included, about `step` apart but no more than `most`.
pub(crate) fn grid(range: Bounds<f64>, step: f64, most: usize) -> Vec<f64> {
    // The small margin keeps rounding in the times from changing the count.
    let steps = ((range.width() / step - 1e-6).ceil() as usize).clamp(20, most);
    (0..=steps)
        .map(|index| (range.min + range.width() * index as f64 / steps as f64).min(range.max))
        .collect()
}
