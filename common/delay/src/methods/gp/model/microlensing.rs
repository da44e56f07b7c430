//! Each image's own variation: a free level, a random walk, and a smooth drift.
//!
//! The drift is the integral of a damped walk, its slope, with variance σ² and time scale τ. Beside
//! a free level its covariance is 2τσ² min(s, t) − τ²σ² exp(−|s − t|/τ): more of the random walk,
//! less a decaying state. With a known offset there is no microlensing, and one level for both images.

use super::component::{Component, Detail, FLAT_VARIANCE, Responses, by_image};
use crate::methods::gp::tuning::PRIORS;
use lenslag_kalman::System;
use lenslag_kalman::parameters::{Parameter, Parameters, Prior};
use lenslag_photometry::Photometry;

/// The name of its term.
pub(crate) const TERM: &str = "microlensing";
/// The strength of a walk or a drift is its typical change in this many days, in magnitudes.
pub(super) const DAYS: f64 = 100.0;

pub(crate) struct Microlensing {
    walks: Vec<Parameter>,
    drifts: Vec<Parameter>,
    baseline: f64,
}

impl Microlensing {
    pub fn new(photometry: &Photometry, _: Detail, parameters: &mut Parameters) -> Self {
        let images = || {
            photometry
                .image_names()
                .filter(|_| photometry.offset.is_none())
        };
        Self {
            walks: parameters.add_each(
                "microlensing_walk",
                images(),
                Prior::log_normal(PRIORS.walk, 1.5),
            ),
            drifts: parameters.add_each(
                "microlensing_drift",
                images(),
                Prior::log_normal(PRIORS.drift, 1.5),
            ),
            baseline: photometry.baseline(),
        }
    }

    /// Those of an image's walk and of its drift, unless there is no microlensing.
    pub fn strengths(&self, image: usize) -> Option<[Parameter; 2]> {
        Some([*self.walks.get(image)?, *self.drifts.get(image)?])
    }

    /// Lets an image walk by at least this much in [`Photometry::baseline`] days.
    pub fn allow_walk(&self, coordinates: &mut [f64], image: usize, change: f64) {
        self.raise(self.walks.get(image), coordinates, change);
    }

    /// The same for its drift.
    pub fn allow_drift(&self, coordinates: &mut [f64], image: usize, change: f64) {
        self.raise(self.drifts.get(image), coordinates, change);
    }

    fn raise(&self, strength: Option<&Parameter>, coordinates: &mut [f64], change: f64) {
        if let Some(strength) = strength {
            let least = change * (DAYS / self.baseline).sqrt();
            strength.set(coordinates, strength.of(coordinates).max(least));
        }
    }
}

impl Component for Microlensing {
    fn add_to(&self, coordinates: &[f64], responses: Responses, system: &mut System) {
        if self.walks.is_empty() {
            let level = system.walk(TERM, FLAT_VARIANCE, 0.0);
            return responses
                .iter()
                .for_each(|response| system.observe(response.series.index, level, 1.0));
        }

        for responses in by_image(responses) {
            let image = responses[0].series.image;
            let [walk, drift] =
                [&self.walks, &self.drifts].map(|each| each[image].of(coordinates).powi(2));
            let smooth = drift * (PRIORS.slope_days / DAYS).powi(2);
            let gains = responses
                .iter()
                .map(|response| response.band_gain * response.microlensing_gain);
            // The level is as free in the image's first series whatever the gain there.
            let level = FLAT_VARIANCE / gains.clone().next().unwrap_or(1.0).powi(2);
            let states = [
                system.walk(
                    TERM,
                    level + 2.0 * smooth,
                    walk / DAYS + 2.0 * smooth / PRIORS.slope_days,
                ),
                system.decaying(TERM, 1.0 / PRIORS.slope_days, -smooth),
            ];
            for (response, gain) in responses.iter().zip(gains) {
                states
                    .iter()
                    .for_each(|&state| system.observe(response.series.index, state, gain));
            }
        }
    }
}
