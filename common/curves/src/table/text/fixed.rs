//! Text whose columns each have their own place in the line.

use std::ops::Range;

use super::buffer::Buffer;
use crate::Fault;
use crate::error::Located;
use crate::table::cell::Cell;
use crate::table::interface::{OnRow, Request, Row, Table};
use crate::table::spelling::{self, Decimal};

/// Where a column is, in letters from 0, and what stands there for a missing value.
pub(super) struct Place {
    pub letters: Range<usize>,
    pub null: Option<String>,
}

pub(super) struct Fixed {
    pub buffer: Buffer,
    /// The index of the first line of data.
    pub start: usize,
    pub places: Vec<Place>,
}

struct FixedRow<'a> {
    number: u64,
    line: &'a str,
    places: &'a [Place],
}

impl FixedRow<'_> {
    fn text(&self, letters: Range<usize>) -> &str {
        let byte = |letter: usize| match self.line.is_ascii() {
            true => letter.min(self.line.len()),
            false => self
                .line
                .char_indices()
                .nth(letter)
                .map_or(self.line.len(), |(byte, _)| byte),
        };
        &self.line[byte(letters.start)..byte(letters.end)]
    }

    /// Whether a number runs on into letters that belong to no column, so that its cell would be cut.
    fn overflows(&self, column: usize) -> bool {
        let letters = &self.places[column].letters;
        let is_stray = |letter: usize| {
            self.text(letter..letter + 1)
                .starts_with(|c: char| c.is_ascii_digit() || "-.\t".contains(c))
                && !self
                    .places
                    .iter()
                    .any(|place| place.letters.contains(&letter))
        };
        is_stray(letters.end) || letters.start.checked_sub(1).is_some_and(is_stray)
    }
}

impl Row for FixedRow<'_> {
    fn line(&self) -> u64 {
        self.number
    }

    fn cell(&self, column: usize) -> Cell<'_> {
        let place = &self.places[column];
        let (text, number) = (self.text(place.letters.clone()).trim(), |text: &str| {
            spelling::number(text, Decimal::Point)
        });
        let is_null = |null: &str| {
            null == text || number(null).is_some_and(|null| Some(null) == number(text))
        };
        if text.is_empty() || place.null.as_deref().is_some_and(is_null) {
            Cell::Empty
        } else {
            Cell::Text(text, Decimal::Point)
        }
    }
}

impl Table for Fixed {
    fn scan(&mut self, request: Request, on_row: &mut OnRow) -> Result<u64, Located> {
        self.buffer.restart(self.start, request.is_preview);
        let mut line = String::new();
        while let Some(number) = self.buffer.next(&mut line)? {
            let row = FixedRow {
                number,
                line: &line,
                places: &self.places,
            };
            if line.trim().is_empty() || line.starts_with('#') {
                continue;
            } else if !request.is_preview
                && request.columns.iter().any(|&column| row.overflows(column))
            {
                return Err(Fault::Misaligned.at(number));
            }
            on_row(&row)?;
        }
        Ok(0)
    }
}
