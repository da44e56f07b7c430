//! The quasar: a damped random walk x, and its echo z from a reprocessing disc.
//!
//! dx = −x dt/τ₁ + dW and dz = (x − z) dt/τ₂. A band sees w x + (1 − w) z, where w is the direct
//! share. That is a CARMA(2, 1) process with real roots (Kelly et al. 2014): the damped walk when w
//! is 1, and as smooth as a Matérn 3/2 process when w is 0. The echo is τ₂ days late on average, so
//! a band that lags by λ days has a direct share that is less by λ/τ₂.

use super::component::{Component, Detail, Reference, Responses, SOURCE_TERM};
use lenslag_kalman::System;
use lenslag_kalman::parameters::{Parameter, Parameters, Prior};
use lenslag_kalman::statistics::{MEDIAN_SQUARE, median};
use lenslag_photometry::Photometry;

/// A source that forgets itself within a few epochs cannot be told from systematic errors that last
/// a few nights, and those line up sharply at some delay by chance. So τ₁ stays above this many
/// days, or this many cadences if that is less.
const SHORTEST_DAYS: f64 = 20.0;
const SHORTEST_CADENCES: f64 = 4.0;
/// τ₂ stays above this many days, or one cadence if that is less. A shorter echo is the same as none, except that
/// the bands' lags then make it a noise of any size, which the images share at one delay.
const SHORTEST_ECHO_DAYS: f64 = 1.0;
/// τ₁ also exceeds τ₂ by this factor, which keeps the two modes from cancelling to rounding errors.
const LEAST_RATIO: f64 = 1.1;

pub(crate) struct Quasar {
    /// The root mean square change in [`Photometry::baseline`] days, in magnitudes. Unlike the total
    /// variance, the data fix it whatever the time scales are.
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

impl Quasar {
    pub fn new(photometry: &Photometry, detail: Detail, parameters: &mut Parameters) -> Self {
        let other = Prior::log_normal(1.0, 0.8).with_heavy_tails();
        let shortest = SHORTEST_DAYS.min(SHORTEST_CADENCES * photometry.cadence);
        let shortest_echo = SHORTEST_ECHO_DAYS.min(photometry.cadence);
        Self {
            variability: parameters.add("variability", None, Prior::above(1e-5, 0.03, 2.0)),
            // Quasars' damping times are some hundreds of days, and their discs some light days wide.
            time_scale: parameters.add("time_scale", None, Prior::above(shortest, 200.0, 1.5)),
            echo: (detail != Detail::Plain).then(|| {
                [
                    parameters.add("echo_time", None, Prior::above(shortest_echo, 10.0, 1.25)),
                    parameters.add("direct_share", None, Prior::share(0.4, 1.5)),
                ]
            }),
            others: photometry
                .image_names()
                .skip(1)
                .map(|image| {
                    ["other_variability", "other_time_scale"]
                        .map(|name| parameters.add(name, Some(image), other))
                })
                .collect(),
            baseline: photometry.baseline(),
        }
    }

    /// The variability and the time scale of the source that this image is the first to show.
    pub fn scales(&self, coordinates: &[f64], first: usize) -> [f64; 2] {
        let own = [self.variability, self.time_scale].map(|own| own.of(coordinates));
        let Some(factors) = first.checked_sub(1).map(|other| self.others[other]) else {
            return own;
        };
        [0, 1].map(|scale| factors[scale].of(coordinates) * own[scale])
    }

    /// About the standard deviation of that source over so many days, in magnitudes.
    pub fn deviation(&self, coordinates: &[f64], first: usize, days: f64) -> f64 {
        let [variability, time_scale] = self.scales(coordinates, first);
        let lost = |days: f64| -(-days / time_scale).exp_m1();
        // Two times in a campaign lie a third of it apart, in the mean.
        variability * (0.5 * lost(days / 3.0) / lost(self.baseline)).sqrt()
    }

    /// The prior density of the logarithm of its size.
    pub fn density(&self, parameters: &Parameters, coordinates: &[f64], first: usize) -> f64 {
        let mut own = coordinates.to_vec();
        self.variability
            .set(&mut own, self.scales(coordinates, first)[0]);
        parameters.density(self.variability, &own)
    }

    /// Gives the source the usual shape, and a factor on its variability.
    pub fn restart(&self, parameters: &Parameters, coordinates: &mut [f64], factor: f64) {
        parameters.reset(&[self.time_scale], coordinates);
        parameters.reset(self.echo.as_ref().map_or(&[], |echo| echo), coordinates);
        self.variability.multiply(coordinates, factor);
    }
}

/// A first guess at the source's variability, from the first image's best observed series.
fn typical_change(photometry: &Photometry) -> f64 {
    /// The guess stays above this share of the noise, from where the optimiser can still climb.
    const LEAST_SHARE: f64 = 0.3;
    let own: Vec<_> = photometry.tracks[0]
        .observations()
        .iter()
        .filter(|observation| observation.series == 0)
        .collect();
    let mean_square = |days: f64| {
        let change = |first: usize| {
            let later =
                own.get(own.partition_point(|other| other.time <= own[first].time + days))?;
            Some((later.value - own[first].value).powi(2))
        };
        median((0..own.len()).filter_map(change)).unwrap_or(0.0) / MEDIAN_SQUARE
    };
    // A source that repeats itself hardly changes over one period.
    let (near, far) = (
        mean_square(0.0),
        mean_square(photometry.baseline()).max(mean_square(0.5 * photometry.baseline())),
    );
    (far - near)
        .max(LEAST_SHARE.powi(2) * near.max(own[0].variance))
        .sqrt()
}

impl Component for Quasar {
    fn start(&self, photometry: &Photometry, coordinates: &mut [f64]) {
        self.variability
            .set(coordinates, typical_change(photometry));
    }

    fn refer(&self, reference: &Reference, coordinates: &mut [f64]) {
        let [(_, first), others @ ..] = &reference.sources[..] else {
            return;
        };
        (self.variability).set(coordinates, first[0] * reference.gain());
        self.time_scale.set(coordinates, first[1]);
        for (image, own) in others {
            (0..2).for_each(|at| self.others[image - 1][at].set(coordinates, own[at] / first[at]));
        }
    }

    fn add_to(&self, coordinates: &[f64], responses: Responses, system: &mut System) {
        let [variability, time_scale] = self.scales(coordinates, responses[0].series.image);
        let Some([echo_time, direct]) = self
            .echo
            .map(|echo| echo.map(|parameter| parameter.of(coordinates)))
        else {
            let rate = 1.0 / time_scale;
            let variance = -0.5 * variability.powi(2) / (-rate * self.baseline).exp_m1();
            let state = system.decaying(SOURCE_TERM, rate, variance);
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
            SOURCE_TERM,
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
