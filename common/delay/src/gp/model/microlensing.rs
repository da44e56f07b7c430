//! Each image's own variation: a free level, a random walk, and a smooth drift.
//!
//! The drift is the integral of a damped walk, its slope, with variance σ² and time scale τ. Beside
//! a free level its covariance is 2τσ² min(s, t) − τ²σ² exp(−|s − t|/τ): more of the random walk,
//! less a decaying state. With a known offset there is no microlensing, and one level for both images.

use super::component::{Component, FLAT_VARIANCE, Responses, by_image};
use super::parameters::{Parameter, Parameters, Prior};
use crate::gp::data::Data;
use crate::gp::kalman::System;

/// The name of its term.
pub(crate) const TERM: &str = "microlensing";
/// The typical change of each image's walk and of its drift in [`DAYS`], in magnitudes.
pub(crate) const WALK: &str = "microlensing_walk";
pub(crate) const DRIFT: &str = "microlensing_drift";
pub(crate) const DAYS: f64 = 100.0;
/// τ. Stars take years to cross a quasar's disc.
const SLOPE_DAYS: f64 = 400.0;

pub(super) struct Microlensing {
    walks: Vec<Parameter>,
    drifts: Vec<Parameter>,
}

impl Microlensing {
    pub fn new(data: &Data, parameters: &mut Parameters) -> Self {
        let images = || data.image_names().filter(|_| !data.has_known_offset);
        Self {
            walks: parameters.add_each(WALK, images(), Prior::log_normal(0.005, 1.5)),
            drifts: parameters.add_each(DRIFT, images(), Prior::log_normal(0.01, 1.5)),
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
            let smooth = drift * (SLOPE_DAYS / DAYS).powi(2);
            let gains = responses
                .iter()
                .map(|response| response.band_gain * response.microlensing_gain);
            // The level is as free in the image's first series whatever the gain there.
            let level = FLAT_VARIANCE / gains.clone().next().unwrap_or(1.0).powi(2);
            let states = [
                system.walk(
                    TERM,
                    level + 2.0 * smooth,
                    walk / DAYS + 2.0 * smooth / SLOPE_DAYS,
                ),
                system.decaying(TERM, 1.0 / SLOPE_DAYS, -smooth),
            ];
            for (response, gain) in responses.iter().zip(gains) {
                states
                    .iter()
                    .for_each(|&state| system.observe(response.series.index, state, gain));
            }
        }
    }
}
