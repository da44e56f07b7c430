//! Simulators. Each lens depends only on the seed and its name.

mod blending;
mod files;
mod flaws;
mod lsst;
mod paper;
mod process;
mod simulated;
mod supernova;

pub use files::{CSV_FILES, RUBIN_FILES, WriteError, write_csv, write_rubin};
pub use flaws::Flaw;
pub use lsst::{BANDS, Survey};
pub use paper::{Ds5, Prh, Wiener};
pub use simulated::{Simulated, Truth};
