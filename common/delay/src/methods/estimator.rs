//! The shape that every method has.

use std::sync::Arc;

use lenslag_evolve::{Archipelago, Plan, Problem, Search, Stream, Surveyor};
use lenslag_photometry::Term;
use serde_json::{Map, Value};

use crate::data::Input;
use crate::results::Finding;
use crate::{Delay, FitError, Method, Picture, Samples, Settings};

/// A way of measuring delays. This is all that the rest of the crate knows of one.
pub(crate) trait Estimator: Sync {
    fn method(&self) -> Method;

    /// Whether it fits all the images in all their bands at once. If not, it is given each pair in one band.
    fn is_joint(&self) -> bool {
        false
    }

    /// The plan of its evolutionary search, if it has one.
    fn plan(&self, settings: &Settings) -> Option<Plan>;

    /// Refuses what it cannot work with, or gives a rough forecast of its seconds on one core. The
    /// photometry is not yet calibrated.
    fn admit(&self, input: &Input) -> Result<f64, FitError>;

    /// Does all that comes before its search.
    fn prepare(&self, input: Input) -> Prepared;

    /// The curves and scores behind the delays and parameters that it found earlier.
    fn picture(&self, input: Input, delays: &[Delay], stored: &Values) -> Option<Picture>;
}

/// The fitted parameters of a result, by name.
pub(crate) type Values = Map<String, Value>;

/// A search that is over.
pub(crate) type Finished<'a> = Option<(Search<'a>, &'a Archipelago)>;

/// What a method's islands work on.
pub(crate) enum Ground {
    Known(Arc<dyn Problem + Send>),
    /// They must first find its peaks.
    Surveyed(Arc<dyn Surveyor>),
}

/// A method that is ready for its search.
pub(crate) struct Prepared<T = Estimate> {
    /// What the islands work on, if the method has a search.
    pub ground: Option<Ground>,
    /// Gives the delays, error bars and verdicts.
    pub conclude: Box<dyn Fn(Finished, Stream) -> T + Send + Sync>,
}

/// What a method found for the images that it was given.
#[derive(Default)]
pub(crate) struct Estimate {
    /// One for each pair.
    pub delays: Vec<Delay>,
    /// What the delays of a joint method were judged from, each with the names of its images.
    pub findings: Vec<([String; 2], Finding)>,
    /// An object of [`Values`].
    pub parameters: Value,
    /// Of the delays, if they were fitted jointly.
    pub covariance: Option<Vec<Vec<f64>>>,
    pub samples: Option<Samples>,
    /// Those that only its own fit could find.
    pub terms: Vec<Term>,
}
