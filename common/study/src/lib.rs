//! Simulated light curves with known delays, the scores of a method on them, and the paper's study.

pub mod paper;
mod score;
pub mod simulate;
mod stats;

pub use score::{Measured, Score, score};
use serde::{Deserialize, Serialize};

/// Why a simulation, or a part of the study, could not be made or written.
pub type StudyError = Box<dyn std::error::Error + Send + Sync>;

/// A row of a truth file.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Truth {
    /// The lens's name.
    pub lens: String,
    /// The image that the delay is counted from.
    pub from: String,
    /// The other image.
    pub to: String,
    /// The days by which `to` trails `from`.
    pub delay: f64,
}
