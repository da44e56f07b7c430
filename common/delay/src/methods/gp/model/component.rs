//! The shape that every part of the model has.

use std::sync::Arc;

use lenslag_kalman::System;
use lenslag_kalman::parameters::Parameters;
use lenslag_photometry::{Photometry, Series};

/// The prior variance of a level or an offset, in magnitudes squared: as good as flat.
pub(super) const FLAT_VARIANCE: f64 = 1.0;

/// The term of what every image shows at its delay, in all bands.
pub(super) const SOURCE_TERM: &str = "source";

/// How much the model allows for.
#[derive(Clone, Copy, Debug, PartialEq, serde::Serialize, serde::Deserialize)]
pub(crate) enum Detail {
    /// Everything.
    Full,
    /// The parameters of the full model, but microlensing has no colour of its own, which spares the filter a state for each image.
    Achromatic,
    /// A source with one time scale and no lags, and photometry with no blends and no lasting errors.
    Plain,
}

/// How one series shows what the images share, against the first image in the main band.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Response {
    pub series: Series,
    /// The factor on the source's variation that the image has in every band.
    pub image_gain: f64,
    /// The further factor in this band, which its microlensing has too.
    pub band_gain: f64,
    /// A further factor on the microlensing alone.
    pub microlensing_gain: f64,
    /// The days by which the source is later.
    pub lag: f64,
    /// How much bluer its band is, as the logarithm of the amplitude that a quasar would have there.
    pub blueness: f64,
}

impl Response {
    pub(super) fn neutral(series: Series) -> Self {
        Self {
            series,
            image_gain: 1.0,
            band_gain: 1.0,
            microlensing_gain: 1.0,
            lag: 0.0,
            blueness: 0.0,
        }
    }

    /// The whole factor on the source's variation.
    pub fn gain(&self) -> f64 {
        self.image_gain * self.band_gain
    }
}

/// The series of some images that show one source, in order of image.
pub(super) type Responses<'a> = &'a [Response];

/// The series of each image in turn. The first of an image is its best observed.
pub(super) fn by_image(responses: Responses<'_>) -> impl Iterator<Item = Responses<'_>> {
    responses.chunk_by(|a, b| a.series.image == b.series.image)
}

/// What is needed to measure the images against another first one.
pub(super) struct Reference {
    /// The factors that each series of the new first image had for its blend.
    pub blends: Vec<Response>,
    /// Each image that is now the first to show a source, with that source's variability and time scale.
    pub sources: Vec<(usize, [f64; 2])>,
}

impl Reference {
    /// The factor that the new first image had in every band.
    pub fn gain(&self) -> f64 {
        self.blends.first().map_or(1.0, |one| one.image_gain)
    }

    /// The further factor that it had in one band.
    pub fn band_gain(&self, band: usize) -> f64 {
        let found = self.blends.iter().find(|one| one.series.band == band);
        found.map_or(1.0, |one| one.band_gain)
    }
}

/// One term of the model. It declares its parameters and their priors when it is made, and what it
/// states here is all that the filter and the smoother know of it.
pub(super) trait Component: Send + Sync {
    /// Sets those of its parameters that should not start at the centres of their priors.
    fn start(&self, _photometry: &Photometry, _coordinates: &mut [f64]) {}

    /// Changes how a series responds to the other terms.
    fn respond(&self, _coordinates: &[f64], _response: &mut Response) {}

    /// Changes those of its parameters that are measured against the first image, when that is another.
    fn refer(&self, _reference: &Reference, _coordinates: &mut [f64]) {}

    /// Adds its states and its mean, and says how each series observes them.
    fn add_to(&self, _coordinates: &[f64], _responses: Responses, _system: &mut System) {}
}

/// The components of a model while it is put together.
pub(super) struct Components<'a> {
    photometry: &'a Photometry,
    detail: Detail,
    pub parameters: Parameters,
    pub list: Vec<Arc<dyn Component>>,
}

impl<'a> Components<'a> {
    pub fn new(photometry: &'a Photometry, detail: Detail) -> Self {
        let (parameters, list) = Default::default();
        Self {
            photometry,
            detail,
            parameters,
            list,
        }
    }

    pub fn add<C: Component + 'static>(
        &mut self,
        new: impl FnOnce(&Photometry, Detail, &mut Parameters) -> C,
    ) -> Arc<C> {
        let component = Arc::new(new(self.photometry, self.detail, &mut self.parameters));
        self.list.push(component.clone());
        component
    }
}
