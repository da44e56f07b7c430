//! A sum of logarithms that takes only one.

/// A product of positive numbers, kept in range by moving its exponent aside.
#[derive(Clone, Copy)]
pub struct Product {
    mantissa: f64,
    exponent: i64,
}

impl Product {
    /// Of no factors.
    pub const ONE: Self = Self {
        mantissa: 1.0,
        exponent: 0,
    };

    /// Takes in one more factor.
    #[inline(always)]
    pub fn times(&mut self, factor: f64) {
        const FRACTION_BITS: u32 = f64::MANTISSA_DIGITS - 1;
        let (product, one) = (self.mantissa * factor, 1.0_f64.to_bits());
        let fraction = f64::from_bits(product.to_bits() & ((1 << FRACTION_BITS) - 1) | one);
        self.exponent +=
            (product.to_bits() >> FRACTION_BITS) as i64 - (one >> FRACTION_BITS) as i64;
        self.mantissa = if (f64::MIN_POSITIVE..f64::INFINITY).contains(&product) {
            fraction
        } else {
            f64::NAN
        };
    }

    /// NaN if some factor was not positive, or was too large or too small for a normal number.
    #[inline]
    pub fn ln(self) -> f64 {
        self.mantissa.ln() + self.exponent as f64 * std::f64::consts::LN_2
    }
}
