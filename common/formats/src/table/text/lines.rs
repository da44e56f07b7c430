//! A stream as lines of text: one at a time at first, and then in chunks that threads can share.

use std::collections::HashMap;
use std::io::Read;

use encoding_rs_io::DecodeReaderBytesBuilder;
use memchr::{memchr, memchr_iter, memrchr2};

use crate::error::Located;
use crate::table::cell::excerpt;
use crate::{Fault, limits};

/// The first chunk is small, since most files are. They grow to the second size.
const CHUNK_BYTES: [usize; 2] = [1 << 16, 1 << 20];
/// The most lines that a quoted field may run over.
pub(super) const QUOTED_LINES: usize = 100;

/// A line with its number.
pub(crate) type Line = (u64, String);

/// Some whole rows.
pub(super) enum Chunk {
    Lines(Vec<Line>),
    /// The number of the first line, and the lines, each of which ends with a line feed.
    Text(u64, String),
}

impl Chunk {
    pub fn lines(&self) -> impl Iterator<Item = (u64, &str)> {
        let (lines, first, text) = match self {
            Self::Lines(lines) => (&lines[..], 0, ""),
            Self::Text(first, text) => (&[][..], *first, text.as_str()),
        };
        let mut start = 0;
        let cut = memchr_iter(b'\n', text.as_bytes())
            .map(move |end| &text[std::mem::replace(&mut start, end + 1)..end]);
        lines
            .iter()
            .map(|(number, line)| (*number, line.as_str()))
            .chain((first..).zip(cut))
    }
}

pub(super) struct Lines {
    reader: Box<dyn Read>,
    chunk_bytes: usize,
    /// What has been read past the last whole row.
    unread: Vec<u8>,
    /// The present chunk, and how much of it has been given.
    text: String,
    given: usize,
    /// The number of the line given last, from 1.
    number: u64,
    /// The bytes of each word that is not UTF-8, by what it was read as.
    garbled: HashMap<String, Vec<u8>>,
}

/// The end of the last line that leaves no quote open, or of the last line if that is too far back.
fn end_of_rows(bytes: &[u8]) -> usize {
    // A carriage return at the very end may be half of a line's ending.
    let line_end =
        |before: usize| memrchr2(b'\n', b'\r', &bytes[..before]).map_or(0, |end| end + 1);
    let last = line_end(bytes.len() - usize::from(bytes.ends_with(b"\r")));
    let (mut end, mut quotes) = (last, memchr_iter(b'"', &bytes[..last]).count());
    for _ in 0..2 * QUOTED_LINES {
        if end == 0 || quotes.is_multiple_of(2) {
            break;
        }
        let start = line_end(end - 1);
        (end, quotes) = (
            start,
            quotes - memchr_iter(b'"', &bytes[start..end]).count(),
        );
    }
    if end > 0 && quotes.is_multiple_of(2) {
        end
    } else {
        last
    }
}

impl Lines {
    pub fn new(source: Box<dyn Read>) -> Self {
        Self {
            reader: Box::new(
                DecodeReaderBytesBuilder::new()
                    .utf8_passthru(true)
                    .build(source),
            ),
            chunk_bytes: CHUNK_BYTES[0],
            unread: Vec::new(),
            text: String::new(),
            given: 0,
            number: 0,
            garbled: HashMap::new(),
        }
    }

    /// Refuses words that differ only in letters of a legacy code page. Those are all read as one mark, so two lenses would become one.
    fn require_distinct(&mut self, bytes: &[u8]) -> Result<(), Fault> {
        let rows = bytes
            .split(|byte| b"\r\n".contains(byte))
            .filter(|line| !line.starts_with(b"#"));
        for word in rows
            .flat_map(|row| row.split(|byte| b",;|\t\"".contains(byte)))
            .filter(|word| !word.is_ascii())
        {
            // In a row that blanks split, only the first such word can be told from the numbers beside it.
            let word = word
                .split(|&byte| byte == b' ')
                .find(|word| !word.is_ascii())
                .unwrap_or(word);
            let text = String::from_utf8_lossy(word);
            if self.garbled.len() < limits::COLUMNS
                && self
                    .garbled
                    .entry(text.to_string())
                    .or_insert_with(|| word.into())
                    != word
            {
                return Err(Fault::Garbled(excerpt(&text)));
            }
        }
        Ok(())
    }

    /// Reads the next chunk, unless some of the present one is left. Returns false at the end.
    fn fill(&mut self) -> Result<bool, Located> {
        while self.given == self.text.len() {
            let mut bytes = std::mem::take(&mut self.unread);
            bytes.reserve(self.chunk_bytes + 1);
            let read = self
                .reader
                .by_ref()
                .take(self.chunk_bytes as u64)
                .read_to_end(&mut bytes);
            let is_last =
                read.map_err(|error| Fault::Io(error).at(self.number + 1))? < self.chunk_bytes;
            self.chunk_bytes = (2 * self.chunk_bytes).min(CHUNK_BYTES[1]);
            if bytes.is_empty() {
                return Ok(false);
            } else if memchr(0, &bytes).is_some() {
                return Err(Fault::Binary.into());
            } else if memchr::memchr2(b'\n', b'\r', &bytes).unwrap_or(bytes.len())
                > limits::LINE_BYTES
            {
                return Err(Fault::LongLine.at(self.number + 1));
            } else if !is_last {
                self.unread = bytes.split_off(end_of_rows(&bytes));
            } else if !bytes.ends_with(b"\n") {
                // DOS ends a file with Ctrl-Z.
                bytes.pop_if(|byte| *byte == 0x1a);
                bytes.push(b'\n');
            }
            let mut text = String::from_utf8(bytes).or_else(|error| {
                self.require_distinct(error.as_bytes())
                    .map(|()| String::from_utf8_lossy(error.as_bytes()).into_owned())
            })?;
            if memchr(b'\r', text.as_bytes()).is_some() {
                text = text.replace("\r\n", "\n").replace('\r', "\n");
            }
            if !text.is_ascii() {
                // Files that were joined end to end keep their byte-order marks.
                text = text.replace('\u{feff}', "");
            }
            (self.text, self.given) = (text, 0);
        }
        Ok(true)
    }

    /// The next line, without its ending.
    pub fn next(&mut self) -> Result<Option<Line>, Located> {
        if !self.fill()? {
            return Ok(None);
        }
        let line = self.text[self.given..]
            .split('\n')
            .next()
            .unwrap_or_default();
        (self.given, self.number) = (self.given + line.len() + 1, self.number + 1);
        Ok(Some((self.number, line.into())))
    }

    /// The lines that are left of the present chunk, which end with a whole row.
    pub fn rest_of_chunk(&mut self) -> Result<Vec<Line>, Located> {
        let mut lines = Vec::new();
        while self.given < self.text.len() {
            lines.extend(self.next()?);
        }
        Ok(lines)
    }

    /// The next chunk, once all of the present one has been given.
    pub fn next_chunk(&mut self) -> Result<Option<Chunk>, Located> {
        if !self.fill()? {
            return Ok(None);
        }
        let (first, text) = (self.number + 1, std::mem::take(&mut self.text));
        self.number += memchr_iter(b'\n', text.as_bytes()).count() as u64;
        Ok(Some(Chunk::Text(first, text)))
    }
}
