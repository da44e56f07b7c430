//! The lines of a table, of which the first are held in memory to be looked at.

use super::comments::{comment, is_filler};
pub(crate) use super::lines::Line;
use super::lines::{Chunk, Lines};
use crate::error::Located;
use crate::table::interface::PREVIEW_ROWS;
use crate::{Fault, limits};

/// Whether a line can be a row or a header.
pub(super) fn is_content(line: &str) -> bool {
    line.as_bytes()
        .first()
        .is_some_and(u8::is_ascii_alphanumeric)
        || (comment(line).is_none() && !is_filler(line))
}

pub(super) struct Buffer {
    pub held: Vec<Line>,
    rest: Option<Lines>,
    bytes: usize,
}

impl Buffer {
    pub fn new(held: Vec<Line>, rest: Option<Lines>) -> Self {
        Self {
            held,
            rest,
            bytes: 0,
        }
    }

    /// Holds so many more rows, unless the file ends or `most_bytes` are held. Returns false at its end.
    pub fn hold(&mut self, mut rows: usize, most_bytes: usize) -> Result<bool, Located> {
        while rows > 0 && self.bytes < most_bytes {
            let Some((number, line)) = self.rest.as_mut().map_or(Ok(None), Lines::next)? else {
                return Ok(false);
            };
            // The keywords of an IPAC table start with a backslash.
            rows -= usize::from(is_content(&line) && !line.starts_with('\\'));
            self.bytes += line.len() + size_of::<Line>();
            self.held.push((number, line));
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
        self.hold(PREVIEW_ROWS, limits::HEADER_BYTES)
    }

    /// Gives the lines from one of the held ones on. A preview has only the first of those, and leaves them for a later call.
    pub fn each_chunk(
        &mut self,
        first: usize,
        is_preview: bool,
        mut take: impl FnMut(Chunk) -> Result<(), Located>,
    ) -> Result<(), Located> {
        const HELD_LINES: usize = 1 << 14;
        if is_preview {
            return take(Chunk::Lines(
                self.held
                    .iter()
                    .skip(first)
                    .take(2 * PREVIEW_ROWS)
                    .cloned()
                    .collect(),
            ));
        }
        let rest = self
            .rest
            .as_mut()
            .map_or(Ok(Vec::new()), Lines::rest_of_chunk)?;
        let mut held = std::mem::take(&mut self.held)
            .into_iter()
            .skip(first)
            .chain(rest)
            .peekable();
        while held.peek().is_some() {
            take(Chunk::Lines(held.by_ref().take(HELD_LINES).collect()))?;
        }
        while let Some(chunk) = self.rest.as_mut().map_or(Ok(None), Lines::next_chunk)? {
            take(chunk)?;
        }
        Ok(())
    }
}
