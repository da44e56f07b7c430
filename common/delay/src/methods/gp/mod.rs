//! A Gaussian-process model of all the images at once, scored in linear time.
//!
//! Each image is the source at its delay, with an amplitude, microlensing and noise of its own.
//! A `Model` states that, a `Likelihood` scores it on the photometry, `search` finds the peaks, and
//! `inference` has the islands draw the `Posterior`. docs/methods.md has the formulas.

mod copies;
mod estimator;
mod exploration;
mod inference;
mod likelihood;
mod model;
mod order;
mod picture;
mod samples;
mod search;
mod stored;
#[cfg(test)]
mod supernova_tests;
#[cfg(test)]
mod tests;
mod tuning;

pub(crate) use copies::Copies;
pub(crate) use estimator::{Gp, portable};
pub(crate) use model::cost_of_delay;
pub(crate) use search::{Unrelated, calibrated};
pub(crate) use tuning::SECTIONS;
