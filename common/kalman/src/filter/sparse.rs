//! The recursion for several bands, where an observation reads a few of many states.
//!
//! Updating the covariance for one observation at a time would be bound by memory. So the updates
//! wait until [`BLOCK`] of them can be made in one sweep. Meanwhile a cross-covariance is the sum
//! of the few rows that the observation reads, corrected by the updates that wait. That is exact.
//!
//! The mean is the last column of the covariance: that of a constant which no series reads, and
//! whose cross-covariance with an observation is minus the residual.

use pulp::Simd;

use super::recursion::{CHUNK, Chunk, Innovation, Recursion, Step};
use super::system::System;
use crate::lanes::Lanes;
use crate::real::Real;

/// The updates of one sweep.
const BLOCK: usize = 4;
/// The most states that one series may read.
const MOST_READ: usize = 8;
/// The most sums that fit into AVX2's registers together. There are at most four such panels.
const PANEL: usize = 12;
/// The sweep takes this many rows of two columns at a time.
const TILE: usize = 4;
/// With more idle states than this, the dense recursion is faster.
const MOST_IDLE: usize = 7;

/// A number for each state.
#[derive(Clone, Copy)]
#[repr(align(64))]
struct Row<S: Simd, R: Real, const SIZE: usize>([Lanes<S, R>; SIZE]);

/// How one series reads the states.
#[derive(Clone, Copy)]
#[repr(C, align(64))]
struct Reading<S: Simd, R: Real> {
    loadings: [Lanes<S, R>; MOST_READ],
    /// The factor on its variances.
    noise: Lanes<S, R>,
    /// The state of each loading; the mean's, where it reads fewer.
    states: [u8; MOST_READ],
    /// The same, one bit each.
    set: u64,
}

/// One observation in each lane.
#[derive(Clone, Copy)]
struct Observed<S: Simd, R: Real, const SIZE: usize> {
    loadings: Row<S, R, SIZE>,
    value: Lanes<S, R>,
    noise: Lanes<S, R>,
    /// The states that any lane reads. One that only another lane reads adds zeros to this one's
    /// sums, which changes no bit.
    set: u64,
}

/// Fewer than `SIZE` states, a multiple of [`TILE`], of which at most an even `DECAYING` decay.
pub(super) struct Sparse<S: Simd, R: Real, const DECAYING: usize, const SIZE: usize> {
    /// As it was at the last sweep. Above the diagonal, only the entries within a panel are kept
    /// up, as the rest would not fit into the nearest cache.
    covariance: [Row<S, R, SIZE>; SIZE],
    /// The cross-covariances with the observations of the block, moved on to the present time,
    /// and their negated weights.
    crosses: [Row<S, R, SIZE>; BLOCK],
    weights: [Lanes<S, R>; BLOCK],
    /// The time since the last sweep, and the share of each state that it has left.
    elapsed: Lanes<S, R>,
    kept: Row<S, R, SIZE>,
    diffusions: Row<S, R, SIZE>,
    /// The stationary covariance of each state with itself, and with its partner.
    stationary: [Row<S, R, DECAYING>; 2],
    observed: Observed<S, R, SIZE>,
    readings: Vec<Reading<S, R>>,
    /// Zeros that the compiler can see become a call to `memset`, around which every register is saved.
    zero: Lanes<S, R>,
    size: usize,
}

impl<S: Simd, R: Real, const DECAYING: usize, const SIZE: usize> Sparse<S, R, DECAYING, SIZE> {
    const MEAN: usize = SIZE - 1;
    /// Of a panel. It is even, as the sweep takes two columns at a time.
    const WIDTH: usize = SIZE.div_ceil(SIZE.div_ceil(PANEL)).next_multiple_of(2);

    /// `None` unless the systems are of about this size. It is given `zero` and `one` so that it
    /// needs no arithmetic on lanes, and need not inline.
    #[inline(never)]
    pub fn new([zero, one]: [Lanes<S, R>; 2], systems: &[&System]) -> Option<Box<Self>> {
        let (size, decaying) = (systems[0].size(), systems[0].decaying.len());
        if decaying > DECAYING || !(Self::MEAN.saturating_sub(MOST_IDLE)..SIZE).contains(&size) {
            return None;
        }
        let row = Row([zero; SIZE]);
        let reading = Reading {
            loadings: [zero; MOST_READ],
            noise: zero,
            states: [Self::MEAN as u8; MOST_READ],
            set: 0,
        };
        let mut all = Box::new(Self {
            covariance: [row; SIZE],
            crosses: [row; BLOCK],
            weights: [zero; BLOCK],
            elapsed: zero,
            kept: Row([one; SIZE]),
            diffusions: row,
            stationary: [Row([zero; DECAYING]); 2],
            observed: Observed {
                loadings: row,
                value: zero,
                noise: zero,
                set: 0,
            },
            readings: vec![reading; systems[0].noise.len()],
            zero,
            size,
        });
        for (lane, system) in systems.iter().enumerate() {
            for (state, walk) in (decaying..).zip(&system.walks) {
                *all.covariance[state].0[state].lane_mut(lane) = R::of(walk.initial);
                *all.diffusions.0[state].lane_mut(lane) = R::of(walk.diffusion);
            }
            for (state, other, covariance) in system.stationary() {
                *all.stationary[usize::from(other != state)].0[state].lane_mut(lane) =
                    R::of(covariance);
            }
            for (series, state, loading) in system.loadings() {
                let reading = &mut all.readings[series];
                let is_free = |&other: &u8| [state, Self::MEAN].contains(&other.into());
                let place = reading.states.iter().position(is_free)?;
                reading.states[place] = state as u8;
                reading.set |= 1 << state;
                *reading.loadings[place].lane_mut(lane) += R::of(loading);
            }
            for (reading, &noise) in all.readings.iter_mut().zip(&system.noise) {
                *reading.noise.lane_mut(lane) = R::of(noise);
            }
        }
        Some(all)
    }

