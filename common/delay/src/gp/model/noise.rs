//! A factor on each image's calibrated error bars.

use super::component::{Component, Responses, by_image};
use super::parameters::{Parameter, Parameters, Prior};
use crate::gp::data::{Data, LEAST_NOISE_FACTOR};
use crate::gp::kalman::System;

/// The name of the factors.
pub(crate) const FACTOR: &str = "noise_factor";

pub(super) struct Noise {
    factors: Vec<Parameter>,
}

impl Noise {
    pub fn new(data: &Data, parameters: &mut Parameters) -> Self {
        let prior = Prior::above(LEAST_NOISE_FACTOR, 1.0, 0.4).with_heavy_tails();
        Self {
            factors: parameters.add_each(FACTOR, data.image_names(), prior),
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
