//! One method on some of a lens's images.

use lenslag_curves::Lens;
use lenslag_evolve::Plan;

use crate::curve::Curve;
use crate::estimator::{Definition, Estimator};
use crate::journal::Journal;
use crate::methods::Entry;
use crate::pair::{Pair, pairs};
use crate::{Delay, FitError, Method, Model, Picture, Settings, gp};

/// A method with data that it has admitted. See [`Definition`].
pub(crate) trait Admitted: Send + Sync {
    fn plan(&self, settings: &Settings) -> Option<Plan>;
    fn seconds(&self, settings: &Settings) -> f64;
    fn build(&self, settings: &Settings, journal: &Journal) -> Box<dyn Estimator>;
    fn picture(&self, settings: &Settings, delays: &[Delay], model: &Model) -> Option<Picture>;
}

impl<D: Send + Sync> Admitted for (&Definition<D>, D) {
    fn plan(&self, settings: &Settings) -> Option<Plan> {
        (self.0.plan)(settings)
    }

    fn seconds(&self, settings: &Settings) -> f64 {
        (self.0.seconds)(&self.1, settings)
    }

    fn build(&self, settings: &Settings, journal: &Journal) -> Box<dyn Estimator> {
        (self.0.build)(&self.1, settings, journal)
    }

    fn picture(&self, settings: &Settings, delays: &[Delay], model: &Model) -> Option<Picture> {
        (self.0.picture)(&self.1, settings, delays, model)
    }
}

pub(crate) struct Part {
    pub method: Method,
    pub images: Vec<usize>,
    pub admitted: Result<Box<dyn Admitted>, FitError>,
}

impl Part {
    /// The names of a part's random streams for its search and for its error bars.
    pub const SEARCH: &str = "search";
    pub const ERRORS: &str = "errors";

    /// The parts of one method: one for all the images, or one for each pair.
    pub fn all(method: Method, lens: &Lens, curves: &[Curve], settings: &Settings) -> Vec<Self> {
        match Entry::of(method) {
            Some(Entry::Joint(definition)) => vec![Self::new(
                definition,
                (0..curves.len()).collect(),
                gp::Data::new(lens, curves, settings),
                settings,
            )],
            Some(Entry::Pairwise(definition)) => pairs(curves.len())
                .map(|pair| {
                    Self::new(
                        definition,
                        pair.into(),
                        Pair::new(lens, curves, pair, settings),
                        settings,
                    )
                })
                .collect(),
            None => Vec::new(),
        }
    }

    fn new<D: Send + Sync>(
        definition: &'static Definition<D>,
        images: Vec<usize>,
        data: Result<D, FitError>,
        settings: &Settings,
    ) -> Self {
        let admit = |data: D| {
            (definition.admit)(&data, settings)
                .map(|()| Box::new((definition, data)) as Box<dyn Admitted>)
        };
        Self {
            method: definition.method,
            images,
            admitted: data.and_then(admit),
        }
    }

    /// A rough forecast of the time that some parts take on one core.
    pub fn seconds(parts: &[Self], settings: &Settings) -> f64 {
        let admitted = parts.iter().filter_map(Self::work);
        admitted.map(|work| work.seconds(settings)).sum()
    }

    /// Whether its method fits all the images jointly. A job has at most one such part.
    pub fn is_joint(&self) -> bool {
        matches!(Entry::of(self.method), Some(Entry::Joint(_)))
    }

    /// The method with its data, unless it refused them.
    pub fn work(&self) -> Option<&dyn Admitted> {
        self.admitted.as_deref().ok()
    }
}
