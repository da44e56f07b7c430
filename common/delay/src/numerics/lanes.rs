//! As many numbers as the processor works on at once, with the usual operators.
//!
//! Code written on [`Lanes`] is compiled for AVX-512, AVX2, NEON and plain scalars, and `pulp`
//! picks one at run time. Every function here must inline for that to work.

use std::ops::{Add, AddAssign, Div, Mul, Neg, Sub};

use pulp::Simd;

/// The lanes of the widest instruction set.
pub(crate) const MOST_LANES: usize = 8;

#[derive(Clone, Copy)]
// Vectors that straddle two cache lines halve the speed of the filter.
#[repr(align(32))]
pub(crate) struct Lanes<S: Simd>(S::f64s, S);

macro_rules! operator {
    ($name:ident, $method:ident, $instruction:ident) => {
        impl<S: Simd> $name for Lanes<S> {
            type Output = Self;
            #[inline(always)]
            fn $method(self, other: Self) -> Self {
                Self(self.1.$instruction(self.0, other.0), self.1)
            }
        }
        impl<S: Simd> $name<f64> for Lanes<S> {
            type Output = Self;
            #[inline(always)]
            fn $method(self, other: f64) -> Self {
                self.$method(self.like(other))
            }
        }
    };
}
operator!(Add, add, add_f64s);
operator!(Sub, sub, sub_f64s);
operator!(Mul, mul, mul_f64s);
operator!(Div, div, div_f64s);

impl<S: Simd> AddAssign for Lanes<S> {
    #[inline(always)]
    fn add_assign(&mut self, other: Self) {
        *self = *self + other;
    }
}

impl<S: Simd> Neg for Lanes<S> {
    type Output = Self;
    #[inline(always)]
    fn neg(self) -> Self {
        // pulp's own negation does not inline.
        self * -1.0
    }
}

impl<S: Simd> Lanes<S> {
    pub const COUNT: usize = S::F64_LANES;

    #[inline(always)]
    pub fn splat(simd: S, number: f64) -> Self {
        Self(simd.splat_f64s(number), simd)
    }

    /// `number` in every lane.
    #[inline(always)]
    pub fn like(self, number: f64) -> Self {
        Self::splat(self.1, number)
    }

    /// The first [`Self::COUNT`] numbers.
    #[inline(always)]
    pub fn load(simd: S, numbers: &[f64]) -> Self {
        Self(
            bytemuck::pod_read_unaligned(bytemuck::cast_slice(&numbers[..Self::COUNT])),
            simd,
        )
    }

    /// A number for each lane.
    #[inline(always)]
    pub fn from_fn(simd: S, number: impl Fn(usize) -> f64) -> Self {
        let mut numbers = [0.0; MOST_LANES];
        // An iterator might not be inlined, and the vector would then go through memory.
        let mut lane = 0;
        while lane < Self::COUNT {
            numbers[lane] = number(lane);
            lane += 1;
        }
        Self::load(simd, &numbers)
    }

    /// Each lane from the same entry of a row of its own.
    #[inline(always)]
    pub fn pick(rows: &[&[Self]; MOST_LANES], entry: usize) -> Self {
        Self::from_fn(
            rows[0][entry].1,
            #[inline(always)]
            |lane| rows[lane][entry].lane(lane),
        )
    }

    #[inline(always)]
    pub fn lane_mut(&mut self, lane: usize) -> &mut f64 {
        &mut bytemuck::cast_slice_mut(std::slice::from_mut(&mut self.0))[lane]
    }

    #[inline(always)]
    pub fn lane(&self, lane: usize) -> f64 {
        bytemuck::cast_slice(std::slice::from_ref(&self.0))[lane]
    }

    #[inline(always)]
    pub fn simd(self) -> S {
        self.1
    }

    #[inline(always)]
    pub fn store(self, numbers: &mut [f64]) {
        numbers[..Self::COUNT].copy_from_slice(bytemuck::cast_slice(&[self.0]));
    }

    /// `self * factor + addend`, fused where the processor can.
    #[inline(always)]
    pub fn mul_add(self, factor: Self, addend: Self) -> Self {
        Self(self.1.mul_add_e_f64s(self.0, factor.0, addend.0), self.1)
    }

    /// `minuend - self * factor`, fused where the processor can.
    #[inline(always)]
    pub fn mul_sub_from(self, factor: Self, minuend: Self) -> Self {
        (-self).mul_add(factor, minuend)
    }

    #[inline(always)]
    pub fn max(self, other: Self) -> Self {
        self.if_above(other, self, other)
    }

    /// `yes` where `self > bound`, and `no` elsewhere, NaN included.
    #[inline(always)]
    pub fn if_above(self, bound: Self, yes: Self, no: Self) -> Self {
        Self(
            self.1
                .select_f64s(self.1.greater_than_f64s(self.0, bound.0), yes.0, no.0),
            self.1,
        )
    }

    /// The lanes, and zeros after them.
    #[inline(always)]
    pub fn numbers(self) -> [f64; MOST_LANES] {
        let mut numbers = [0.0; MOST_LANES];
        self.store(&mut numbers);
        numbers
    }

    #[inline(always)]
    pub fn sum(self) -> f64 {
        self.1.reduce_sum_f64s(self.0)
    }

    /// The exponential of numbers that are not positive, to a relative 1e-15.
    ///
    /// It stops falling at 1e-100, which keeps products of its results clear of the slow subnormals.
    #[inline(always)]
    pub fn exp(self) -> Self {
        Self::exp_each([self])[0]
    }

