//! What a fit is told of the terms.

use lenslag_kalman::parameters::Prior;
use serde::{Deserialize, Serialize};

/// One way in which the observer's conditions moved a lens's fluxes or their noise.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Term {
    /// As docs/photometry.md lists it.
    pub name: String,
    /// The root mean square of what it did to the points, as a share of their error bars.
    pub size: f64,
}

impl Term {
    /// From what it did to each of some points, in their error bars.
    pub(crate) fn of(name: &str, moves: impl Iterator<Item = f64>) -> Self {
        let (squares, count) = moves.fold((0.0, 0.0), |(sum, count), own| {
            (sum + own * own, count + 1.0)
        });
        Self {
            name: name.into(),
            size: Some(f64::sqrt(squares / count))
                .filter(|size| size.is_finite())
                .unwrap_or(0.0),
        }
    }
}

/// A part of a term that stays inside the likelihood, because a delay can trade against it.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Freedom {
    /// That of its parameter.
    pub name: String,
    /// What tells it from the others of its name.
    pub of: String,
    /// Of its parameter.
    pub prior: Prior,
    /// Whether images that are fitted apart would put their one source down to it.
    pub holds_source: bool,
    /// For each image, what a unit of the parameter adds to each visit; or nothing, for an image that it leaves alone.
    pub effects: Vec<Vec<f64>>,
}

impl Freedom {
    /// The name of the errors of unmixing.
    pub const CROSSTALK: &str = "crosstalk_error";
    /// How the name starts of those whose parameter is a variance that the images share, in error bars squared.
    pub const SHARED: &str = "shared_";

    pub(crate) fn of_images(&self, images: &[usize]) -> Self {
        Self {
            name: self.name.clone(),
            of: self.of.clone(),
            effects: images
                .iter()
                .map(|&image| self.effects[image].clone())
                .collect(),
            ..*self
        }
    }
}
