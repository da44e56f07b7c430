//! The kernel method for long campaigns.
//!
//! The source is a sum of Gaussian kernels on an even lattice, and the second image adds wide ones for
//! its microlensing. A penalty on the differences between neighbouring weights takes the place of the
//! truncated SVD, so the equations are banded. docs/methods.md has the formulas.

mod design;
mod equations;
mod estimator;
mod landscape;
#[cfg(test)]
mod tests;

pub(super) use estimator::{admit, picture, prepare};
