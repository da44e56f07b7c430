//! An orthonormal basis whose leading columns span the model of every rank θ.

use pulp::Simd;

use super::design::{Kernels, Row};
use super::svd::{Columns, Svd};
use lenslag_kalman::lanes::{add_scaled, dot};

/// The genes that a decomposition depends on, and whether the offset is solved for.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Shape {
    pub delay: f64,
    /// The paper's k.
    pub neighbours: usize,
    /// The paper's M in magnitudes, or `None` if it is a free term.
    pub offset: Option<f64>,
}

impl Shape {
    /// A row's datum over its error bar.
    pub fn weighted(&self, row: &Row) -> f64 {
        (row.value
            + if row.trails {
                self.offset.unwrap_or(0.0)
            } else {
                0.0
            })
            / row.error
    }
}

/// The unregularised terms, then the left singular vectors of the kernels with those taken out.
///
/// The columns are orthonormal over the first `fitted` rows, and only carried on over the rest.
#[derive(Default)]
pub(crate) struct Basis {
    pub columns: Columns,
    /// How many columns come before the singular vectors.
    pub free_terms: usize,
    fitted: usize,
    pub svd: Svd,
    kernels: Kernels,
    matrix: Columns,
    term: Vec<f64>,
}

impl Basis {
    #[inline(always)]
    pub fn build<S: Simd>(&mut self, simd: S, rows: &[Row], fitted: usize, shape: Shape) {
        (self.free_terms, self.fitted) = (0, fitted);
        self.columns.reset(rows.len(), 0);
        if shape.offset.is_none() {
            self.add_term(
                simd,
                rows.iter().map(|row| f64::from(!row.trails) / row.error),
            );
            self.add_trend(simd, rows, 0);
        }
        self.kernels.fill(
            simd,
            rows,
            fitted,
            shape.delay,
            shape.neighbours,
            &mut self.matrix,
        );
        let mut squares = 0.0;
        for column in self.matrix.iter_mut() {
            squares += dot(simd, &column[..fitted], column);
            // Twice, or rounding would leave more of the terms than the smallest vectors hold.
            for term in self.columns.iter().chain(self.columns.iter()) {
                let along = dot(simd, &term[..fitted], column);
                add_scaled(simd, column, -along, term);
            }
        }
        let floor = squares.sqrt() * fitted as f64 * f64::EPSILON;
        self.svd
            .extend(simd, &mut self.matrix, fitted, floor, &mut self.columns);
    }

    /// Adds the power `degree` of time to the trailing image's microlensing.
    #[inline(always)]
    pub fn add_trend<S: Simd>(&mut self, simd: S, rows: &[Row], degree: usize) {
        self.add_term(
            simd,
            rows.iter()
                .map(|row| f64::from(row.trails) * row.phase.powi(degree as i32) / row.error),
        );
    }

    /// Adds a free term to the model of every rank, with no new decomposition: one rotation for
    /// each singular vector keeps the columns orthonormal.
    #[inline(always)]
    fn add_term<S: Simd>(&mut self, simd: S, values: impl Iterator<Item = f64>) {
        let (fitted, height) = (self.fitted, self.columns.height);
        let term = &mut self.term;
        term.clear();
        term.extend(values);
        let (free, singular) = self.columns.numbers.split_at_mut(self.free_terms * height);
        for column in free.chunks_exact(height).chain(free.chunks_exact(height)) {
            let along = dot(simd, &column[..fitted], term);
            add_scaled(simd, term, -along, column);
        }
        if !normalise(simd, term, fitted) {
            return;
        }
        // The new column goes in first; `rest` is then what the columns so far leave of it.
        term.extend_from_within(..);
        let rest = &mut term[height..];
        let mut kept = free.len();
        for column in singular.chunks_exact_mut(height) {
            let along = dot(simd, &column[..fitted], rest);
            if along.abs() > 1.0 - 1e-10 {
                break;
            }
            let scale = 1.0 / (1.0 - along * along).sqrt();
            for (entry, rest) in column.iter_mut().zip(rest.iter_mut()) {
                (*entry, *rest) = (
                    (*entry - along * *rest) * scale,
                    (*rest - along * *entry) * scale,
                );
            }
            kept += height;
        }
        let place = self.free_terms * height;
        self.columns.numbers.truncate(kept);
        self.columns
            .numbers
            .splice(place..place, term[..height].iter().copied());
        self.free_terms += 1;
    }
}

#[inline(always)]
fn normalise<S: Simd>(simd: S, column: &mut [f64], fitted: usize) -> bool {
    let norm = dot(simd, &column[..fitted], column).sqrt();
    for entry in column.iter_mut() {
        *entry /= norm;
    }
    norm > 0.0
}
