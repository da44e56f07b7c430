//! The values that single settings can take.

use std::fmt;
use std::str::FromStr;

use clap::ValueEnum;
use lenslag_curves::Source;
use lenslag_evolve::Scheme;
use serde::{Deserialize, Serialize};

use crate::numerics::bounds::Bounds;

/// A way of measuring a delay, by its name. [`Method::all`] lists them.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize)]
pub struct Method(pub(crate) &'static str);

impl Method {
    /// The method that measures best.
    pub const AUTO: Self = Self("auto");
    /// A Gaussian process for the source and each image's microlensing, in linear time.
    pub const GP: Self = Self("gp");
    /// The paper's evolved kernel method.
    pub const KERNEL: Self = Self("kernel");

    /// As flags and results spell it.
    pub fn name(self) -> &'static str {
        self.0
    }
}

/// What the user says of the kind of light curve.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, ValueEnum)]
#[serde(rename_all = "kebab-case")]
pub enum SourceChoice {
    /// The curves decide.
    Auto,
    /// It varies at random for years.
    Quasar,
    /// It brightens once, and fades.
    Supernova,
}

impl SourceChoice {
    /// The kind, unless the curves decide.
    pub fn given(self) -> Option<Source> {
        match self {
            Self::Auto => None,
            Self::Quasar => Some(Source::Quasar),
            Self::Supernova => Some(Source::Supernova),
        }
    }
}

impl From<Source> for SourceChoice {
    fn from(source: Source) -> Self {
        match source {
            Source::Quasar => Self::Quasar,
            Source::Supernova => Self::Supernova,
        }
    }
}

/// Whether a flux may hold light of the other images.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, ValueEnum)]
#[serde(rename_all = "kebab-case")]
pub enum Crosstalk {
    /// The data decide, and blended fluxes are unmixed.
    Auto,
    /// The fluxes are taken as they are.
    None,
}

/// What searches the kernel method's genes.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, ValueEnum)]
#[serde(rename_all = "kebab-case")]
pub enum Optimiser {
    /// The paper's evolutionary algorithm, with mixed types.
    Mixed,
    /// The evolutionary algorithm with real genes only, floored when the fitness is taken.
    Real,
    /// The evolutionary algorithm with real genes only, floored in the population.
    RealFloored,
    /// The (1+1) evolution strategy.
    Es,
    /// Every k and θ on a grid of delays.
    Grid,
}

impl Optimiser {
    pub(crate) fn scheme(self) -> Option<Scheme> {
        match self {
            Self::Mixed => Some(Scheme::Mixed),
            Self::Real => Some(Scheme::Real),
            Self::RealFloored => Some(Scheme::RealFloored),
            Self::Es => Some(Scheme::OnePlusOne),
            Self::Grid => None,
        }
    }
}

/// What `kv` minimises over the delay.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, ValueEnum)]
#[serde(rename_all = "kebab-case")]
pub enum KvLoss {
    /// The squared residuals over their error bars.
    Q,
    /// The plain squared residuals.
    Mse,
}

/// Half the mean square change of the source in τ days, as `amplitude` × τ^`exponent` in mag².
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(from = "Bounds<f64>", into = "Bounds<f64>")]
pub struct StructureFunction {
    /// Its value at one day.
    pub amplitude: f64,
    /// Between 0 and 2.
    pub exponent: f64,
}

// It is written as a range is.
impl From<Bounds<f64>> for StructureFunction {
    fn from(Bounds { min, max }: Bounds<f64>) -> Self {
        Self {
            amplitude: min,
            exponent: max,
        }
    }
}

impl From<StructureFunction> for Bounds<f64> {
    fn from(function: StructureFunction) -> Self {
        Self {
            min: function.amplitude,
            max: function.exponent,
        }
    }
}

impl FromStr for StructureFunction {
    type Err = &'static str;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        text.parse::<Bounds<f64>>()
            .map(Self::from)
            .map_err(|_| "expected AMPLITUDE:EXPONENT")
    }
}

/// The kernel method's cross-validation.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, ValueEnum)]
#[serde(rename_all = "kebab-case")]
pub enum Cv {
    /// One decomposition for all the folds.
    Fast,
    /// One for each fold, as in the paper.
    Exact,
}

/// What the kernel method minimises.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, ValueEnum)]
#[serde(rename_all = "kebab-case")]
pub enum Fitness {
    /// The cross-validated mean squared error.
    Cv,
    /// The paper's Q: the sum of squared residuals over their error bars.
    Q,
}

/// A named set of defaults.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, ValueEnum)]
#[serde(rename_all = "kebab-case")]
pub enum Preset {
    /// The paper to the letter.
    Paper,
}

/// The paper's M: magnitudes by which the second image is brighter, or the ratio of its flux.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum Offset {
    /// Solved for with the weights.
    Fit,
    /// One more real gene.
    Evolve,
    /// Known. There is then no microlensing.
    #[serde(untagged)]
    Given(f64),
}

impl Offset {
    pub(crate) fn given(self) -> Option<f64> {
        if let Self::Given(offset) = self {
            Some(offset)
        } else {
            None
        }
    }
}

impl FromStr for Offset {
    type Err = &'static str;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        match text {
            "fit" => Ok(Self::Fit),
            "evolve" => Ok(Self::Evolve),
            _ => text
                .parse()
                .map(Self::Given)
                .map_err(|_| "expected `fit`, `evolve` or a number"),
        }
    }
}

impl fmt::Display for Method {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(self.0)
    }
}
