//! The columns that mark rows, or single points, as bad.

use super::series::Series;
use crate::table::Head;
use crate::vocabulary::names::squash;

/// Set in a bad row, whatever its values: the usual names, and Rubin's.
const ROW_FLAGS: [&str; 8] = [
    "flag",
    "flags",
    "flagged",
    "masked",
    "upperlimit",
    "isupperlimit",
    "islimit",
    "invalidpsfflag",
];

/// Whether a column of this name marks rows in which the column `value` cannot be trusted.
fn marks_rows(name: &str, value: &str) -> bool {
    if let Some(pixels) = name.strip_prefix("pixelflags") {
        // Interpolation away from the centre is common and harmless; the others are not faults.
        return pixels != "interpolated"
            && !pixels.starts_with("inject")
            && !pixels.starts_with("inexact");
    }
    let of_value = match value {
        "scienceflux" | "totflux" => "forcedpsffluxflag",
        "psfdiffflux" => "diffpixelflagsnodatacenter",
        // DP0.2 renamed the flux, but not its flag.
        "psflux" => "psffluxflag",
        _ => "flag",
    };
    // Alerts that were withdrawn have the time of that.
    name == of_value || ROW_FLAGS.contains(&name) || name.contains("withdrawn")
}

/// Whether it marks the points of one series: VizieR's limit flags, and `flag_A`.
fn marks_points(name: &str, value: &str, series: &Series) -> bool {
    let label = format!(
        "{}{}",
        series.image.as_deref().unwrap_or("?"),
        series.band.as_deref().unwrap_or("")
    )
    .to_lowercase();
    let own = [
        format!("{}flag", squash(value)),
        format!("flag{label}"),
        format!("flags{label}"),
        format!("{label}flag"),
    ];
    name.strip_prefix("l_") == Some(value) || own.contains(&squash(name))
}

/// Gives each series its own flags, and returns those of whole rows. `taken` columns have other roles.
pub(super) fn find(head: &Head, all: &mut [Series], taken: &[usize]) -> Vec<usize> {
    let name = |column: usize| head.columns[column].name.as_str();
    let may_flag = |column: &usize| {
        let (own, squashed) = (&head.columns[*column], squash(name(*column)));
        let has_word = ["flag", "limit", "masked", "withdrawn"]
            .iter()
            .any(|word| squashed.contains(word));
        // An object's own flags say nothing of its single points.
        (!own.per_curve || own.constant.is_some())
            && !taken.contains(column)
            && (has_word || own.name.starts_with("l_"))
    };
    let (mut rows, is_alone) = (Vec::new(), all.len() == 1);
    for column in (0..head.columns.len()).filter(may_flag) {
        for series in &mut *all {
            let is_own = marks_points(name(column), name(series.value), series);
            if (is_own && is_alone)
                || marks_rows(&squash(name(column)), &squash(name(series.value)))
            {
                rows.push(column);
                break;
            } else if is_own {
                series.flags.push(column);
            }
        }
    }
    rows
}
