//! Ranges, as flags and stored settings spell them.

use std::fmt;
use std::str::FromStr;

use serde::{Deserialize, Serialize};

/// An inclusive range, written `MIN:MAX`.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Bounds<T> {
    /// The lower end.
    pub min: T,
    /// The upper end.
    pub max: T,
}

impl Bounds<f64> {
    pub(crate) fn width(self) -> f64 {
        self.max - self.min
    }

    pub(crate) fn contains(self, number: f64) -> bool {
        (self.min..=self.max).contains(&number)
    }
}

impl From<[f64; 2]> for Bounds<f64> {
    fn from([min, max]: [f64; 2]) -> Self {
        Self { min, max }
    }
}

impl From<Bounds<f64>> for [f64; 2] {
    fn from(bounds: Bounds<f64>) -> Self {
        [bounds.min, bounds.max]
    }
}

impl<T: FromStr> FromStr for Bounds<T> {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let ends = text
            .split_once(':')
            .and_then(|(min, max)| min.trim().parse().ok().zip(max.trim().parse().ok()));
        ends.map(|(min, max)| Self { min, max })
            .ok_or_else(|| format!("expected MIN:MAX, not {text:?}"))
    }
}

impl<T: fmt::Display> fmt::Display for Bounds<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}:{}", self.min, self.max)
    }
}

impl<T: fmt::Display> Serialize for Bounds<T> {
    fn serialize<S: serde::Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.collect_str(self)
    }
}

impl<'de, T: FromStr> Deserialize<'de> for Bounds<T> {
    fn deserialize<D: serde::Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        String::deserialize(deserializer)?
            .parse()
            .map_err(serde::de::Error::custom)
    }
}

/// Evenly spaced numbers over a range, ends included, about `step` apart but no more than `most`.
pub(crate) fn grid(range: Bounds<f64>, step: f64, most: usize) -> Vec<f64> {
    const LEAST_STEPS: usize = 20;
    // The small margin keeps rounding in the times from changing the count.
    let steps = ((range.width() / step - 1e-6).ceil() as usize).clamp(LEAST_STEPS, most);
    (0..=steps)
        .map(|index| (range.min + range.width() * index as f64 / steps as f64).min(range.max))
        .collect()
}
