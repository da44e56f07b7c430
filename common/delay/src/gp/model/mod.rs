//! The model: its components, and their parameters with their priors.

mod bands;
mod blend;
mod colour;
mod component;
mod delays;
pub(super) mod microlensing;
pub(super) mod noise;
mod parameters;
pub(super) mod source;
pub(super) mod systematics;

pub(super) use component::Detail;
use component::{Component, Response};
pub(crate) use delays::cost_of_delay;
pub(super) use delays::{Alignment, Images};
pub(super) use parameters::Parameters;

use crate::gp::data::{Data, Series};
use crate::gp::kalman::System;

/// All the components, set up for one lens.
pub(super) struct Model {
    pub detail: Detail,
    pub parameters: Parameters,
    components: Vec<Box<dyn Component>>,
    series: Vec<Series>,
}

impl Model {
    pub fn new(data: &Data, detail: Detail) -> Self {
        let mut parameters = Parameters::default();
        let components: Vec<Box<dyn Component>> = vec![
            Box::new(source::Source::new(data, detail, &mut parameters)),
            Box::new(microlensing::Microlensing::new(data, &mut parameters)),
            Box::new(bands::Bands::new(data, detail, &mut parameters)),
            Box::new(blend::Blend::new(data, detail, &mut parameters)),
            Box::new(colour::Colour::new(data, &mut parameters)),
            Box::new(systematics::Systematics::new(data, detail, &mut parameters)),
            Box::new(noise::Noise::new(data, &mut parameters)),
        ];
        Self {
            detail,
            parameters,
            components,
            series: data.series.clone(),
        }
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
