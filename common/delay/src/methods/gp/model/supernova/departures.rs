//! How a supernova departs from its envelope, as shares of that: in all bands, in each band, and in each image.
//!
//! They run on the envelope's warped clock, with one time scale ℓ.

use crate::methods::gp::model::component::{Component, Response, Responses, SOURCE_TERM, by_image};
use crate::methods::gp::model::{colour, microlensing};
use lenslag_kalman::System;
use lenslag_kalman::parameters::{Parameter, Parameters, Prior};
use lenslag_photometry::Photometry;

/// Dust in the lens galaxy, and stars that magnify the bands unequally, change each band of each image by about this share.
const DUST: f64 = 0.07;
/// Microlensing changes only as the supernova's photosphere grows, which is this many times slower than its shape.
const MICROLENSING_SLOWNESS: f64 = 2.0;
/// Its standard deviation stays below this share of the flux. More would make fluxes negative, and could turn any curve into any other.
const MOST_MICROLENSING: f64 = 0.5;
/// A Matérn 3/2 process has a double rate, and the filter only single ones. Two that lie this factor above and
/// below it give the same covariance to 0.02 of its variance.
const SPLIT: f64 = 1.3;

pub(crate) struct Departures {
    /// τr, and what ℓ exceeds it by. Light diffuses out of a supernova in about its rise time, which smooths all quicker
    /// changes. A shorter ℓ would take up the errors of single exposures, which all the images share at a delay of zero.
    rise: Parameter,
    time_scale: Parameter,
    /// The standard deviations of s, of k, and of each image's m as a share of its greatest.
    shape: Parameter,
    colour: Parameter,
    pub microlensing: Vec<Parameter>,
    /// The part of d that changes within ℓ.
    pub chromatic: Parameter,
    bands: usize,
}

impl Departures {
    pub fn new(photometry: &Photometry, rise: Parameter, parameters: &mut Parameters) -> Self {
        let prior = Prior::log_normal;
        Self {
            rise,
            time_scale: parameters.add("shape_time", None, prior(26.0, 0.6)),
            shape: parameters.add("shape", None, prior(0.25, 0.7)),
            colour: parameters.add("colour", None, prior(0.2, 0.7)),
            microlensing: parameters.add_each(
                "microlensing_share",
                photometry.image_names(),
                Prior::share(0.04 / MOST_MICROLENSING, 1.25),
            ),
            chromatic: parameters.add("chromatic_microlensing", None, prior(0.01, 1.0)),
            bands: photometry.bands.len(),
        }
    }
}

/// Adds smooth processes of one time scale, each with its term, its standard deviation and the series that show it.
fn add_smooth(system: &mut System, time_scale: f64, each: &[(&'static str, f64, Vec<usize>)]) {
    let rate = 3_f64.sqrt() / time_scale;
    // States of one rate lie side by side, where they share their exponentials.
    for [own, other] in [[rate / SPLIT, rate * SPLIT], [rate * SPLIT, rate / SPLIT]] {
        for (term, deviation, series) in each {
            let state = system.decaying(term, own, deviation.powi(2) * other / (other - own));
            (series.iter()).for_each(|&series| system.observe(series, state, 1.0));
        }
    }
}

impl Component for Departures {
    fn add_to(&self, coordinates: &[f64], responses: Responses, system: &mut System) {
        let of = |parameter: Parameter| parameter.of(coordinates);
        let (time_scale, index) = (of(self.rise) + of(self.time_scale), |one: &Response| {
            one.series.index
        });
        let in_band = |band: usize| {
            let own = responses.iter().filter(|one| one.series.band == band);
            (colour::TERM, of(self.colour), own.map(index).collect())
        };
        let mut shared = vec![(
            SOURCE_TERM,
            of(self.shape),
            responses.iter().map(index).collect(),
        )];
        shared.extend((0..self.bands).filter(|_| self.bands > 1).map(in_band));
        add_smooth(system, time_scale, &shared);

        let in_image = |own: Responses| {
            let deviation = MOST_MICROLENSING * of(self.microlensing[own[0].series.image]);
            (
                microlensing::TERM,
                deviation,
                own.iter().map(index).collect(),
            )
        };
        let each: Vec<_> = by_image(responses).map(in_image).collect();
        add_smooth(system, MICROLENSING_SLOWNESS * time_scale, &each);

        // One slow damped walk does for both parts of d.
        let changing = of(self.chromatic).powi(2);
        let variance = DUST.powi(2) + changing;
        for response in responses {
            let state = system.decaying("dust", changing / (variance * time_scale), variance);
            system.observe(index(response), state, 1.0);
        }
    }
}
