//! One cell, and its readings as a number, a time, a name or a flag.

use std::borrow::Cow;

use super::spelling::{self, Decimal};
use crate::Fault;

/// The content of a cell.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Cell<'a> {
    Empty,
    /// Trimmed text, with the decimal mark of its file.
    Text(&'a str, Decimal),
    /// Wide enough for signed and unsigned ids alike.
    Integer(i128),
    Real(f64),
}

/// The id of an object or a visit.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Id {
    Number(i128),
    Text(Box<str>),
}

impl<'a> Cell<'a> {
    /// A string of a binary table, which may be padded with blanks or end at a zero byte.
    pub fn of_bytes(bytes: &'a [u8]) -> Self {
        let bytes = bytes.split(|&byte| byte == 0).next().unwrap_or_default();
        match std::str::from_utf8(bytes).map_or("\u{fffd}", str::trim) {
            "" => Self::Empty,
            text => Self::Text(text, Decimal::Point),
        }
    }

    /// The id, or `None` if it is missing. One that has been through a float is refused if that
    /// may have changed it.
    pub fn id(self, column: &str) -> Result<Option<Id>, Fault> {
        const LARGEST_EXACT: f64 = (1_u64 << 53) as f64;
        let real = match self {
            Self::Empty => return Ok(None),
            Self::Integer(number) => return Ok(Some(Id::Number(number))),
            Self::Real(number) => number,
            Self::Text(text, decimal) => match (text.parse(), spelling::number(text, decimal)) {
                (Ok(number), _) => return Ok(Some(Id::Number(number))),
                (_, Some(number)) => number,
                _ => return Ok((!spelling::is_missing(text)).then(|| Id::Text(text.into()))),
            },
        };
        match real {
            _ if real.is_nan() => Ok(None),
            _ if real.fract() == 0.0 && real.abs() < LARGEST_EXACT => {
                Ok(Some(Id::Number(real as i128)))
            }
            _ => Err(Fault::RoundedId {
                column: excerpt(column),
                text: excerpt(&self.label()),
            }),
        }
    }

    /// Whether the cell raises a flag.
    pub fn is_set(self) -> bool {
        match (self.number(""), self) {
            (Ok(number), _) => number.is_some_and(|number| number != 0.0),
            (_, Self::Text(text, _)) if text.starts_with("0x") => {
                text[2..].contains(|digit| digit != '0')
            }
            (Err(_), _) => !["false", "f", "no", "n", "ok", "good"]
                .iter()
                .any(|word| self.label().eq_ignore_ascii_case(word)),
        }
    }

    /// Whether it holds only a bound, such as `>17.1`.
    pub fn is_limit(self) -> bool {
        let Self::Text(text, decimal) = self else {
            return false;
        };
        let bound = text
            .strip_prefix(['>', '<', '≥', '≤'])
            .map(|rest| rest.trim_start_matches(['=', ' ']));
        bound.is_some_and(|bound| spelling::number(bound, decimal).is_some())
    }

    /// The number, or `None` if it is missing.
    pub fn number(self, column: &str) -> Result<Option<f64>, Fault> {
        let number = match self {
            Self::Empty => return Ok(None),
            Self::Integer(number) => number as f64,
            Self::Real(number) => number,
            Self::Text(text, decimal) => match spelling::number(text, decimal) {
                Some(number) => number,
                None if spelling::is_missing(text) => return Ok(None),
                None => return Err(self.bad(column, "a number")),
            },
        };
        Ok(number.is_finite().then_some(number))
    }

    /// The cell as a name; empty if there is none.
    pub fn label(self) -> Cow<'a, str> {
        match self {
            Self::Empty => "".into(),
            Self::Text(text, _) => text.into(),
            Self::Integer(number) => number.to_string().into(),
            Self::Real(number) if number.is_nan() => "".into(),
            Self::Real(number) => number.to_string().into(),
        }
    }

    pub fn bad(self, column: &str, expected: &'static str) -> Fault {
        Fault::BadCell {
            column: excerpt(column),
            text: excerpt(&self.label()),
            expected,
        }
    }
}

/// The start of some text from a file, short and plain enough for a message.
pub(crate) fn excerpt(text: &str) -> String {
    text.chars()
        .take(48)
        .map(|c| if c.is_control() { '?' } else { c })
        .collect()
}
