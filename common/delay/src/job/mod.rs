//! How a fit is cut into parts and rounds that workers can share.

mod check;
mod checked_pairs;
mod fitter;
mod part;
mod setup;
mod validation;
mod work;

pub use fitter::Fitter;
pub use setup::Job;
