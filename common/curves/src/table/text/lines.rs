//! Bytes as lines of text, whatever their encoding and line ending.

use std::io::{BufRead, BufReader, Read};

use encoding_rs::{Encoding, UTF_16BE, UTF_16LE, WINDOWS_1252};
use encoding_rs_io::DecodeReaderBytesBuilder;

use crate::error::Located;
use crate::table::interface::peek;
use crate::{Fault, limits};

pub(super) struct Lines {
    reader: BufReader<Box<dyn Read>>,
    bytes: Vec<u8>,
    after_carriage_return: bool,
    /// The number of the line read last, from 1.
    pub number: u64,
    /// The encoding met so far, if it is not UTF-8.
    pub encoding: Option<&'static str>,
}

impl Lines {
    pub fn new(source: Box<dyn Read>) -> Result<Self, Located> {
        let (start, source) = peek(source, 4)?;
        // With no byte-order mark, UTF-16 shows in the zero halves of its first letters.
        let encoding =
            Encoding::for_bom(&start)
                .map(|(encoding, _)| encoding)
                .or(match start[..] {
                    [1..=255, 0, 1..=255, 0] => Some(UTF_16LE),
                    [0, 1..=255, 0, 1..=255] => Some(UTF_16BE),
                    _ => None,
                });
        let source: Box<dyn Read> = match encoding {
            Some(_) => Box::new(
                DecodeReaderBytesBuilder::new()
                    .encoding(encoding)
                    .build(source),
            ),
            None => source,
        };
        Ok(Self {
            reader: BufReader::with_capacity(1 << 16, source),
            bytes: Vec::new(),
            after_carriage_return: false,
            number: 0,
            encoding: encoding.map(Encoding::name).filter(|&name| name != "UTF-8"),
        })
    }

    /// Replaces `line` by the next line, without its ending. Returns false at the end.
    pub fn next(&mut self, line: &mut String) -> Result<bool, Located> {
        self.bytes.clear();
        self.number += 1;
        loop {
            let buffer = self
                .reader
                .fill_buf()
                .map_err(|error| Fault::Io(error).at(self.number))?;
            if buffer.is_empty() {
                if self.bytes.is_empty() {
                    return Ok(false);
                }
                break;
            }
            if std::mem::take(&mut self.after_carriage_return) && buffer[0] == b'\n' {
                self.reader.consume(1);
                continue;
            }
            let end = buffer
                .iter()
                .position(|&byte| matches!(byte, b'\n' | b'\r' | 0));
            let (length, ending) = (end.unwrap_or(buffer.len()), end.map(|end| buffer[end]));
            self.bytes.extend_from_slice(&buffer[..length]);
            self.reader.consume(length + usize::from(end.is_some()));
            match ending {
                Some(0) => return Err(Fault::Binary.into()),
                _ if self.bytes.len() > limits::LINE_BYTES => {
                    return Err(Fault::LongLine.at(self.number));
                }
                Some(ending) => {
                    self.after_carriage_return = ending == b'\r';
                    break;
                }
                None => {}
            }
        }
        line.clear();
        match std::str::from_utf8(&self.bytes) {
            // Files joined end to end keep their marks, and DOS ends a file with Ctrl-Z.
            Ok(text) => line.push_str(
                text.trim_start_matches('\u{feff}')
                    .trim_end_matches('\u{1a}'),
            ),
            Err(_) => {
                // Digits are the same in every legacy code page, so only names can differ.
                self.encoding = Some(WINDOWS_1252.name());
                line.push_str(&WINDOWS_1252.decode_without_bom_handling(&self.bytes).0);
            }
        }
        Ok(true)
    }
}
