//! The model: its components, and their parameters with their priors.

mod bands;
mod blend;
mod chromatic;
mod colour;
mod component;
mod delays;
mod microlensing;
mod noise;
mod observer;
mod quasar;
mod supernova;
mod systematics;

use std::sync::Arc;

pub(super) use colour::OFFSET_TERM;
pub(super) use component::Detail;
use component::{Component, Components, Reference, Response, SOURCE_TERM};
pub(crate) use delays::cost_of_delay;
pub(super) use delays::{Alignment, Images, delay_at, prior_below, prior_moments};

use crate::Source;
use lenslag_kalman::System;
use lenslag_kalman::parameters::Parameters;
use lenslag_photometry::{Photometry, Series};

/// The terms of a system that are drawn: the source, and the microlensing.
pub(super) const DRAWN_TERMS: [&str; 2] = [SOURCE_TERM, microlensing::TERM];

/// The terms that each image shows at its delay, and those of its own that are slow.
pub(super) const DELAYED_TERMS: &[&str] = &[SOURCE_TERM, colour::TERM];
pub(super) const MICROLENSING_TERMS: &[&str] = &[microlensing::TERM];

/// Those of a quasar's components that the search asks about.
#[derive(Clone)]
pub(super) struct QuasarComponents {
    pub source: Arc<quasar::Quasar>,
    pub microlensing: Arc<microlensing::Microlensing>,
    pub chromatic: Arc<chromatic::Chromatic>,
    blend: Arc<blend::Blend>,
}

impl QuasarComponents {
    fn new(all: &mut Components) -> Self {
        let source = all.add(quasar::Quasar::new);
        let microlensing = all.add(microlensing::Microlensing::new);
        all.add(bands::Bands::new);
        let chromatic = all.add(chromatic::Chromatic::new);
        let blend = all.add(blend::Blend::new);
        all.add(colour::Colour::new);
        Self {
            chromatic,
            source,
            microlensing,
            blend,
        }
    }
}

/// Those of a supernova.
#[derive(Clone)]
pub(super) struct SupernovaComponents {
    pub outburst: Arc<supernova::Outburst>,
    pub departures: Arc<supernova::Departures>,
}

/// The components that depend on the kind of light curve.
#[derive(Clone)]
enum Kind {
    Quasar(QuasarComponents),
    Supernova(SupernovaComponents),
}

/// All the components, set up for one lens. Those that the search or a picture asks about have a field.
#[derive(Clone)]
pub(super) struct Model {
    kind: Kind,
    pub systematics: Arc<systematics::Systematics>,
    pub noise: Arc<noise::Noise>,
    pub observer: Arc<observer::Observer>,
    pub detail: Detail,
    pub parameters: Parameters,
    components: Vec<Arc<dyn Component>>,
    series: Vec<Series>,
}

impl Model {
    pub fn new(photometry: &Photometry, detail: Detail) -> Self {
        let mut all = Components::new(photometry, detail);
        let kind = match photometry.source {
            Source::Quasar => Kind::Quasar(QuasarComponents::new(&mut all)),
            Source::Supernova => {
                let outburst = all.add(supernova::Outburst::new);
                let departures = all.add(|photometry, _, parameters| {
                    supernova::Departures::new(photometry, outburst.times[0], parameters)
                });
                Kind::Supernova(SupernovaComponents {
                    outburst,
                    departures,
                })
            }
        };
        Self {
            kind,
            systematics: all.add(systematics::Systematics::new),
            noise: all.add(noise::Noise::new),
            observer: all.add(observer::Observer::new),
            detail,
            parameters: all.parameters,
            components: all.list,
            series: photometry.series.clone(),
        }
    }

    pub fn quasar(&self) -> Option<&QuasarComponents> {
        match &self.kind {
            Kind::Quasar(components) => Some(components),
            Kind::Supernova(_) => None,
        }
    }

    pub fn outburst(&self) -> Option<&supernova::Outburst> {
        self.supernova().map(|components| &*components.outburst)
    }

    pub fn supernova(&self) -> Option<&SupernovaComponents> {
        match &self.kind {
            Kind::Quasar(_) => None,
            Kind::Supernova(components) => Some(components),
        }
    }

    /// The coordinates that a first fit starts from.
    pub fn start(&self, photometry: &Photometry) -> Vec<f64> {
        let mut coordinates = self.parameters.centre();
        (self.components.iter()).for_each(|one| one.start(photometry, &mut coordinates));
        coordinates
    }

    /// The coordinates of a model that has the images in another order, as this one's. This one's first image is
    /// that one's `first`. `alignment` is that one's, and `sources` has the first image of each source, here and there.
    pub fn restate(
        &self,
        other: &Self,
        coordinates: &[f64],
        alignment: &Alignment,
        first: usize,
        sources: impl Iterator<Item = (usize, usize)>,
    ) -> Vec<f64> {
        let translate =
            |coordinates: &[f64]| self.parameters.translate(&other.parameters, coordinates);
        let quasar = match &other.kind {
            Kind::Quasar(quasar) => quasar,
            Kind::Supernova(SupernovaComponents { outburst, .. }) => {
                return translate(&outburst.with_every_explosion(coordinates, alignment));
            }
        };
        let blend = |&series: &Series| {
            let mut response = Response::neutral(series);
            quasar.blend.respond(coordinates, &mut response);
            response
        };
        let series = other.series.iter().filter(|one| one.image == first);
        let reference = Reference {
            blends: series.map(blend).collect(),
            sources: (sources.map(|(own, its)| (own, quasar.source.scales(coordinates, its))))
                .collect(),
        };
        let mut own = translate(coordinates);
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
