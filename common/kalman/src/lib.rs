//! The arithmetic that the fits are built on: SIMD lanes, a Kalman filter with its smoother, and a local optimiser.
//! Nothing here knows any astronomy.

pub mod climb;
mod filter;
pub mod lanes;
pub mod optimiser;
pub mod parameters;
pub mod product;
pub mod real;
pub mod small;
pub mod statistics;

pub use filter::*;
