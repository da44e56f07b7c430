//! Pelt's dispersion spectra (Pelt et al. 1994, 1996).
//!
//! The shifted images are merged, and over pairs of points from different images
//! D² = Σ S W (xₙ − xₘ)² / 2 Σ S W, with W = 1/(σₙ² + σₘ²). D₁² takes neighbours only, with S = 1.
//! D₄,₂² takes every pair closer than δ, with S = 1 − |tₙ − tₘ|/δ.

use nalgebra::DMatrix;
use serde_json::{Value, json};

use super::statistic::{Baseline, Statistic};
use crate::data::Pair;

/// A delay is not scored on fewer pairs than this share of the points: a free offset fits one
/// pair perfectly.
const LEAST_PAIRS: f64 = 0.05;

/// The paper's δ is this many times the cadence of its data.
const DECORRELATION_CADENCES: f64 = 5.0;

pub(crate) const D1: Baseline<Dispersion> = Baseline("d1", |_, _| Dispersion(None));
pub(crate) const D42: Baseline<Dispersion> = Baseline("d42", |pair, settings| {
    let usual = DECORRELATION_CADENCES * pair.cadence();
    Dispersion(settings.decorrelation_length.or(Some(usual)))
});

/// δ in days for D₄,₂², or `None` for D₁².
pub(crate) struct Dispersion(pub Option<f64>);

impl Statistic for Dispersion {
    fn name(&self) -> &'static str {
        "dispersion (mag²)"
    }

    fn scores(&self, pair: &Pair, delay: f64, data: &DMatrix<f64>) -> Vec<f64> {
        let merged = pair.merged(delay);
        let mut links = Vec::new();
        for (index, first) in merged.iter().enumerate() {
            let nearness = |time: f64| {
                self.0
                    .map_or(1.0, |length| 1.0 - (time - first.time) / length)
            };
            let later =
                merged[index + 1..]
                    .iter()
                    .take(if self.0.is_some() { usize::MAX } else { 1 });
            for second in later
                .take_while(|second| nearness(second.time) > 0.0)
                .filter(|second| second.trails != first.trails)
            {
                let (leading, trailing) = (first.row.min(second.row), first.row.max(second.row));
                links.push((
                    leading,
                    trailing,
                    nearness(second.time) / (first.variance + second.variance),
                ));
            }
        }
        if (links.len() as f64) < (LEAST_PAIRS * merged.len() as f64).max(3.0) {
            return vec![f64::INFINITY; data.ncols()];
        }
        let weights: f64 = links.iter().map(|link| link.2).sum();
        let dispersion = |values: &[f64]| {
            let mean = |of: &dyn Fn(f64) -> f64| {
                links
                    .iter()
                    .map(|&(a, b, weight)| weight * of(values[a] - values[b]))
                    .sum::<f64>()
                    / weights
            };
            let offset = if pair.offset.given().is_some() {
                0.0
            } else {
                mean(&|difference| difference)
            };
            0.5 * mean(&|difference| (difference - offset).powi(2))
        };
        data.as_slice()
            .chunks(data.nrows())
            .map(dispersion)
            .collect()
    }

    /// It compares points as if the source stood still between them.
    fn resolution(&self) -> f64 {
        0.25
    }

    fn parameters(&self) -> Value {
        self.0.map_or(
            json!({}),
            |length| json!({ "decorrelation_length": length }),
        )
    }
}
