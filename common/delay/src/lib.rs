//! Time-delay methods, their error bars and the verdict. There is no I/O here.
//!
//! A [`Job`] checks a lens against the [`Settings`], and its [`Fitter`] either runs the whole fit
//! or hands out single steps and rounds of its searches. Both ways give the same [`Fit`]s.

mod baselines;
mod build;
mod check;
mod curve;
mod error;
mod estimator;
mod fit;
mod fitter;
mod gp;
mod job;
mod journal;
mod kernel;
mod lanes;
mod methods;
mod nights;
mod pair;
mod part;
mod picture;
mod profile;
mod range;
mod screen;
mod settings;
mod valley;
mod verdict;
mod wording;

pub use build::Build;
pub use error::FitError;
pub use fit::{Check, Delay, Fit, Model, Rival, Samples, Status};
pub use fitter::Fitter;
pub use job::Job;
pub use journal::Progress;
pub use picture::{Dot, Picture, Scan, Trace};
pub use settings::{
    BadSetting, Bounds, Cv, Fitness, KvLoss, Method, Offset, Optimiser, Preset, Settings,
    StructureFunction,
};
