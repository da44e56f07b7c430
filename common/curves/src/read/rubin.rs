//! What Rubin's tables need: their choice of flux, and their flags.

use super::names::squash;
use crate::table::Head;

/// The columns of flux and error to use, if the table is one of Rubin's.
///
/// In DiaSource, `psfFlux` is measured on the difference image and `scienceFlux` on the science
/// image. In ForcedSource there is no `scienceFlux`, and `psfFlux` is on the science image.
pub(super) fn flux_columns(head: &Head) -> Option<[usize; 2]> {
    let find = |name: &str| {
        head.columns
            .iter()
            .position(|column| !column.per_curve && squash(&column.name) == name)
    };
    ["scienceflux", "totflux", "psfflux", "psflux"]
        .iter()
        .find_map(|flux| Some([find(flux)?, find(&format!("{flux}err"))?]))
}

/// Whether a column of this name marks rows in which the column `value` cannot be trusted.
pub(super) fn is_flag(name: &str, value: &str) -> bool {
    let (name, value) = (squash(name), squash(value));
    if let Some(pixels) = name.strip_prefix("pixelflags") {
        // Interpolation away from the centre is common and harmless; the others are not faults.
        return pixels != "interpolated"
            && !pixels.starts_with("inject")
            && !pixels.starts_with("inexact");
    }
    let of_science_image =
        ["scienceflux", "totflux"].contains(&value.as_str()) && name == "forcedpsffluxflag";
    let of_difference_image = value == "psfdiffflux" && name == "diffpixelflagsnodatacenter";
    of_science_image
        || of_difference_image
        || name == value + "flag"
        || ["flag", "flags", "flagged", "invalidpsfflag"].contains(&name.as_str())
}
