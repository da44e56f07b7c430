//! A Kalman filter over the exposures of one channel, with all the images at once.
//!
//! It runs in the observer's time, where the images of an exposure are side by side, so their
//! cross-talk and their shared noise are exact. Its states are the fluxes w, and for each image the
//! coefficients of a cubic in the logarithm of the seeing, which holds the lens galaxy. Each SIMD
//! lane has values of its own.

use pulp::{Arch, Simd, WithSimd};

use super::fluxes::{Channel, Exposure};
use super::response::{Batch, Response};
use super::values::Values;
use lenslag_kalman::lanes::Lanes;
use lenslag_kalman::small::{Matrix, Vector, dot, each};
use lenslag_kalman::{Innovation, Innovations, Sums};

/// The fluxes, and the powers of the cubic.
const TERMS: usize = 4;

pub(super) struct Filter<'a, S: Simd, const N: usize> {
    values: &'a Batch<S, N>,
    channel: &'a Channel<N>,
    pub means: [Vector<S, N>; TERMS],
    /// By the terms of its row and its column. Only those whose column is not the later are kept up.
    pub covariance: [[Matrix<S, N>; TERMS]; TERMS],
    time: Option<f64>,
}

impl<'a, S: Simd, const N: usize> Filter<'a, S, N> {
    #[inline(always)]
    pub fn new(values: &'a Batch<S, N>, channel: &'a Channel<N>) -> Self {
        let (zeros, galaxy) = ([values.galaxy.like(0.0); N], values.galaxy * channel.level);
        let mut filter = Self {
            values,
            channel,
            means: [zeros; TERMS],
            covariance: [[[zeros; N]; TERMS]; TERMS],
            time: None,
        };
        filter.restart();
        for term in 1..TERMS {
            for image in 0..N {
                filter.covariance[term][term][image][image] = galaxy * galaxy;
            }
        }
        filter
    }

    /// Forgets the fluxes, and takes the galaxy as known.
    #[inline(always)]
    pub fn restart(&mut self) {
        let (zero, channel) = (self.values.galaxy.like(0.0), self.channel);
        let deviation = 5.0 * channel.amplitude + 0.2 * channel.level;
        (self.means[0], self.time) = (each!(N, |image| zero.like(channel.means[image])), None);
        self.covariance = [[[[zero; N]; N]; TERMS]; TERMS];
        for image in 0..N {
            self.covariance[0][0][image][image] = zero.like(deviation * deviation);
        }
    }

    /// The factor on each term of the cubic, and its derivative by the logarithm of the seeing.
    #[inline(always)]
    fn powers(&self, exposure: &Exposure<N>) -> [[f64; TERMS]; 2] {
        let x = exposure.seeing.map_or(0.0, |own| own - self.channel.seeing);
        [[0.0, x, x * x, x * x * x], [0.0, 1.0, 2.0 * x, 3.0 * x * x]]
    }

    /// The galaxy's light in an exposure beyond that at the usual seeing, and its derivative.
    #[inline(always)]
    pub fn galaxy(&self, exposure: &Exposure<N>) -> [Vector<S, N>; 2] {
        let powers = self.powers(exposure);
        each!(2, |order| each!(N, |image| cubic(
            each!(TERMS, |term| self.means[term][image]),
            powers[order]
        )))
    }

    /// What an exposure would measure of these fluxes w, and the derivative of that.
    #[inline(always)]
    pub fn predict(
        &self,
        exposure: &Exposure<N>,
        response: &Response<S, N>,
        blended: &Vector<S, N>,
    ) -> [Vector<S, N>; 2] {
        let (galaxy, own) = (
            self.galaxy(exposure),
            self.values.measure(response, blended),
        );
        each!(2, |order| each!(N, |image| galaxy[order][image]
            + own[order][image]))
    }

    /// Lets the fluxes walk until a time, forwards or backwards.
    #[inline(always)]
    pub fn move_to(&mut self, time: f64) {
        let days = self
            .time
            .replace(time)
            .map_or(0.0, |last| (time - last).abs());
        let scale = days * self.channel.amplitude.powi(2);
        for row in 0..N {
            for column in 0..N {
                self.covariance[0][0][row][column] += self.values.diffusion[row][column] * scale;
            }
            self.covariance[1][1][row][row] += self.values.drift * scale;
        }
    }

