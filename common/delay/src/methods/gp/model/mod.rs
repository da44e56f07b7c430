//! The model: its components, and their parameters with their priors.

mod bands;
mod blend;
mod colour;
mod component;
mod crosstalk;
mod delays;
mod microlensing;
mod noise;
mod source;
mod systematics;

use std::sync::Arc;

pub(super) use colour::OFFSET_TERM;
pub(super) use component::Detail;
use component::{Component, Components, Reference, Response};
pub(crate) use delays::cost_of_delay;
pub(super) use delays::{Alignment, Images, delay_at, prior_below, prior_moments};

use crate::data::{Photometry, Series};
use crate::numerics::kalman::System;
use crate::numerics::parameters::Parameters;

/// The terms of a system that are drawn: the source, and the microlensing.
pub(super) const DRAWN_TERMS: [&str; 2] = [source::TERM, microlensing::TERM];

/// The terms that each image shows at its delay, and those of its own that are slow.
pub(super) const DELAYED_TERMS: &[&str] = &[source::TERM, colour::TERM];
pub(super) const MICROLENSING_TERMS: &[&str] = &[microlensing::TERM];

/// All the components, set up for one lens. Those that the search or a picture asks about have a field.
#[derive(Clone)]
pub(super) struct Model {
    pub source: Arc<source::Source>,
    pub microlensing: Arc<microlensing::Microlensing>,
    pub systematics: Arc<systematics::Systematics>,
    pub noise: Arc<noise::Noise>,
    pub crosstalk: Arc<crosstalk::Crosstalk>,
    pub detail: Detail,
    pub parameters: Parameters,
    blend: Arc<blend::Blend>,
    components: Vec<Arc<dyn Component>>,
    series: Vec<Series>,
}

impl Model {
    pub fn new(photometry: &Photometry, detail: Detail) -> Self {
        let mut all = Components::new(photometry, detail);
        let source = all.add(source::Source::new);
        let microlensing = all.add(microlensing::Microlensing::new);
        all.add(bands::Bands::new);
        let blend = all.add(blend::Blend::new);
        all.add(colour::Colour::new);
        Self {
            source,
            microlensing,
            blend,
            systematics: all.add(systematics::Systematics::new),
            noise: all.add(noise::Noise::new),
            crosstalk: all.add(crosstalk::Crosstalk::new),
            detail,
            parameters: all.parameters,
            components: all.list,
            series: photometry.series.clone(),
        }
    }

    /// The coordinates that a first fit starts from.
    pub fn start(&self, photometry: &Photometry) -> Vec<f64> {
        let mut coordinates = self.parameters.centre();
        (self.components.iter()).for_each(|one| one.start(photometry, &mut coordinates));
        coordinates
    }

    /// The coordinates of a model that has the images in another order, as this one's. This one's first image is
    /// that one's `first`. `sources` has the first image of each source, here and there.
    pub fn restate(
        &self,
        other: &Self,
        coordinates: &[f64],
        first: usize,
        sources: impl Iterator<Item = (usize, usize)>,
    ) -> Vec<f64> {
        let blend = |&series: &Series| {
            let mut response = Response::neutral(series);
            other.blend.respond(coordinates, &mut response);
            response
        };
        let series = other.series.iter().filter(|one| one.image == first);
        let reference = Reference {
            blends: series.map(blend).collect(),
            sources: (sources.map(|(own, its)| (own, other.source.scales(coordinates, its))))
                .collect(),
        };
        let mut own = self.parameters.translate(&other.parameters, coordinates);
        (self.components.iter()).for_each(|one| one.refer(&reference, &mut own));
        own
    }

    /// How a series responds to the source and to microlensing.
    pub fn response(&self, coordinates: &[f64], series: usize) -> Response {
        let mut response = Response::neutral(self.series[series]);
        self.components
            .iter()
            .for_each(|component| component.respond(coordinates, &mut response));
        response
    }

    /// The system of some images that show one source. It has a track for each of them.
    pub fn system(&self, coordinates: &[f64], images: Images, delays: &[f64]) -> System {
        let own = self
            .series
            .iter()
            .filter(|series| images.contains(series.image));
        let responses: Vec<Response> = own
            .map(|series| self.response(coordinates, series.index))
            .collect();
        let shifts = images
            .iter()
            .map(|image| delays[image] - delays[images.first()]);
        let mut system = System::new(self.series.len(), shifts.collect());
        self.components
            .iter()
            .for_each(|component| component.add_to(coordinates, &responses, &mut system));
        system
    }
}
