//! The Kalman filter, with one system in each SIMD lane.

use pulp::{Arch, Simd, WithSimd};

use super::merge::{CHUNK, Event, Merge, Observation, Track};
use super::state::{Column, Entry, diagonal, entries, sweep};
use super::system::System;
use crate::lanes::{Lanes, MOST_LANES, Product};

/// Past this many sigma an innovation costs its logarithm, not its square, and moves the state less.
const OUTLIER_SIGMAS: f64 = 3.0;

/// How each observation differed from its prediction by the earlier ones, in the merged order.
#[derive(Clone, Debug, Default)]
pub(crate) struct Innovations {
    pub tracks: Vec<u8>,
    pub residuals: Vec<f64>,
    /// The predictive variances, noise included.
    pub variances: Vec<f64>,
}

impl Innovations {
    /// The variance that the filter allowed a residual: more than was predicted, for an outlier.
    pub fn allowed(&self, step: usize) -> f64 {
        self.variances[step].max((self.residuals[step] / OUTLIER_SIGMAS).powi(2))
    }

    /// One observation's share of the cost.
    pub fn cost(&self, step: usize) -> f64 {
        let (variance, allowed) = (self.variances[step], self.allowed(step));
        let tail = if allowed > variance {
            OUTLIER_SIGMAS.powi(2) * (allowed / variance).ln()
        } else {
            0.0
        };
        0.5 * (self.residuals[step].powi(2) / allowed + variance.ln() + tail)
    }
}

/// What to keep of a pass, beside its cost.
#[derive(Default)]
pub(crate) struct Record<'a> {
    /// Empty, or one for each system.
    pub innovations: &'a mut [Innovations],
    /// For one system alone: the covariance of each state with each observation, before it is taken in.
    pub cross_covariances: Option<&'a mut Vec<f64>>,
}

/// The negative log likelihood of each of up to [`MOST_LANES`] systems with the same states, less
/// ½ ln 2π for each observation. No lane depends on another.
#[inline(never)]
pub(crate) fn filter(
    arch: Arch,
    tracks: &[&Track],
    systems: &[System],
    record: Record,
) -> [f64; MOST_LANES] {
    arch.dispatch(Pass {
        tracks,
        systems,
        record,
    })
}

struct Pass<'a, 'b> {
    tracks: &'a [&'a Track],
    systems: &'a [System],
    record: Record<'b>,
}

impl WithSimd for Pass<'_, '_> {
    type Output = [f64; MOST_LANES];

    #[inline(always)]
    fn with_simd<S: Simd>(mut self, simd: S) -> Self::Output {
        let mut costs = [0.0; MOST_LANES];
        let zero = Lanes::splat(simd, 0.0);
        let column = Column::filled(zero);
        for first in (0..self.systems.len()).step_by(Lanes::<S>::COUNT) {
            macro_rules! fixed {
                ($decaying:literal, $size:literal) => {
                    self.run::<S, $size>(
                        first,
                        $decaying,
                        &mut [column; $size],
                        &mut [Entry([zero; 2]); entries($size)],
                    )
                };
            }
            // The smallest systems are the commonest, and loops of known length make them much faster.
            let found = match (self.systems[0].decaying.len(), self.systems[0].size()) {
                (4, 6) => fixed!(4, 6),
                (6, 8) => fixed!(6, 8),
                (decaying, size) => self.run::<S, 0>(
                    first,
                    decaying,
                    &mut vec![column; size],
                    &mut vec![Entry([zero; 2]); entries(size)],
                ),
            };
            costs[first..first + Lanes::<S>::COUNT].copy_from_slice(&found[..Lanes::<S>::COUNT]);
        }
        costs
    }
}

/// The rows of every lane's system, as [`System::write_rows`] lays them out.
#[inline(always)]
fn table<S: Simd>(simd: S, systems: &[&System]) -> Vec<Lanes<S>> {
    let mut numbers = vec![0.0; systems[0].noise.len() * systems[0].row_length() * systems.len()];
    systems
        .iter()
        .enumerate()
        .for_each(|(lane, system)| system.write_rows(&mut numbers[lane..], systems.len()));
    numbers
        .chunks_exact(systems.len())
        .map(|entry| Lanes::load(simd, entry))
        .collect()
}

