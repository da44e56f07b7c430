//! Whether the values of a table are magnitudes or fluxes.

use lenslag_curves::Unit;

use super::series::{Measures, Series};
use super::units::is_placeholder;
use super::zero_points;
use crate::Fault;
use crate::median::median;
use crate::table::Head;
use crate::vocabulary::names::{is_image, squash};

const FROM_COLUMNS: &str = "from the names or units of the columns";

/// The unit, and the reason for it. `known` is that of a service's own columns, which holds whatever the user has `given`.
pub(super) fn find(
    head: &Head,
    measures: &Measures,
    series: &[Series],
    known: Option<Unit>,
    given: Option<Unit>,
) -> Result<(Unit, &'static str), Fault> {
    match (known, given) {
        (_, Some(unit)) if known.is_none_or(|known| known == unit) => Ok((unit, "given by --unit")),
        _ if is_difference(head, series) => Ok((Unit::Flux, crate::notes::DIFFERENCES)),
        (Some(unit), _) => Ok((unit, FROM_COLUMNS)),
        _ => infer_unit(head, measures, series),
    }
}

/// Whether the first values scatter no more than magnitudes do, and have error bars as small.
fn could_be_magnitudes(head: &Head, series: &Series) -> bool {
    const MOST_SCATTER: f64 = 1.2;
    const MOST_ERROR: f64 = 0.5;
    let known = |column: usize| {
        head.columns[column]
            .numbers
            .iter()
            .copied()
            .filter(|&own| !is_placeholder(own, Unit::Magnitude))
            .collect::<Vec<_>>()
    };
    let values = known(series.value);
    let level = median(&values).unwrap_or_default();
    let distances: Vec<f64> = values.iter().map(|value| (value - level).abs()).collect();
    median(&distances) < Some(MOST_SCATTER) && median(&known(series.error)) < Some(MOST_ERROR)
}

/// Whether they are the fluxes that Rubin's DiaSource measures on the difference image.
fn is_difference(head: &Head, series: &[Series]) -> bool {
    let name = |column: usize| squash(&head.columns[column].name);
    (0..head.columns.len()).any(|column| name(column) == "diasourceid")
        && series
            .iter()
            .any(|series| name(series.value).starts_with("ps"))
}

fn infer_unit(
    head: &Head,
    measures: &Measures,
    series: &[Series],
) -> Result<(Unit, &'static str), Fault> {
    let mut declared = series
        .iter()
        .flat_map(|series| [series.value, series.error])
        .filter_map(|column| measures.unit(column));
    if let Some(unit) = declared.next() {
        let agree = declared.all(|other| other == unit);
        return if agree {
            Ok((unit, FROM_COLUMNS))
        } else {
            Err(Fault::MixedUnits)
        };
    }
    let is_magnitude = |series: &Series| {
        squash(&head.columns[series.value].name)
            .strip_prefix('m')
            .is_some_and(is_image)
    };
    if series.iter().all(is_magnitude) {
        return Ok((Unit::Magnitude, FROM_COLUMNS));
    }
    let says = |words: &[&str]| {
        head.remarks
            .split(|c: char| !c.is_alphabetic())
            .any(|word| words.contains(&word))
    };
    match (
        says(&["mag", "mags", "magnitude", "magnitudes"]),
        says(&["flux", "fluxes"]),
    ) {
        (true, false) => return Ok((Unit::Magnitude, "from the comments")),
        (false, true) => return Ok((Unit::Flux, "from the comments")),
        _ => {}
    }
    let levels: Option<Vec<f64>> = series
        .iter()
        .map(|series| median(&head.columns[series.value].numbers))
        .collect();
    let levels = levels.ok_or(Fault::UnknownUnit)?;
    let (low, high) = levels
        .iter()
        .fold((f64::INFINITY, f64::NEG_INFINITY), |(low, high), &level| {
            (low.min(level), high.max(level))
        });
    // The unit matters only where the images differ in level: fluxes then differ in amplitude too.
    let apparent = [low, high]
        .iter()
        .all(|level| zero_points::APPARENT.contains(level))
        && high - low < 5.0;
    let are_plausible = series.iter().all(|one| could_be_magnitudes(head, one));
    if (are_plausible && (low < 0.0 || apparent)) || (levels.len() > 1 && high < 1.1 * low) {
        Ok((Unit::Magnitude, crate::notes::GUESSED))
    } else {
        Err(Fault::UnknownUnit)
    }
}
