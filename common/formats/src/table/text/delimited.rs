//! Delimited text: CSV, TSV, blanks, rdb and the Time Delay Challenge's files.

use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use super::buffer::{Buffer, Line, is_content};
use super::columns::TextColumns;
use super::comments::{self, comment};
use super::dialect::{self, Dialect};
use super::fields::{Fields, Separator};
use super::first_field::{self, MarkedNames};
use super::lines::{Chunk, QUOTED_LINES};
use crate::error::Located;
use crate::table::batch::{Decoded, Sink};
use crate::table::interface::{Column, Head, Opened, PREVIEW_ROWS, Request, Table};
use crate::table::spelling::Decimal;
use crate::{Fault, limits};

/// How the lines of a table become rows. The threads that split its chunks share it.
struct Splitter {
    dialect: Dialect,
    /// Whether each row starts with the name of its lens, which may look like a comment.
    starts_with_lens: bool,
    marked: Mutex<MarkedNames>,
    /// The line and the name of each of PyCALI's blocks, which make a column after the last.
    blocks: Vec<(u64, String)>,
}

struct Delimited {
    buffer: Buffer,
    splitter: Arc<Splitter>,
}

/// `separator` is the one that the format has, if that is known. `blocks` count only in a table with no header.
pub(super) fn open(
    buffer: Buffer,
    separator: Option<Separator>,
    mut blocks: Vec<(u64, String)>,
) -> Result<Opened, Located> {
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
    let mut head = Head {
        format: describe(&dialect, names.is_some()),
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
    blocks.retain(|_| !head.named);
    if !blocks.is_empty() {
        super::blocks::name_columns(&mut head);
    }
    let splitter = Arc::new(Splitter {
        dialect,
        starts_with_lens,
        marked: Mutex::default(),
        blocks,
    });
    Ok((head, Box::new(Delimited { buffer, splitter })))
}

/// The lines that the dialect is found from, with their first fields made plain, and whether those name lenses.
fn first_lines(held: &[Line]) -> (Vec<Line>, bool) {
    let starts_with_lens =
        first_field::starts_with_lens(&held[..held.len().min(10 * PREVIEW_ROWS)]);
    let (mut lines, mut rows) = (Vec::new(), 0);
    for (number, line) in held {
        let plain = starts_with_lens
            .then(|| first_field::with_quoted_name(line))
            .flatten();
        let line = plain.unwrap_or_else(|| line.clone());
        rows += usize::from(is_content(&line));
        if rows > PREVIEW_ROWS {
            break;
        }
        lines.push((*number, line));
    }
    first_field::name_row_names(&mut lines);
    (lines, starts_with_lens)
}

fn describe(dialect: &Dialect, is_named: bool) -> String {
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
}

impl Splitter {
    fn marked(&self) -> MutexGuard<'_, MarkedNames> {
        self.marked.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// Splits a row, reading on while a quoted field runs over the end of its line.
    fn split<'a>(
        &self,
        line: &str,
        rest: &mut impl Iterator<Item = (u64, &'a str)>,
        fields: &mut Fields,
    ) -> bool {
        let mut row = String::new();
        fields.split(line, self.dialect.separator)
            || rest.take(QUOTED_LINES).any(|(_, more)| {
                row = [if row.is_empty() { line } else { &row }, more].join("\n");
                row.len() <= limits::LINE_BYTES && fields.split(&row, self.dialect.separator)
            })
    }

    fn is_ragged(&self, fields: &Fields) -> bool {
        let expected = self.dialect.width;
        // Between blanks there is no telling which field of a short row is missing.
        match self.dialect.separator {
            Separator::Blanks => fields.width() != expected,
            Separator::Mark(_) => fields.count() > expected && fields.width() > expected,
        }
    }

    /// Notes a comment that holds numbers: a row that was commented out, or one of a lens whose name starts as a comment does.
    fn note_comment(&self, number: u64, line: &str, fields: &mut Fields) {
        let named = first_field::with_quoted_name(line).filter(|_| self.starts_with_lens);
        fields.split(
            named.as_deref().or(comment(line)).unwrap_or_default(),
            self.dialect.separator,
        );
        match named {
            _ if self.is_ragged(fields) || fields.width() < 3 => {}
            None => self.marked().commented += 1,
            Some(named) => self.marked().hold(fields.get(0), (number, named)),
        }
    }

    fn add_rows(
        &self,
        chunk: &Chunk,
        is_preview: bool,
        rows: &mut TextColumns,
    ) -> Result<(), Located> {
        let (mut lines, mut fields, mut lens) = (chunk.lines(), Fields::default(), String::new());
        let header = self
            .dialect
            .header
            .as_ref()
            .map(|header| (header.untrimmed(0), header));
        while let Some((number, line)) = lines.next() {
            if !is_content(line) {
                if !is_preview && first_field::has_numbers(line) {
                    self.note_comment(number, line, &mut fields);
                }
                continue;
            } else if !self.split(line, &mut lines, &mut fields) {
                return Err(Fault::OpenQuote.at(number));
            } else if self.is_ragged(&fields) {
                return Err(Fault::Ragged {
                    actual: fields.width(),
                    expected: self.dialect.width,
                }
                .at(number));
            }
            let first = fields.untrimmed(0);
            // Files joined end to end repeat their header.
            if header.is_some_and(|(name, header)| name == first && header.iter().eq(fields.iter()))
            {
                continue;
            } else if self.starts_with_lens && lens != first {
                first.clone_into(&mut lens);
                self.marked().note_plain(first.trim());
            }
            let block = || {
                self.blocks[..self.blocks.partition_point(|(start, _)| *start < number)]
                    .last()
                    .map_or("", |(_, name)| name)
            };
            rows.add(number, |column| {
                if column == self.dialect.width {
                    block()
                } else {
                    fields.untrimmed(column)
                }
            });
        }
        Ok(())
    }

    fn decode(
        &self,
        chunk: &Chunk,
        columns: &[usize],
        is_preview: bool,
    ) -> Result<Decoded, Located> {
        let mut rows = TextColumns::new(columns);
        let outcome = self.add_rows(chunk, is_preview, &mut rows);
        rows.finish(self.dialect.decimal, outcome)
    }
}

impl Table for Delimited {
    fn scan(&mut self, request: Request, sink: &mut dyn Sink) -> Result<u64, Located> {
        let splitter = &self.splitter;
        let give = |chunk: Chunk, sink: &mut dyn Sink| {
            let (splitter, columns, is_preview) = (
                splitter.clone(),
                request.columns.to_vec(),
                request.is_preview,
            );
            sink.give(Box::new(move || {
                splitter.decode(&chunk, &columns, is_preview)
            }))
        };
        let give_marked = |sink: &mut dyn Sink| {
            sink.flush()?;
            let rows = splitter.marked().release();
            if rows.is_empty() {
                Ok(())
            } else {
                give(Chunk::Lines(rows), sink)
            }
        };
        self.buffer
            .each_chunk(splitter.dialect.start, request.is_preview, |chunk| {
                give(chunk, sink)?;
                let is_full = splitter.marked().is_full();
                if is_full { give_marked(sink) } else { Ok(()) }
            })?;
        give_marked(sink).map(|()| 0)
    }

    fn commented_rows(&self) -> u64 {
        self.splitter.marked().commented
    }
}
