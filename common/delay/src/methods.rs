//! The one list of methods.

use std::str::FromStr;

use serde::{Deserialize, Deserializer};

use crate::estimator::Definition;
use crate::pair::Pair;
use crate::{Method, baselines, gp, kernel};

/// A method, by what it is given.
#[derive(Clone, Copy)]
pub(crate) enum Entry {
    /// All the images at once.
    Joint(&'static Definition<gp::Data>),
    /// Each pair on its own.
    Pairwise(&'static Definition<Pair>),
}

const METHODS: &[Entry] = &[
    Entry::Joint(&gp::GP),
    Entry::Pairwise(&kernel::KERNEL),
    Entry::Pairwise(&kernel::KV),
    Entry::Pairwise(&baselines::dispersion::D1),
    Entry::Pairwise(&baselines::dispersion::D42),
    Entry::Pairwise(&baselines::prh::PRH),
    Entry::Pairwise(&baselines::bayes::BAYES),
];

impl Entry {
    fn method(self) -> Method {
        match self {
            Self::Joint(definition) => definition.method,
            Self::Pairwise(definition) => definition.method,
        }
    }

    /// `None` for `auto`, which stands for others.
    pub fn of(method: Method) -> Option<Self> {
        METHODS
            .iter()
            .copied()
            .find(|entry| entry.method() == method)
    }
}

impl Method {
    /// Every method but `auto`.
    pub fn all() -> impl Iterator<Item = Self> {
        METHODS.iter().map(|entry| entry.method())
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
