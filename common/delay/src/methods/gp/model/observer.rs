//! What the photometry leaves to the fit of the observer's terms. Each freedom is a parameter, and its effect is a mean.

use lenslag_kalman::System;
use lenslag_kalman::parameters::{Parameter, Parameters};
use lenslag_photometry::{Freedom, Photometry};

use super::component::{Component, Detail, Responses, by_image};

pub(crate) struct Observer(Vec<(Parameter, Freedom)>);

impl Observer {
    pub fn new(photometry: &Photometry, detail: Detail, parameters: &mut Parameters) -> Self {
        let wanted = photometry
            .freedoms
            .iter()
            .filter(|_| detail != Detail::Plain);
        Self(
            wanted
                .map(|one| {
                    (
                        parameters.add(&one.name, Some(&one.of), one.prior),
                        one.clone(),
                    )
                })
                .collect(),
        )
    }

    /// The parameters of some of the freedoms.
    pub fn parameters(&self, is_wanted: impl Fn(&Freedom) -> bool) -> Vec<Parameter> {
        let wanted = self.0.iter().filter(|(_, freedom)| is_wanted(freedom));
        wanted.map(|(parameter, _)| *parameter).collect()
    }
}

impl Component for Observer {
    fn add_to(&self, coordinates: &[f64], responses: Responses, system: &mut System) {
        for (track, responses) in by_image(responses).enumerate() {
            for (parameter, freedom) in &self.0 {
                let effects = &freedom.effects[responses[0].series.image];
                if !effects.is_empty() {
                    system.add_mean(track, parameter.of(coordinates), effects);
                }
            }
        }
    }
}
