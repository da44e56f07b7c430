//! What unmixing may have left of one image in another's flux, or taken too much of.
//!
//! The overlap of two images is known only to its error bar. An error in it adds a little of each
//! image to the other with no delay, which pulls the delay towards zero or pushes it away. So each
//! independent error is a parameter, in its own standard deviations, and its effect is a mean.

use super::component::{Component, Detail, Responses, by_image};
use crate::data::Photometry;
use crate::numerics::kalman::System;
use crate::numerics::parameters::{Parameter, Parameters, Prior};

pub(crate) struct Crosstalk {
    pub errors: Vec<Parameter>,
    /// For each image and each error, the magnitudes that it adds to each visit.
    effects: Vec<Vec<Vec<f64>>>,
}

impl Crosstalk {
    pub fn new(photometry: &Photometry, _: Detail, parameters: &mut Parameters) -> Self {
        let images = 0..photometry.tracks.len();
        let effects: Vec<_> = images.map(|image| photometry.leaks(image)).collect();
        let names: Vec<String> = (1..=effects[0].len()).map(|one| one.to_string()).collect();
        Self {
            errors: parameters.add_each("crosstalk_error", &names, Prior::normal(1.0)),
            effects,
        }
    }
}

impl Component for Crosstalk {
    fn add_to(&self, coordinates: &[f64], responses: Responses, system: &mut System) {
        if self.errors.is_empty() {
            return;
        }
        system.means.resize(system.shifts.len(), Vec::new());
        for (responses, means) in by_image(responses).zip(&mut system.means) {
            for (error, effects) in self
                .errors
                .iter()
                .zip(&self.effects[responses[0].series.image])
            {
                let error = error.of(coordinates);
                means.resize(effects.len(), 0.0);
                (means.iter_mut().zip(effects)).for_each(|(mean, effect)| *mean += error * effect);
            }
        }
    }
}
