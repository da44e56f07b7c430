//! One method on some of a lens's images. This is the one place that lists the methods.

use lenslag_evolve::Plan;

use crate::estimator::Estimator;
use crate::pair::Pair;
use crate::{FitError, Method, Settings, gp, kernel};

/// What a method is given.
pub(crate) enum Subject {
    Pair(Pair),
    Joint(gp::Subject),
}

pub(crate) struct Part {
    pub method: Method,
    pub images: Vec<usize>,
    pub subject: Result<Subject, FitError>,
}

impl Part {
    pub fn pairwise(
        method: Method,
        images: [usize; 2],
        pair: Result<Pair, FitError>,
        settings: &Settings,
    ) -> Self {
        let admitted = pair.and_then(|pair| kernel::admit(&pair, settings).map(|()| Subject::Pair(pair)));
        Self { method, images: images.into(), subject: admitted }
    }

    /// The plan of its evolutionary search, if it has one.
    pub fn plan(&self, settings: &Settings) -> Option<Plan> {
        Some(match self.subject.as_ref().ok()? {
            Subject::Joint(_) => settings.plan(&gp::SEARCH),
            Subject::Pair(_) => settings.plan(&kernel::SEARCH),
        })
    }

    pub fn seconds(&self, settings: &Settings) -> f64 {
        match (&self.subject, self.plan(settings)) {
            (Ok(Subject::Joint(subject)), _) => subject.seconds(),
            (Ok(Subject::Pair(pair)), Some(plan)) => kernel::seconds(pair, settings, &plan),
            _ => 0.0,
        }
    }

    pub fn estimator(&self, settings: &Settings) -> Option<Box<dyn Estimator>> {
        Some(match self.subject.as_ref().ok()? {
            Subject::Joint(subject) => Box::new(gp::Gp::new(subject.clone())),
            Subject::Pair(pair) => Box::new(kernel::Kernel::new(pair.clone(), settings)),
        })
    }
}
