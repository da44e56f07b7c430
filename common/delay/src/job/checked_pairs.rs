//! Which pairs `auto` checks: those that span the images, where that is quick.

use super::part::Part;
use crate::FitError;
use lenslag_photometry::Photometry;

/// A lens on its own is checked if that is forecast to take no longer than this on one core.
const MOST_SECONDS: f64 = 5.0;

/// The fewest of some pairs that link all the images which they can, since every other delay is a sum of theirs.
/// The pairs of the best measured images go first. They keep their order.
fn spanning(mut pairs: Vec<Part>, photometry: &Photometry) -> Vec<Part> {
    let noise = |part: &Part| -> f64 {
        part.images
            .iter()
            .map(|&image| photometry.weight(image).recip())
            .sum()
    };
    pairs.sort_by(|a, b| noise(a).total_cmp(&noise(b)));
    let mut groups: Vec<usize> = (0..photometry.curves.len()).collect();
    pairs.retain(|part| {
        let [first, second] = [0, 1].map(|side| groups[part.images[side]]);
        (groups.iter_mut().filter(|group| **group == second)).for_each(|group| *group = first);
        first != second
    });
    pairs.sort_by(|a, b| a.images.cmp(&b.images));
    pairs
}

/// Which of the kernel method's parts to run beside others that are forecast to take `seconds`. A lens
/// of a catalogue is checked if that at most doubles its time.
pub(super) fn chosen(
    parts: Vec<Part>,
    photometry: &Photometry,
    seconds: f64,
    is_single: bool,
) -> Result<Vec<Part>, FitError> {
    let mut checks = Vec::new();
    for check in parts {
        match check.admitted {
            // Bounds that the user set on the kernel method must not be dropped in silence.
            Err(error @ FitError::BeyondCurve { .. }) if is_single => return Err(error),
            Err(_) => {}
            Ok(_) => checks.push(check),
        }
    }
    let mut checks = spanning(checks, photometry);
    if Part::seconds(&checks) > seconds.max(f64::from(is_single) * MOST_SECONDS) {
        checks.clear();
    }
    Ok(checks)
}
