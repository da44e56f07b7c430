//! How each band differs from the main one: in amplitude, in microlensing and in lag.
//!
//! Each band has parameters of its own, so its name may be anything.

use super::component::{Component, Detail, Reference, Response};
use lenslag_curves::wavelength;
use lenslag_kalman::parameters::{Parameter, Parameters, Prior};
use lenslag_photometry::Photometry;

pub(super) struct Bands {
    amplitudes: Vec<Parameter>,
    /// Beyond the amplitude: the hotter a region of the disc, the more it both varies and is microlensed.
    microlensing: Vec<Parameter>,
    lags: Vec<Parameter>,
    /// See [`Response::blueness`]; `None` unless every band has a name that tells its wavelength.
    blueness: Option<Vec<f64>>,
}

impl Bands {
    pub fn new(photometry: &Photometry, detail: Detail, parameters: &mut Parameters) -> Self {
        let others = &photometry.bands[1..];
        // A quasar's amplitude falls about with the root of the wavelength.
        let blueness = |band: &String| {
            Some(0.5 * (wavelength(&photometry.bands[0])? / wavelength(band)?).ln())
        };
        Self {
            blueness: others.iter().map(blueness).collect(),
            amplitudes: parameters.add_each(
                "band_amplitude",
                others,
                Prior::log_normal(1.0, 0.4).with_heavy_tails(),
            ),
            microlensing: parameters.add_each(
                "band_microlensing",
                others,
                Prior::log_normal(1.0, 0.3).with_heavy_tails(),
            ),
            lags: parameters.add_each(
                "band_lag",
                others.iter().filter(|_| detail != Detail::Plain),
                Prior::normal(3.0).with_heavy_tails(),
            ),
        }
    }
}

impl Component for Bands {
    fn refer(&self, reference: &Reference, coordinates: &mut [f64]) {
        for (band, amplitude) in (1..).zip(&self.amplitudes) {
            amplitude.multiply(coordinates, reference.band_gain(band));
        }
    }

    fn respond(&self, coordinates: &[f64], response: &mut Response) {
        if let Some(band) = response.series.band.checked_sub(1) {
            response.band_gain *= self.amplitudes[band].of(coordinates);
            response.blueness = (self.blueness.as_ref())
                .map_or(self.amplitudes[band].coordinate(coordinates), |known| {
                    known[band]
                });
            response.microlensing_gain *= self.microlensing[band].of(coordinates);
            response.lag += self.lags.get(band).map_or(0.0, |lag| lag.of(coordinates));
        }
    }
}
