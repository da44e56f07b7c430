//! The quasar: a damped random walk x, and its echo z from a reprocessing disc.
//!
//! dx = −x dt/τ₁ + dW and dz = (x − z) dt/τ₂. A band sees w x + (1 − w) z, where w is the direct
//! share. That is a CARMA(2, 1) process with real roots (Kelly et al. 2014): the damped walk when w
//! is 1, and as smooth as a Matérn 3/2 process when w is 0. The echo is τ₂ days late on average, so
//! a band that lags by λ days has a direct share that is less by λ/τ₂.

use super::component::{Component, Detail, Responses};
use super::parameters::{Parameter, Parameters, Prior};
use crate::gp::data::Data;
use crate::gp::kalman::System;

/// The name of its term.
pub(crate) const TERM: &str = "source";
/// The root mean square change in [`Data::baseline`] days, in magnitudes. Unlike the total variance,
/// the data fix it whatever the time scales are.
pub(crate) const VARIABILITY: &str = "variability";
/// The factor on it for the source of an image that is unrelated to those before it.
pub(crate) const OTHER_VARIABILITY: &str = "other_variability";
/// τ₁, τ₂ and w.
pub(crate) const SHAPE: [&str; 3] = ["time_scale", "echo_time", "direct_share"];

/// A source that forgets itself within a few epochs cannot be told from systematic errors that last
/// a few nights, and those line up sharply at some delay by chance. So τ₁ stays above this many
/// days, or this many cadences if that is less.
const SHORTEST_DAYS: f64 = 20.0;
const SHORTEST_CADENCES: f64 = 4.0;
/// τ₁ also exceeds τ₂ by this factor, which keeps the two modes from cancelling to rounding errors.
const LEAST_RATIO: f64 = 1.1;

pub(super) struct Source {
    variability: Parameter,
    /// τ₁, less [`LEAST_RATIO`] times τ₂.
    time_scale: Parameter,
    /// τ₂, and w in the main band. The plain model has no echo.
    echo: Option<[Parameter; 2]>,
    /// For each image but the first: the factors on the variability and on τ₁ of another quasar,
    /// which apply if that image is the first to show it.
    others: Vec<[Parameter; 2]>,
    baseline: f64,
}

impl Source {
    pub fn new(data: &Data, detail: Detail, parameters: &mut Parameters) -> Self {
        let [time_scale, echo_time, direct_share] = SHAPE;
        let other = Prior::log_normal(1.0, 0.8).with_heavy_tails();
        let shortest = SHORTEST_DAYS.min(SHORTEST_CADENCES * data.cadence);
        Self {
            variability: parameters.add(VARIABILITY, None, Prior::above(1e-5, 0.03, 2.0)),
            // Quasars' damping times are some hundreds of days, and their discs some light days wide.
            time_scale: parameters.add(time_scale, None, Prior::above(shortest, 200.0, 1.5)),
            echo: (detail == Detail::Full).then(|| {
                [
                    parameters.add(echo_time, None, Prior::log_normal(10.0, 1.25)),
                    parameters.add(direct_share, None, Prior::share(0.4, 1.5)),
                ]
            }),
            others: data
                .image_names()
                .skip(1)
                .map(|image| {
                    [OTHER_VARIABILITY, "other_time_scale"]
                        .map(|name| parameters.add(name, Some(image), other))
                })
                .collect(),
            baseline: data.baseline(),
        }
    }
}

impl Component for Source {
    fn add_to(&self, coordinates: &[f64], responses: Responses, system: &mut System) {
        let other = responses[0]
            .series
            .image
            .checked_sub(1)
            .map(|image| self.others[image]);
        let factors = other.map_or([1.0; 2], |factors| {
            factors.map(|factor| factor.of(coordinates))
        });
        let variability = factors[0] * self.variability.of(coordinates);
        let time_scale = factors[1] * self.time_scale.of(coordinates);
        let Some([echo_time, direct]) = self
            .echo
            .map(|echo| echo.map(|parameter| parameter.of(coordinates)))
        else {
            let rate = 1.0 / time_scale;
            let variance = -0.5 * variability.powi(2) / (-rate * self.baseline).exp_m1();
            let state = system.decaying(TERM, rate, variance);
            return responses.iter().for_each(|response| {
                system.observe(response.series.index, state, response.gain())
            });
        };
        let rates = [
            1.0 / (time_scale + LEAST_RATIO * echo_time),
            1.0 / echo_time,
        ];
        // The states are x and z − κ x, which each decay on their own.
        let kappa = rates[1] / (rates[1] - rates[0]);
        let variances = [0.5 / rates[0], 0.5 * kappa * kappa / rates[1]];
        let covariance = -kappa / (rates[0] + rates[1]);
        let loadings = |direct: f64| [direct + (1.0 - direct) * kappa, 1.0 - direct];

        let main = loadings(direct);
        let change = |mode: usize| {
            let lost = -(-rates[mode] * self.baseline).exp_m1();
            2.0 * lost * main[mode] * (variances[mode] * main[mode] + covariance * main[1 - mode])
        };
        let scale = variability.powi(2) / (change(0) + change(1));
        let states = system.decaying_pair(
            TERM,
            rates,
            variances.map(|variance| scale * variance),
            scale * covariance,
        );
        for response in responses {
            for (state, loading) in states
                .into_iter()
                .zip(loadings(direct - response.lag / echo_time))
            {
                system.observe(response.series.index, state, response.gain() * loading);
            }
        }
    }
}