impl Pass<'_, '_> {
    /// Runs the systems from `first` on, one in each lane, in zeroed memory.
    #[inline(always)]
    fn run<S: Simd, const UNROLLED: usize>(
        &mut self,
        first: usize,
        decaying: usize,
        columns: &mut [Column<S>],
        covariance: &mut [Entry<S>],
    ) -> [f64; MOST_LANES] {
        let (lanes, size, zero) = (Lanes::<S>::COUNT, columns.len(), columns[0].mean);
        let (simd, row_length) = (zero.simd(), size + decaying + 1);
        // Spare lanes repeat the last system.
        let systems: [&System; MOST_LANES] =
            std::array::from_fn(|lane| &self.systems[(first + lane).min(self.systems.len() - 1)]);
        let table = table(simd, &systems[..lanes]);
        let mut merge = Merge::new(
            self.tracks,
            systems[..lanes].iter().map(|system| &system.shifts[..]),
        );
        let (mut rates, mut diffusions) = (Vec::new(), Vec::new());
        for state in 0..decaying {
            // Neighbouring states of one rate share its exponential.
            let rate = |lane: usize, state: usize| systems[lane].decaying[state].rate;
            let is_new =
                state == 0 || (0..lanes).any(|lane| rate(lane, state) != rate(lane, state - 1));
            rates.push(is_new.then_some(Lanes::from_fn(simd, |lane| -rate(lane, state))));
        }
        for walk in 0..size - decaying {
            let (entry, side) = diagonal(size, decaying + walk);
            covariance[entry].0[side] =
                Lanes::from_fn(simd, |lane| systems[lane].walks[walk].initial);
            diffusions.push(Lanes::from_fn(simd, |lane| {
                systems[lane].walks[walk].diffusion
            }));
        }

        let mut left: usize = self
            .tracks
            .iter()
            .map(|track| track.observations().len())
            .sum();
        let (mut events, mut gaps, mut seen) =
            ([Event::END; CHUNK], [zero; CHUNK], [[zero; 2]; CHUNK]);
        let mut kept = vec![[zero; CHUNK]; decaying];
        let (mut squares, mut predicted, mut allowed) = (zero, Product::ONE, Product::ONE);
        let (mut time, mut residual, mut weight) =
            (Lanes::from_fn(simd, |lane| merge.start(lane)), zero, zero);
        let in_step = merge.is_in_step();
        while left > 0 {
            let events = &mut events[..CHUNK.min(left)];
            left -= events.len();
            merge.fill(events);
            for (gap, event) in gaps.iter_mut().zip(&*events) {
                let next = if in_step {
                    zero.like(event.time[0])
                } else {
                    Lanes::load(simd, &event.time)
                };
                (*gap, time) = (next - time, next);
            }
            for (state, rate) in rates.iter().enumerate() {
                let Some(rate) = rate else {
                    kept[state] = kept[state - 1];
                    continue;
                };
                for (kept, &[a, b, c, d]) in kept[state]
                    .as_chunks_mut()
                    .0
                    .iter_mut()
                    .zip(gaps.as_chunks().0)
                {
                    *kept = Lanes::exp_each([*rate * a, *rate * b, *rate * c, *rate * d]);
                }
            }
            let mut products = [zero + 1.0; 2];
            for (step, event) in events.iter().enumerate() {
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
                let row = |lane: usize| {
                    &table[event.observation[lane].series * row_length..][..row_length]
                };
                let (value, noise) = if in_step {
                    let row = row(0);
                    observe!(|entry| row[entry], |field| zero
                        .like(field(event.observation[0])))
                } else {
                    let mut rows = [row(0); MOST_LANES];
                    (1..lanes).for_each(|lane| rows[lane] = row(lane));
                    observe!(|entry| Lanes::pick(&rows, entry), |field| Lanes::from_fn(
                        simd,
                        |lane| field(event.observation[lane])
                    ))
                };
                for (column, kept) in columns[..decaying].iter_mut().zip(&kept[..decaying]) {
                    column.change = kept[step];
                }
                for (column, &diffusion) in columns[decaying..]
                    .iter_mut()
                    .zip(&diffusions[..size - decaying])
                {
                    (column.change, column.cross) = (diffusion * gaps[step], zero);
                }
                sweep::<S, UNROLLED>(columns, covariance, decaying, residual, weight);
                // Two sums side by side halve the wait for the last term.
                let (mut means, mut variances) = ([zero; 2], [noise, zero]);
                for pair in columns.as_chunks::<2>().0 {
                    for side in 0..2 {
                        means[side] = pair[side].loading.mul_add(pair[side].mean, means[side]);
                        variances[side] = pair[side]
                            .loading
                            .mul_add(pair[side].cross, variances[side]);
                    }
                }
                residual = value - means[0] - means[1];
                // Rounding must not make a prediction look better than the measurement.
                let (variance, square) = (
                    (variances[0] + variances[1]).max(noise),
                    residual * residual,
                );
                let robust = variance.max(square * OUTLIER_SIGMAS.powi(-2));
                weight = zero.like(1.0) / robust;
                squares = square.mul_add(weight, squares);
                products = [products[0] * variance, products[1] * robust];
                seen[step] = [residual, variance];
                if let Some(record) = &mut self.record.cross_covariances {
                    for column in &*columns {
                        record.push(column.cross.lane(0));
                    }
                }
            }
            predicted.times(simd, products[0]);
            allowed.times(simd, products[1]);
            for (lane, record) in self
                .record
                .innovations
                .iter_mut()
                .skip(first)
                .take(lanes)
                .enumerate()
            {
                record.tracks.extend(
                    events
                        .iter()
                        .map(|event| event.track[if in_step { 0 } else { lane }]),
                );
                record
                    .residuals
                    .extend(seen[..events.len()].iter().map(|seen| seen[0].lane(lane)));
                record
                    .variances
                    .extend(seen[..events.len()].iter().map(|seen| seen[1].lane(lane)));
            }
        }
        // The sum of `Innovations::cost`, with two logarithms for the whole pass.
        let (mut costs, tail) = (squares.numbers(), OUTLIER_SIGMAS.powi(2));
        for (lane, cost) in costs.iter_mut().enumerate().take(lanes) {
            *cost = 0.5 * (*cost + tail * allowed.ln(lane) - (tail - 1.0) * predicted.ln(lane));
        }
        costs
    }
}
