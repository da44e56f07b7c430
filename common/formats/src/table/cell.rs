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
    #[inline]
    pub fn of_text(text: &'a str, decimal: Decimal) -> Self {
        let is_plain = |byte: Option<&u8>| byte.is_some_and(u8::is_ascii_graphic);
        match if is_plain(text.as_bytes().first()) && is_plain(text.as_bytes().last()) {
            text
        } else {
            text.trim()
        } {
            "" => Self::Empty,
            text => Self::Text(text, decimal),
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
            _ => Err(self.rounded(column)),
        }
    }

    /// The fault of a cell that is no [`Cell::id`].
    pub fn rounded(self, column: &str) -> Fault {
        Fault::RoundedId {
            column: excerpt(column),
            text: excerpt(&self.label()),
        }
    }

    /// Whether the cell raises a flag.
    pub fn is_set(self) -> bool {
        match (self.real(), self) {
            // In a column of values these stand for a missing one. Here they are the marks that tables use.
            (_, Self::Text(text, _)) if text.starts_with(['*', '?']) => true,
            (Some(number), _) => number.abs() > 0.0,
            (_, Self::Text(text, _)) if text.starts_with("0x") => {
                text[2..].contains(|digit| digit != '0')
            }
            (None, _) => !["false", "f", "no", "n", "ok", "good"]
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

    /// The number, or NaN if it is missing; `None` if it is something else.
    #[inline]
    pub fn real(self) -> Option<f64> {
        let number = match self {
            Self::Empty => f64::NAN,
            Self::Integer(number) => {
                i64::try_from(number).map_or(number as f64, |number| number as f64)
            }
            Self::Real(number) => number,
            Self::Text(text, decimal) => spelling::number(text, decimal)
                .or_else(|| spelling::is_missing(text).then_some(f64::NAN))?,
        };
        Some(if number.is_finite() { number } else { f64::NAN })
    }

    /// The number, or `None` if it is missing.
    pub fn number(self, column: &str) -> Result<Option<f64>, Fault> {
        let number = self.real().ok_or_else(|| self.bad(column, "a number"))?;
        Ok(Some(number).filter(|number| !number.is_nan()))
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

/// A string of a binary table, which may end at a zero byte.
pub(super) fn text_of(bytes: &[u8]) -> Cow<'_, str> {
    String::from_utf8_lossy(bytes.split(|&byte| byte == 0).next().unwrap_or_default())
}

/// The start of some text from a file, short and plain enough for a message.
pub(crate) fn excerpt(text: &str) -> String {
    text.chars()
        .take(48)
        .map(|c| if c.is_control() { '?' } else { c })
        .collect()
}
