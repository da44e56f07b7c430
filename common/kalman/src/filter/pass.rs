//! The Kalman filter, on as many systems at a time as there are SIMD lanes.

use std::marker::PhantomData;

use pulp::{Arch, Simd, WithSimd};

use super::dense::{Column, Dense, RowPair, Table, entries, shape};
use super::innovations::Innovations;
use super::merge::{Merge, Track};
use super::modulation::Modulator;
use super::precision::{MOST_ROUNDING, Precision, Sensitivity};
use super::recursion::{CHUNK, Chunk, Innovation, Recursion, Step};
use super::sparse::Sparse;
use super::sums::Sums;
use super::system::System;
use crate::lanes::{Lanes, MOST_LANES};
use crate::real::Real;

/// What to keep of a pass, beside its cost.
#[derive(Default)]
pub struct Record<'a> {
    /// Empty, or one for each system.
    pub innovations: &'a mut [Innovations],
    /// For one system alone: the covariance of each state with each observation, before it is taken in.
    pub cross_covariances: Option<&'a mut Vec<f64>>,
}

/// The negative log likelihood of each of up to [`MOST_LANES`] systems with the same states, less
/// ½ ln 2π for each observation. No lane depends on another.
#[inline(never)]
pub fn filter(
    arch: Arch,
    precision: Precision,
    tracks: &[&Track],
    systems: &[System],
    record: Record,
) -> [f64; MOST_LANES] {
    let (sensitivity, mut costs) = (Sensitivity::new(tracks), [0.0; MOST_LANES]);
    let (singles, doubles): (Vec<usize>, Vec<usize>) = (0..systems.len()).partition(|&number| {
        // The rule for single precision knows nothing of gains.
        precision == Precision::Sufficient
            && systems[number].modulations.is_empty()
            && sensitivity.rounding(&systems[number]) <= MOST_ROUNDING
    });
    let mut pass = Pass {
        tracks,
        systems,
        record,
        costs: &mut costs,
    };
    InPrecision::<f32>::run(arch, &mut pass, &singles);
    InPrecision::<f64>::run(arch, &mut pass, &doubles);
    costs
}

struct Pass<'a, 'b> {
    tracks: &'a [&'a Track],
    systems: &'a [System],
    record: Record<'b>,
    costs: &'a mut [f64; MOST_LANES],
}

/// The systems of a pass that have these numbers, in the precision of `R`.
struct InPrecision<'a, 'b, 'c, R>(&'c mut Pass<'a, 'b>, &'c [usize], PhantomData<R>);

impl<R: Real> InPrecision<'_, '_, '_, R> {
    fn run(arch: Arch, pass: &mut Pass, numbers: &[usize]) {
        // Half-empty vectors cost more than narrower ones, which give the same bits.
        #[cfg(target_arch = "x86_64")]
        let arch = match arch {
            Arch::V4(simd) if numbers.len() <= Lanes::<pulp::x86::V3, R>::COUNT => Arch::V3(*simd),
            _ => arch,
        };
        arch.dispatch(InPrecision::<R>(pass, numbers, PhantomData));
    }
}

impl<R: Real> WithSimd for InPrecision<'_, '_, '_, R> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) {
        let (lanes, all) = (Lanes::<S, R>::COUNT, self.0.systems);
        for numbers in self.1.chunks(lanes) {
            // Spare lanes repeat the last system.
            let systems: [&System; MOST_LANES] =
                std::array::from_fn(|lane| &all[numbers[lane.min(numbers.len() - 1)]]);
            self.0.choose::<S, R>(simd, numbers, &systems[..lanes]);
        }
    }
}

