//! A Gaussian-process model of all the images at once, scored in linear time.
//!
//! Each image is the source at its delay, with an amplitude, microlensing and noise of its own.
//! `model` states that, `kalman` gives its likelihood, `search` finds the peaks of the posterior,
//! and `inference` has the islands draw from it. It needs ten epochs of each image;
//! docs/methods.md has the formulas.

mod calibrated;
mod data;
mod estimator;
mod inference;
mod kalman;
mod model;
mod picture;
mod posterior;
mod samples;
mod search;
mod stored;
#[cfg(test)]
mod tests;

pub(crate) use calibrated::{calibrated, calibration};
pub(crate) use data::Data;
pub(crate) use estimator::{GP, borrowed_picture, portable, second_opinion};
pub(crate) use model::cost_of_delay;
