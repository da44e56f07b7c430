//! One method on some of a lens's images. This is the one place that sets the methods up.

use lenslag_evolve::Plan;

use crate::estimator::Estimator;
use crate::kernel::{Kernel, Unevolved};
use crate::pair::Pair;
use crate::rivals::{Bayes, Dispersion, Prh, Scanned, Statistic};
use crate::{FitError, Method, Settings, gp, kernel, rivals};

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

/// The dispersions and `bayes` hold a hundred copies of the data, or filter it thousands of times.
const MOST_SCANNED_EPOCHS: usize = 20_000;

impl Part {
    pub fn pairwise(
        method: Method,
        images: [usize; 2],
        pair: Result<Pair, FitError>,
        settings: &Settings,
    ) -> Self {
        let admit = |pair: Pair| {
            match method {
                Method::Kernel | Method::Kv => kernel::admit(&pair, settings),
                Method::Prh => pair.require_at_most(Prh::MOST_EPOCHS),
                _ => pair.require_at_most(MOST_SCANNED_EPOCHS),
            }
            .map(|()| Subject::Pair(pair))
        };
        Self {
            method,
            images: images.into(),
            subject: pair.and_then(admit),
        }
    }

    /// The plan of its evolutionary search, if it has one.
    pub fn plan(&self, settings: &Settings) -> Option<Plan> {
        match (self.subject.as_ref().ok()?, self.method) {
            (Subject::Joint(_), _) => Some(settings.plan(&gp::SEARCH)),
            (_, Method::Kernel) => Some(Plan {
                scheme: settings.optimiser.scheme()?,
                ..settings.plan(&kernel::SEARCH)
            }),
            _ => None,
        }
    }

    /// A rough forecast of its time on one core.
    pub fn seconds(&self, settings: &Settings) -> f64 {
        match (&self.subject, self.method) {
            (Err(_), _) => 0.0,
            (Ok(Subject::Joint(subject)), _) => subject.seconds(),
            (Ok(Subject::Pair(pair)), Method::Kernel | Method::Kv) => {
                kernel::seconds(pair, settings, self.plan(settings).as_ref())
            }
            (Ok(Subject::Pair(pair)), method) => {
                let points = pair.count() as f64;
                1e-6 * rivals::grid(pair).len() as f64
                    * points
                    * if method == Method::Prh {
                        1e-4 * points * (points + 500.0)
                    } else {
                        1.0
                    }
            }
        }
    }

    pub fn estimator(&self, settings: &Settings) -> Option<Box<dyn Estimator>> {
        fn scanned(pair: &Pair, statistic: impl Statistic + 'static) -> Box<dyn Estimator> {
            Box::new(Scanned {
                pair: pair.clone(),
                statistic,
            })
        }
        Some(match self.subject.as_ref().ok()? {
            Subject::Joint(subject) => Box::new(gp::Gp::new(subject.clone())),
            Subject::Pair(pair) => match self.method {
                Method::Kv => scanned(pair, Unevolved::new(pair, settings)),
                Method::D1 => scanned(
                    pair,
                    Dispersion {
                        decorrelation: None,
                    },
                ),
                Method::D42 => scanned(
                    pair,
                    Dispersion::smoothed(pair, settings.decorrelation_length),
                ),
                Method::Prh => scanned(
                    pair,
                    settings
                        .structure_function
                        .map_or_else(|| Prh::estimated(pair), Prh),
                ),
                Method::Bayes => scanned(pair, Bayes::new(pair)),
                Method::Kernel | Method::Auto | Method::Gp => {
                    Box::new(Kernel::new(pair.clone(), settings))
                }
            },
        })
    }
}