impl Pass<'_, '_> {
    /// Runs the recursion that suits the systems' size. The commonest sizes have code of their
    /// own, as loops of known length are much faster.
    #[inline(always)]
    fn choose<S: Simd, R: Real>(&mut self, simd: S, numbers: &[usize], systems: &[&System]) {
        let (zero, [decaying, size]) = (Lanes::splat(simd, R::of(0.0)), shape(systems[0]));
        macro_rules! sparse {
            ($(($decaying:literal, $size:literal)),*) => { $(
                if let Some(mut recursion) = Sparse::<S, R, $decaying, $size>::new([zero, zero + R::of(1.0)], systems) {
                    return self.recur(simd, numbers, systems, &mut *recursion);
                }
            )* };
        }
        // One to four images in six bands, with their offsets and without. Without SIMD they are not worth the time to compile.
        if const { Lanes::<S, R>::COUNT > 1 } && size > 8 {
            sparse!((6, 12), (6, 16), (6, 20), (10, 24), (10, 32), (10, 40));
        }
        let (table, column, entry) = (
            Table::new(zero, systems),
            Column::filled(zero),
            RowPair([zero; 2]),
        );
        macro_rules! dense {
            ($unrolled:literal, $decaying:expr, $columns:expr, $entries:expr) => {
                self.recur(
                    simd,
                    numbers,
                    systems,
                    &mut Dense::<S, R, $unrolled>::new(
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

    /// Runs one system in each lane. The first have these numbers, and the rest are spare.
    #[inline(always)]
    fn recur<S: Simd, R: Real>(
        &mut self,
        simd: S,
        numbers: &[usize],
        systems: &[&System],
        recursion: &mut impl Recursion<S, R>,
    ) {
        let (lanes, zero) = (Lanes::<S, R>::COUNT, Lanes::splat(simd, R::of(0.0)));
        let (decaying, one) = (systems[0].decaying.len(), zero + R::of(1.0));

        let mut merge = Merge::new(self.tracks, &systems[..numbers.len()]);
        let mut modulator = Modulator::new(&systems[..numbers.len()]);
        let mut rates = Vec::new();
        for state in 0..decaying {
            // Neighbouring states of one rate share its exponential.
            let rate = |lane: usize, state: usize| systems[lane].decaying[state].rate;
            let is_new =
                state == 0 || (0..lanes).any(|lane| rate(lane, state) != rate(lane, state - 1));
            rates.push(is_new.then_some(Lanes::from_fn(simd, |lane| R::of(-rate(lane, state)))));
        }

        let mut left: usize = self
            .tracks
            .iter()
            .map(|track| track.observations().len())
            .sum();
        self.record
            .innovations
            .iter_mut()
            .for_each(|record| record.reserve(left));
        let mut steps = [Step {
            gap: zero,
            value: zero,
            variance: one,
            series: zero,
            present: 0,
        }; CHUNK];
        let mut tracks = [[0; CHUNK]; MOST_LANES];
        let mut kept = vec![[one; CHUNK]; decaying.next_multiple_of(2)];
        let mut seen = [Innovation::new(zero, zero, one); CHUNK];
        let mut sums = Sums::ZERO;
        while left > 0 {
            let steps = &mut steps[..CHUNK.min(left)];
            left -= steps.len();
            merge.fill(steps, &mut tracks);
            if let Some(modulator) = &mut modulator {
                modulator.divide(steps, &tracks);
            }
            for (state, rate) in rates.iter().enumerate() {
                let Some(rate) = rate else {
                    kept[state] = kept[state - 1];
                    continue;
                };
                for (kept, step) in kept[state].iter_mut().zip(&*steps) {
                    *kept = (*rate * step.gap).exp();
                }
            }
            recursion.advance(
                Chunk { steps, kept: &kept },
                &mut seen,
                self.record.cross_covariances.as_deref_mut(),
            );
            let seen = &mut seen[..steps.len()];
            if let Some(modulator) = &modulator {
                modulator.multiply(seen);
            }
            sums.add(seen);
            for (lane, &number) in numbers.iter().enumerate().take(lanes) {
                let Some(record) = self.record.innovations.get_mut(number) else {
                    break;
                };
                record.tracks.extend(&tracks[lane][..seen.len()]);
                record.extend(seen, lane);
            }
        }
        for (lane, &number) in numbers.iter().enumerate() {
            self.costs[number] = sums.cost(lane);
        }
    }
}
