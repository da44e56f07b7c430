//! Curves whose dates were moved, as for a figure or to blind an analysis.
//!
//! The images of a lens are in the same exposures. So if one has another's irregular dates, but all later by the same
//! number of days, that number is part of every delay that the file gives.

use super::curve::Curve;
use lenslag_kalman::statistics::median;

/// Dates within this many days are the same. Those that were read off a figure are no better.
const SAME_DAYS: f64 = 0.2;
/// Smaller moves than this many days come from such reading, or from another kind of Julian date.
const LEAST_DAYS: f64 = 1.0;
/// With fewer dates, the likeness could be chance.
const LEAST_DATES: usize = 20;
/// Nearly all the dates agree after the move. With no move, and with a further one by their usual gap, few do.
const MOST: f64 = 0.9;
const FEW: f64 = 0.5;
/// Either image may lack some of its first dates.
const FIRST: usize = 3;

/// For each of the dates that one of `others` follows by about `days`: by how many exactly.
fn gaps(dates: &[f64], others: &[f64], days: f64) -> Vec<f64> {
    let gap = |date: &f64| {
        let place = others.partition_point(|other| other - date < days - SAME_DAYS);
        Some(others.get(place)? - date).filter(|gap| *gap <= days + SAME_DAYS)
    };
    dates.iter().filter_map(gap).collect()
}

/// The days by which the second curve's dates were moved against the first's, if they plainly were.
pub fn moved_dates(curves: [&Curve; 2]) -> Option<f64> {
    let [dates, others] = curves.map(Curve::epochs);
    if dates.len().min(others.len()) < LEAST_DATES {
        return None;
    }
    let share =
        |days: f64| gaps(&dates, &others, days).len() as f64 / dates.len().max(others.len()) as f64;
    let trials = (dates[..FIRST].iter())
        .flat_map(|date| others[..FIRST].iter().map(move |other| other - date));
    let days = trials.max_by(|a, b| share(*a).total_cmp(&share(*b)))?;
    let usual =
        median((dates.array_windows().map(|[a, b]| b - a)).filter(|gap| *gap > LEAST_DAYS))?;
    let is_plain =
        days.abs() > LEAST_DAYS && share(days) > MOST && share(0.0).max(share(days + usual)) < FEW;
    is_plain.then(|| median(gaps(&dates, &others, days).into_iter()))?
}
