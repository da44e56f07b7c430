//! Delimited text: CSV, TSV, blanks, rdb and the Time Delay Challenge's files.

use super::buffer::{Buffer, Line, SAMPLE_ROWS, is_content};
use super::comments::{self, comment};
use super::dialect::{self, Dialect};
use super::fields::{Fields, Separator};
use super::first_field::{self, MarkedNames};
use crate::error::Located;
use crate::table::cell::Cell;
use crate::table::interface::{Column, Head, OnRow, Opened, Request, Row, Table};
use crate::table::spelling::Decimal;
use crate::{Fault, limits};

struct Delimited {
    buffer: Buffer,
    dialect: Dialect,
    /// Whether each row starts with the name of its lens, which may look like a comment.
    starts_with_lens: bool,
    commented_rows: u64,
}

struct TextRow {
    line: u64,
    fields: Fields,
    decimal: Decimal,
}

impl Row for TextRow {
    fn line(&self) -> u64 {
        self.line
    }

    fn cell(&self, column: usize) -> Cell<'_> {
        match self.fields.get(column) {
            "" => Cell::Empty,
            text => Cell::Text(text, self.decimal),
        }
    }
}

/// `separator` is the one that the format has, if that is known.
pub(super) fn open(buffer: Buffer, separator: Option<Separator>) -> Result<Opened, Located> {
    let (first, starts_with_lens) = first_lines(&buffer.held);
    let dialect = dialect::detect(&first, separator)?;
    let above = &first[..dialect.start];
    let comments = || above.iter().filter_map(|(_, line)| comment(line));
    let names = match &dialect.header {
        Some(header) => {
            // ZTF puts commas into a header whose rows have none.
            Some(
                header
                    .iter()
                    .map(|name| name.trim_end_matches(',').to_string())
                    .collect(),
            )
        }
        None => comments::numbered_names(comments(), dialect.width),
    };
    let column = |index: usize| Column {
        unit: dialect.units.as_ref().map(|units| units.get(index).into()),
        ..Column::named(
            names
                .as_ref()
                .map_or_else(|| (index + 1).to_string(), |names| names[index].clone()),
        )
    };
    let encoding = buffer.rest.as_ref().and_then(|lines| lines.encoding);
    let mut head = Head {
        format: describe(&dialect, names.is_some(), encoding),
        columns: (0..dialect.width).map(column).collect(),
        named: names.is_some(),
        strange_header: above
            .iter()
            .rev()
            .filter(|_| names.is_none())
            .find(|(_, line)| comments::lists_columns(line))
            .map(|(number, _)| *number),
        remarks: above
            .iter()
            .map(|(_, line)| line.to_lowercase() + "\n")
            .collect(),
        ..Head::default()
    };
    comments().for_each(|text| comments::note_keyword(text, &mut head));
    Ok((
        head,
        Box::new(Delimited {
            buffer,
            dialect,
            starts_with_lens,
            commented_rows: 0,
        }),
    ))
}

/// The lines that the dialect is found from, with their first fields made plain, and whether those name lenses.
fn first_lines(held: &[Line]) -> (Vec<Line>, bool) {
    let starts_with_lens = first_field::starts_with_lens(&held[..held.len().min(10 * SAMPLE_ROWS)]);
    let (mut lines, mut rows) = (Vec::new(), 0);
    for (number, line) in held {
        let plain = starts_with_lens
            .then(|| first_field::with_quoted_name(line))
            .flatten();
        let line = plain.unwrap_or_else(|| line.clone());
        rows += usize::from(is_content(&line));
        if rows > SAMPLE_ROWS {
            break;
        }
        lines.push((*number, line));
    }
    first_field::name_row_names(&mut lines);
    (lines, starts_with_lens)
}

fn describe(dialect: &Dialect, is_named: bool, encoding: Option<&str>) -> String {
    let mut words = match dialect.separator {
        Separator::Blanks => "text split by blanks".into(),
        Separator::Mark('\t') => "text split by tabs".into(),
        Separator::Mark(mark) => format!("text split by '{mark}'"),
    };
    if dialect.decimal == Decimal::Comma {
        words += ", decimal commas";
    }
    if !is_named {
        words += ", no header";
    }
    words
        + &encoding
            .map(|name| format!(", read as {name}"))
            .unwrap_or_default()
}

impl Delimited {
    /// Splits a row, reading on while a quoted field runs over the end of its line.
    fn split(&mut self, line: &mut String, row: &mut TextRow) -> Result<(), Located> {
        const MOST_LINES: usize = 100;
        let mut more = String::new();
        for _ in 0..MOST_LINES {
            if row.fields.split(line, self.dialect.separator) {
                return Ok(());
            }
            if line.len() > limits::LINE_BYTES || self.buffer.next(&mut more)?.is_none() {
                break;
            }
            line.push('\n');
            line.push_str(&more);
        }
        Err(Fault::OpenQuote.at(row.line))
    }

    fn is_ragged(&self, fields: &Fields) -> bool {
        let (actual, expected) = (fields.width(), self.dialect.width);
        // Between blanks there is no telling which field of a short row is missing.
        actual > expected || (actual < expected && self.dialect.separator == Separator::Blanks)
    }

    fn give(&self, row: &TextRow, on_row: &mut OnRow) -> Result<(), Located> {
        if self.is_ragged(&row.fields) {
            let (actual, expected) = (row.fields.width(), self.dialect.width);
            return Err(Fault::Ragged { actual, expected }.at(row.line));
        }
        // Files joined end to end repeat their header.
        if self.dialect.header.as_ref() == Some(&row.fields) {
            return Ok(());
        }
        on_row(row)
    }

    fn give_each(
        &self,
        lines: Vec<Line>,
        row: &mut TextRow,
        on_row: &mut OnRow,
    ) -> Result<(), Located> {
        lines.into_iter().try_for_each(|(number, line)| {
            row.line = number;
            row.fields.split(&line, self.dialect.separator);
            self.give(row, on_row)
        })
    }
}

impl Table for Delimited {
    fn scan(&mut self, request: Request, on_row: &mut OnRow) -> Result<u64, Located> {
        self.buffer.restart(self.dialect.start, request.is_preview);
        let mut row = TextRow {
            line: 0,
            fields: Fields::default(),
            decimal: self.dialect.decimal,
        };
        let (mut line, mut marked) = (String::new(), MarkedNames::default());
        while let Some(number) = self.buffer.next(&mut line)? {
            row.line = number;
            if is_content(&line) {
                self.split(&mut line, &mut row)?;
                if self.starts_with_lens {
                    marked.note_plain(row.fields.get(0));
                }
                self.give(&row, on_row)?;
            } else if first_field::has_numbers(&line) {
                let named = first_field::with_quoted_name(&line).filter(|_| self.starts_with_lens);
                let text = named.as_deref().or(comment(&line)).unwrap_or_default();
                row.fields.split(text, self.dialect.separator);
                match named {
                    _ if self.is_ragged(&row.fields) || row.fields.width() < 3 => {}
                    None => marked.commented += 1,
                    Some(named) if marked.hold(row.fields.get(0), (number, named.clone())) => {}
                    Some(_) => self.give_each(marked.release(), &mut row, on_row)?,
                }
            }
        }
        self.give_each(marked.release(), &mut row, on_row)?;
        self.commented_rows = marked.commented;
        Ok(0)
    }

    fn commented_rows(&self) -> u64 {
        self.commented_rows
    }
}
