//! The shape that every method has.

use lenslag_evolve::{Individual, Problem, Stream};
use serde_json::{Map, Value};

use crate::{Delay, Model, Picture};

/// What a method found for the images that it was given.
pub(crate) struct Estimate {
    pub delays: Vec<Delay>,
    pub parameters: Map<String, Value>,
    /// Of the delays, if they were fitted jointly.
    pub covariance: Option<Vec<Vec<f64>>>,
}

/// A method, set up for some images of one lens.
pub(crate) trait Estimator: Send + Sync {
    /// What the evolutionary search minimises, if the method has one.
    fn problem(&self) -> Option<&dyn Problem>;

    /// The delays, error bars and verdicts, given the search's best individual.
    fn conclude(&self, best: Option<&Individual>, stream: Stream) -> Estimate;

    /// The curves and scores behind an earlier conclusion, if it was this method's on these data.
    fn picture(&self, delays: &[Delay], model: &Model) -> Option<Picture>;
}

/// The fields of a `json!({...})` object.
pub(crate) fn parameters(object: Value) -> Map<String, Value> {
    match object {
        Value::Object(fields) => fields,
        _ => Map::new(),
    }
}
