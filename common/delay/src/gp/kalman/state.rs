//! The mean and the covariance of the filter's states, with one system in each SIMD lane.
//!
//! The covariance of the decaying states is kept as its difference from the stationary one, which
//! only shrinks with time. So the update by one observation, the step in time and the
//! cross-covariance with the next observation take a single sweep over the upper triangle.

use pulp::Simd;

use crate::lanes::Lanes;

/// What is kept of one state.
#[derive(Clone, Copy)]
#[repr(C, align(64))]
pub(super) struct Column<S: Simd> {
    pub mean: Lanes<S>,
    /// Its cross-covariance with the last observation, which is not yet taken in, and with the next.
    pub last: Lanes<S>,
    pub cross: Lanes<S>,
    /// Its factor in the next observation.
    pub loading: Lanes<S>,
    /// The share that the gap before the next observation leaves of it; or for a walk, the variance that it adds.
    pub change: Lanes<S>,
}

impl<S: Simd> Column<S> {
    #[inline(always)]
    pub fn filled(zero: Lanes<S>) -> Self {
        Self {
            mean: zero,
            last: zero,
            cross: zero,
            loading: zero,
            change: zero,
        }
    }
}

/// One column of two rows of the covariance. Rows are swept in pairs, which halves the traffic with memory.
#[derive(Clone, Copy)]
#[repr(align(64))]
pub(super) struct Entry<S: Simd>(pub [Lanes<S>; 2]);

/// The entries of so many states: each pair of rows, from its diagonal on.
pub(super) const fn entries(size: usize) -> usize {
    size * (size + 2) / 4
}

/// The entry that holds a state's variance, and its side of it.
#[inline(always)]
pub(super) fn diagonal(size: usize, state: usize) -> (usize, usize) {
    (
        entries(size) - entries(size - state / 2 * 2) + state % 2,
        state % 2,
    )
}

/// Takes in the last observation, given its residual and its inverse variance; moves on to the next;
/// and adds the states' share to each cross-covariance with that. The numbers of states and of
/// decaying ones are even. The first `UNROLLED` rows, up to ten, get code of their own.
#[inline(always)]
pub(super) fn sweep<S: Simd, const UNROLLED: usize>(
    columns: &mut [Column<S>],
    covariance: &mut [Entry<S>],
    decaying: usize,
    residual: Lanes<S>,
    weight: Lanes<S>,
) {
    let (size, weight) = (columns.len(), -weight);
    let (mut row, mut start) = (0, 0);
    macro_rules! next_rows {
        () => {{
            sweep_rows(&mut columns[row..], &mut covariance[start..][..size - row], decaying.saturating_sub(row), residual, weight);
            (row, start) = (row + 2, start + size - row);
        }};
        ($($row:literal)*) => { $(if $row < UNROLLED { next_rows!() })* };
    }
    next_rows!(0 2 4 6 8);
    while row < size {
        next_rows!();
    }
}

/// Sweeps the first two rows of what is left of the triangle. `weight` is negated.
#[inline(always)]
fn sweep_rows<S: Simd>(
    columns: &mut [Column<S>],
    entries: &mut [Entry<S>],
    decaying: usize,
    residual: Lanes<S>,
    weight: Lanes<S>,
) {
    let size = entries.len();
    let columns = &mut columns[..size];
    let (upper, lower) = (columns[0], columns[1]);
    let gains = [upper.last * weight, lower.last * weight];
    let (loadings, own) = ([upper.loading, lower.loading], [upper.change, lower.change]);
    let mut means = [
        gains[0].mul_sub_from(residual, upper.mean),
        gains[1].mul_sub_from(residual, lower.mean),
    ];
    let mut block = [
        gains[0].mul_add(upper.last, entries[0].0[0]),
        gains[0].mul_add(lower.last, entries[1].0[0]),
        gains[1].mul_add(lower.last, entries[1].0[1]),
    ];
    if decaying > 0 {
        means = [means[0] * own[0], means[1] * own[1]];
        block = [
            block[0] * (own[0] * own[0]),
            block[1] * (own[0] * own[1]),
            block[2] * (own[1] * own[1]),
        ];
    } else {
        block = [block[0] + own[0], block[1], block[2] + own[1]];
    }
    (columns[0].mean, columns[1].mean) = (means[0], means[1]);
    (entries[0].0[0], entries[1].0) = (block[0], [block[1], block[2]]);
    let mut sums = [
        block[1].mul_add(loadings[1], block[0].mul_add(loadings[0], upper.cross)),
        block[2].mul_add(loadings[1], block[1].mul_add(loadings[0], lower.cross)),
    ];
    let mut place = 2;
    macro_rules! sweep_up_to {
        ($end:expr, |$entry:ident, $side:pat_param, $column:pat_param| $moved:expr) => {
            while place < $end {
                let (column, entry) = (&mut columns[place], &mut entries[place].0);
                let mut cross = column.cross;
                for side in 0..2 {
                    let ($entry, $side, $column) = (
                        gains[side].mul_add(column.last, entry[side]),
                        side,
                        &*column,
                    );
                    entry[side] = $moved;
                    sums[side] = entry[side].mul_add(column.loading, sums[side]);
                    cross = entry[side].mul_add(loadings[side], cross);
                }
                column.cross = cross;
                place += 1;
            }
        };
    }
    if decaying > 0 {
        sweep_up_to!(decaying.min(size), |entry, side, column| entry
            * (own[side] * column.change));
        sweep_up_to!(size, |entry, side, _| entry * own[side]);
    } else {
        sweep_up_to!(size, |entry, _, _| entry);
    }
    (columns[0].cross, columns[1].cross) = (sums[0], sums[1]);
}
