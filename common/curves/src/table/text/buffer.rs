//! The lines of a table, of which the first are held in memory to be looked at.

use super::comments::{comment, is_filler};
use super::lines::Lines;
use crate::error::Located;
use crate::{Fault, limits};

/// Rows that are looked at before the dialect is settled.
pub(super) const SAMPLE_ROWS: usize = 200;

/// A line with its number.
pub(crate) type Line = (u64, String);

/// Whether a line can be a row or a header.
pub(super) fn is_content(line: &str) -> bool {
    comment(line).is_none() && !is_filler(line)
}

pub(super) struct Buffer {
    pub held: Vec<Line>,
    pub rest: Option<Lines>,
    bytes: usize,
    /// The next of the held lines.
    next: usize,
    is_preview: bool,
}

impl Buffer {
    pub fn new(held: Vec<Line>, rest: Option<Lines>) -> Self {
        Self {
            held,
            rest,
            bytes: 0,
            next: 0,
            is_preview: false,
        }
    }

    /// Holds so many more rows, unless the file ends or `most_bytes` are held. Returns false at its end.
    pub fn hold(&mut self, mut rows: usize, most_bytes: usize) -> Result<bool, Located> {
        let mut line = String::new();
        while rows > 0 && self.bytes < most_bytes {
            let Some(lines) = &mut self.rest else {
                return Ok(false);
            };
            if !lines.next(&mut line)? {
                return Ok(false);
            }
            // The keywords of an IPAC table start with a backslash.
            rows -= usize::from(is_content(&line) && !line.starts_with('\\'));
            self.bytes += line.len() + size_of::<Line>();
            self.held.push((lines.number, line.clone()));
        }
        Ok(true)
    }

    /// Holds the whole file.
    pub fn hold_all(&mut self, limit: usize) -> Result<(), Located> {
        self.hold(usize::MAX, limit + 1)?;
        Ok(Fault::unless_within("bytes", self.bytes, limit)?)
    }

    /// Holds the rows that are looked at.
    pub fn hold_sample(&mut self) -> Result<bool, Located> {
        self.hold(SAMPLE_ROWS, limits::HEADER_BYTES)
    }

    /// Goes back to one of the held lines. A preview ends with the last of them.
    pub fn restart(&mut self, first: usize, is_preview: bool) {
        (self.next, self.is_preview) = (first, is_preview);
    }

    /// Replaces `line` by the next, and returns its number.
    pub fn next(&mut self, line: &mut String) -> Result<Option<u64>, Located> {
        if let Some((number, held)) = self.held.get(self.next) {
            line.clone_from(held);
            self.next += 1;
            return Ok(Some(*number));
        }
        match self.rest.as_mut().filter(|_| !self.is_preview) {
            Some(lines) => Ok(lines.next(line)?.then_some(lines.number)),
            None => Ok(None),
        }
    }
}
