//! Parameters, with their priors.
//!
//! The search and the sampler see a vector of coordinates, which may be any real numbers. A
//! [`Parameter`] turns its coordinate into a value with a unit.

use nalgebra::DMatrix;
use serde::{Deserialize, Serialize};

/// The degrees of freedom of a prior with heavy tails.
const TAIL_DEGREES: f64 = 4.0;

/// From a coordinate to a value.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
enum Transform {
    Identity,
    /// The exponential, above a floor.
    Positive {
        floor: f64,
    },
    /// The logistic function.
    Share,
}

/// A normal or a Student distribution of a coordinate.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub struct Prior {
    transform: Transform,
    /// The median coordinate.
    pub centre: f64,
    /// The standard deviation, or with heavy tails the scale.
    pub spread: f64,
    has_heavy_tails: bool,
}

impl Prior {
    /// Normal about zero.
    pub fn normal(spread: f64) -> Self {
        Self {
            transform: Transform::Identity,
            centre: 0.0,
            spread,
            has_heavy_tails: false,
        }
    }

    /// Normal in the logarithm.
    pub fn log_normal(median: f64, spread: f64) -> Self {
        Self::above(0.0, median, spread)
    }

    /// Normal in the logarithm of the excess over a floor.
    pub fn above(floor: f64, median: f64, spread: f64) -> Self {
        Self {
            transform: Transform::Positive { floor },
            centre: (median - floor).ln(),
            ..Self::normal(spread)
        }
    }

    /// Between 0 and 1, and normal in the log odds.
    pub fn share(median: f64, spread: f64) -> Self {
        Self {
            transform: Transform::Share,
            centre: (median / (1.0 - median)).ln(),
            ..Self::normal(spread)
        }
    }

    /// Student's t in place of the normal, for a parameter that one odd image or band can put far out.
    pub fn with_heavy_tails(self) -> Self {
        Self {
            has_heavy_tails: true,
            ..self
        }
    }

    /// The negative log density, but for a constant.
    #[inline]
    pub fn cost(&self, coordinate: f64) -> f64 {
        let square = ((coordinate - self.centre) / self.spread).powi(2);
        if self.has_heavy_tails {
            0.5 * (TAIL_DEGREES + 1.0) * (square / TAIL_DEGREES).ln_1p()
        } else {
            0.5 * square
        }
    }

    /// The density of a coordinate, but for a factor that depends only on the tails.
    pub fn density(&self, coordinate: f64) -> f64 {
        (-self.cost(coordinate)).exp() / self.spread
    }

    /// The precision of the normal prior whose cost has the same slope here.
    pub fn precision(&self, coordinate: f64) -> f64 {
        let variance = self.spread.powi(2);
        if self.has_heavy_tails {
            (TAIL_DEGREES + 1.0) / (TAIL_DEGREES * variance + (coordinate - self.centre).powi(2))
        } else {
            1.0 / variance
        }
    }

    /// The longest step that a quadratic approximation is trusted for.
    pub fn longest_step(&self) -> f64 {
        self.spread.max(1.0)
    }
}

/// One of the model's real parameters.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Parameter {
    index: usize,
    transform: Transform,
}

impl Parameter {
    /// Its value at some coordinates.
    #[inline]
    pub fn of(self, coordinates: &[f64]) -> f64 {
        let coordinate = coordinates[self.index];
        match self.transform {
            Transform::Identity => coordinate,
            Transform::Positive { floor } => floor + coordinate.exp(),
            Transform::Share => 1.0 / (1.0 + (-coordinate).exp()),
        }
    }

    /// Its coordinate, which for a positive parameter with no floor is its logarithm.
    #[inline]
    pub fn coordinate(self, coordinates: &[f64]) -> f64 {
        coordinates[self.index]
    }

    /// Multiplies its value.
    pub fn multiply(self, coordinates: &mut [f64], factor: f64) {
        self.set(coordinates, factor * self.of(coordinates));
    }

    /// Gives it a value, or the nearest that has a finite coordinate.
    pub fn set(self, coordinates: &mut [f64], value: f64) {
        const LEAST: f64 = 1e-9;
        coordinates[self.index] = match self.transform {
            Transform::Identity => value,
            Transform::Positive { floor } => (value - floor).max(LEAST).ln(),
            Transform::Share => (value.max(LEAST) / (1.0 - value).max(LEAST)).ln(),
        };
    }
}

/// A parameter, as it is reported.
#[derive(Clone, Debug)]
pub struct Declaration {
    /// As results spell it.
    pub name: String,
    /// The image or band that it is of, or both; `None` if there is only one of its name.
    pub of: Option<String>,
    /// How its value is read from the coordinates.
    pub parameter: Parameter,
    /// Of its coordinate.
    pub prior: Prior,
}

/// All the real parameters but the delays, in the order of their coordinates.
#[derive(Clone, Debug, Default)]
pub struct Parameters(Vec<Declaration>);

impl Parameters {
    /// Declares a parameter, which gets the next coordinate.
    pub fn add(&mut self, name: &str, of: Option<&str>, prior: Prior) -> Parameter {
        let parameter = Parameter {
            index: self.0.len(),
            transform: prior.transform,
        };
        self.0.push(Declaration {
            name: name.into(),
            of: of.map(String::from),
            parameter,
            prior,
        });
        parameter
    }

    /// One parameter for each of some images or bands.
    pub fn add_each<'a>(
        &mut self,
        name: &str,
        each: impl IntoIterator<Item = &'a String>,
        prior: Prior,
    ) -> Vec<Parameter> {
        each.into_iter()
            .map(|of| self.add(name, Some(of), prior))
            .collect()
    }

    /// In the order of their coordinates.
    #[inline]
    pub fn entries(&self) -> &[Declaration] {
        &self.0
    }

    /// See [`Prior::density`].
    pub fn density(&self, parameter: Parameter, coordinates: &[f64]) -> f64 {
        self.0[parameter.index]
            .prior
            .density(coordinates[parameter.index])
    }

    /// Puts some parameters at the centres of their priors.
    pub fn reset(&self, some: &[Parameter], coordinates: &mut [f64]) {
        for &Parameter { index, .. } in some {
            coordinates[index] = self.0[index].prior.centre;
        }
    }

    /// The coordinates at the centre of every prior.
    pub fn centre(&self) -> Vec<f64> {
        self.0.iter().map(|entry| entry.prior.centre).collect()
    }

    /// Another model's coordinates as these. A parameter that it lacks is at the centre of its prior.
    pub fn translate(&self, other: &Self, coordinates: &[f64]) -> Vec<f64> {
        let place = |entry: &Declaration| {
            other
                .0
                .iter()
                .position(|other| (&other.name, &other.of) == (&entry.name, &entry.of))
        };
        self.0
            .iter()
            .map(|entry| place(entry).map_or(entry.prior.centre, |place| coordinates[place]))
            .collect()
    }

    /// The negative log evidence of a peak with this cost and curvature, by Laplace's approximation.
    pub fn cost_of_model(&self, cost: f64, precision: &DMatrix<f64>) -> Option<f64> {
        let log_volume: f64 = self.0.iter().map(|entry| entry.prior.spread.ln()).sum();
        Some(cost + 0.5 * precision.clone().cholesky()?.ln_determinant() + log_volume)
    }

    /// The negative log prior, but for a constant.
    #[inline]
    pub fn cost(&self, coordinates: &[f64]) -> f64 {
        self.0
            .iter()
            .zip(coordinates)
            .map(|(entry, &coordinate)| entry.prior.cost(coordinate))
            .sum()
    }
}
