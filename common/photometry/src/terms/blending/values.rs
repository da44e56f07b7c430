//! The numbers of a model of blending at some coordinates, as the filter reads them.

use super::fluxes::{Matrix, Vector};

/// A model at some coordinates.
pub(super) struct Values<const N: usize> {
    pub is_blended: bool,
    pub images: usize,
    /// For each pair, its u at the median seeing. Its overlap is (1 + u) to the power of −`wings`.
    pub reach: Matrix<N>,
    pub wings: f64,
    /// An image that is drawn out along a line.
    pub merged: Option<usize>,
    /// Its own is its size: half its variance along the line, over that of the overlap at the median seeing.
    /// Another image's is the squared cosine of its direction to the line.
    pub shape: Vector<N>,
    /// From the fluxes w to the images' own: if blended, the inverse of the overlaps at the median seeing.
    pub unmixing: Matrix<N>,
    /// [`super::response::Response::mixing`] at the median seeing.
    pub usual: Matrix<N>,
    pub noise: [f64; 3],
    pub floors: [f64; 3],
    pub seeing_errors: [f64; 2],
    pub slopes: Vector<N>,
    /// The prior deviation of each term of the galaxy, as a share of a channel's level.
    pub galaxy: f64,
    pub leak: Matrix<N>,
    /// The covariance that the walks gain in a day, for a channel of amplitude 1.
    pub diffusion: Matrix<N>,
    /// The same for the slopes on the seeing.
    pub drift: f64,
}
