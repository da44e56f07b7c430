//! Whether a column of zero points still has to be applied.

use super::series::Series;
use crate::Unit;
use crate::median::median;
use crate::table::Head;
use crate::vocabulary::names::split_unit;

/// The apparent magnitudes of whatever is monitored.
pub(super) const APPARENT: std::ops::RangeInclusive<f64> = 10.0..=28.0;

/// Whether the values of a series are calibrated already, so that a zero point beside them only says how that was done.
pub(super) fn is_calibrated(head: &Head, series: &Series, unit: Unit) -> bool {
    let column = &head.columns[series.value];
    let declared = column
        .stated_unit()
        .unwrap_or(split_unit(&column.name).1)
        .to_lowercase();
    let zero_point = series
        .zero_point
        .and_then(|own| median(&head.columns[own].numbers));
    match (unit, median(&column.numbers).zip(zero_point)) {
        (Unit::Flux, _) => ["jy", "magg", "mgy", "erg"]
            .iter()
            .any(|word| declared.contains(word)),
        (Unit::Magnitude, Some((own, zero_point))) => {
            APPARENT.contains(&own) || !APPARENT.contains(&(own + zero_point))
        }
        (Unit::Magnitude, None) => true,
    }
}
