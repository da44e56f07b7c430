//! The check of `auto`: each pair measured again by the kernel method, where that is quick.
//!
//! The whole check of a pair is one step of the job's journal, so workers share the pairs and none repeats one.

use super::part::Part;
use crate::{Delay, FitError, Status};

/// A lens on its own is checked if that is forecast to take no longer than this on one core.
const MOST_SECONDS: f64 = 5.0;

/// A delay, its error bar and its status.
pub(super) type Measured = Option<(f64, f64, Status)>;

pub(super) fn measured(delay: &Delay) -> Measured {
    Some((delay.delay?, delay.error?, delay.status))
}

/// Which of the kernel method's parts to run beside others that are forecast to take `seconds`. A lens
/// of a catalogue is checked if that at most doubles its time.
pub(super) fn chosen(
    parts: Vec<Part>,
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
    if Part::seconds(&checks) > seconds.max(f64::from(is_single) * MOST_SECONDS) {
        checks.clear();
    }
    Ok(checks)
}
