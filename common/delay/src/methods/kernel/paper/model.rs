//! The fit at one choice of all the genes, as a linear map from data to residuals.

use nalgebra::DMatrix;
use pulp::{Arch, Simd, WithSimd};

use super::basis::{Basis, Shape};
use super::design::{Design, Row};

/// A value for every gene.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Genes {
    pub shape: Shape,
    /// The paper's θ.
    pub rank: usize,
    /// The degree of the microlensing trend.
    pub degree: usize,
}

/// The model's orthonormal columns. They do not depend on the data, so many noisy copies of the
/// data can share them.
pub(crate) struct LinearModel<'a> {
    design: &'a Design,
    columns: DMatrix<f64>,
}

/// The model's columns over some rows, of which the first are fitted, without singular values
/// below a threshold.
struct Building<'a> {
    rows: &'a [Row],
    fitted: usize,
    genes: Genes,
    threshold: f64,
}

impl WithSimd for Building<'_> {
    type Output = DMatrix<f64>;

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) -> DMatrix<f64> {
        let (
            Self {
                rows,
                fitted,
                genes,
                threshold,
            },
            mut basis,
        ) = (self, Basis::default());
        basis.build(simd, rows, fitted, genes.shape);
        for degree in 1..=genes.degree {
            basis.add_trend(simd, rows, degree);
        }
        let rank = genes.rank.min(
            basis
                .svd
                .values
                .partition_point(|&value| value >= threshold),
        );
        let width = basis.columns.width().min(basis.free_terms + rank);
        DMatrix::from_column_slice(
            rows.len(),
            width,
            &basis.columns.numbers[..rows.len() * width],
        )
    }
}

/// The fitted model's value at some further rows.
pub(crate) fn predict(design: &Design, genes: Genes, asked: impl Iterator<Item = Row>) -> Vec<f64> {
    let (rows, fitted): (Vec<Row>, _) = (
        design.rows.iter().copied().chain(asked).collect(),
        design.rows.len(),
    );
    let columns = Arch::new().dispatch(Building {
        rows: &rows,
        fitted,
        genes,
        threshold: 0.0,
    });
    let data = DMatrix::from_iterator(
        fitted,
        1,
        design.rows.iter().map(|row| genes.shape.weighted(row)),
    );
    let values = &columns * (columns.rows(0, fitted).transpose() * data);
    let offset = |row: &Row| f64::from(row.trails) * genes.shape.offset.unwrap_or(0.0);
    rows.iter()
        .zip(values.iter())
        .skip(fitted)
        .map(|(row, value)| value * row.error - offset(row))
        .collect()
}

impl<'a> LinearModel<'a> {
    pub fn new(design: &'a Design, genes: Genes) -> Self {
        Self::above(design, genes, 0.0)
    }

    /// The same, keeping no singular value below `threshold`: the paper's λ.
    pub fn above(design: &'a Design, genes: Genes, threshold: f64) -> Self {
        Self {
            design,
            columns: Arch::new().dispatch(Building {
                rows: &design.rows,
                fitted: design.rows.len(),
                genes,
                threshold,
            }),
        }
    }

    /// The number of fitted coefficients.
    pub fn terms(&self) -> usize {
        self.columns.ncols()
    }

    /// What the fit leaves of each column of weighted data.
    pub fn residuals(&self, data: &DMatrix<f64>) -> DMatrix<f64> {
        data - &self.columns * (self.columns.transpose() * data)
    }

    /// The fast cross-validation of each column of weighted data.
    pub fn cross_validate(&self, data: &DMatrix<f64>) -> Vec<f64> {
        let (residuals, rows) = (self.residuals(data), &self.design.rows);
        let mut scores = vec![0.0; data.ncols()];
        for fold in 0..self.design.folds {
            let held: Vec<usize> = (0..rows.len())
                .filter(|&row| rows[row].fold == fold)
                .collect();
            let part = self.columns.select_rows(&held);
            let Some(factor) =
                (DMatrix::identity(held.len(), held.len()) - &part * part.transpose()).cholesky()
            else {
                return vec![f64::INFINITY; data.ncols()];
            };
            for (score, errors) in scores
                .iter_mut()
                .zip((factor.inverse() * residuals.select_rows(&held)).column_iter())
            {
                let squares: f64 = errors
                    .iter()
                    .zip(&held)
                    .map(|(error, &row)| (error * rows[row].error).powi(2))
                    .sum();
                *score += squares / (held.len() * self.design.folds) as f64;
            }
        }
        scores
    }
}
