//! Delimited text: CSV, TSV, blanks, rdb and the Time Delay Challenge's files.

use std::io::Read;

use super::dialect::{self, Dialect, Line, comment, is_filler};
use super::fields::{Fields, Separator};
use super::lines::Lines;
use super::spelling::{self, Decimal};
use super::{Cell, Column, Head, OnRow, Opened, Row, Table, astropy};
use crate::error::Located;
use crate::{Fault, limits};

/// Rows, and bytes, that are looked at before the dialect is settled.
const SAMPLE_ROWS: usize = 200;
const SAMPLE_BYTES: usize = 4 << 20;

struct Text {
    sample: std::vec::IntoIter<Line>,
    lines: Lines,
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

pub(super) fn open(source: Box<dyn Read>) -> Opened {
    let mut lines = Lines::new(source)?;
    let (mut sample, mut line, mut rows, mut bytes) = (Vec::new(), String::new(), 0, 0);
    while rows < SAMPLE_ROWS && bytes < SAMPLE_BYTES && lines.next(&mut line)? {
        rows += usize::from(comment(&line).is_none() && !is_filler(&line));
        bytes += line.len() + size_of::<Line>();
        sample.push((lines.number, line.clone()));
    }
    let dialect = dialect::detect(&sample)?;
    let data = sample.split_off(dialect.start);

    let mut numbers = vec![Vec::new(); dialect.width];
    for (_, line) in data.iter().filter(|(_, line)| comment(line).is_none()) {
        for (column, field) in numbers
            .iter_mut()
            .zip(Fields::of(line, dialect.separator).iter())
        {
            column.extend(
                spelling::number(field, dialect.decimal).filter(|number| number.is_finite()),
            );
        }
    }
    let column = |index: usize| Column {
        name: dialect.header.as_ref().map_or_else(
            || (index + 1).to_string(),
            |header| header.get(index).into(),
        ),
        unit: dialect.units.as_ref().map(|units| units.get(index).into()),
        per_curve: false,
    };
    let mut head = Head {
        format: describe(&dialect, lines.encoding),
        columns: (0..dialect.width).map(column).collect(),
        named: dialect.header.is_some(),
        sample: numbers,
        remarks: sample
            .iter()
            .map(|(_, line)| line.to_lowercase() + "\n")
            .collect(),
    };
    if sample
        .first()
        .is_some_and(|(_, line)| line.starts_with("# %ECSV"))
    {
        let header: String = sample
            .iter()
            .filter_map(|(_, line)| Some(format!("{}\n", line.strip_prefix("# ")?)))
            .collect();
        astropy::apply_units(&header, &mut head.columns);
        head.format = "ECSV".into();
    }
    Ok((
        head,
        Box::new(Text {
            sample: data.into_iter(),
            lines,
            dialect,
        }),
    ))
}

fn describe(dialect: &Dialect, encoding: Option<&str>) -> String {
    let mut words = match dialect.separator {
        Separator::Blanks => "text split by blanks".into(),
        Separator::Mark('\t') => "text split by tabs".into(),
        Separator::Mark(mark) => format!("text split by '{mark}'"),
    };
    if dialect.decimal == Decimal::Comma {
        words += ", decimal commas";
    }
    if dialect.header.is_none() {
        words += ", no header";
    }
    words
        + &encoding
            .map(|name| format!(", read as {name}"))
            .unwrap_or_default()
}

impl Text {
    fn next(&mut self, line: &mut String) -> Result<Option<u64>, Located> {
        if let Some((number, sampled)) = self.sample.next() {
            *line = sampled;
            return Ok(Some(number));
        }
        Ok(self.lines.next(line)?.then_some(self.lines.number))
    }

    /// Splits a row, reading on while a quoted field runs over the end of its line.
    fn split(&mut self, line: &mut String, row: &mut TextRow) -> Result<(), Located> {
        const MOST_LINES: usize = 100;
        let mut more = String::new();
        for _ in 0..MOST_LINES {
            if row.fields.split(line, self.dialect.separator) {
                return Ok(());
            }
            if line.len() > limits::LINE_BYTES || self.next(&mut more)?.is_none() {
                break;
            }
            line.push('\n');
            line.push_str(&more);
        }
        Err(Fault::OpenQuote.at(row.line))
    }
}

impl Table for Text {
    fn scan(mut self: Box<Self>, _wanted: &[usize], on_row: &mut OnRow) -> Result<(), Located> {
        let mut row = TextRow {
            line: 0,
            fields: Fields::default(),
            decimal: self.dialect.decimal,
        };
        let mut line = String::new();
        while let Some(number) = self.next(&mut line)? {
            if comment(&line).is_some() || is_filler(&line) {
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
        Ok(())
    }
}
