//! Errors of the photometry that last for some nights: a damped random walk for each image.
//!
//! Weather and the Moon leave such errors in every real campaign. Without this term they can only
//! pass for the source, and line up at some delay by chance, or for fast microlensing, which hides
//! what the slow variations say. For a supernova they are shares of its flux.

use super::component::{Component, Detail, Responses, by_image};
use crate::data::Photometry;
use crate::numerics::kalman::System;
use crate::numerics::parameters::{Parameter, Parameters, Prior};

/// The time scale and each image's standard deviation, in the full model.
pub(crate) struct Systematics(Option<(Parameter, Vec<Parameter>)>);

impl Systematics {
    pub fn new(photometry: &Photometry, detail: Detail, parameters: &mut Parameters) -> Self {
        // The medians are those of COSMOGRAIL's and TDCOSMO's campaigns, in days and magnitudes.
        Self((detail == Detail::Full).then(|| {
            (
                parameters.add("systematics_time", None, Prior::log_normal(3.0, 0.7)),
                parameters.add_each(
                    "systematics",
                    photometry.image_names(),
                    Prior::log_normal(0.005, 1.0),
                ),
            )
        }))
    }

    /// The standard deviation of each image.
    pub fn deviations(&self) -> &[Parameter] {
        self.0.as_ref().map_or(&[], |(_, deviations)| deviations)
    }
}

impl Component for Systematics {
    fn add_to(&self, coordinates: &[f64], responses: Responses, system: &mut System) {
        let Some((time_scale, deviations)) = &self.0 else {
            return;
        };
        let rate = 1.0 / time_scale.of(coordinates);
        for responses in by_image(responses) {
            let state = system.decaying(
                "systematics",
                rate,
                deviations[responses[0].series.image]
                    .of(coordinates)
                    .powi(2),
            );
            responses
                .iter()
                .for_each(|response| system.observe(response.series.index, state, 1.0));
        }
    }
}
