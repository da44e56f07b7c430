//! A Gaussian-process model of all the images at once, scored in linear time.
//!
//! Each image is the source at its delay, with an amplitude, microlensing and noise of its own.
//! A `Model` states that, a `Likelihood` scores it on the photometry, the `Islands` find the peaks with what is in `search`, and
//! they then draw the `Posterior` by `inference`. docs/methods.md has the formulas.

mod copies;
mod estimator;

mod inference;
mod islands;
mod likelihood;
mod model;
mod order;
mod picture;
mod review;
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
