//! The singular value decomposition of a kernel matrix, up to its numerical rank.
//!
//! Wide kernels make a matrix of low rank. A pivoted QR that stops at that rank leaves a small
//! factor for the general routine. Going through KᵀK would be quicker still, but would lose the
//! small singular values that noise-free data need.

use nalgebra::{DMatrix, DMatrixView};
use pulp::Simd;

use lenslag_kalman::lanes::{add_scaled, dot};

/// A matrix stored by columns.
#[derive(Clone, Default)]
pub(crate) struct Columns {
    pub height: usize,
    pub numbers: Vec<f64>,
}

impl Columns {
    /// Makes it a zero matrix of this size, keeping its memory.
    pub fn reset(&mut self, height: usize, width: usize) {
        self.height = height;
        self.numbers.clear();
        self.numbers.resize(height * width, 0.0);
    }

    pub fn width(&self) -> usize {
        self.numbers.len() / self.height.max(1)
    }

    pub fn iter(&self) -> std::slice::ChunksExact<'_, f64> {
        self.numbers.chunks_exact(self.height)
    }

    pub fn iter_mut(&mut self) -> std::slice::ChunksExactMut<'_, f64> {
        self.numbers.chunks_exact_mut(self.height)
    }
}

/// The buffers of a decomposition, and its singular values.
#[derive(Default)]
pub(crate) struct Svd {
    /// Largest first, down to the numerical rank.
    pub values: Vec<f64>,
    /// The square of what is left of each column, and of what was left when that was last summed.
    norms: Vec<[f64; 2]>,
    diagonal: Vec<f64>,
    /// Rᵀ, and its left and right singular vectors.
    factor: Columns,
    left: Columns,
    right: Columns,
}

impl Svd {
    /// Appends the left singular vectors of the first `fitted` rows of `matrix` to `basis`.
    ///
    /// The other rows take no part, but each vector is carried on over them as the same
    /// combination of columns. Singular values below `floor` are rounding error. `matrix` is used up.
    #[inline(always)]
    pub fn extend<S: Simd>(
        &mut self,
        simd: S,
        matrix: &mut Columns,
        fitted: usize,
        floor: f64,
        basis: &mut Columns,
    ) {
        self.triangulate(simd, matrix, fitted, floor);
        let (steps, height) = (self.diagonal.len(), matrix.height);
        self.factor.reset(matrix.width(), steps);
        for (step, row) in self.factor.iter_mut().enumerate() {
            row[step] = self.diagonal[step];
            for (entry, column) in row.iter_mut().zip(matrix.iter()).skip(step + 1) {
                *entry = column[step];
            }
        }
        self.decompose_factor(fitted < height, floor);
        for (index, (&value, small)) in self
            .values
            .iter()
            .zip(self.right.numbers.chunks_exact(steps.max(1)))
            .enumerate()
        {
            let start = basis.numbers.len();
            basis.numbers.extend_from_slice(small);
            basis.numbers.resize(start + height, 0.0);
            let (vector, carried) = basis.numbers[start..].split_at_mut(fitted);
            for (step, column) in matrix.iter().enumerate().take(steps).rev() {
                reflect(simd, &column[step..fitted], &mut vector[step..]);
            }
            if !carried.is_empty() {
                for (column, weight) in matrix
                    .iter()
                    .zip(&self.left.numbers[index * self.left.height..])
                {
                    add_scaled(simd, carried, weight / value, &column[fitted..]);
                }
            }
        }
    }

    /// Householder QR with column pivoting, until what is left is below `floor`.
    /// Each reflector takes the place of the entries that it zeroes.
    #[inline(always)]
    fn triangulate<S: Simd>(&mut self, simd: S, matrix: &mut Columns, fitted: usize, floor: f64) {
        let height = matrix.height;
        self.diagonal.clear();
        self.norms.clear();
        for column in matrix.iter() {
            self.norms.push([dot(simd, &column[..fitted], column); 2]);
        }
        for step in 0..matrix.width().min(fitted) {
            let mut pivot = step;
            for other in step + 1..self.norms.len() {
                pivot = if self.norms[other][0] > self.norms[pivot][0] {
                    other
                } else {
                    pivot
                };
            }
            let (done, rest) = matrix.numbers.split_at_mut((step + 1) * height);
            let column = &mut done[step * height..];
            if pivot != step {
                column.swap_with_slice(&mut rest[(pivot - step - 1) * height..][..height]);
                self.norms.swap(step, pivot);
            }
            let reflector = &mut column[step..fitted];
            let norm = dot(simd, reflector, reflector).sqrt();
            if norm.is_nan() || norm <= 0.1 * floor {
                break;
            }
            let diagonal = -norm.copysign(reflector[0]);
            reflector[0] -= diagonal;
            let scale = 1.0 / (norm * reflector[0].abs()).sqrt();
            for entry in reflector.iter_mut() {
                *entry *= scale;
            }
            self.diagonal.push(diagonal);
            for (other, norm) in rest
                .chunks_exact_mut(height)
                .zip(&mut self.norms[step + 1..])
            {
                reflect(simd, reflector, &mut other[step..fitted]);
                norm[0] -= other[step] * other[step];
                // Subtraction loses the small norms that matter here, so they are summed afresh in time.
                if norm[0] < 1e-8 * norm[1] {
                    *norm = [dot(simd, &other[step + 1..fitted], &other[step + 1..]); 2];
                }
            }
        }
    }

    #[inline(never)]
    fn decompose_factor(&mut self, with_left: bool, floor: f64) {
        /// Far more than the two or three for each singular value that are usual.
        const MOST_ITERATIONS: usize = 100_000;
        let (height, width) = (self.factor.height, self.diagonal.len());
        self.values.clear();
        let factor = DMatrixView::from_slice(&self.factor.numbers, height, width);
        let found = (width > 0 && factor.sum().is_finite()).then(|| {
            factor
                .into_owned()
                .try_svd(with_left, true, f64::EPSILON, MOST_ITERATIONS)
        });
        let Some(found) = found.flatten() else {
            return;
        };
        self.values.extend(
            found
                .singular_values
                .iter()
                .take_while(|&&value| value > floor),
        );
        let columns = |matrix: Option<DMatrix<f64>>| {
            matrix.map_or_else(Columns::default, |matrix| Columns {
                height: matrix.nrows(),
                numbers: matrix.data.into(),
            })
        };
        (self.left, self.right) = (
            columns(found.u),
            columns(found.v_t.map(|rows| rows.transpose())),
        );
    }
}

/// Applies I − v vᵀ, for a reflector v of length √2.
#[inline(always)]
fn reflect<S: Simd>(simd: S, reflector: &[f64], target: &mut [f64]) {
    let along = dot(simd, reflector, target);
    add_scaled(simd, target, -along, reflector);
}
