//! Simulated light curves with known delays, and the scores of a method on them.

mod score;
pub mod simulate;

pub use score::{Measured, Score, score};
use serde::{Deserialize, Serialize};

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
