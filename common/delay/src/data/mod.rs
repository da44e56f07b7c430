//! What the methods are given: a lens's photometry, and the delays to search.

mod blending;
mod calibration;
mod curve;
mod error;
mod events;
mod levels;
mod moved_dates;
mod pair;
mod photometry;
mod range;
mod selection;
mod shared_noise;
mod tuning;
mod visits;

pub(crate) use blending::{Unmixed, move_together, unmix};
pub(crate) use calibration::{Calibration, calibrate, error_bars_held, log_inflation};
pub(crate) use curve::{Curve, pairs};
pub use error::FitError;
pub(crate) use moved_dates::moved_dates;
pub(crate) use pair::{Merged, Pair};
pub(crate) use photometry::{Photometry, Series};
pub(crate) use range::{Requested, wider};
pub(crate) use selection::{Input, Selection};
pub(crate) use shared_noise::decorrelate;
pub(crate) use tuning::{BLENDING, NOISE};