    /// Takes in an exposure, and adds the innovation of each image that it has. One whose variance is not
    /// positive gets 0 for it.
    #[inline(always)]
    pub fn observe(&mut self, exposure: &Exposure<N>, innovations: &mut Vec<Innovation<S, f64>>) {
        let response = self.values.response(exposure.seeing.unwrap_or(0.0));
        let expected = self.predict(exposure, &response, &self.means[0]);
        let noise = (self.values).noise(self.channel, exposure, &response.overlap, &expected);
        let ([powers, _], zero) = (self.powers(exposure), self.values.galaxy.like(0.0));
        // For each image, the covariance of its flux with each term's states.
        let mut crosses = [[[zero; N]; TERMS]; N];
        for (image, crosses) in crosses.iter_mut().enumerate() {
            *crosses = each!(TERMS, |term| each!(N, |state| {
                let galaxy = each!(TERMS, |other| if other <= term {
                    self.covariance[term][other][state][image]
                } else {
                    self.covariance[other][term][image][state]
                });
                dot(&self.covariance[term][0][state], &response.matrix[image])
                    + cubic(galaxy, powers)
            }));
        }
        let mut predicted = each!(N, |a, b| {
            let galaxy = cubic(each!(TERMS, |term| crosses[a][term][b]), powers);
            noise[a][b] + dot(&response.matrix[b], &crosses[a][0]) + galaxy
        });
        let mut residuals = each!(N, |image| zero.like(exposure.fluxes[image])
            - expected[0][image]);
        // One image after another, each given those before it.
        let mut weights = [zero; N];
        for image in 0..N {
            if exposure.points[image].is_none() {
                continue;
            }
            let one = Innovation::new(residuals[image], predicted[image][image], zero);
            innovations.push(one);
            let (own, others, pull) = (crosses[image], predicted[image], one.weight * one.residual);
            weights[image] = -one.weight;
            self.means = each!(TERMS, |term| each!(N, |state| own[term][state]
                .mul_add(pull, self.means[term][state])));
            for later in image + 1..N {
                let gain = others[later] * weights[image];
                residuals[later] = gain.mul_add(one.residual, residuals[later]);
                predicted[later] = each!(N, |other| gain
                    .mul_add(others[other], predicted[later][other]));
                crosses[later] = each!(TERMS, |term| each!(N, |state| gain
                    .mul_add(own[term][state], crosses[later][term][state])));
            }
        }
        for (term, blocks) in self.covariance.iter_mut().enumerate() {
            let gains = each!(N, |state, image| crosses[image][term][state]
                * weights[image]);
            for (other, block) in blocks.iter_mut().enumerate().take(term + 1) {
                let columns = each!(N, |state, image| crosses[image][other][state]);
                for (row, gains) in block.iter_mut().zip(&gains) {
                    for (entry, column) in row.iter_mut().zip(&columns) {
                        *entry += dot(gains, column);
                    }
                }
            }
        }
    }
}

/// The sum over the galaxy's terms.
#[inline(always)]
fn cubic<S: Simd>([_, terms @ ..]: [Lanes<S>; TERMS], [_, powers @ ..]: [f64; TERMS]) -> Lanes<S> {
    dot(
        &terms,
        &each!(TERMS - 1, |term| terms[0].like(powers[term])),
    )
}

/// A negative log likelihood, but for a constant, and its innovations.
pub(super) type Pass = (f64, Innovations);

/// The pass over some channels with each of some values, unless its cost is not finite. None depends on another.
pub(super) fn filter<const N: usize>(
    values: &[&Values<N>],
    channels: &[Channel<N>],
) -> Vec<Option<Pass>> {
    Arch::new().dispatch(Passes(values, channels))
}

struct Passes<'a, const N: usize>(&'a [&'a Values<N>], &'a [Channel<N>]);

impl<const N: usize> WithSimd for Passes<'_, N> {
    type Output = Vec<Option<Pass>>;

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) -> Self::Output {
        let (mut passes, mut seen) = (Vec::new(), Vec::new());
        for values in self.0.chunks(Lanes::<S>::COUNT) {
            let batch = Batch::new(simd, values);
            seen.clear();
            for channel in self.1 {
                let mut filter = Filter::new(&batch, channel);
                for exposure in &channel.exposures {
                    filter.move_to(exposure.time);
                    filter.observe(exposure, &mut seen);
                }
            }
            let mut sums = Sums::ZERO;
            sums.add(&seen);
            for lane in 0..values.len() {
                let (cost, mut innovations) = (sums.cost(lane), Innovations::default());
                innovations.extend(&seen, lane);
                passes.push(cost.is_finite().then_some((cost, innovations)));
            }
        }
        passes
    }
}
