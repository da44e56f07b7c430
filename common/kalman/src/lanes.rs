//! As many numbers as the processor works on at once, with the usual operators.
//!
//! Code written on [`Lanes`] is compiled for AVX-512, AVX2, NEON and plain scalars, and `pulp`
//! picks one at run time. Every function here must inline for that to work.

use std::ops::{Add, AddAssign, Div, Mul, Neg, Sub};

use pulp::Simd;

use super::real::Real;

/// The lanes of the widest instruction set, in single precision.
pub const MOST_LANES: usize = 16;
/// The same in double precision.
pub const MOST_DOUBLES: usize = MOST_LANES / 2;

/// A number in each lane of an instruction set.
#[derive(Clone, Copy)]
// Vectors that straddle two cache lines halve the speed of the filter.
#[repr(align(32))]
pub struct Lanes<S: Simd, R: Real = f64>(R::Vector<S>, S);

macro_rules! operator {
    ($name:ident, $method:ident, $instruction:ident) => {
        impl<S: Simd, R: Real> $name for Lanes<S, R> {
            type Output = Self;
            #[inline(always)]
            fn $method(self, other: Self) -> Self {
                Self(R::$instruction(self.1, [self.0, other.0]), self.1)
            }
        }
        impl<S: Simd, R: Real> $name<R> for Lanes<S, R> {
            type Output = Self;
            #[inline(always)]
            fn $method(self, other: R) -> Self {
                self.$method(self.like(other))
            }
        }
    };
}
operator!(Add, add, sum);
operator!(Sub, sub, difference);
operator!(Mul, mul, product);
operator!(Div, div, quotient);

impl<S: Simd, R: Real> AddAssign for Lanes<S, R> {
    #[inline(always)]
    fn add_assign(&mut self, other: Self) {
        *self = *self + other;
    }
}

impl<S: Simd, R: Real> Neg for Lanes<S, R> {
    type Output = Self;
    #[inline(always)]
    fn neg(self) -> Self {
        // pulp's own negation does not inline.
        self * R::of(-1.0)
    }
}

impl<S: Simd, R: Real> Lanes<S, R> {
    /// The lanes of this instruction set and precision.
    pub const COUNT: usize = size_of::<R::Vector<S>>() / size_of::<R>();

    /// `number` in every lane.
    #[inline(always)]
    pub fn splat(simd: S, number: R) -> Self {
        Self(R::splat(simd, number), simd)
    }

    /// `number` in every lane.
    #[inline(always)]
    pub fn like(self, number: R) -> Self {
        Self::splat(self.1, number)
    }

    /// The first [`Self::COUNT`] numbers.
    #[inline(always)]
    pub fn load(simd: S, numbers: &[R]) -> Self {
        Self(
            bytemuck::pod_read_unaligned(bytemuck::cast_slice(&numbers[..Self::COUNT])),
            simd,
        )
    }

    /// Sets the first [`Self::COUNT`] numbers.
    #[inline(always)]
    pub fn store(self, numbers: &mut [R]) {
        numbers[..Self::COUNT].copy_from_slice(bytemuck::cast_slice(&[self.0]));
    }

    /// The number in one lane, to be changed.
    #[inline(always)]
    pub fn lane_mut(&mut self, lane: usize) -> &mut R {
        &mut bytemuck::cast_slice_mut(std::slice::from_mut(&mut self.0))[lane]
    }

    /// The number in one lane.
    #[inline(always)]
    pub fn lane(&self, lane: usize) -> R {
        bytemuck::cast_slice(std::slice::from_ref(&self.0))[lane]
    }

    /// `self * factor + addend`, fused where the processor can.
    #[inline(always)]
    pub fn mul_add(self, factor: Self, addend: Self) -> Self {
        Self(R::fused(self.1, [self.0, factor.0, addend.0]), self.1)
    }

    /// `minuend - self * factor`, fused where the processor can.
    #[inline(always)]
    pub fn mul_sub_from(self, factor: Self, minuend: Self) -> Self {
        (-self).mul_add(factor, minuend)
    }

    /// The greater in each lane.
    #[inline(always)]
    pub fn max(self, other: Self) -> Self {
        self.if_above(other, self, other)
    }

    /// `yes` where `self > bound`, and `no` elsewhere, NaN included.
    #[inline(always)]
    pub fn if_above(self, bound: Self, yes: Self, no: Self) -> Self {
        Self(R::if_above(self.1, [self.0, bound.0, yes.0, no.0]), self.1)
    }

