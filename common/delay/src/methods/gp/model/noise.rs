//! A factor on each image's calibrated error bars.

use super::component::{Component, Detail, Responses, by_image};
use lenslag_kalman::System;
use lenslag_kalman::parameters::{Parameter, Parameters, Prior};
use lenslag_photometry::Photometry;
use lenslag_photometry::tuning::NOISE;

pub(crate) struct Noise {
    /// For each image.
    pub factors: Vec<Parameter>,
}

impl Noise {
    pub fn new(photometry: &Photometry, _: Detail, parameters: &mut Parameters) -> Self {
        let prior = Prior::above(NOISE.least_factor, 1.0, 0.4).with_heavy_tails();
        Self {
            factors: parameters.add_each("noise_factor", photometry.image_names(), prior),
        }
    }
}

impl Component for Noise {
    fn add_to(&self, coordinates: &[f64], responses: Responses, system: &mut System) {
        for responses in by_image(responses) {
            let factor = self.factors[responses[0].series.image]
                .of(coordinates)
                .powi(2);
            responses
                .iter()
                .for_each(|response| system.noise[response.series.index] *= factor);
        }
    }
}
