//! A simulated lens with its answer.

use lenslag_curves::{Channel, Image, Lens, LensError, Point, Unit};
use serde::{Deserialize, Serialize};

/// A row of a truth file.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Truth {
    /// The lens's name.
    pub lens: String,
    /// The image that the delay is counted from.
    pub from: String,
    /// The other image.
    pub to: String,
    /// The days by which `to` trails `from`.
    pub delay: f64,
}

/// A simulated lens with its answer.
#[derive(Clone, Debug)]
pub struct Simulated {
    /// The light curves.
    pub lens: Lens,
    /// The days by which each image trails the first.
    pub delays: Vec<f64>,
}

impl Simulated {
    /// Names the images A, B, and so on.
    pub(super) fn new(
        name: String,
        unit: Unit,
        channels: &[Channel],
        images: Vec<(f64, Vec<Point>)>,
    ) -> Result<Self, LensError> {
        let delays = images.iter().map(|(delay, _)| *delay).collect();
        let images = ('A'..='Z').zip(images).map(|(name, (_, points))| Image {
            name: name.into(),
            points,
        });
        Ok(Self {
            lens: Lens::new(name, unit, channels, images.collect())?,
            delays,
        })
    }

    /// The true delay of every pair.
    pub fn truths(&self) -> Vec<Truth> {
        let images: Vec<_> = self.lens.images().iter().zip(&self.delays).collect();
        let pairs = images
            .iter()
            .enumerate()
            .flat_map(|(index, from)| images[index + 1..].iter().map(move |to| (from, to)));
        let truth = |(from, to): (&(&Image, &f64), &(&Image, &f64))| Truth {
            lens: self.lens.name().into(),
            from: from.0.name.clone(),
            to: to.0.name.clone(),
            delay: rounded(to.1 - from.1, 6),
        };
        pairs.map(truth).collect()
    }
}

/// Keeps files short, and makes a lens in memory the same as one read back from its file.
pub(super) fn rounded(number: f64, decimals: i32) -> f64 {
    (number * 10_f64.powi(decimals)).round() / 10_f64.powi(decimals)
}
