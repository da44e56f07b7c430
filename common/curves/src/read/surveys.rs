//! What the tables of Rubin and Gaia need: their choice of flux, and Gaia's clock.

use super::series::Series;
use crate::table::Head;
use crate::vocabulary::names::squash;

/// Gaia's times count from the start of 2010.
const GAIA_ORIGIN: f64 = 55_197.0;
/// Gaia's bands side by side, each with its time and its flux.
const GAIA_BANDS: [[&str; 3]; 3] = [
    ["G", "gtransittime", "gtransitflux"],
    ["BP", "bpobstime", "bpflux"],
    ["RP", "rpobstime", "rpflux"],
];

fn find(head: &Head, name: &str) -> Option<usize> {
    head.columns
        .iter()
        .position(|column| !column.per_curve && squash(&column.name) == name)
}

/// The fluxes to use, if the table is one of these surveys'.
///
/// In Rubin's DiaSource, `psfFlux` is measured on the difference image and `scienceFlux` on the science
/// image. In ForcedSource there is no `scienceFlux`, and `psfFlux` is on the science image.
pub(super) fn series(head: &Head) -> Vec<Series> {
    let pair = |flux: &str, error: &str| {
        Some(Series {
            value: find(head, flux)?,
            error: find(head, &format!("{flux}{error}"))?,
            ..Series::default()
        })
    };
    let rubin = ["scienceflux", "totflux", "psfflux", "psflux"]
        .iter()
        .find_map(|flux| pair(flux, "err"));
    let gaia = |[band, time, flux]: [&str; 3]| {
        Some(Series {
            time: Some(find(head, time)?),
            band: Some(band.into()),
            ..pair(flux, "error")?
        })
    };
    rubin.map_or_else(
        || GAIA_BANDS.into_iter().filter_map(gaia).collect(),
        |series| vec![series],
    )
}

/// The MJD that a survey's times count from, where its tables do not say.
pub(super) fn time_origin(head: &Head) -> Option<f64> {
    find(head, "transitid").map(|_| GAIA_ORIGIN)
}
