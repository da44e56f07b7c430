//! The colour of each image's microlensing.
//!
//! A disc is smaller in the blue, so a passing star magnifies it there sooner and more sharply. Each image's colour
//! therefore walks on its own, and each band shows that walk by how blue it is.

use lenslag_kalman::System;
use lenslag_kalman::parameters::{Parameter, Parameters, Prior};
use lenslag_photometry::Photometry;

use super::component::{Component, Detail, Responses, by_image};
use super::microlensing::{DAYS, TERM};
use crate::methods::gp::tuning::PRIORS;

pub(crate) struct Chromatic {
    /// Of each image's walk, if there are several bands.
    pub strengths: Vec<Parameter>,
    has_states: bool,
}

impl Chromatic {
    pub fn new(photometry: &Photometry, detail: Detail, parameters: &mut Parameters) -> Self {
        let is_wanted =
            detail != Detail::Plain && photometry.bands.len() > 1 && photometry.offset.is_none();
        let [median, spread] = PRIORS.chromatic;
        let images = photometry.image_names().filter(|_| is_wanted);
        Self {
            strengths: parameters.add_each(
                "microlensing_colour",
                images,
                Prior::log_normal(median, spread),
            ),
            has_states: is_wanted && detail == Detail::Full,
        }
    }
}

impl Component for Chromatic {
    fn add_to(&self, coordinates: &[f64], responses: Responses, system: &mut System) {
        for responses in by_image(responses).filter(|_| self.has_states) {
            let strength = self.strengths[responses[0].series.image].of(coordinates);
            let state = system.walk(TERM, 0.0, strength * strength / DAYS);
            for response in responses {
                system.observe(response.series.index, state, response.blueness);
            }
        }
    }
}
