//! The level of each series, and the slow changes of the source's colour.
//!
//! Each band has a random walk of its own, which every image shows at its delay. With a strong one
//! the bands are as good as fitted apart, so a band that does not follow the others does no harm.
//! Every series also needs a free level. The first of an image has that of its microlensing, a
//! band of the first image has that of its walk, and the rest get a constant.

use super::component::{Component, Detail, FLAT_VARIANCE, Reference, Responses, by_image};
use lenslag_kalman::System;
use lenslag_kalman::parameters::{Parameter, Parameters, Prior};
use lenslag_photometry::Photometry;

/// The name of its term.
pub(super) const TERM: &str = "colour";
/// That of the constants.
pub(crate) const OFFSET_TERM: &str = "offset";
/// The strength is the typical change in this many days, in magnitudes.
const DAYS: f64 = 100.0;

pub(super) struct Colour {
    /// `None` with one band.
    strength: Option<Parameter>,
    bands: usize,
    has_offsets: bool,
}

impl Colour {
    pub fn new(photometry: &Photometry, _: Detail, parameters: &mut Parameters) -> Self {
        let bands = photometry.bands.len();
        Self {
            strength: (bands > 1)
                .then(|| parameters.add("colour_walk", None, Prior::log_normal(0.01, 1.5))),
            bands,
            has_offsets: !photometry.has_no_offsets,
        }
    }
}

impl Component for Colour {
    fn refer(&self, reference: &Reference, coordinates: &mut [f64]) {
        (self.strength).inspect(|strength| strength.multiply(coordinates, reference.gain()));
    }

    fn add_to(&self, coordinates: &[f64], responses: Responses, system: &mut System) {
        let first_image = by_image(responses).next().unwrap_or_default();
        let carrier = |band: usize| {
            let first = first_image
                .iter()
                .find(|response| response.series.band == band);
            first.filter(|_| self.strength.is_some() && band != first_image[0].series.band)
        };
        if let Some(strength) = self.strength {
            let diffusion = strength.of(coordinates).powi(2) / DAYS;
            for band in 0..self.bands {
                let level =
                    carrier(band).map_or(0.0, |response| FLAT_VARIANCE / response.gain().powi(2));
                let state = system.walk(TERM, level, diffusion);
                for response in responses
                    .iter()
                    .filter(|response| response.series.band == band)
                {
                    system.observe(response.series.index, state, response.gain());
                }
            }
        }
        for series in by_image(responses)
            .flat_map(|responses| &responses[1..])
            .map(|response| response.series)
            .filter(|_| self.has_offsets)
        {
            if carrier(series.band).is_none_or(|carrier| carrier.series.index != series.index) {
                let state = system.walk(OFFSET_TERM, FLAT_VARIANCE, 0.0);
                system.observe(series.index, state, 1.0);
            }
        }
    }
}
