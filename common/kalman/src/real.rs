//! Single and double precision behind one trait, so that an algorithm is written once for both.

use std::ops::{Add, AddAssign, Div, Mul, Neg, Sub};

use bytemuck::Pod;
use pulp::Simd;

/// A floating-point type, with its SIMD vectors. Use those through [`super::lanes::Lanes`].
pub trait Real:
    Pod
    + PartialOrd
    + Into<f64>
    + Add<Output = Self>
    + Sub<Output = Self>
    + Mul<Output = Self>
    + Div<Output = Self>
    + Neg<Output = Self>
    + AddAssign
{
    /// As many of it as fill a register.
    type Vector<S: Simd>: Pod;

    /// The bits after the leading one.
    const FRACTION_BITS: u32;
    /// The bias of the exponent.
    const BIAS: u32;
    /// The terms that the series of the exponential needs within ±½ ln 2.
    const EXP_TERMS: usize;
    /// The exponential stops falling here, where it is already lost beside 1.
    const LEAST_EXPONENT: f64;
    /// Too small to matter, yet far above the subnormal numbers, which some processors are slow with.
    const NEGLIGIBLE: f64;

    /// The nearest to a number.
    fn of(number: f64) -> Self;

    /// A number in every lane.
    fn splat<S: Simd>(simd: S, number: Self) -> Self::Vector<S>;
    /// Lane by lane.
    fn sum<S: Simd>(simd: S, terms: [Self::Vector<S>; 2]) -> Self::Vector<S>;
    /// The first less the second.
    fn difference<S: Simd>(simd: S, terms: [Self::Vector<S>; 2]) -> Self::Vector<S>;
    /// Lane by lane.
    fn product<S: Simd>(simd: S, factors: [Self::Vector<S>; 2]) -> Self::Vector<S>;
    /// The first over the second.
    fn quotient<S: Simd>(simd: S, terms: [Self::Vector<S>; 2]) -> Self::Vector<S>;
    /// The product of the first two plus the third, fused where the processor can.
    fn fused<S: Simd>(simd: S, terms: [Self::Vector<S>; 3]) -> Self::Vector<S>;
    /// The third where the first is above the second, and the fourth elsewhere.
    fn if_above<S: Simd>(simd: S, terms: [Self::Vector<S>; 4]) -> Self::Vector<S>;
    /// The same where they are equal.
    fn if_equal<S: Simd>(simd: S, terms: [Self::Vector<S>; 4]) -> Self::Vector<S>;
    /// Moves the lowest bits to the place of the exponent.
    fn as_exponent<S: Simd>(simd: S, numbers: Self::Vector<S>) -> Self::Vector<S>;
}

macro_rules! real {
    ($type:ident, $vector:ident, [$terms:literal, $least:literal, $negligible:literal],
     $splat:ident $add:ident $sub:ident $mul:ident $div:ident $fused:ident $select:ident $greater:ident $equal:ident
     $splat_bits:ident $mul_bits:ident) => {
        impl Real for $type {
            type Vector<S: Simd> = S::$vector;

            const FRACTION_BITS: u32 = Self::MANTISSA_DIGITS - 1;
            const BIAS: u32 = Self::MAX_EXP as u32 - 1;
            const EXP_TERMS: usize = $terms;
            const LEAST_EXPONENT: f64 = $least;
            const NEGLIGIBLE: f64 = $negligible;

            #[inline(always)]
            fn of(number: f64) -> Self {
                number as Self
            }

            #[inline(always)]
            fn splat<S: Simd>(simd: S, number: Self) -> S::$vector {
                simd.$splat(number)
            }
            #[inline(always)]
            fn sum<S: Simd>(simd: S, [a, b]: [S::$vector; 2]) -> S::$vector {
                simd.$add(a, b)
            }
            #[inline(always)]
            fn difference<S: Simd>(simd: S, [a, b]: [S::$vector; 2]) -> S::$vector {
                simd.$sub(a, b)
            }
            #[inline(always)]
            fn product<S: Simd>(simd: S, [a, b]: [S::$vector; 2]) -> S::$vector {
                simd.$mul(a, b)
            }
            #[inline(always)]
            fn quotient<S: Simd>(simd: S, [a, b]: [S::$vector; 2]) -> S::$vector {
                simd.$div(a, b)
            }
            #[inline(always)]
            fn fused<S: Simd>(simd: S, [a, b, c]: [S::$vector; 3]) -> S::$vector {
                simd.$fused(a, b, c)
            }
            #[inline(always)]
            fn if_above<S: Simd>(simd: S, [a, b, yes, no]: [S::$vector; 4]) -> S::$vector {
                simd.$select(simd.$greater(a, b), yes, no)
            }
            #[inline(always)]
            fn if_equal<S: Simd>(simd: S, [a, b, yes, no]: [S::$vector; 4]) -> S::$vector {
                simd.$select(simd.$equal(a, b), yes, no)
            }
            #[inline(always)]
            fn as_exponent<S: Simd>(simd: S, numbers: S::$vector) -> S::$vector {
                let shift = simd.$splat_bits(1 << Self::FRACTION_BITS);
                bytemuck::cast(simd.$mul_bits(bytemuck::cast(numbers), shift))
            }
        }
    };
}

real!(f32, f32s, [8, -18.0, 1e-20],
    splat_f32s add_f32s sub_f32s mul_f32s div_f32s mul_add_e_f32s select_f32s greater_than_f32s equal_f32s
    splat_u32s mul_u32s);
real!(f64, f64s, [13, -230.0, 1e-100],
    splat_f64s add_f64s sub_f64s mul_f64s div_f64s mul_add_e_f64s select_f64s greater_than_f64s equal_f64s
    splat_u64s mul_u64s);
