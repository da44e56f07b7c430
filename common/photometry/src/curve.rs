//! The light curve of one image.

use lenslag_curves::{Point, Sampling};
use lenslag_kalman::statistics::mean;

use crate::tuning::VISITS;

/// One image, its points in order of time.
#[derive(Clone, Debug)]
pub struct Curve {
    /// That of its image.
    pub name: String,
    /// The single exposures.
    pub points: Vec<Point>,
    /// Its cadence and its seasons.
    pub sampling: Sampling,
}

impl Curve {
    /// The points must be in order of time.
    pub fn new(name: String, points: Vec<Point>) -> Self {
        let times: Vec<f64> = points.iter().map(|point| point.time).collect();
        Self {
            name,
            sampling: Sampling::of(&times),
            points,
        }
    }

    /// The distinct times.
    pub fn epochs(&self) -> Vec<f64> {
        let mut times: Vec<f64> = self.points.iter().map(|point| point.time).collect();
        times.dedup();
        times
    }

    /// The first and the last time.
    pub fn period(&self) -> (f64, f64) {
        self.points
            .first()
            .zip(self.points.last())
            .map_or((0.0, 0.0), |(first, last)| (first.time, last.time))
    }

    /// Whether any method can fit it.
    pub fn has_enough_epochs(&self) -> bool {
        self.epochs().len() >= VISITS.least_epochs
    }

    /// Of its values, without weights.
    pub fn mean(&self) -> f64 {
        mean(self.points.iter().map(|point| point.value))
    }
}

/// Every pair of so many images, in the order in which they are reported.
pub fn pairs(images: usize) -> impl Iterator<Item = [usize; 2]> {
    (0..images).flat_map(move |from| (from + 1..images).map(move |to| [from, to]))
}
