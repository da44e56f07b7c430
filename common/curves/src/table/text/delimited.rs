//! Delimited text: CSV, TSV, blanks, rdb and the Time Delay Challenge's files.

use super::buffer::{Buffer, SAMPLE_ROWS, is_content};
use super::comments::{self, comment};
use super::dialect::{self, Dialect};
use super::fields::{Fields, Separator};
use crate::error::Located;
use crate::table::cell::Cell;
use crate::table::interface::{Column, Head, OnRow, Opened, Request, Row, Table};
use crate::table::spelling::Decimal;
use crate::{Fault, limits};

struct Delimited {
    buffer: Buffer,
    dialect: Dialect,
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
    let mut rows = (0..buffer.held.len()).filter(|&index| is_content(&buffer.held[index].1));
    let dialect = dialect::detect(
        &buffer.held[..rows.nth(SAMPLE_ROWS).unwrap_or(buffer.held.len())],
        separator,
    )?;
    let above = &buffer.held[..dialect.start];
    let comments = || above.iter().filter_map(|(_, line)| comment(line));
    let names = match &dialect.header {
        Some(header) => Some(header.iter().map(String::from).collect()),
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
    Ok((head, Box::new(Delimited { buffer, dialect })))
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
}

impl Table for Delimited {
    fn scan(&mut self, request: Request, on_row: &mut OnRow) -> Result<u64, Located> {
        self.buffer.restart(self.dialect.start, request.is_preview);
        let mut row = TextRow {
            line: 0,
            fields: Fields::default(),
            decimal: self.dialect.decimal,
        };
        let mut line = String::new();
        while let Some(number) = self.buffer.next(&mut line)? {
            if !is_content(&line) {
                continue;
            }
            row.line = number;
            self.split(&mut line, &mut row)?;
            let (actual, expected) = (row.fields.width(), self.dialect.width);
            // Between blanks there is no telling which field of a short row is missing.
            if actual > expected
                || (actual < expected && self.dialect.separator == Separator::Blanks)
            {
                return Err(Fault::Ragged { actual, expected }.at(number));
            }
            // Files joined end to end repeat their header.
            if self.dialect.header.as_ref() != Some(&row.fields) {
                on_row(&row)?;
            }
        }
        Ok(0)
    }
}