    /// The exponential of numbers that are not positive, to a few units in the last place. It stops
    /// falling at [`Real::LEAST_EXPONENT`].
    #[inline(always)]
    pub fn exp(self) -> Self {
        // In two parts, of which the first times a small integer is exact.
        const LN_2: [f64; 2] = [0.693_359_375, -2.121_944_400_546_905_8e-4];
        // Adding this leaves a rounded number, biased as an exponent is, in the lowest bits.
        let rounder = R::of(((3_u64 << (R::FRACTION_BITS - 1)) + u64::from(R::BIAS)) as f64);
        let x = self.max(self.like(R::of(R::LEAST_EXPONENT)));
        let rounded = x.mul_add(x.like(R::of(std::f64::consts::LOG2_E)), x.like(rounder));
        let halvings = rounded - rounder;
        let x = halvings.mul_add(x.like(R::of(-LN_2[0])), x);
        let x = halvings.mul_add(x.like(R::of(-LN_2[1])), x);
        // The even and the odd terms do not wait for each other.
        let (square, mut halves) = (x * x, [x.like(R::of(0.0)); 2]);
        for term in (0..R::EXP_TERMS).rev() {
            let (half, factor) = (
                &mut halves[term % 2],
                x.like(R::of(INVERSE_FACTORIALS[term])),
            );
            *half = if term + 2 < R::EXP_TERMS {
                half.mul_add(square, factor)
            } else {
                factor
            };
        }
        let sum = halves[1].mul_add(x, halves[0]);
        sum * Self(R::as_exponent(self.1, rounded.0), self.1)
    }

    /// A number for each lane.
    #[inline(always)]
    pub fn from_fn(simd: S, number: impl Fn(usize) -> R) -> Self {
        let mut numbers = [R::of(0.0); MOST_LANES];
        // An iterator might not be inlined, and the vector would then go through memory.
        let mut lane = 0;
        while lane < Self::COUNT {
            numbers[lane] = number(lane);
            lane += 1;
        }
        Self::load(simd, &numbers)
    }

    /// `yes` where `self` is `other`, and `no` elsewhere.
    #[inline(always)]
    pub fn if_equal(self, other: Self, yes: Self, no: Self) -> Self {
        Self(R::if_equal(self.1, [self.0, other.0, yes.0, no.0]), self.1)
    }
}

impl<S: Simd> Lanes<S> {
    /// The root of each lane.
    #[inline(always)]
    pub fn sqrt(self) -> Self {
        Self(self.1.sqrt_f64s(self.0), self.1)
    }

    /// The logarithm of positive normal numbers, to about 1e-16 of the larger of it and 1.
    #[inline(always)]
    pub fn ln(self) -> Self {
        const TERMS: usize = 10;
        // The power of two that leaves a number between √½ and √2.
        let (mut rest, mut powers) = (self, self);
        for lane in 0..Self::COUNT {
            let bits = self.lane(lane).to_bits() as i64;
            let power = bits.wrapping_sub(std::f64::consts::FRAC_1_SQRT_2.to_bits() as i64) >> 52;
            *rest.lane_mut(lane) = f64::from_bits(bits.wrapping_sub(power << 52) as u64);
            *powers.lane_mut(lane) = f64::from(power as i32);
        }
        // Twice the series of the inverse hyperbolic tangent.
        let x = (rest - 1.0) / (rest + 1.0);
        let mut sum = x.like(0.0);
        for term in (0..TERMS).rev() {
            sum = sum.mul_add(x * x, x.like(2.0 / (2 * term + 1) as f64));
        }
        sum.mul_add(x, powers * std::f64::consts::LN_2)
    }

    /// Over the lanes.
    #[inline(always)]
    pub fn sum(self) -> f64 {
        self.1.reduce_sum_f64s(self.0)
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

/// The dot product over the length of `a`.
#[inline(always)]
pub fn dot<S: Simd>(simd: S, a: &[f64], b: &[f64]) -> f64 {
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
pub fn add_scaled<S: Simd>(simd: S, target: &mut [f64], factor: f64, source: &[f64]) {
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

    /// Of the exponential in double and in single precision, and of the logarithm.
    struct WorstErrors;

    impl pulp::WithSimd for WorstErrors {
        type Output = [f64; 3];

        fn with_simd<S: Simd>(self, simd: S) -> [f64; 3] {
            let errors = |step: i32| {
                let (x, single) = (f64::from(step) * -0.0113, step as f32 * -0.0009);
                let number = (x + 30.0).exp();
                [
                    Lanes::splat(simd, x).exp().lane(0) / x.exp() - 1.0,
                    f64::from(Lanes::splat(simd, single).exp().lane(0)) / f64::from(single).exp()
                        - 1.0,
                    (Lanes::splat(simd, number).ln().lane(0) - number.ln())
                        / number.ln().abs().max(1.0),
                ]
            };
            (0..20_000).map(errors).fold([0.0; 3], |worst, own| {
                [0, 1, 2].map(|one| worst[one].max(own[one].abs()))
            })
        }
    }

    #[test]
    fn exp_and_ln_match_the_standard_library() {
        for arch in [pulp::Arch::new(), pulp::Arch::Scalar] {
            let [double, single, ln] = arch.dispatch(WorstErrors);
            assert!(
                double < 1e-15 && single < 3e-7 && ln < 1e-15,
                "{double} {single} {ln}"
            );
        }
    }
}
