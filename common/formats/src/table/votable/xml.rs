//! XML as a run of tags and text, within the limits on size and nesting.

use std::io::{self, BufRead, BufReader, Read, Seek, Take};

use quick_xml::events::{BytesStart, Event};
use quick_xml::{Reader, XmlVersion};

use crate::table::source::Source;
use crate::{Fault, limits};

pub(super) fn damaged(cause: impl ToString) -> Fault {
    Fault::damaged("VOTable", cause)
}

/// An opening tag.
pub(super) struct Tag(BytesStart<'static>);

impl Tag {
    pub fn name(&self) -> &str {
        self.0.local_name().into_inner()
    }

    pub fn get(&self, key: &str) -> Option<String> {
        let attribute = self.0.try_get_attribute(key).ok()??;
        Some(
            attribute
                .normalized_value(XmlVersion::Implicit1_0)
                .ok()?
                .trim()
                .into(),
        )
    }
}

pub(super) struct Xml {
    reader: Reader<Take<BufReader<Source>>>,
    buffer: Vec<u8>,
    /// The tags that are open.
    pub depth: usize,
    /// What came before the last tag.
    pub text: String,
}

impl Xml {
    pub fn at(source: &Source, place: u64) -> Self {
        let mut reader = Reader::from_reader(source.buffered_at(place).take(0));
        reader.config_mut().expand_empty_elements = true;
        Self {
            reader,
            buffer: Vec::new(),
            depth: 0,
            text: String::new(),
        }
    }

    /// The place in the file after the last tag.
    pub fn place(&mut self) -> io::Result<u64> {
        self.reader.get_mut().get_mut().stream_position()
    }

    /// The next opening tag, or `None` for a closing one.
    pub fn next(&mut self) -> Result<Option<Tag>, Fault> {
        self.text.clear();
        self.reader
            .get_mut()
            .set_limit(limits::HEADER_BYTES as u64 + 1);
        loop {
            self.buffer.clear();
            let event = self.reader.read_event_into(&mut self.buffer);
            if self.reader.get_ref().limit() == 0 {
                return Err(Fault::Limit {
                    what: "bytes between two tags",
                    limit: limits::HEADER_BYTES,
                });
            }
            match event.map_err(damaged)? {
                Event::Start(tag) => {
                    self.depth += 1;
                    Fault::unless_within("levels of nesting", self.depth, limits::NESTING)?;
                    return Ok(Some(Tag(tag.into_owned())));
                }
                Event::End(_) => {
                    self.depth = self.depth.saturating_sub(1);
                    return Ok(None);
                }
                Event::Text(text) => self.text += &text,
                Event::CData(text) => self.text += &text,
                // Entities that the file defines are never expanded.
                Event::GeneralRef(name) => match name.resolve_char_ref().map_err(damaged)? {
                    Some(letter) => self.text.push(letter),
                    None => {
                        self.text += quick_xml::escape::resolve_xml_entity(&name).unwrap_or("?")
                    }
                },
                Event::Eof => return Err(damaged("it ends before its last tag")),
                _ => {}
            }
        }
    }

    /// The text up to the next tag, without its blanks. It may be of any length.
    pub fn stream(&mut self) -> impl Read {
        Letters(self.reader.get_mut().get_mut())
    }
}

struct Letters<'a>(&'a mut BufReader<Source>);

impl Read for Letters<'_> {
    fn read(&mut self, target: &mut [u8]) -> io::Result<usize> {
        loop {
            let buffer = self.0.fill_buf()?;
            let text = buffer
                .iter()
                .take(target.len())
                .take_while(|&&byte| byte != b'<');
            let (mut used, mut count) = (0, 0);
            for &byte in text {
                target[count] = byte;
                (used, count) = (used + 1, count + usize::from(!byte.is_ascii_whitespace()));
            }
            self.0.consume(used);
            if count > 0 || used == 0 {
                return Ok(count);
            }
        }
    }
}
