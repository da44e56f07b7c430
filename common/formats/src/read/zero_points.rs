//! Whether a column of zero points still has to be applied.

use lenslag_curves::Unit;

use super::series::Series;
use super::units::MAGNITUDES_PER_E;
use crate::median::median;
use crate::table::{Coded, Head};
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

/// Whether the zero points would make the first fluxes clearly rougher, and so have been applied before.
/// The `keys` are the columns that tell the table's curves apart.
pub(super) fn would_roughen(head: &Head, series: &Series, keys: &[usize]) -> bool {
    const LEAST_STEPS: usize = 10;
    const CLEARLY: f64 = 2.0;
    let sample = |column: usize| head.columns[column].sample.as_ref();
    let Some((values, zero_points)) = sample(series.value).zip(series.zero_point.and_then(sample))
    else {
        return false;
    };
    let (values, zero_points) = (values.numbers(), zero_points.numbers());
    let labels = keys.iter().filter_map(|&key| Some(sample(key)?.labels()));
    let curves = labels.fold(Coded::same((), values.len()), |curves, labels| {
        curves.join(&labels, |_, _| ())
    });
    let (mut last, mut steps) = (vec![None; curves.values.len()], [Vec::new(), Vec::new()]);
    for row in (0..values.len()).filter(|&row| (values[row] + zero_points[row]).is_finite()) {
        let before = last[curves.codes[row] as usize].replace(row);
        if let Some(before) = before.filter(|&before| zero_points[before] != zero_points[row]) {
            let factor = ((zero_points[before] - zero_points[row]) / MAGNITUDES_PER_E / 2.0).exp();
            steps[0].push((values[row] - values[before]).abs());
            steps[1].push((values[row] * factor - values[before] / factor).abs());
        }
    }
    steps[0].len() >= LEAST_STEPS
        && median(&steps[1]) > median(&steps[0]).map(|step| CLEARLY * step)
}
