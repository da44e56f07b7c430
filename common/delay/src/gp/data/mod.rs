//! The points as the model sees them, and the calibration of their noise.

mod calibration;
mod photometry;
mod shared_noise;
mod visits;

pub(super) use calibration::{LEAST_NOISE_FACTOR, calibrate, error_bars_held};
pub(crate) use photometry::Data;
pub(super) use photometry::Series;
pub(super) use shared_noise::decorrelate;
