//! The shape that every method has.

use lenslag_evolve::{Archipelago, Plan, Problem, Search, Stream};
use serde_json::{Map, Value};

use crate::journal::Journal;
use crate::{Delay, FitError, Method, Model, Picture, Samples, Settings};

/// All that the rest of the crate knows of a method, which is given data of type `D`.
pub(crate) struct Definition<D> {
    pub method: Method,
    /// Refuses data or settings that it cannot work with.
    pub admit: fn(&D, &Settings) -> Result<(), FitError>,
    /// The plan of its evolutionary search, if it has one.
    pub plan: fn(&Settings) -> Option<Plan>,
    /// A rough forecast of its time on one core.
    pub seconds: fn(&D, &Settings) -> f64,
    /// Sets it up, which may include a first scan of the range. Only the method that fits all the
    /// images jointly has its journal kept.
    pub build: fn(&D, &Settings, &Journal) -> Box<dyn Estimator>,
    /// The curves and scores behind an earlier conclusion on these data.
    pub picture: fn(&D, &Settings, &[Delay], &Model) -> Option<Picture>,
}

/// What a method found for the images that it was given.
#[derive(Default)]
pub(crate) struct Estimate {
    pub delays: Vec<Delay>,
    pub parameters: Map<String, Value>,
    /// Of the delays, if they were fitted jointly.
    pub covariance: Option<Vec<Vec<f64>>>,
    pub samples: Option<Samples>,
}

/// A search that is over.
pub(crate) struct Finished<'a> {
    pub search: Search<'a>,
    pub archipelago: &'a Archipelago,
}

/// A method, set up for some images of one lens.
pub(crate) trait Estimator: Send + Sync {
    /// What the islands work on, if the method has a search.
    fn problem(&self) -> Option<&dyn Problem>;

    /// The delays, error bars and verdicts.
    fn conclude(&self, finished: Option<Finished>, stream: Stream) -> Estimate;
}

/// The fields of a `json!({...})` object.
pub(crate) fn parameters(object: Value) -> Map<String, Value> {
    match object {
        Value::Object(fields) => fields,
        _ => Map::new(),
    }
}
