//! The rows and the kernels of the paper's linear system.

use pulp::Simd;

use super::svd::Columns;
use lenslag_kalman::lanes::{Lanes, MOST_DOUBLES};
use lenslag_photometry::Curve;

/// The paper's number of blocks: each fold holds out one epoch of each.
pub(crate) const BLOCKS: usize = 5;

/// This many widths from its centre, a kernel is 1e-21 of its height.
const REACH: f64 = 7.0;

/// One observation, as a row of the system.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Row {
    pub time: f64,
    pub value: f64,
    pub error: f64,
    /// Whether it belongs to the delayed image.
    pub trails: bool,
    /// Its time, scaled to run from −1 to 1.
    pub phase: f64,
    pub fold: usize,
    /// Its place within its fold, below twice [`BLOCKS`].
    pub slot: usize,
}

/// The rows of one or two images, and the number of folds.
#[derive(Clone, Debug)]
pub(crate) struct Design {
    pub rows: Vec<Row>,
    pub folds: usize,
}

impl Design {
    pub fn new(images: &[Curve]) -> Self {
        let folds = images
            .iter()
            .map(|image| image.points.len().div_ceil(BLOCKS))
            .max()
            .unwrap_or(1);
        let mut rows = Vec::new();
        for (number, image) in images.iter().enumerate() {
            let (first, last) = image.period();
            rows.extend(image.points.iter().enumerate().map(|(index, point)| Row {
                time: point.time,
                value: point.value,
                error: point.error,
                trails: number == 1,
                phase: 2.0 * (point.time - first) / (last - first) - 1.0,
                fold: index % folds,
                slot: BLOCKS * number + index / folds,
            }));
        }
        Self { rows, folds }
    }
}

/// The paper's ω: the distances to `neighbours` centres on each side, clamped at both ends.
fn width(centres: &[f64], index: usize, neighbours: usize) -> f64 {
    let last = centres.len() - 1;
    (1..=neighbours)
        .map(|step| centres[last.min(index + step)] - centres[index.saturating_sub(step)])
        .sum()
}

/// The buffers that a kernel matrix is built from.
#[derive(Default)]
pub(crate) struct Kernels {
    centres: Vec<f64>,
    times: Vec<f64>,
    weights: Vec<f64>,
    column: Vec<f64>,
}

impl Kernels {
    /// Fills `matrix` with K/σ: one column for each epoch of the leading image among the first
    /// `fitted` rows.
    #[inline(always)]
    pub fn fill<S: Simd>(
        &mut self,
        simd: S,
        rows: &[Row],
        fitted: usize,
        delay: f64,
        neighbours: usize,
        matrix: &mut Columns,
    ) {
        self.centres.clear();
        self.centres.extend(
            rows[..fitted]
                .iter()
                .filter(|row| !row.trails)
                .map(|row| row.time),
        );
        self.centres.dedup();
        self.times.clear();
        self.times.extend(rows.iter().map(|row| {
            if row.trails {
                row.time - delay
            } else {
                row.time
            }
        }));
        self.weights.clear();
        self.weights.extend(rows.iter().map(|row| 1.0 / row.error));
        for buffer in [&mut self.times, &mut self.weights, &mut self.column] {
            buffer.resize(rows.len().next_multiple_of(MOST_DOUBLES), 0.0);
        }
        matrix.reset(rows.len(), self.centres.len());
        for (index, column) in matrix.iter_mut().enumerate() {
            let (centre, sharpness) = (
                self.centres[index],
                1.0 / width(&self.centres, index, neighbours),
            );
            for start in (0..rows.len()).step_by(Lanes::<S>::COUNT) {
                let distance = (Lanes::load(simd, &self.times[start..]) - centre) * sharpness;
                let square = distance * distance;
                // A kernel is local: beyond its reach it is below rounding, and the exponential is spared.
                let is_near = square
                    .like(REACH * REACH)
                    .if_above(square, square.like(1.0), square.like(0.0))
                    .sum()
                    > 0.0;
                let entry = if is_near {
                    (-square).exp() * Lanes::load(simd, &self.weights[start..])
                } else {
                    square.like(0.0)
                };
                entry.store(&mut self.column[start..]);
            }
            column.copy_from_slice(&self.column[..rows.len()]);
        }
    }
}
