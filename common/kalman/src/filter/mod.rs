//! Gaussian processes in linear time: a Kalman filter and its smoother.
//!
//! A [`System`] says how some states evolve and how each series of observations reads them. The
//! observations come in [`Track`]s, each in order of time, which are shifted and merged as they are read.

mod dense;
mod draw;
mod gradient;
mod innovations;
mod merge;
mod modulation;
mod pass;
mod precision;
mod recursion;
mod smoother;
mod sparse;
mod sums;
mod system;

pub use draw::{Question, draw_terms};
pub use gradient::Gradient;
pub use innovations::Innovations;
pub use merge::{Observation, Track};
pub use pass::{Record, filter};
pub use precision::Precision;
pub use recursion::{Innovation, OUTLIER_SIGMAS};
pub use smoother::{ASKING_VARIANCE, LeftOut, Smoother};
pub use sums::Sums;
pub use system::{Modulation, State, System};
