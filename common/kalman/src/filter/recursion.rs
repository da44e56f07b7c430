//! The part of the filter that keeps the mean and the covariance of the states.
//!
//! The covariance of the decaying states is kept as its difference from the stationary one, which
//! only shrinks with time.

use pulp::Simd;

use crate::lanes::Lanes;
use crate::real::Real;

/// Observations are merged this many at a time, which keeps them in the nearest cache. A product
/// of this many variances cannot overflow.
pub(super) const CHUNK: usize = 16;
/// Past this many sigma an innovation costs its logarithm, not its square, and moves the state less.
pub const OUTLIER_SIGMAS: f64 = 3.0;

/// The next observation of each lane.
#[derive(Clone, Copy)]
#[repr(align(64))]
pub(super) struct Step<S: Simd, R: Real> {
    /// The time before it.
    pub gap: Lanes<S, R>,
    /// Less its mean.
    pub value: Lanes<S, R>,
    pub variance: Lanes<S, R>,
    pub series: Lanes<S, R>,
    /// The series that any lane has, one bit each. Those that are 64 apart share a bit.
    pub present: u64,
}

impl<S: Simd, R: Real> Step<S, R> {
    /// Each of the first `count` series that some lane may have.
    #[inline(always)]
    pub fn each_series(&self, count: usize) -> impl Iterator<Item = usize> + use<S, R> {
        let (present, mut left, mut first) = (self.present, self.present, 0);
        std::iter::from_fn(
            #[inline(always)]
            move || {
                if left == 0 {
                    (left, first) = (present, first + u64::BITS as usize);
                }
                let series = first + left.trailing_zeros() as usize;
                left &= left.wrapping_sub(1);
                (series < count).then_some(series)
            },
        )
    }

    /// `own` in the lanes that have a series, and 0 in the rest. Add it to what the other series gave: a choice between
    /// the two would be compiled to a masked store, which is very slow on AMD's processors with AVX2.
    #[inline(always)]
    pub fn of_series(&self, series: usize, own: Lanes<S, R>) -> Lanes<S, R> {
        let series = own.like(R::of(f64::from(series as i32)));
        (self.series).if_equal(series, own, own.like(R::of(0.0)))
    }
}

/// The next observations of one system in each lane.
pub(super) struct Chunk<'a, S: Simd, R: Real> {
    pub steps: &'a [Step<S, R>],
    /// For each decaying state, the share of it that each gap leaves; then 1, if they are odd.
    pub kept: &'a [[Lanes<S, R>; CHUNK]],
}

/// How an observation differed from its prediction.
#[derive(Clone, Copy)]
pub struct Innovation<S: Simd, R: Real> {
    /// The value less its prediction.
    pub residual: Lanes<S, R>,
    /// The predictive variance, noise included.
    pub variance: Lanes<S, R>,
    /// The inverse of the variance that is allowed it, which is more for an outlier.
    pub weight: Lanes<S, R>,
}

impl<S: Simd, R: Real> Innovation<S, R> {
    /// `variance` includes the `noise`.
    #[inline(always)]
    pub fn new(residual: Lanes<S, R>, variance: Lanes<S, R>, noise: Lanes<S, R>) -> Self {
        // Rounding must not make a prediction look better than the measurement.
        let variance = variance.max(noise);
        let allowed = variance.max(residual * residual * R::of(OUTLIER_SIGMAS.powi(-2)));
        Self {
            residual,
            variance,
            weight: noise.like(R::of(1.0)) / allowed,
        }
    }
}

/// The states of one system in each lane. It must inline, for [`Lanes`] to be vectors.
pub(super) trait Recursion<S: Simd, R: Real> {
    /// Takes in a chunk, and sets its innovations. To `crosses` it adds the covariance of each of
    /// the first system's states with each observation, before that is taken in.
    fn advance(
        &mut self,
        chunk: Chunk<S, R>,
        innovations: &mut [Innovation<S, R>; CHUNK],
        crosses: Option<&mut Vec<f64>>,
    );
}
