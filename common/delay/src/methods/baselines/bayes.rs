//! The posterior of the delay for a Wiener-process source, after Harva and Raychaudhury (2006).
//!
//! The source's steps are normal with variance q Δt. A Kalman filter integrates out the source and
//! the offset, and a sum over a log-uniform grid integrates out q. Unlike theirs, it has Gaussian
//! noise of the stated size, no scale between the images, and no sampler.

use nalgebra::DMatrix;
use serde_json::{Value, json};

use super::statistic::{Baseline, Statistic};
use crate::data::{Merged, Pair};
use lenslag_kalman::statistics::mean;

pub(crate) const BAYES: Baseline<Bayes> = Baseline("bayes", |pair, _| Bayes::new(pair));

/// The prior variance of the first level and of the offset, in magnitudes squared.
const FLAT: f64 = 1e3;

pub(crate) struct Bayes {
    /// The values of q, in magnitudes squared a day.
    pub diffusions: Vec<f64>,
}

/// The negative log likelihood, less ½ ln 2π for each point. The state is the source and the offset.
pub(super) fn filter(
    points: &[Merged],
    values: &[f64],
    diffusion: f64,
    offset_variance: f64,
) -> f64 {
    let (mut mean, [mut source, mut both, mut offset]) = ([0.0; 2], [FLAT, 0.0, offset_variance]);
    let (mut cost, mut last) = (0.0, points.first().map_or(0.0, |point| point.time));
    for point in points {
        source += diffusion * (point.time - std::mem::replace(&mut last, point.time));
        let trails = f64::from(point.trails);
        let link = [source + trails * both, both + trails * offset];
        let expected = (link[0] + trails * link[1]).max(0.0) + point.variance;
        let residual = values[point.row] - mean[0] - trails * mean[1];
        cost += 0.5 * (residual * residual / expected + expected.ln());
        let gain = link.map(|link| link / expected);
        mean = [mean[0] + gain[0] * residual, mean[1] + gain[1] * residual];
        [source, both, offset] = [
            source - gain[0] * link[0],
            both - gain[0] * link[1],
            offset - gain[1] * link[1],
        ];
    }
    cost
}

impl Bayes {
    /// The grid of q spans a factor of 400 around the best value for the first image alone.
    fn new(pair: &Pair) -> Self {
        let (values, mut alone) = (pair.values(), pair.merged(0.0));
        alone.retain(|point| !point.trails);
        let cost = |power: &i32| filter(&alone, values.as_slice(), f64::from(*power).exp(), 0.0);
        let best = (-30..10)
            .min_by(|a, b| cost(a).total_cmp(&cost(b)))
            .unwrap_or(0);
        Self {
            diffusions: (-15..=15)
                .map(|step| (f64::from(best) + 0.2 * f64::from(step)).exp())
                .collect(),
        }
    }
}

impl Statistic for Bayes {
    fn name(&self) -> &'static str {
        "−log posterior"
    }

    fn scores(&self, pair: &Pair, delay: f64, data: &DMatrix<f64>) -> Vec<f64> {
        let (points, offset_variance) = (
            pair.merged(delay),
            if pair.offset.given().is_some() {
                0.0
            } else {
                FLAT
            },
        );
        let marginal = |values: &[f64]| {
            let costs: Vec<f64> = self
                .diffusions
                .iter()
                .map(|&diffusion| filter(&points, values, diffusion, offset_variance))
                .collect();
            let least = costs.iter().copied().fold(f64::INFINITY, f64::min);
            least - mean(costs.iter().map(|cost| (least - cost).exp())).ln()
        };
        data.as_slice()
            .chunks(data.nrows().max(1))
            .map(marginal)
            .collect()
    }

    fn parameters(&self) -> Value {
        json!({ "diffusion": self.diffusions[self.diffusions.len() / 2] })
    }

    fn is_posterior(&self) -> bool {
        true
    }
}
