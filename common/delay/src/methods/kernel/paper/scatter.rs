//! The kernel method's error bar: Monte Carlo over the noise.

use lenslag_evolve::Stream;
use nalgebra::DMatrix;
use rand::RngExt;
use rand_distr::StandardNormal;
use rayon::prelude::*;

use super::basis::Shape;
use super::landscape::Landscape;
use super::model::{Genes, LinearModel};
use crate::Bounds;
use crate::numerics::profile::robust_scatter;

/// Noisy copies of the data.
const DRAWS: usize = 200;
/// Trial delays on each side of the best one.
const STEPS: i32 = 8;

/// The root mean square by which the best delay moves when noise is added to the data.
///
/// The noise is that of the error bars, scaled up if the fit's residuals are larger. The trial
/// delays start within `reach` of the best one, and spread or close in until they suit the scatter.
pub(crate) fn of_delay(
    landscape: &Landscape,
    genes: Genes,
    range: Bounds<f64>,
    mut reach: f64,
    stream: Stream,
) -> f64 {
    let design = &landscape.design;
    let rows = design.rows.len();
    let data = DMatrix::from_iterator(
        rows,
        1,
        design.rows.iter().map(|row| genes.shape.weighted(row)),
    );
    let best = LinearModel::new(design, genes);
    let noise = (best.residuals(&data).norm_squared() / (rows - best.terms()).max(1) as f64)
        .sqrt()
        .max(1.0);
    let mut random = stream.random();
    let copies = DMatrix::from_fn(rows, DRAWS, |row, _| {
        data[row] + noise * random.sample::<f64, _>(StandardNormal)
    });

    let mut scatter = range.width();
    for _ in 0..4 {
        let step = reach / f64::from(STEPS);
        let trials: Vec<f64> = (-STEPS..=STEPS)
            .map(|index| f64::from(index) * step)
            .filter(|shift| (range.min..=range.max).contains(&(genes.shape.delay + shift)))
            .collect();
        let at = |shift: &f64| Genes {
            shape: Shape {
                delay: genes.shape.delay + shift,
                ..genes.shape
            },
            ..genes
        };
        let scores: Vec<Vec<f64>> = trials
            .par_iter()
            .map(|shift| LinearModel::new(design, at(shift)).cross_validate(&copies))
            .collect();
        let penalties: Vec<f64> = trials
            .iter()
            .map(|shift| landscape.penalty(genes.shape.delay + shift))
            .collect();
        let fitness = |trial: usize, draw: usize| scores[trial][draw] * penalties[trial];
        let moved = |draw| {
            (0..trials.len())
                .min_by(|&a, &b| fitness(a, draw).total_cmp(&fitness(b, draw)))
                .map_or(0.0, |best| trials[best])
        };
        scatter = robust_scatter((0..DRAWS).map(moved).collect()).max(step / 12_f64.sqrt());
        if (0.12 * reach..0.4 * reach).contains(&scatter) {
            break;
        }
        reach = (4.5 * scatter).min(range.width());
    }
    scatter
}
