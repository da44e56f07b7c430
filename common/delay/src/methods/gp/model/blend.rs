//! Constant light in an image's aperture, such as the lens galaxy's.
//!
//! In magnitudes it shrinks every variation by the quasar's share of the flux. So each image but the
//! first has an amplitude of its own, and a further one in each band but the main. The same freedom
//! takes up the unknown template of a difference flux.

use super::component::{Component, Detail, Reference, Response};
use lenslag_kalman::parameters::{Parameter, Parameters, Prior};
use lenslag_photometry::{Photometry, Series};

pub(super) struct Blend {
    amplitudes: Vec<Parameter>,
    /// Each with its image and band.
    colours: Vec<([usize; 2], Parameter)>,
    /// The same for each series, as every evaluation asks for them.
    by_series: Vec<Option<Parameter>>,
}

impl Blend {
    pub fn new(photometry: &Photometry, detail: Detail, parameters: &mut Parameters) -> Self {
        // These tails give a standard deviation of 0.35, and let an image have no signal at all.
        let prior = Prior::log_normal(1.0, 0.25).with_heavy_tails();
        // A known offset says that the images are copies of each other.
        let is_blended = detail != Detail::Plain && photometry.offset.is_none();
        let images = photometry.image_names().skip(1).filter(|_| is_blended);
        let amplitudes = parameters.add_each("image_amplitude", images, prior);
        let mut colours: Vec<([usize; 2], Parameter)> = Vec::new();
        for series in photometry.series.iter().filter(|_| is_blended) {
            let key @ [image, band] = [series.image, series.band];
            if image > 0 && band > 0 && colours.iter().all(|(other, _)| *other != key) {
                let of = format!(
                    "{}_{}",
                    photometry.curves[image].name, photometry.bands[band]
                );
                let prior = Prior::log_normal(1.0, 0.2).with_heavy_tails();
                colours.push((
                    key,
                    parameters.add("image_band_amplitude", Some(&of), prior),
                ));
            }
        }
        let of_series = |series: &Series| {
            let own = colours
                .iter()
                .find(|(key, _)| *key == [series.image, series.band]);
            own.map(|&(_, colour)| colour)
        };
        Self {
            by_series: photometry.series.iter().map(of_series).collect(),
            amplitudes,
            colours,
        }
    }
}

impl Component for Blend {
    fn refer(&self, reference: &Reference, coordinates: &mut [f64]) {
        for amplitude in &self.amplitudes {
            amplitude.multiply(coordinates, reference.gain().recip());
        }
        for ([_, band], colour) in &self.colours {
            colour.multiply(coordinates, reference.band_gain(*band).recip());
        }
    }

    fn respond(&self, coordinates: &[f64], response: &mut Response) {
        if let Some(amplitude) = response
            .series
            .image
            .checked_sub(1)
            .and_then(|image| self.amplitudes.get(image))
        {
            response.image_gain *= amplitude.of(coordinates);
        }
        if let Some(colour) = self.by_series[response.series.index] {
            response.band_gain *= colour.of(coordinates);
        }
    }
}
