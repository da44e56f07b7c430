//! What a fit found: its delays with their verdicts, as they are stored, drawn and worded.

mod build;
mod fit;
mod guards;
mod picture;
mod validation;
mod verdict;
mod wording;

pub use build::Build;
pub use fit::{Check, Delay, Fit, FittedModel, Rival, Samples, Status, Validation};
pub(crate) use guards::Guards;
pub(crate) use picture::drawing_times;
pub use picture::{Dot, Picture, ScoreCurve, Trace};
pub(crate) use verdict::Finding;
