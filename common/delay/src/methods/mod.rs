//! The methods, and the one list of them.

mod baselines;
mod estimator;
pub(crate) mod gp;
pub(crate) mod kernel;
pub(crate) mod pairwise;

use std::str::FromStr;

use clap::builder::{PossibleValuesParser, TypedValueParser, ValueParser, ValueParserFactory};
pub(crate) use estimator::{Estimate, Estimator, Ground, Prepared};
use serde::{Deserialize, Deserializer};

use crate::{Method, Settings};

const METHODS: &[&dyn Estimator] = &[
    &gp::Gp,
    &kernel::Kernel,
    &kernel::KV,
    &baselines::dispersion::D1,
    &baselines::dispersion::D42,
    &baselines::prh::PRH,
    &baselines::bayes::BAYES,
];

impl Method {
    /// Every method but `auto`.
    pub fn all() -> impl Iterator<Item = Self> {
        METHODS.iter().map(|estimator| estimator.method())
    }

    /// `None` for `auto`, which stands for others.
    pub(crate) fn estimator(self) -> Option<&'static dyn Estimator> {
        METHODS.iter().copied().find(|one| one.method() == self)
    }
}

impl Settings {
    /// The most individuals that any one search has, over all its islands.
    pub fn individuals(&self) -> usize {
        let plans = self
            .methods()
            .into_iter()
            .filter_map(|method| method.estimator()?.plan(self));
        plans
            .map(|plan| plan.islands * plan.population)
            .max()
            .unwrap_or(0)
    }
}

impl ValueParserFactory for Method {
    type Parser = ValueParser;

    fn value_parser() -> ValueParser {
        let names = [Self::AUTO].into_iter().chain(Self::all()).map(Self::name);
        ValueParser::new(PossibleValuesParser::new(names).try_map(|name| name.parse::<Self>()))
    }
}

impl FromStr for Method {
    type Err = String;

    fn from_str(name: &str) -> Result<Self, String> {
        Self::all()
            .chain([Self::AUTO])
            .find(|method| method.name() == name)
            .ok_or_else(|| format!("there is no method {name:?}"))
    }
}

impl<'de> Deserialize<'de> for Method {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        String::deserialize(deserializer)?
            .parse()
            .map_err(serde::de::Error::custom)
    }
}
