//! The cost of a pass, summed as it goes.

use pulp::Simd;

use super::recursion::OUTLIER_SIGMAS;
use super::recursion::{CHUNK, Innovation};
use crate::lanes::{Lanes, MOST_LANES};
use crate::product::Product;
use crate::real::Real;

/// For each lane, the sum of [`super::Innovations::cost`] in double precision, with two logarithms for a whole pass.
pub struct Sums {
    squares: [f64; MOST_LANES],
    /// Of the predictive variances, and of the weights.
    products: [[Product; 2]; MOST_LANES],
}

impl Sums {
    /// Before any observation.
    pub const ZERO: Self = Self {
        squares: [0.0; MOST_LANES],
        products: [[Product::ONE; 2]; MOST_LANES],
    };

    /// Takes in the next innovations.
    #[inline(always)]
    pub fn add<S: Simd, R: Real>(&mut self, seen: &[Innovation<S, R>]) {
        for chunk in seen.chunks(CHUNK) {
            self.add_chunk(chunk);
        }
    }

    #[inline(always)]
    fn add_chunk<S: Simd, R: Real>(&mut self, seen: &[Innovation<S, R>]) {
        let (lanes, mut factors) = (Lanes::<S, R>::COUNT, [[1.0; MOST_LANES]; 2]);
        for one in seen {
            let square = one.residual * one.residual * one.weight;
            #[expect(clippy::needless_range_loop, reason = "the lane indexes vectors too")]
            for lane in 0..lanes {
                self.squares[lane] += square.lane(lane).into();
                factors[0][lane] *= one.variance.lane(lane).into();
                factors[1][lane] *= one.weight.lane(lane).into();
            }
        }
        for (lane, [predicted, weights]) in self.products.iter_mut().enumerate().take(lanes) {
            predicted.times(factors[0][lane]);
            weights.times(factors[1][lane]);
        }
    }

    /// The negative log likelihood so far.
    pub fn cost(&self, lane: usize) -> f64 {
        let [predicted, weights] = self.products[lane].map(Product::ln);
        let tail = OUTLIER_SIGMAS.powi(2);
        0.5 * (self.squares[lane] - tail * weights - (tail - 1.0) * predicted)
    }
}
