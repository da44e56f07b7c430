//! The paper's K-V: the kernel method without evolution (Cuevas-Tello et al. 2006).
//!
//! k and the threshold λ on the singular values are those with the least cross-validated error on
//! average over the range. The delay then minimises Q, or the plain squared error.

use nalgebra::DMatrix;
use rayon::prelude::*;
use serde_json::{Value, json};

use super::basis::Shape;
use super::design::Design;
use super::evolved::admit;
use super::model::{Genes, LinearModel};
use super::scores::{Loss, score};
use crate::data::Pair;
use crate::methods::baselines::{Baseline, Statistic};
use crate::methods::kernel::search::neighbour_bounds;
use crate::{FitError, KvLoss, Settings};

/// The paper's values of λ.
const THRESHOLDS: [f64; 6] = [1e-1, 1e-2, 1e-3, 1e-4, 1e-5, 1e-6];
/// The delays that the cross-validation is averaged over.
const TRIAL_DELAYS: usize = 11;

pub(crate) const KV: Baseline<Unevolved> = Baseline("kv", Unevolved::new);

pub(crate) struct Unevolved {
    pub(super) design: Design,
    pub(super) neighbours: usize,
    pub(super) threshold: f64,
    pub(super) loss: KvLoss,
}

fn shape(pair: &Pair, delay: f64, neighbours: usize) -> Shape {
    Shape {
        delay,
        neighbours,
        offset: pair.offset.given(),
    }
}

impl Unevolved {
    fn new(pair: &Pair, settings: &Settings) -> Self {
        let (design, (least, most)) = (Design::new(&pair.images), neighbour_bounds(pair, settings));
        let errors = |neighbours: usize| {
            let mut errors = THRESHOLDS.map(|threshold| (0.0, neighbours, threshold));
            for trial in 0..TRIAL_DELAYS {
                let delay =
                    pair.range.min + pair.range.width() * trial as f64 / (TRIAL_DELAYS - 1) as f64;
                let scores = score(&design, shape(pair, delay, neighbours), Loss::FastCv, 0);
                errors.iter_mut().for_each(|(error, _, threshold)| {
                    *error += scores.get(0, scores.rank_above(*threshold))
                });
            }
            errors
        };
        let all: Vec<_> = (least as usize..=most as usize)
            .into_par_iter()
            .flat_map_iter(errors)
            .collect();
        let (_, neighbours, threshold) = all
            .into_iter()
            .min_by(|a, b| a.0.total_cmp(&b.0))
            .unwrap_or((0.0, 1, THRESHOLDS[0]));
        Self {
            design,
            neighbours,
            threshold,
            loss: settings.kv_loss,
        }
    }
}

impl Statistic for Unevolved {
    fn admit(pair: &Pair, settings: &Settings) -> Result<f64, FitError> {
        admit(pair, settings, None)
    }

    fn name(&self) -> &'static str {
        if self.loss == KvLoss::Q {
            "Q"
        } else {
            "squared error (mag²)"
        }
    }

    fn scores(&self, pair: &Pair, delay: f64, data: &DMatrix<f64>) -> Vec<f64> {
        let rows = &self.design.rows;
        let genes = Genes {
            shape: shape(pair, delay, self.neighbours),
            rank: rows.len(),
            degree: 0,
        };
        let weighted = DMatrix::from_fn(data.nrows(), data.ncols(), |row, column| {
            data[(row, column)] / rows[row].error
        });
        let residuals =
            LinearModel::above(&self.design, genes, self.threshold).residuals(&weighted);
        let size = |row: &super::design::Row| {
            if self.loss == KvLoss::Q {
                1.0
            } else {
                row.error
            }
        };
        residuals
            .column_iter()
            .map(|column| {
                column
                    .iter()
                    .zip(rows)
                    .map(|(residual, row)| (residual * size(row)).powi(2))
                    .sum()
            })
            .collect()
    }

    fn parameters(&self) -> Value {
        json!({ "kernel_neighbours": self.neighbours, "threshold": self.threshold })
    }
}
