//! Gaussian processes in linear time: a Kalman filter and its smoother. It knows no astronomy.
//!
//! A [`System`] says how some states evolve and how each series of observations reads them. The
//! observations come in [`Track`]s, each in order of time, which are shifted and merged as they are read.

mod dense;
mod draw;
mod filter;
mod gradient;
mod innovations;
mod merge;
mod modulation;
mod precision;
mod recursion;
mod smoother;
mod sparse;
mod sums;
mod system;

pub(crate) use draw::{Question, draw_terms};
pub(crate) use filter::{Record, filter};
pub(crate) use gradient::Gradient;
pub(crate) use innovations::Innovations;
pub(crate) use merge::{Observation, Track};
pub(crate) use precision::Precision;
pub(crate) use recursion::{Innovation, OUTLIER_SIGMAS};
pub(crate) use smoother::{ASKING_VARIANCE, LeftOut, Smoother};
pub(crate) use sums::Sums;
pub(crate) use system::{Modulation, System};
