//! The kernel method as the paper has it.
//!
//! Both images are one sum of Gaussian kernels, h(t) = Σ αⱼ exp(−(t − cⱼ)²/ωⱼ²), with a kernel on
//! each epoch of the first image and the second image shifted by Δ. The weights come from a
//! truncated SVD, and the fitness is the cross-validated squared error. It needs ten epochs of each
//! image, and its cost grows with their cube.

mod basis;
mod design;
mod evolved;
mod landscape;
mod model;
mod picture;
mod scatter;
mod scores;
mod svd;
#[cfg(test)]
mod tests;
mod unevolved;

pub(super) use evolved::{Evolved, admit, prepare};
pub(crate) use unevolved::KV;
