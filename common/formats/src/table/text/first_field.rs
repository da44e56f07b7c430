//! Rows whose first field is not what it seems: a name that starts as a comment does, or one of R's names for its rows.

use foldhash::HashMap;

use super::buffer::{Line, is_content};
use super::comments::comment;
use super::fields::{Fields, Separator};
use crate::table::spelling::{self, Decimal};
use crate::vocabulary::names::{Role, is_familiar};

const BREAKS: [char; 5] = [',', ';', '\t', '|', ' '];
/// Rows that wait to be told from comments take at most this many bytes.
const MOST_WAITING: usize = 32 << 20;

/// Whether a comment holds a time, a value and an error bar, as a row does.
pub(super) fn has_numbers(line: &str) -> bool {
    let words = comment(line)
        .into_iter()
        .flat_map(|text| text.split([';', '\t', '|', ' ', ',']));
    let numbers = words.filter(|word| spelling::number(word, Decimal::Point).is_some());
    numbers.count() >= 3 && line.contains(['.', ','])
}

/// A row whose name starts with a comment's mark, with that name in quotes so that it is a comment no longer.
pub(super) fn with_quoted_name(line: &str) -> Option<String> {
    let line = line.trim_start();
    let is_name =
        comment(line).is_some_and(|text| !text.starts_with(BREAKS)) && !line.starts_with('"');
    // A name may hold a blank where something else parts the fields.
    let end = BREAKS
        .iter()
        .filter(|_| is_name && has_numbers(line))
        .find_map(|mark| match mark {
            ',' if line.contains([';', '\t', '|']) => None,
            _ => line.find(*mark),
        })?;
    Some(format!(
        "\"{}\"{}",
        line[..end].replace('"', "\"\""),
        &line[end..]
    ))
}

/// Whether a header among some lines starts with the name of a lens.
pub(super) fn starts_with_lens(lines: &[Line]) -> bool {
    lines.iter().any(|(_, line)| {
        let text = comment(line).unwrap_or(line).trim_start();
        let mut words = text.split(BREAKS).map(|word| word.trim_matches('"'));
        let first = words.next().unwrap_or_default();
        [Role::Lens, Role::Object]
            .iter()
            .any(|role| role.rank(first).is_some())
            && words.filter(|word| is_familiar(word)).count() >= 2
    })
}

/// Tells the rows of a lens named `#2` from rows of a lens `2` that were commented out, which only the whole file can show.
#[derive(Default)]
pub(super) struct MarkedNames {
    plain: foldhash::HashSet<String>,
    waiting: HashMap<String, Vec<Line>>,
    bytes: usize,
    pub commented: u64,
}

impl MarkedNames {
    pub fn note_plain(&mut self, name: &str) {
        if !self.plain.contains(name) {
            self.plain.insert(name.into());
        }
    }

    /// Keeps a row whose name has a mark.
    pub fn hold(&mut self, name: &str, row: Line) {
        self.bytes += row.1.len();
        self.waiting
            .entry(comment(name).unwrap_or(name).into())
            .or_default()
            .push(row);
    }

    pub fn is_full(&self) -> bool {
        self.bytes >= MOST_WAITING
    }

    /// The rows that were kept and are no comments, in their order.
    pub fn release(&mut self) -> Vec<Line> {
        let mut rows = Vec::new();
        for (name, own) in self.waiting.drain() {
            if self.plain.contains(&name) {
                self.commented += own.len() as u64;
            } else {
                rows.extend(own);
            }
        }
        self.bytes = 0;
        rows.sort();
        rows
    }
}

/// Gives the header an empty first name, if it lacks one for R's names of the rows. Those are quoted, or count from 1.
pub(super) fn name_row_names(lines: &mut [Line]) {
    let mut rows = lines
        .iter_mut()
        .map(|(_, line)| line)
        .filter(|line| is_content(line));
    let Some(header) = rows.next() else { return };
    let rows: Vec<&mut String> = rows.collect();
    let is_short = |separator: Separator| {
        let names = Fields::of(header, separator);
        let is_named = |(count, row): (usize, &&mut String)| {
            let fields = Fields::of(row, separator);
            fields.count() == names.count() + 1
                && (row.starts_with('"') || fields.get(0).parse() == Ok(count))
        };
        names.iter().filter(|name| is_familiar(name)).count() >= 3
            && rows.len() > 1
            && (1..).zip(&rows).all(is_named)
    };
    let separator = |mark: char| {
        if mark == ' ' {
            Separator::Blanks
        } else {
            Separator::Mark(mark)
        }
    };
    if let Some(mark) = BREAKS.into_iter().find(|&mark| is_short(separator(mark))) {
        header.insert_str(0, &format!("\"\"{mark}"));
    }
}
