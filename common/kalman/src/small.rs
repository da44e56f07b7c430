//! Small vectors and square matrices, with another in each SIMD lane. Every function must inline, as those of
//! [`Lanes`] do, which is why the loops are plain.

use nalgebra::{SMatrix, SVector};
use pulp::Simd;

use super::lanes::Lanes;

/// One vector in each lane.
pub type Vector<S, const N: usize> = [Lanes<S>; N];
/// Row by row.
pub type Matrix<S, const N: usize> = [Vector<S, N>; N];

/// An array of so many entries, from an expression in the place of each.
#[macro_export]
macro_rules! each {
    ($count:expr, |$place:pat_param| $entry:expr) => {
        $crate::small::filled::<_, { $count }>(
            #[inline(always)]
            |$place: usize| $entry,
        )
    };
    ($count:expr, |$row:pat_param, $column:pat_param| $entry:expr) => {
        $crate::each!($count, |$row| $crate::each!($count, |$column| $entry))
    };
}
pub use each;

/// What [`each`] expands to. `std::array::from_fn` does not always inline.
#[inline(always)]
pub fn filled<T: Copy, const N: usize>(entry: impl Fn(usize) -> T) -> [T; N] {
    let (mut all, mut place) = ([entry(0); N], 1);
    while place < N {
        all[place] = entry(place);
        place += 1;
    }
    all
}

/// The dot product in each lane.
#[inline(always)]
pub fn dot<S: Simd, const N: usize>(first: &Vector<S, N>, second: &Vector<S, N>) -> Lanes<S> {
    let mut sum = first[0] * second[0];
    for place in 1..N {
        sum = first[place].mul_add(second[place], sum);
    }
    sum
}

/// The matrix product in each lane.
#[inline(always)]
pub fn product<S: Simd, const N: usize>(
    first: &Matrix<S, N>,
    second: &Matrix<S, N>,
) -> Matrix<S, N> {
    each!(N, |row, column| dot(
        &first[row],
        &each!(N, |inner| second[inner][column])
    ))
}

/// The unit matrix in each lane.
#[inline(always)]
pub fn identity<S: Simd, const N: usize>(simd: S) -> Matrix<S, N> {
    each!(N, |row, column| Lanes::splat(
        simd,
        f64::from(row == column)
    ))
}

/// Of a positive definite matrix, by Gauss and Jordan.
#[inline(always)]
pub fn inverse<S: Simd, const N: usize>(mut matrix: Matrix<S, N>) -> Matrix<S, N> {
    let (zero, one) = (matrix[0][0].like(0.0), matrix[0][0].like(1.0));
    for pivot in 0..N {
        let scale = one / std::mem::replace(&mut matrix[pivot][pivot], one);
        let own = each!(N, |column| matrix[pivot][column] * scale);
        for row in &mut matrix {
            let factor = std::mem::replace(&mut row[pivot], zero);
            *row = each!(N, |column| factor.mul_sub_from(own[column], row[column]));
        }
        matrix[pivot] = own;
    }
    matrix
}

/// A covariance as a correlation.
#[inline(always)]
pub fn normalised<S: Simd, const N: usize>(covariance: &Matrix<S, N>) -> Matrix<S, N> {
    let scales = each!(N, |place| covariance[0][0].like(1.0)
        / covariance[place][place].sqrt());
    each!(N, |row, column| covariance[row][column]
        * (scales[row] * scales[column]))
}

/// The vector of the first lane.
pub fn first_vector<S: Simd, const N: usize>(vector: &Vector<S, N>) -> SVector<f64, N> {
    SVector::from_fn(|place, _| vector[place].lane(0))
}

/// The matrix of the first lane.
pub fn first_matrix<S: Simd, const N: usize>(matrix: &Matrix<S, N>) -> SMatrix<f64, N, N> {
    SMatrix::from_fn(|row, column| matrix[row][column].lane(0))
}
