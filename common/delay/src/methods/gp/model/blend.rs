//! Constant light in an image's aperture, such as the lens galaxy's.
//!
//! In magnitudes it shrinks every variation by the quasar's share of the flux. So each image but the
//! first has an amplitude of its own, and a further one in each band but the main. The same freedom
//! takes up the unknown template of a difference flux.

use super::component::{Component, Detail, Response};
use crate::data::Photometry;
use crate::numerics::parameters::{Parameter, Parameters, Prior};

pub(super) struct Blend {
    amplitudes: Vec<Parameter>,
    /// For each series, if it has one.
    colours: Vec<Option<Parameter>>,
}

impl Blend {
    pub fn new(photometry: &Photometry, detail: Detail, parameters: &mut Parameters) -> Self {
        // These tails give a standard deviation of 0.35, and let an image have no signal at all.
        let prior = Prior::log_normal(1.0, 0.25).with_heavy_tails();
        // A known offset says that the images are copies of each other.
        let is_blended = detail == Detail::Full && photometry.offset.is_none();
        let images = photometry.image_names().skip(1).filter(|_| is_blended);
        let amplitudes = parameters.add_each("image_amplitude", images, prior);
        let mut colours: Vec<Option<Parameter>> = Vec::new();
        for series in &photometry.series {
            let same_band = photometry.series[..series.index]
                .iter()
                .find(|other| (other.image, other.band) == (series.image, series.band));
            colours.push(match same_band {
                Some(other) => colours[other.index],
                None => (is_blended && series.image > 0 && series.band > 0).then(|| {
                    let of = format!(
                        "{}_{}",
                        photometry.curves[series.image].name, photometry.bands[series.band]
                    );
                    parameters.add(
                        "image_band_amplitude",
                        Some(&of),
                        Prior::log_normal(1.0, 0.2).with_heavy_tails(),
                    )
                }),
            });
        }
        Self {
            amplitudes,
            colours,
        }
    }
}

impl Component for Blend {
    fn respond(&self, coordinates: &[f64], response: &mut Response) {
        if let Some(amplitude) = response
            .series
            .image
            .checked_sub(1)
            .and_then(|image| self.amplitudes.get(image))
        {
            response.image_gain *= amplitude.of(coordinates);
        }
        if let Some(colour) = self.colours[response.series.index] {
            response.band_gain *= colour.of(coordinates);
        }
    }
}
