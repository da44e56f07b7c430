//! The scores of a method on lenses with known delays, and the paper's study.

pub mod paper;
mod score;
mod stats;

pub use score::{Measured, Score, score};

/// Why a part of the study could not be made or written.
pub type StudyError = Box<dyn std::error::Error + Send + Sync>;
