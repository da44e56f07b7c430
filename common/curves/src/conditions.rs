//! What a table says of how a point was taken, beside its value.

/// One thing that may be known of a point.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Condition {
    /// The width of a point source, in any one unit.
    Seeing,
    /// The second moment of a point source along one axis, in any one unit.
    PsfXx,
    /// Its second moment along the other axis.
    PsfYy,
    /// Its mixed second moment.
    PsfXy,
    /// The secant of the angle from the zenith.
    Airmass,
    /// In degrees.
    Azimuth,
    /// The flux on the difference image over its error bar, if the point's value is another flux than that.
    Significance,
}

impl Condition {
    /// Stored runs and fingerprints rely on this order.
    pub const ALL: [Self; 7] = [
        Self::Seeing,
        Self::PsfXx,
        Self::PsfYy,
        Self::PsfXy,
        Self::Airmass,
        Self::Azimuth,
        Self::Significance,
    ];

    /// Tables mark what they lack with numbers such as 0 and −999.
    fn allows(self, number: f32) -> bool {
        /// That of the horizon.
        const MOST_AIRMASS: f32 = 40.0;
        match self {
            Self::Seeing | Self::PsfXx | Self::PsfYy => number.is_normal() && number > 0.0,
            Self::PsfXy | Self::Significance => number.is_finite(),
            Self::Airmass => (1.0..MOST_AIRMASS).contains(&number),
            Self::Azimuth => number.abs() <= 360.0,
        }
    }
}

/// A number for each [`Condition`] that is known. It holds their bits, with none set for one that is not.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub struct Conditions(pub [u32; Condition::ALL.len()]);

impl Conditions {
    /// The number of a condition, if it is known.
    #[inline]
    pub fn get(&self, condition: Condition) -> Option<f32> {
        let bits = self.0[condition as usize];
        (bits != 0).then_some(f32::from_bits(bits))
    }

    /// These with one more, unless the number cannot be one of its kind. A bad condition never costs its point.
    #[inline]
    pub fn with(mut self, condition: Condition, number: f64) -> Self {
        let number = number as f32;
        if condition.allows(number) {
            self.0[condition as usize] = if number == 0.0 { -0.0 } else { number }.to_bits();
        }
        self
    }

    /// These, and of `others` the ones that these lack.
    #[inline]
    pub fn or(mut self, others: Self) -> Self {
        for (own, other) in self.0.iter_mut().zip(others.0) {
            *own = if *own == 0 { other } else { *own };
        }
        self
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn zero_is_an_azimuth_and_no_seeing_and_placeholders_are_neither() {
        let with = |condition, number| Conditions::default().with(condition, number).get(condition);
        assert_eq!(with(Condition::Azimuth, 0.0), Some(0.0));
        assert_eq!(with(Condition::Seeing, 0.0), None);
        for condition in [Condition::Seeing, Condition::Airmass, Condition::Azimuth] {
            assert_eq!(
                [with(condition, -999.0), with(condition, f64::NAN)],
                [None; 2]
            );
        }
    }
}
