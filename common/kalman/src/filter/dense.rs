//! The recursion for any system, in which every observation reads every state.
//!
//! The update by one observation, the step in time and the cross-covariance with the next
//! observation take a single sweep over the upper triangle of the covariance.

use pulp::Simd;

use super::recursion::{CHUNK, Chunk, Innovation, Recursion};
use super::system::System;
use crate::lanes::Lanes;
use crate::real::Real;

/// What is kept of one state.
#[derive(Clone, Copy)]
#[repr(C, align(64))]
pub(super) struct Column<S: Simd, R: Real> {
    mean: Lanes<S, R>,
    /// Its cross-covariance with the last observation, which is not yet taken in, and with the next.
    last: Lanes<S, R>,
    cross: Lanes<S, R>,
    /// Its factor in the next observation.
    loading: Lanes<S, R>,
    /// The share that the gap before the next observation leaves of it; or for a walk, the variance that it adds.
    change: Lanes<S, R>,
}

impl<S: Simd, R: Real> Column<S, R> {
    #[inline(always)]
    pub fn filled(zero: Lanes<S, R>) -> Self {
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
pub(super) struct RowPair<S: Simd, R: Real>(pub [Lanes<S, R>; 2]);

/// The entries of so many states: each pair of rows, from its diagonal on.
pub(super) const fn entries(size: usize) -> usize {
    size * (size + 2) / 4
}

/// The numbers of decaying states and of all, with the idle ones that make both kinds even.
pub(super) fn shape(system: &System) -> [usize; 2] {
    let decaying = system.decaying.len().next_multiple_of(2);
    [decaying, decaying + system.walks.len().next_multiple_of(2)]
}

/// What the recursion needs to know of one system in each lane.
pub(super) struct Table<S: Simd, R: Real> {
    /// For each series: its loading on each state, the stationary covariance of each decaying
    /// state with it, and its factor on the noise.
    rows: Vec<Lanes<S, R>>,
    /// For each walk: its first variance, and its diffusion.
    walks: Vec<[Lanes<S, R>; 2]>,
    /// The column of each of the system's states.
    columns: Vec<usize>,
}

impl<S: Simd, R: Real> Table<S, R> {
    /// It is given `zero` so that it needs no arithmetic on lanes, and need not inline.
    #[inline(never)]
    pub fn new(zero: Lanes<S, R>, systems: &[&System]) -> Self {
        let (first, [decaying, size]) = (systems[0], shape(systems[0]));
        let columns: Vec<usize> = (0..first.decaying.len())
            .chain(decaying..)
            .take(first.size())
            .collect();
        let length = size + decaying + 1;
        let mut rows = vec![zero; first.noise.len() * length];
        let mut walks = vec![[zero; 2]; size - decaying];
        for (lane, system) in systems.iter().enumerate() {
            for (series, state, loading) in system.loadings() {
                *rows[series * length + columns[state]].lane_mut(lane) += R::of(loading);
            }
            for (row, &noise) in rows.chunks_exact_mut(length).zip(&system.noise) {
                for (state, other, covariance) in system.stationary() {
                    let share = R::of(covariance) * row[other].lane(lane);
                    *row[size + state].lane_mut(lane) += share;
                }
                *row[length - 1].lane_mut(lane) = R::of(noise);
            }
            for ([initial, diffusion], walk) in walks.iter_mut().zip(&system.walks) {
                (*initial.lane_mut(lane), *diffusion.lane_mut(lane)) =
                    (R::of(walk.initial), R::of(walk.diffusion));
            }
        }
        Self {
            rows,
            walks,
            columns,
        }
    }
}

/// The recursion on systems of one [`shape`]. The first `UNROLLED` rows, up to ten, get code of their own.
pub(super) struct Dense<'a, S: Simd, R: Real, const UNROLLED: usize> {
    table: &'a Table<S, R>,
    decaying: usize,
    columns: &'a mut [Column<S, R>],
    covariance: &'a mut [RowPair<S, R>],
    /// Of the last observation, which is not yet taken in.
    residual: Lanes<S, R>,
    weight: Lanes<S, R>,
}

impl<'a, S: Simd, R: Real, const UNROLLED: usize> Dense<'a, S, R, UNROLLED> {
    /// The memory must be zero.
    #[inline(always)]
    pub fn new(
        table: &'a Table<S, R>,
        decaying: usize,
        columns: &'a mut [Column<S, R>],
        covariance: &'a mut [RowPair<S, R>],
    ) -> Self {
        let (size, zero) = (columns.len(), columns[0].mean);
        for state in decaying..size {
            let entry = entries(size) - entries(size - state / 2 * 2) + state % 2;
            covariance[entry].0[state % 2] = table.walks[state - decaying][0];
        }
        Self {
            table,
            decaying,
            columns,
            covariance,
            residual: zero,
            weight: zero,
        }
    }
}

impl<S: Simd, R: Real, const UNROLLED: usize> Recursion<S, R> for Dense<'_, S, R, UNROLLED> {
    #[inline(always)]
    fn advance(
        &mut self,
        chunk: Chunk<S, R>,
        innovations: &mut [Innovation<S, R>; CHUNK],
        mut crosses: Option<&mut Vec<f64>>,
    ) {
        let zero = self.weight.like(R::of(0.0));
        let (columns, decaying) = (&mut *self.columns, self.decaying);
        let (size, rows) = (columns.len(), &self.table.rows[..]);
        let series = rows.len() / (size + decaying + 1);
        let (length, walks) = (size + decaying + 1, &self.table.walks[..size - decaying]);
        for (step, (next, innovation)) in chunk.steps.iter().zip(innovations).enumerate() {
            let mut noise = zero;
            for column in &mut *columns {
                (column.last, column.cross, column.loading) = (column.cross, zero, zero);
            }
            for series in next.each_series(series) {
                let row = &rows[series * length..][..length];
                for (column, &loading) in columns.iter_mut().zip(row) {
                    column.loading += next.of_series(series, loading);
                }
                for (column, &stationary) in columns[..decaying].iter_mut().zip(&row[size..]) {
                    column.cross += next.of_series(series, stationary);
                }
                noise += next.of_series(series, row[length - 1]);
            }
            let noise = noise * next.variance;
            for (column, kept) in columns[..decaying].iter_mut().zip(&chunk.kept[..decaying]) {
                column.change = kept[step];
            }
            for (column, &[_, diffusion]) in columns[decaying..].iter_mut().zip(walks) {
                column.change = diffusion * next.gap;
            }
            sweep::<S, R, UNROLLED>(
                columns,
                self.covariance,
                decaying,
                self.residual,
                self.weight,
            );
            // Two sums side by side halve the wait for the last term.
            let (mut means, mut variances) = ([zero; 2], [noise, zero]);
            for pair in columns.as_chunks::<2>().0 {
                for (side, column) in pair.iter().enumerate() {
                    means[side] = column.loading.mul_add(column.mean, means[side]);
                    variances[side] = column.loading.mul_add(column.cross, variances[side]);
                }
            }
            *innovation = Innovation::new(
                next.value - means[0] - means[1],
                variances[0] + variances[1],
                noise,
            );
            (self.residual, self.weight) = (innovation.residual, innovation.weight);
            if let Some(crosses) = &mut crosses {
                for (index, column) in columns.iter().enumerate() {
                    if self.table.columns.binary_search(&index).is_ok() {
                        crosses.push(column.cross.lane(0).into());
                    }
                }
            }
        }
    }
}

/// Takes in the last observation, given its residual and its inverse variance; moves on to the next;
/// and adds the states' share to each cross-covariance with that.
#[inline(always)]
fn sweep<S: Simd, R: Real, const UNROLLED: usize>(
    columns: &mut [Column<S, R>],
    covariance: &mut [RowPair<S, R>],
    decaying: usize,
    residual: Lanes<S, R>,
    weight: Lanes<S, R>,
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
fn sweep_rows<S: Simd, R: Real>(
    columns: &mut [Column<S, R>],
    entries: &mut [RowPair<S, R>],
    decaying: usize,
    residual: Lanes<S, R>,
    weight: Lanes<S, R>,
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
