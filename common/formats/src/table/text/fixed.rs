//! Text whose columns each have their own place in the line.

use std::ops::Range;

use std::sync::Arc;

use super::buffer::Buffer;
use super::columns::TextColumns;
use super::lines::Chunk;
use crate::Fault;
use crate::error::Located;
use crate::table::batch::{Decoded, Sink};
use crate::table::interface::{Request, Table};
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
    pub places: Arc<[Place]>,
}

struct FixedRow<'a> {
    line: &'a str,
    places: &'a [Place],
}

impl<'a> FixedRow<'a> {
    fn text(&self, letters: Range<usize>) -> &'a str {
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

    fn cell(&self, column: usize) -> &'a str {
        let place = &self.places[column];
        let (text, number) = (self.text(place.letters.clone()).trim(), |text: &str| {
            spelling::number(text, Decimal::Point)
        });
        let is_null = |null: &str| {
            null == text || number(null).is_some_and(|null| Some(null) == number(text))
        };
        if place.null.as_deref().is_some_and(is_null) {
            ""
        } else {
            text
        }
    }
}

fn decode(
    chunk: &Chunk,
    places: &[Place],
    columns: &[usize],
    is_preview: bool,
) -> Result<Decoded, Located> {
    let mut rows = TextColumns::new(columns);
    let mut lines = chunk
        .lines()
        .filter(|(_, line)| !line.trim().is_empty() && !line.starts_with('#'));
    let outcome = lines.try_for_each(|(number, line)| {
        let row = FixedRow { line, places };
        if !is_preview && columns.iter().any(|&column| row.overflows(column)) {
            return Err(Fault::Misaligned.at(number));
        }
        rows.add(number, |column| row.cell(column));
        Ok(())
    });
    rows.finish(Decimal::Point, outcome)
}

impl Table for Fixed {
    fn scan(&mut self, request: Request, sink: &mut dyn Sink) -> Result<u64, Located> {
        let give = |chunk| {
            let (places, columns, is_preview) = (
                self.places.clone(),
                request.columns.to_vec(),
                request.is_preview,
            );
            sink.give(Box::new(move || {
                decode(&chunk, &places, &columns, is_preview)
            }))
        };
        self.buffer
            .each_chunk(self.start, request.is_preview, give)
            .map(|()| 0)
    }
}
