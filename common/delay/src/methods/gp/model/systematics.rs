//! Errors of the photometry that last for some nights: a damped random walk for each image.
//!
//! Weather and the Moon leave such errors in every real campaign. Without this term they can only
//! pass for the source, and line up at some delay by chance, or for fast microlensing, which hides
//! what the slow variations say. For a supernova they are shares of its flux.

use super::component::{Component, Detail, Responses, by_image};
use crate::Source;
use crate::methods::gp::tuning::PRIORS;
use lenslag_kalman::System;
use lenslag_kalman::parameters::{Parameter, Parameters, Prior};
use lenslag_photometry::Photometry;

/// The time scale and each image's standard deviation, in the full model.
pub(crate) struct Systematics(Option<(Parameter, Vec<Parameter>)>);

impl Systematics {
    pub fn new(photometry: &Photometry, detail: Detail, parameters: &mut Parameters) -> Self {
        let share = match photometry.source {
            Source::Quasar => {
                PRIORS.lasting_shares
                    [usize::from(photometry.has_any(&["moon", "blending", "detections"]))]
            }
            Source::Supernova => 0.0,
        };
        Self((detail != Detail::Plain).then(|| {
            (
                parameters.add(
                    "systematics_time",
                    None,
                    Prior::log_normal(PRIORS.lasting_days[0], PRIORS.lasting_days[1]),
                ),
                (photometry.image_names().enumerate())
                    .map(|(image, name)| {
                        let error = photometry.usual_variance(image).map_or(0.0, f64::sqrt);
                        let usual = PRIORS.lasting.max(share * error);
                        parameters.add("systematics", Some(name), Prior::log_normal(usual, 1.0))
                    })
                    .collect(),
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
