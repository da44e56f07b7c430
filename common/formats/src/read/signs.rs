//! Whether the values of a table are the sizes of differences from a template, with their signs kept apart.

use lenslag_curves::Unit;

use super::series::Series;
use super::units::is_placeholder;
use crate::table::{Cell, Head};
use crate::vocabulary::names::squash;

/// Names of the magnitude of a difference, and words in those of values that have had the template's light put back.
const DIFFERENCES: [&str; 4] = ["magpsf", "magap", "magapbig", "unforcedmag"];
const WHOLE: [&str; 7] = ["corr", "dc", "tot", "sci", "apparent", "ref", "magnr"];

/// `None` if the cell does not say.
pub(super) fn is_negative(cell: Cell) -> Option<bool> {
    match (cell.label().to_lowercase().as_str(), cell.real()) {
        ("-" | "−" | "neg" | "negative", _) => Some(true),
        (_, Some(number)) => (!number.is_nan()).then_some(number <= 0.0),
        _ => Some(!cell.is_set()),
    }
}

/// Whether a column of signs belongs to these values; `None` if nothing tells.
pub(super) fn applies(head: &Head, series: &Series, unit: Unit) -> Option<bool> {
    let column = &head.columns[series.value];
    let name = squash(&column.name);
    let has_own = unit == Unit::Flux
        && column
            .numbers
            .iter()
            .any(|&flux| flux < 0.0 && !is_placeholder(flux, unit));
    if has_own || WHOLE.iter().any(|word| name.contains(word)) {
        Some(false)
    } else {
        (DIFFERENCES.contains(&name.as_str()) || name.contains("diff")).then_some(true)
    }
}

/// Whether magnitudes carry the sign of their flux, as ATLAS's do.
pub(super) fn are_own(head: &Head, series: &Series) -> bool {
    let has = |sign: f64| {
        head.columns[series.value]
            .numbers
            .iter()
            .any(|own| (10.0..30.0).contains(&(sign * own)))
    };
    has(1.0) && has(-1.0)
}