    /// Sets the observation of a step, whose loadings are zero.
    #[inline(always)]
    fn measure(&mut self, step: &Step<S, R>) {
        let next = &mut self.observed;
        let (mut set, mut noise) = (0, self.zero);
        let (readings, step) = (&self.readings[..], *step);
        for series in step.each_series(readings.len()) {
            let reading = &readings[series];
            for (&state, &loading) in reading.states.iter().zip(&reading.loadings) {
                next.loadings.0[usize::from(state)] += step.of_series(series, loading);
            }
            set |= reading.set;
            noise += step.of_series(series, reading.noise);
        }
        (next.value, next.noise, next.set) = (step.value, noise * step.variance, set);
    }

    /// Moves on by the gap before a step.
    #[inline(always)]
    fn wait(&mut self, chunk: &Chunk<S, R>, step: usize) {
        self.elapsed += chunk.steps[step].gap;
        for (state, kept) in (0..DECAYING).zip(chunk.kept) {
            let kept = kept[step];
            self.kept.0[state] = self.kept.0[state] * kept;
            for cross in &mut self.crosses[..BLOCK - 1] {
                cross.0[state] = cross.0[state] * kept;
            }
        }
    }

    /// Sets the cross-covariances of one panel's states with the observation of a step. The first
    /// panel also sums the `covariances` of that with the observations that wait.
    #[inline(always)]
    fn cross<const INDEX: usize>(
        &mut self,
        step: usize,
        covariances: &mut [Lanes<S, R>; BLOCK - 1],
    ) {
        let (next, first) = (&self.observed, INDEX * Self::WIDTH);
        let (loadings, kept) = (&next.loadings.0, &self.kept.0);
        let mut sums = [self.elapsed.like(R::of(0.0)); PANEL];
        // The compiler does not always unroll a loop, and the sums would then leave the registers.
        macro_rules! each {
            (|$state:ident, $sum:ident| $body:expr) => { each!($state $sum $body; 0 1 2 3 4 5 6 7 8 9 10 11) };
            ($state:ident $sum:ident $body:expr; $($place:literal)*) => { $(if $place < Self::WIDTH && first + $place < SIZE {
                let ($state, $sum) = (first + $place, &mut sums[$place]);
                $body;
            })* };
        }
        let earlier = (1 << first) - 1;
        let (mut columns, mut rows) = (next.set & earlier, next.set & !earlier);
        while columns != 0 {
            let read = pop(&mut columns);
            let factor = loadings[read] * kept[read];
            each!(|state, sum| *sum = self.covariance[state].0[read].mul_add(factor, *sum));
        }
        while rows != 0 {
            let read = pop(&mut rows);
            if INDEX == 0 {
                for (sum, cross) in covariances.iter_mut().zip(&self.crosses) {
                    *sum = loadings[read].mul_add(cross.0[read], *sum);
                }
            }
            let factor = loadings[read] * kept[read];
            each!(|state, sum| *sum = self.covariance[read].0[state].mul_add(factor, *sum));
        }
        let [own, partner] = &self.stationary;
        each!(|state, sum| {
            if state < DECAYING {
                let stationary = partner.0[state] * loadings[state ^ 1];
                *sum = sum.mul_add(
                    kept[state],
                    own.0[state].mul_add(loadings[state], stationary),
                );
            }
            *sum = (self.diffusions.0[state] * loadings[state]).mul_add(self.elapsed, *sum);
        });
        for (update, cross) in self.crosses[..step % BLOCK].iter().enumerate() {
            let correction = covariances[update] * self.weights[update];
            each!(|state, sum| *sum = cross.0[state].mul_add(correction, *sum));
        }
        each!(|state, sum| self.crosses[step % BLOCK].0[state] = *sum);
    }

