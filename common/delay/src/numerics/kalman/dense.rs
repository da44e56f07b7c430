//! The recursion for any system, in which every observation reads every state.
//!
//! The update by one observation, the step in time and the cross-covariance with the next
//! observation take a single sweep over the upper triangle of the covariance.

use pulp::Simd;

use super::merge::{CHUNK, Observation};
use super::recursion::{Chunk, Innovation, Recursion};
use super::system::System;
use crate::numerics::lanes::{Lanes, MOST_LANES};

/// What is kept of one state.
#[derive(Clone, Copy)]
#[repr(C, align(64))]
pub(super) struct Column<S: Simd> {
    mean: Lanes<S>,
    /// Its cross-covariance with the last observation, which is not yet taken in, and with the next.
    last: Lanes<S>,
    cross: Lanes<S>,
    /// Its factor in the next observation.
    loading: Lanes<S>,
    /// The share that the gap before the next observation leaves of it; or for a walk, the variance that it adds.
    change: Lanes<S>,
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
pub(super) struct RowPair<S: Simd>(pub [Lanes<S>; 2]);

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
pub(super) struct Table<S: Simd> {
    /// For each series: its loading on each state, the stationary covariance of each decaying
    /// state with it, and its factor on the noise.
    rows: Vec<Lanes<S>>,
    /// For each walk: its first variance, and its diffusion.
    walks: Vec<[Lanes<S>; 2]>,
    /// The column of each of the system's states.
    columns: Vec<usize>,
}

impl<S: Simd> Table<S> {
    /// It is given `zero` so that it needs no arithmetic on lanes, and need not inline.
    #[inline(never)]
    pub fn new(zero: Lanes<S>, systems: &[&System]) -> Self {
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
                *rows[series * length + columns[state]].lane_mut(lane) += loading;
            }
            for (row, &noise) in rows.chunks_exact_mut(length).zip(&system.noise) {
                for (state, other, covariance) in system.stationary() {
                    *row[size + state].lane_mut(lane) += covariance * row[other].lane(lane);
                }
                *row[length - 1].lane_mut(lane) = noise;
            }
            for ([initial, diffusion], walk) in walks.iter_mut().zip(&system.walks) {
                (*initial.lane_mut(lane), *diffusion.lane_mut(lane)) =
                    (walk.initial, walk.diffusion);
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
pub(super) struct Dense<'a, S: Simd, const UNROLLED: usize> {
    table: &'a Table<S>,
    decaying: usize,
    columns: &'a mut [Column<S>],
    covariance: &'a mut [RowPair<S>],
    /// Of the last observation, which is not yet taken in.
    residual: Lanes<S>,
    weight: Lanes<S>,
}

impl<'a, S: Simd, const UNROLLED: usize> Dense<'a, S, UNROLLED> {
    /// The memory must be zero.
    #[inline(always)]
    pub fn new(
        table: &'a Table<S>,
        decaying: usize,
        columns: &'a mut [Column<S>],
        covariance: &'a mut [RowPair<S>],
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

impl<S: Simd, const UNROLLED: usize> Recursion<S> for Dense<'_, S, UNROLLED> {
    #[inline(always)]
    fn advance(
        &mut self,
        chunk: Chunk<S>,
        innovations: &mut [Innovation<S>; CHUNK],
        mut crosses: Option<&mut Vec<f64>>,
    ) {
        let (simd, zero) = (self.weight.simd(), self.weight.like(0.0));
        let (columns, decaying) = (&mut *self.columns, self.decaying);
        let (size, rows) = (columns.len(), &self.table.rows[..]);
        let (length, walks) = (size + decaying + 1, &self.table.walks[..size - decaying]);
        for (step, (event, innovation)) in chunk.events.iter().zip(innovations).enumerate() {
            // Sets the loadings and the stationary cross-covariances, and gives the value and the noise.
            macro_rules! observe {
                (|$entry:ident| $read:expr, |$field:ident| $of:expr) => {{
                    for ($entry, column) in columns.iter_mut().enumerate() {
                        column.last = column.cross;
                        column.loading = $read;
                    }
                    for ($entry, column) in (size..).zip(&mut columns[..decaying]) {
                        column.cross = $read;
                    }
                    let ($entry, $field) = (size + decaying, |one: &Observation| one.variance);
                    let (noise, $field) = ($of * $read, |one: &Observation| one.value);
                    ($of, noise)
                }};
            }
            let row = |lane: usize| &rows[event.observation[lane].series * length..][..length];
            let (value, noise) = if chunk.in_step {
                let row = row(0);
                observe!(|entry| row[entry], |field| zero
                    .like(field(event.observation[0])))
            } else {
                let mut rows = [row(0); MOST_LANES];
                (1..Lanes::<S>::COUNT).for_each(|lane| rows[lane] = row(lane));
                observe!(|entry| Lanes::pick(&rows, entry), |field| Lanes::from_fn(
                    simd,
                    |lane| field(event.observation[lane])
                ))
            };
            for (column, kept) in columns[..decaying].iter_mut().zip(&chunk.kept[..decaying]) {
                column.change = kept[step];
            }
            for (column, &[_, diffusion]) in columns[decaying..].iter_mut().zip(walks) {
                (column.change, column.cross) = (diffusion * chunk.gaps[step], zero);
            }
            sweep::<S, UNROLLED>(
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
                value - chunk.means[step] - means[0] - means[1],
                variances[0] + variances[1],
                noise,
            );
            (self.residual, self.weight) = (innovation.residual, innovation.weight);
            if let Some(crosses) = &mut crosses {
                for (index, column) in columns.iter().enumerate() {
                    if self.table.columns.binary_search(&index).is_ok() {
                        crosses.push(column.cross.lane(0));
                    }
                }
            }
        }
    }
}

/// Takes in the last observation, given its residual and its inverse variance; moves on to the next;
/// and adds the states' share to each cross-covariance with that.
#[inline(always)]
fn sweep<S: Simd, const UNROLLED: usize>(
    columns: &mut [Column<S>],
    covariance: &mut [RowPair<S>],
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
    entries: &mut [RowPair<S>],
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
