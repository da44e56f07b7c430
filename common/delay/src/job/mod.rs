//! How a fit is cut into steps that workers can share.

mod check;
mod checked_pairs;
mod fitter;
mod part;
mod steps;
mod validation;

pub use fitter::Fitter;
pub use steps::Job;
