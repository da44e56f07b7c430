//! One cell, and its readings as a number, a time, a name or a flag.

use std::borrow::Cow;

use super::spelling::{self, Date, Decimal};
use crate::Fault;

/// The content of a cell.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Cell<'a> {
    Empty,
    /// Trimmed text, with the decimal mark of its file.
    Text(&'a str, Decimal),
}

impl<'a> Cell<'a> {
    /// The number, or `None` if it is missing.
    pub fn number(self, column: &str) -> Result<Option<f64>, Fault> {
        let number = match self {
            Self::Empty => return Ok(None),
            Self::Text(text, decimal) => match spelling::number(text, decimal) {
                Some(number) => number,
                None if spelling::is_missing(text) => return Ok(None),
                None => return Err(self.bad(column, "a number")),
            },
        };
        Ok(number.is_finite().then_some(number))
    }

    /// The time in days, or `None` if it is missing. Dates and Julian days become MJD, so that
    /// files in different systems line up.
    pub fn time(self, column: &str, days_per_unit: f64) -> Result<Option<f64>, Fault> {
        const JD_OF_MJD_ZERO: f64 = 2_400_000.5;
        match (self.number(column), self) {
            (Ok(time), _) => Ok(time.map(|time| time * days_per_unit).map(|days| {
                if (JD_OF_MJD_ZERO..2_500_000.0).contains(&days) { days - JD_OF_MJD_ZERO } else { days }
            })),
            (Err(_), Self::Text(text, _)) => match spelling::date(text) {
                Some(Date::Mjd(mjd)) => Ok(Some(mjd)),
                Some(Date::Ambiguous) => Err(Fault::AmbiguousDate(text.into())),
                None => Err(self.bad(column, "a number of days or a date")),
            },
            (Err(fault), _) => Err(fault),
        }
    }

    /// The cell as a name; empty if there is none.
    pub fn label(self) -> Cow<'a, str> {
        match self {
            Self::Empty => "".into(),
            Self::Text(text, _) => text.into(),
        }
    }

    pub fn bad(self, column: &str, expected: &'static str) -> Fault {
        Fault::BadCell { column: excerpt(column), text: excerpt(&self.label()), expected }
    }
}

/// The start of some text from a file, short and plain enough for a message.
pub(crate) fn excerpt(text: &str) -> String {
    text.chars().take(48).map(|c| if c.is_control() { '?' } else { c }).collect()
}