    /// Adds the observation of a step to the block, and sets its loadings back to zero.
    #[inline(always)]
    fn observe(&mut self, step: usize) -> Innovation<S, R> {
        let (zero, waiting) = (self.zero, step % BLOCK);
        let mut covariances = [zero; BLOCK - 1];
        self.cross::<0>(step, &mut covariances);
        if const { SIZE > PANEL } {
            self.cross::<1>(step, &mut covariances);
        }
        if const { SIZE > 2 * PANEL } {
            self.cross::<2>(step, &mut covariances);
        }
        if const { SIZE > 3 * PANEL } {
            self.cross::<3>(step, &mut covariances);
        }
        let next = &mut self.observed;
        let loadings = &mut next.loadings.0;
        let (cross, mut variances) = (&mut self.crosses[waiting].0, [next.noise, zero, zero, zero]);
        for (loadings, cross) in loadings
            .as_chunks_mut::<4>()
            .0
            .iter_mut()
            .zip(cross.as_chunks::<4>().0)
        {
            for side in 0..4 {
                variances[side] = loadings[side].mul_add(cross[side], variances[side]);
                loadings[side] = zero;
            }
        }
        let variance = (variances[0] + variances[1]) + (variances[2] + variances[3]);
        let innovation = Innovation::new(next.value - cross[Self::MEAN], variance, next.noise);
        (cross[Self::MEAN], self.weights[waiting]) = (-innovation.residual, -innovation.weight);
        innovation
    }

    /// Brings the covariance to the present time, with every update of the block.
    #[inline(always)]
    fn sweep(&mut self) {
        let zero = self.elapsed.like(R::of(0.0));
        for (state, row) in self.covariance.iter_mut().enumerate() {
            row.0[state] = self.diffusions.0[state].mul_add(self.elapsed, row.0[state]);
        }
        for group in 0..SIZE / TILE {
            let (row, mut gains) = (TILE * group, [[zero; TILE]; BLOCK]);
            for (update, gains) in gains.iter_mut().enumerate() {
                for (side, gain) in gains.iter_mut().enumerate() {
                    *gain = self.crosses[update].0[row + side] * self.weights[update];
                }
            }
            for pair in 0..(row + TILE).min(SIZE) / 2 {
                self.sweep_tile(row, 2 * pair, &gains);
            }
        }
        self.kept.0[..DECAYING].fill(zero + R::of(1.0));
        self.elapsed = zero;
    }

    /// Sweeps [`TILE`] rows of two columns, and their mirror image within a panel.
    #[inline(always)]
    fn sweep_tile(&mut self, row: usize, column: usize, gains: &[[Lanes<S, R>; TILE]; BLOCK]) {
        let (kept, mut sums) = (&self.kept.0, [[self.elapsed; 2]; TILE]);
        for (side, sums) in sums.iter_mut().enumerate() {
            let entries = &self.covariance[row + side].0;
            *sums = [entries[column], entries[column + 1]];
        }
        // This is most of the filter's time, so the walks are not multiplied by 1.
        if column < DECAYING {
            for sums in &mut sums {
                *sums = [sums[0] * kept[column], sums[1] * kept[column + 1]];
            }
        }
        if row < DECAYING {
            for (side, sums) in sums.iter_mut().enumerate() {
                *sums = [sums[0] * kept[row + side], sums[1] * kept[row + side]];
            }
        }
        for (gains, cross) in gains.iter().zip(&self.crosses) {
            for (sums, gain) in sums.iter_mut().zip(gains) {
                *sums = [
                    gain.mul_add(cross.0[column], sums[0]),
                    gain.mul_add(cross.0[column + 1], sums[1]),
                ];
            }
        }
        for (side, sums) in sums.iter().enumerate() {
            let entries = &mut self.covariance[row + side].0;
            [entries[column], entries[column + 1]] = *sums;
        }
        if (row / Self::WIDTH * Self::WIDTH..row).contains(&column) {
            for other in 0..2 {
                for (side, sums) in sums.iter().enumerate() {
                    self.covariance[column + other].0[row + side] = sums[other];
                }
            }
        }
    }
}

impl<S: Simd, R: Real, const DECAYING: usize, const SIZE: usize> Recursion<S, R>
    for Sparse<S, R, DECAYING, SIZE>
{
    #[inline(always)]
    fn advance(
        &mut self,
        chunk: Chunk<S, R>,
        innovations: &mut [Innovation<S, R>; CHUNK],
        mut crosses: Option<&mut Vec<f64>>,
    ) {
        for (step, innovation) in innovations.iter_mut().enumerate().take(chunk.steps.len()) {
            self.measure(&chunk.steps[step]);
            self.wait(&chunk, step);
            *innovation = self.observe(step);
            if let Some(crosses) = &mut crosses {
                record(&self.crosses[step % BLOCK].0[..self.size], crosses);
            }
            if step % BLOCK == BLOCK - 1 {
                self.sweep();
            }
        }
    }
}

/// Takes the first state out of a set.
#[inline(always)]
fn pop(set: &mut u64) -> usize {
    let first = set.trailing_zeros();
    *set &= *set - 1;
    first as usize
}

#[inline(never)]
fn record<S: Simd, R: Real>(cross: &[Lanes<S, R>], crosses: &mut Vec<f64>) {
    crosses.extend(cross.iter().map(|entry| entry.lane(0).into()));
}
