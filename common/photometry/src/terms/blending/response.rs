//! How an exposure shows the images' fluxes, and with what noise, under one set of a model's values in each SIMD lane.

use pulp::Simd;

use super::fluxes::{Channel, Exposure};
use super::values::Values;
use lenslag_kalman::lanes::Lanes;
use lenslag_kalman::small::{Matrix, Vector, dot, each, identity, inverse, normalised, product};

/// The overlap of two objects at one place, which keeps the matrix invertible.
const FULL_OVERLAP: f64 = 0.998;

/// The [`Values`] of one model at some coordinates in each lane.
#[derive(Clone, Copy)]
pub(super) struct Batch<S: Simd, const N: usize> {
    pub simd: S,
    is_blended: bool,
    images: usize,
    reach: Matrix<S, N>,
    wings: Lanes<S>,
    merged: Option<usize>,
    shape: Vector<S, N>,
    unmixing: Matrix<S, N>,
    noise: [Lanes<S>; 3],
    floors: [Lanes<S>; 3],
    seeing_errors: [Lanes<S>; 2],
    slopes: Vector<S, N>,
    leak: Matrix<S, N>,
    pub galaxy: Lanes<S>,
    pub diffusion: Matrix<S, N>,
    pub drift: Lanes<S>,
}

/// How one exposure shows the fluxes w.
pub(super) struct Response<S: Simd, const N: usize> {
    /// Of points, which is the correlation of the sky's noise.
    pub overlap: Matrix<S, N>,
    /// The share of each image's own flux that each measured one holds.
    pub mixing: Matrix<S, N>,
    pub matrix: Matrix<S, N>,
    /// The derivative of the mixing by the logarithm of the seeing.
    slope: Matrix<S, N>,
}

impl<S: Simd, const N: usize> Batch<S, N> {
    /// There must be some values. Spare lanes repeat the last.
    #[inline(never)]
    pub fn new(simd: S, all: &[&Values<N>]) -> Self {
        let of = |number: &dyn Fn(&Values<N>) -> f64| {
            Lanes::from_fn(simd, |lane| number(all[lane.min(all.len() - 1)]))
        };
        Self {
            simd,
            is_blended: all[0].is_blended,
            images: all[0].images,
            reach: each!(N, |a, b| of(&|one| one.reach[(a, b)])),
            wings: of(&|one| one.wings),
            merged: all[0].merged,
            shape: each!(N, |image| of(&|one| one.shape[image])),
            unmixing: each!(N, |a, b| of(&|one| one.unmixing[(a, b)])),
            noise: each!(3, |share| of(&|one| one.noise[share])),
            floors: each!(3, |floor| of(&|one| one.floors[floor])),
            seeing_errors: each!(2, |kind| of(&|one| one.seeing_errors[kind])),
            slopes: each!(N, |image| of(&|one| one.slopes[image])),
            leak: each!(N, |a, b| of(&|one| one.leak[(a, b)])),
            galaxy: of(&|one| one.galaxy),
            diffusion: each!(N, |a, b| of(&|one| one.diffusion[(a, b)])),
            drift: of(&|one| one.drift),
        }
    }

    /// The overlap at some u, and its derivative by the logarithm of the seeing.
    #[inline(always)]
    fn of_pair(&self, reach: Lanes<S>) -> [Lanes<S>; 2] {
        let own = (-self.wings * (reach + 1.0).ln()).exp() * FULL_OVERLAP;
        [own, own * self.wings * 2.0 * reach / (reach + 1.0)]
    }

    /// At the logarithm of a seeing over the median.
    #[inline(always)]
    pub fn response(&self, seeing: f64) -> Response<S, N> {
        let (unit, factor) = (identity::<S, N>(self.simd), (-2.0 * seeing).exp());
        let (mut overlap, mut slope) = (unit, [[self.wings.like(0.0); N]; N]);
        for a in 0..self.images.min(N) {
            for b in 0..a {
                let [own, change] = self.of_pair(self.reach[a][b] * factor);
                (overlap[a][b], overlap[b][a]) = (own, own);
                (slope[a][b], slope[b][a]) = (change, change);
            }
        }
        let mut mixing = overlap;
        if !self.is_blended {
            (mixing, slope) = (
                each!(N, |a, b| unit[a][b] + self.leak[a][b] * seeing),
                self.leak,
            );
        } else if let Some(image) = self.merged {
            // The light of a merged image reaches further, and a sharp PSF misses some of it.
            let size = self.shape[image] * factor;
            let (dimming, growth) = (
                (self.shape[image] + 1.0) / (size + 1.0),
                size * 2.0 / (size + 1.0),
            );
            for other in 0..self.images.min(N) {
                let (mut own, mut change) = (mixing[other][image], slope[other][image]);
                if other != image {
                    let widening = self.shape[other] * size * 2.0 + 1.0;
                    [own, change] = self.of_pair(self.reach[other][image] * factor / widening);
                    change = change / widening;
                }
                mixing[other][image] = own * dimming;
                slope[other][image] = own.mul_add(growth, change) * dimming;
            }
        }
        Response {
            overlap,
            mixing,
            matrix: product(&mixing, &self.unmixing),
            slope,
        }
    }

    /// What an exposure would measure of the fluxes w without the galaxy, and its derivative by the logarithm of the seeing.
    #[inline(always)]
    pub fn measure(&self, response: &Response<S, N>, blended: &Vector<S, N>) -> [Vector<S, N>; 2] {
        let own = each!(N, |image| dot(&self.unmixing[image], blended));
        [
            each!(N, |image| dot(&response.matrix[image], blended)),
            each!(N, |image| dot(&response.slope[image], &own)),
        ]
    }

    /// The covariance of an exposure's noise. It is given the fluxes that are predicted for it, and how those follow
    /// the logarithm of the seeing: a noise that grew with the measured ones would explain any of them.
    #[inline(always)]
    pub fn noise(
        &self,
        channel: &Channel<N>,
        exposure: &Exposure<N>,
        overlap: &Matrix<S, N>,
        [fluxes, slopes]: &[Vector<S, N>; 2],
    ) -> Matrix<S, N> {
        let ([own, sky, sources], [stated, shared, floor]) = (self.noise, self.floors);
        let (of_sky, of_sources) = if self.is_blended {
            (*overlap, normalised(&product(overlap, overlap)))
        } else {
            (normalised(&inverse(*overlap)), identity(self.simd))
        };
        // What is left of an error bar without its floor, and never quite nothing.
        let errors = each!(N, |image| {
            let (variance, included) = (exposure.errors[image].powi(2), stated * fluxes[image]);
            let left = included.mul_sub_from(included, own.like(variance));
            ((left + (left * left + 0.04 * variance * variance).sqrt()) * 0.5).sqrt()
        });
        let seeing_error = self.seeing_errors[usize::from(exposure.seeing.is_none())];
        let scatter = each!(N, |image| (slopes[image]
            + self.slopes[image] * channel.level)
            * seeing_error);
        let shared = each!(N, |image| fluxes[image] * shared);
        let mut noise = each!(N, |a, b| {
            let correlated = of_sky[a][b].mul_add(sky, of_sources[a][b] * sources);
            correlated.mul_add(
                errors[a] * errors[b],
                scatter[a].mul_add(scatter[b], shared[a] * shared[b]),
            )
        });
        for image in 0..N {
            let floor = fluxes[image] * floor;
            noise[image][image] += floor.mul_add(floor, own * errors[image] * errors[image]);
        }
        noise
    }
}
