//! A Kalman filter over the exposures of one channel, with all the images at once.
//!
//! It runs in the observer's time, where the images of an exposure are side by side, so their
//! cross-talk and their shared noise are exact. Its states are the fluxes w, and for each image the
//! coefficients of a cubic in the logarithm of the seeing, which holds the lens galaxy.

use super::exposures::{Channel, Exposure, Matrix, Vector};
use super::response::{Response, Values};
use crate::numerics::kalman::Innovations;

/// The fluxes, and the powers of the cubic.
const TERMS: usize = 4;

#[derive(Clone)]
pub(super) struct Filter<'a, const N: usize> {
    values: &'a Values<N>,
    channel: &'a Channel<N>,
    pub means: [Vector<N>; TERMS],
    /// By the terms of its row and its column.
    pub covariance: [[Matrix<N>; TERMS]; TERMS],
    time: Option<f64>,
}

impl<'a, const N: usize> Filter<'a, N> {
    pub fn new(values: &'a Values<N>, channel: &'a Channel<N>) -> Self {
        let mut filter = Self {
            values,
            channel,
            means: [Vector::zeros(); TERMS],
            covariance: [[Matrix::zeros(); TERMS]; TERMS],
            time: None,
        };
        filter.restart();
        (1..TERMS).for_each(|term| {
            filter.covariance[term][term].fill_diagonal((values.galaxy * channel.level).powi(2))
        });
        filter
    }

    /// Forgets the fluxes, and takes the galaxy as known.
    pub fn restart(&mut self) {
        let deviation = 5.0 * self.channel.amplitude + 0.2 * self.channel.level;
        (self.means[0], self.time) = (self.channel.means, None);
        self.covariance = [[Matrix::zeros(); TERMS]; TERMS];
        self.covariance[0][0].fill_diagonal(deviation * deviation);
    }

    /// The factor on each term of the cubic, and its derivative by the logarithm of the seeing.
    fn powers(&self, exposure: &Exposure<N>) -> [[f64; TERMS]; 2] {
        let x = exposure.seeing.map_or(0.0, |own| own - self.channel.seeing);
        [[0.0, x, x * x, x * x * x], [0.0, 1.0, 2.0 * x, 3.0 * x * x]]
    }

    /// The galaxy's light in an exposure beyond that at the usual seeing, and its derivative.
    pub fn galaxy(&self, exposure: &Exposure<N>) -> [Vector<N>; 2] {
        let sum =
            |powers: [f64; TERMS]| (1..TERMS).map(|term| self.means[term] * powers[term]).sum();
        self.powers(exposure).map(sum)
    }

    /// What an exposure would measure of these fluxes w, and the derivative of that.
    pub fn predict(
        &self,
        exposure: &Exposure<N>,
        response: &Response<N>,
        blended: Vector<N>,
    ) -> [Vector<N>; 2] {
        let [galaxy, slopes] = self.galaxy(exposure);
        [
            galaxy + response.matrix * blended,
            slopes + response.slope * blended,
        ]
    }

    /// Lets the fluxes walk until a time, forwards or backwards.
    pub fn move_to(&mut self, time: f64) {
        let days = self
            .time
            .replace(time)
            .map_or(0.0, |last| (time - last).abs());
        let scale = days * self.channel.amplitude.powi(2);
        self.covariance[0][0] += self.values.diffusion * scale;
        self.covariance[1][1] += Matrix::identity() * (self.values.drift * scale);
    }

    /// Takes in an exposure, and adds the innovation of each image that it has.
    pub fn observe(&mut self, exposure: &Exposure<N>, innovations: &mut Innovations) -> Option<()> {
        let response = self.values.response(exposure);
        let [fluxes, slopes] = self.predict(exposure, &response, self.means[0]);
        let noise =
            (self.values).noise(self.channel, exposure, &response.overlap, [fluxes, slopes])?;
        let [powers, _] = self.powers(exposure);
        let mut crosses = self.covariance.map(|row| {
            (1..TERMS).fold(row[0] * response.matrix.transpose(), |sum, term| {
                sum + row[term] * powers[term]
            })
        });
        let mut predicted = (1..TERMS).fold(noise + response.matrix * crosses[0], |sum, term| {
            sum + crosses[term] * powers[term]
        });
        let mut residuals = exposure.fluxes - fluxes;
        // One image after another, each given those before it.
        for image in (0..N).filter(|&image| exposure.points[image].is_some()) {
            let (residual, variance) = (residuals[image], predicted[(image, image)]);
            innovations.residuals.push(residual);
            innovations
                .variances
                .push(Some(variance).filter(|&one| one > 0.0)?);
            let weight = innovations.allowed(innovations.residuals.len() - 1).recip();
            let own: [Vector<N>; TERMS] = crosses.map(|cross| cross.column(image).into());
            let others: Vector<N> = predicted.column(image).into();
            for (term, gain) in own.map(|own| own * weight).into_iter().enumerate() {
                self.means[term] += gain * residual;
                crosses[term] -= gain * others.transpose();
                for (entry, other) in self.covariance[term].iter_mut().zip(&own) {
                    *entry -= gain * other.transpose();
                }
            }
            residuals -= others * (weight * residual);
            predicted -= others * (others * weight).transpose();
        }
        Some(())
    }
}

/// The negative log likelihood of some channels, but for a constant, and their innovations.
pub(super) fn filter<const N: usize>(
    values: &Values<N>,
    channels: &[Channel<N>],
) -> Option<(f64, Innovations)> {
    let mut innovations = Innovations::default();
    for channel in channels {
        let mut filter = Filter::new(values, channel);
        for exposure in &channel.exposures {
            filter.move_to(exposure.time);
            filter.observe(exposure, &mut innovations)?;
        }
    }
    let cost: f64 = (0..innovations.residuals.len())
        .map(|step| innovations.cost(step))
        .sum();
    cost.is_finite().then_some((cost, innovations))
}