    /// The same of several at once, so that no series waits for its own last term.
    #[inline(always)]
    pub fn exp_each<const N: usize>(mut each: [Self; N]) -> [Self; N] {
        // Adding this leaves a rounded number, biased as an exponent is, in the lowest bits.
        const ROUNDER: f64 = (3_u64 << 51) as f64 + 1023.0;
        const LN_2: [f64; 2] = [0.693_147_180_369_123_8, 1.908_214_929_270_587_7e-10];
        let (simd, mut powers) = (each[0].1, each);
        for (x, power) in each.iter_mut().zip(&mut powers) {
            *x = x.max(x.like(-230.0));
            let rounded = x.mul_add(x.like(std::f64::consts::LOG2_E), x.like(ROUNDER));
            let halvings = rounded - ROUNDER;
            *x = halvings.mul_add(x.like(-LN_2[1]), halvings.mul_add(x.like(-LN_2[0]), *x));
            let bits = simd.mul_u64s(
                simd.transmute_u64s_f64s(rounded.0),
                simd.splat_u64s(1 << 52),
            );
            *power = Self(simd.transmute_f64s_u64s(bits), simd);
        }
        // Estrin's scheme, whose terms do not wait for each other as Horner's do.
        for (x, power) in each.iter_mut().zip(powers) {
            macro_rules! pair {
                ($first:literal) => {
                    x.mul_add(
                        x.like(INVERSE_FACTORIALS[$first + 1]),
                        x.like(INVERSE_FACTORIALS[$first]),
                    )
                };
            }
            let square = *x * *x;
            let fourth = square * square;
            let last = x
                .like(INVERSE_FACTORIALS[12])
                .mul_add(fourth, pair!(10).mul_add(square, pair!(8)));
            let later = last.mul_add(fourth, pair!(6).mul_add(square, pair!(4)));
            *x = later.mul_add(fourth, pair!(2).mul_add(square, pair!(0))) * power;
        }
        each
    }
}

const INVERSE_FACTORIALS: [f64; 13] = {
    let (mut table, mut n) = ([1.0; 13], 1);
    while n < table.len() {
        table[n] = table[n - 1] / n as f64;
        n += 1;
    }
    table
};

/// A product of positive numbers in each lane, kept in range by moving its exponent aside.
#[derive(Clone, Copy)]
pub(crate) struct Product {
    mantissas: [f64; MOST_LANES],
    exponents: [i64; MOST_LANES],
}

impl Product {
    pub const ONE: Self = Self {
        mantissas: [1.0; MOST_LANES],
        exponents: [0; MOST_LANES],
    };

    #[inline(always)]
    pub fn times<S: Simd>(&mut self, simd: S, factor: Lanes<S>) {
        (Lanes::load(simd, &self.mantissas) * factor).store(&mut self.mantissas);
        for lane in 0..Lanes::<S>::COUNT {
            // A product that has left the range of normal numbers stays out of it, and so is seen.
            if self.mantissas[lane].is_normal() {
                let bits = self.mantissas[lane].to_bits();
                self.exponents[lane] += (bits >> 52) as i64 - 1023;
                self.mantissas[lane] = f64::from_bits(bits & ((1 << 52) - 1) | 1.0_f64.to_bits());
            }
        }
    }

    pub fn ln(&self, lane: usize) -> f64 {
        self.mantissas[lane].ln() + self.exponents[lane] as f64 * std::f64::consts::LN_2
    }
}

/// The dot product over the length of `a`.
#[inline(always)]
pub(crate) fn dot<S: Simd>(simd: S, a: &[f64], b: &[f64]) -> f64 {
    let ((a, a_tail), (b, b_tail)) = (S::as_simd_f64s(a), S::as_simd_f64s(&b[..a.len()]));
    let mut sums = [
        simd.mul_f64s(
            simd.partial_load_f64s(a_tail),
            simd.partial_load_f64s(b_tail),
        ),
        simd.splat_f64s(0.0),
    ];
    for (&a, &b) in a.iter().zip(b) {
        // Two sums in turn hide the latency of the addition.
        sums = [sums[1], simd.mul_add_e_f64s(a, b, sums[0])];
    }
    simd.reduce_sum_f64s(simd.add_f64s(sums[0], sums[1]))
}

/// Adds `factor` times `source` to `target`.
#[inline(always)]
pub(crate) fn add_scaled<S: Simd>(simd: S, target: &mut [f64], factor: f64, source: &[f64]) {
    let (source, source_tail) = S::as_simd_f64s(&source[..target.len()]);
    let (target, tail) = S::as_mut_simd_f64s(target);
    let factor = simd.splat_f64s(factor);
    for (target, &source) in target.iter_mut().zip(source) {
        *target = simd.mul_add_e_f64s(factor, source, *target);
    }
    let last = simd.mul_add_e_f64s(
        factor,
        simd.partial_load_f64s(source_tail),
        simd.partial_load_f64s(tail),
    );
    simd.partial_store_f64s(tail, last);
}

#[cfg(test)]
mod tests {
    use super::*;

    struct WorstError;

    impl pulp::WithSimd for WorstError {
        type Output = f64;

        fn with_simd<S: Simd>(self, simd: S) -> f64 {
            let mut found = [0.0; MOST_LANES];
            let error = |step: i32| {
                let x = f64::from(step) * -0.0113;
                Lanes::splat(simd, x).exp().store(&mut found);
                (found[0] / x.exp() - 1.0).abs()
            };
            (0..20_000).map(error).fold(0.0, f64::max)
        }
    }

    #[test]
    fn exp_matches_the_standard_library() {
        for arch in [pulp::Arch::new(), pulp::Arch::Scalar] {
            assert!(arch.dispatch(WorstError) < 1e-15);
        }
    }
}
