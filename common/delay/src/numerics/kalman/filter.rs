//! The Kalman filter, on as many systems at a time as there are SIMD lanes.

use pulp::{Arch, Simd, WithSimd};

use super::dense::{Column, Dense, RowPair, Table, entries, shape};
use super::merge::{CHUNK, Event, MOST_TRACKS, Merge, Track};
use super::recursion::{Chunk, Innovation, OUTLIER_SIGMAS, Recursion};
use super::sparse::Sparse;
use super::system::System;
use crate::numerics::lanes::{Lanes, MOST_LANES, Product};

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
    // Half-empty vectors cost more than narrower ones, which give the same bits.
    #[cfg(target_arch = "x86_64")]
    let arch = match arch {
        Arch::V4(simd) if systems.len() <= Lanes::<pulp::x86::V3>::COUNT => Arch::V3(*simd),
        _ => arch,
    };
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
        for first in (0..self.systems.len()).step_by(Lanes::<S>::COUNT) {
            // Spare lanes repeat the last system.
            let systems: [&System; MOST_LANES] = std::array::from_fn(|lane| {
                &self.systems[(first + lane).min(self.systems.len() - 1)]
            });
            let systems = &systems[..Lanes::<S>::COUNT];
            let found = self.choose(simd, first, systems);
            costs[first..first + Lanes::<S>::COUNT].copy_from_slice(&found[..Lanes::<S>::COUNT]);
        }
        costs
    }
}

impl Pass<'_, '_> {
    /// Runs the recursion that suits the systems' size. The commonest sizes have code of their
    /// own, as loops of known length are much faster.
    #[inline(always)]
    fn choose<S: Simd>(&mut self, simd: S, first: usize, systems: &[&System]) -> [f64; MOST_LANES] {
        let (zero, [decaying, size]) = (Lanes::splat(simd, 0.0), shape(systems[0]));
        macro_rules! sparse {
            ($(($decaying:literal, $size:literal)),*) => { $(
                if let Some(mut recursion) = Sparse::<S, $decaying, $size>::new([zero, zero + 1.0], systems) {
                    return self.run(simd, first, systems, &mut *recursion);
                }
            )* };
        }
        // One to four images in six bands. Without SIMD they are not worth the time to compile.
        if const { Lanes::<S>::COUNT > 1 } && size > 8 {
            sparse!((6, 12), (6, 20), (8, 28), (10, 36));
        }
        let (table, column, entry) = (
            Table::new(zero, systems),
            Column::filled(zero),
            RowPair([zero; 2]),
        );
        macro_rules! dense {
            ($unrolled:literal, $decaying:expr, $columns:expr, $entries:expr) => {
                self.run(
                    simd,
                    first,
                    systems,
                    &mut Dense::<S, $unrolled>::new(
                        &table,
                        $decaying,
                        &mut $columns,
                        &mut $entries,
                    ),
                )
            };
        }
        match [decaying, size] {
            // One or two images in one channel.
            [4, 6] => dense!(6, 4, [column; 6], [entry; entries(6)]),
            [6, 8] => dense!(8, 6, [column; 8], [entry; entries(8)]),
            _ => dense!(0, decaying, vec![column; size], vec![entry; entries(size)]),
        }
    }

    /// Runs one system in each lane. They are those from number `first` on.
    #[inline(always)]
    fn run<S: Simd>(
        &mut self,
        simd: S,
        first: usize,
        systems: &[&System],
        recursion: &mut impl Recursion<S>,
    ) -> [f64; MOST_LANES] {
        let (lanes, zero) = (Lanes::<S>::COUNT, Lanes::splat(simd, 0.0));
        let decaying = systems[0].decaying.len();
        let mut merge = Merge::new(self.tracks, systems.iter().map(|system| &system.shifts[..]));
        let mut rates = Vec::new();
        for state in 0..decaying {
            // Neighbouring states of one rate share its exponential.
            let rate = |lane: usize, state: usize| systems[lane].decaying[state].rate;
            let is_new =
                state == 0 || (0..lanes).any(|lane| rate(lane, state) != rate(lane, state - 1));
            rates.push(is_new.then_some(Lanes::from_fn(simd, |lane| -rate(lane, state))));
        }

        let mut left: usize = self
            .tracks
            .iter()
            .map(|track| track.observations().len())
            .sum();
        let (mut events, mut gaps) = ([Event::END; CHUNK], [zero; CHUNK]);
        let mut kept = vec![[zero + 1.0; CHUNK]; decaying.next_multiple_of(2)];
        let (mut squares, mut predicted, mut weights) = (zero, Product::ONE, Product::ONE);
        let mut time = Lanes::from_fn(simd, |lane| merge.start(lane));
        let mut seen = [Innovation::new(zero, zero, zero + 1.0); CHUNK];
        let in_step = merge.is_in_step();
        let has_means = systems.iter().any(|system| !system.means.is_empty());
        let (mut means, mut places) = ([zero; CHUNK], [[0; MOST_TRACKS]; MOST_LANES]);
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
            for (lane, system) in systems.iter().enumerate().filter(|_| has_means) {
                for (mean, event) in means.iter_mut().zip(&*events) {
                    let track = usize::from(event.track[if in_step { 0 } else { lane }]);
                    *mean.lane_mut(lane) = system.mean(track, places[lane][track]);
                    places[lane][track] += 1;
                }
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
            let chunk = Chunk {
                events,
                in_step,
                gaps: &gaps,
                means: &means,
                kept: &kept,
            };
            recursion.advance(
                chunk,
                &mut seen,
                self.record.cross_covariances.as_deref_mut(),
            );
            let mut products = [zero + 1.0; 2];
            for one in &seen[..events.len()] {
                squares = (one.residual * one.residual).mul_add(one.weight, squares);
                products = [products[0] * one.variance, products[1] * one.weight];
            }
            predicted.times(simd, products[0]);
            weights.times(simd, products[1]);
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
                record.residuals.extend(
                    seen[..events.len()]
                        .iter()
                        .map(|seen| seen.residual.lane(lane)),
                );
                record.variances.extend(
                    seen[..events.len()]
                        .iter()
                        .map(|seen| seen.variance.lane(lane)),
                );
            }
        }
        // The sum of `Innovations::cost`, with two logarithms for the whole pass.
        let (mut costs, tail) = (squares.numbers(), OUTLIER_SIGMAS.powi(2));
        for (lane, cost) in costs.iter_mut().enumerate().take(lanes) {
            *cost = 0.5 * (*cost - tail * weights.ln(lane) - (tail - 1.0) * predicted.ln(lane));
        }
        costs
    }
}
