//! The first binary table of a FITS file, after version 4.0 of the standard.

use std::collections::HashMap;
use std::io::{BufReader, Read};

use super::spelling::{self, Decimal};
use super::{Cell, Column, Head, OnRow, Opened, Row, Table};
use crate::error::Located;
use crate::{Fault, limits};

pub(super) const MAGIC: &[u8] = b"SIMPLE  =";
const BLOCK_BYTES: u64 = 2880;
const CARD_BYTES: usize = 80;
/// Far more than any real header has.
const MOST_HEADER_BLOCKS: usize = 2000;

fn damaged(cause: impl ToString) -> Fault {
    Fault::Damaged {
        format: "FITS",
        cause: cause.to_string(),
    }
}

struct Header(HashMap<String, String>);

impl Header {
    /// Returns `None` at the end of the file.
    fn read(source: &mut impl Read) -> Result<Option<Self>, Fault> {
        let (mut cards, mut block) = (HashMap::new(), Vec::new());
        for index in 0..MOST_HEADER_BLOCKS {
            block.clear();
            match source.take(BLOCK_BYTES).read_to_end(&mut block)? as u64 {
                0 if index == 0 => return Ok(None),
                BLOCK_BYTES => {}
                _ => return Err(damaged("it ends within a header")),
            }
            for card in block.chunks_exact(CARD_BYTES) {
                let (key, value) = (
                    String::from_utf8_lossy(&card[..8]),
                    String::from_utf8_lossy(&card[10..]),
                );
                if key.trim_end() == "END" {
                    return Ok(Some(Self(cards)));
                } else if card[8] == b'=' {
                    // A quote within a string is written twice.
                    let text = value
                        .trim_start()
                        .strip_prefix('\'')
                        .map(|text| text.replace("''", "\0"));
                    let value = text.map_or_else(
                        || value.split('/').next().map(String::from),
                        |text| Some(text.split('\'').next()?.replace('\0', "'")),
                    );
                    cards.insert(
                        key.trim_end().into(),
                        value.unwrap_or_default().trim().into(),
                    );
                }
            }
        }
        Err(damaged("a header has no end"))
    }

    fn text(&self, key: &str) -> Option<&str> {
        self.0.get(key).map(String::as_str)
    }

    fn count(&self, key: &str) -> Result<u64, Fault> {
        self.text(key)
            .and_then(|text| text.parse().ok())
            .ok_or_else(|| damaged(format!("{key} is missing or not a count")))
    }

    /// The bytes of data that follow, with their padding.
    fn data_bytes(&self) -> Result<u64, Fault> {
        let axes = (1..=self.count("NAXIS")?.min(999))
            .map(|axis| self.count(&format!("NAXIS{axis}")))
            .collect::<Result<Vec<_>, _>>()?;
        let items = axes
            .into_iter()
            .reduce(u64::saturating_mul)
            .unwrap_or(0)
            .saturating_add(self.count("PCOUNT").unwrap_or(0));
        let bits = self
            .text("BITPIX")
            .and_then(|text| text.parse::<i8>().ok())
            .ok_or_else(|| damaged("BITPIX is missing"))?;
        let bytes = items
            .saturating_mul(self.count("GCOUNT").unwrap_or(1))
            .saturating_mul(u64::from(bits.unsigned_abs() / 8));
        bytes
            .checked_next_multiple_of(BLOCK_BYTES)
            .ok_or_else(|| damaged("its size is impossible"))
    }
}

/// Where a column is in a row, and how it is stored.
struct Field {
    bytes: std::ops::Range<usize>,
    kind: u8,
    scale: f64,
    zero: f64,
    null: Option<i64>,
}

struct Fits {
    source: BufReader<Box<dyn Read>>,
    rows: u64,
    fields: Vec<Field>,
    line: u64,
    row: Vec<u8>,
}

pub(super) fn open(source: Box<dyn Read>) -> Opened {
    let mut source = BufReader::with_capacity(1 << 16, source);
    let header = loop {
        let header = Header::read(&mut source)?.ok_or(Fault::NoBinaryTable)?;
        if header.text("XTENSION") == Some("BINTABLE") {
            break header;
        }
        std::io::copy(
            &mut source.by_ref().take(header.data_bytes()?),
            &mut std::io::sink(),
        )?;
    };
    let (row_bytes, count) = (header.count("NAXIS1")?, header.count("TFIELDS")?);
    if !(1..=limits::LINE_BYTES as u64).contains(&row_bytes) || count > limits::COLUMNS as u64 {
        return Err(damaged("its rows are empty, or wider than the limit").into());
    }
    let (mut columns, mut fields, mut start) = (Vec::new(), Vec::new(), 0);
    for number in 1..=count {
        let text = |key: &str| header.text(&format!("{key}{number}"));
        let (repeat, kind, bytes) = text("TFORM")
            .and_then(parse_form)
            .ok_or_else(|| damaged(format!("TFORM{number} is missing or unknown")))?;
        let bytes = start..start + bytes;
        start = bytes.end;
        if bytes.end as u64 > row_bytes {
            return Err(damaged("its columns are wider than its rows").into());
        }
        // astropy keeps a time as two doubles, to be added. Other arrays cannot be a point's cell.
        let is_time = repeat == 2
            && kind == b'D'
            && (text("TRPOS").is_some() || header.text("TIMESYS").is_some());
        if kind == b'A' || is_time || (repeat == 1 && b"LBIJKED".contains(&kind)) {
            let real = |key| text(key).and_then(|text| spelling::number(text, Decimal::Point));
            let null = text("TNULL").and_then(|text| text.parse().ok());
            fields.push(Field {
                bytes,
                kind,
                scale: real("TSCAL").unwrap_or(1.0),
                zero: real("TZERO").unwrap_or(0.0),
                null,
            });
            let name = text("TTYPE").map_or_else(|| number.to_string(), String::from);
            columns.push(Column {
                name,
                unit: text("TUNIT").map(String::from),
                per_curve: false,
            });
        }
    }
    let head = Head {
        format: "FITS binary table".into(),
        columns,
        named: true,
        ..Head::default()
    };
    Ok((
        head,
        Box::new(Fits {
            source,
            rows: header.count("NAXIS2")?,
            fields,
            line: 0,
            row: vec![0; row_bytes as usize],
        }),
    ))
}

/// The repeat count, the type and the width in bytes of a TFORM.
fn parse_form(form: &str) -> Option<(usize, u8, usize)> {
    let (digits, rest) = form.split_at(form.find(|c: char| !c.is_ascii_digit())?);
    let repeat = if digits.is_empty() {
        1
    } else {
        digits.parse::<u32>().ok()? as usize
    };
    let kind = *rest.as_bytes().first()?;
    let bytes = match kind {
        b'X' => repeat.div_ceil(8),
        b'L' | b'B' | b'A' => repeat,
        b'I' => 2 * repeat,
        b'J' | b'E' => 4 * repeat,
        b'K' | b'D' | b'C' | b'P' => 8 * repeat,
        b'M' | b'Q' => 16 * repeat,
        _ => return None,
    };
    Some((repeat, kind, bytes))
}

impl Row for Fits {
    fn line(&self) -> u64 {
        self.line
    }

    fn cell(&self, column: usize) -> Cell<'_> {
        let field = &self.fields[column];
        let bytes = &self.row[field.bytes.clone()];
        let word = |bytes: &[u8]| {
            bytes
                .iter()
                .fold(0, |word, &byte| word << 8 | u64::from(byte))
        };
        let real = |number: f64| Cell::Real(number * field.scale + field.zero);
        let integer = match field.kind {
            b'A' => return Cell::of_bytes(bytes),
            b'L' => {
                return if bytes[0] == 0 {
                    Cell::Empty
                } else {
                    Cell::Integer((bytes[0] == b'T').into())
                };
            }
            b'E' => return real(f32::from_bits(word(bytes) as u32).into()),
            b'D' => return real(bytes.chunks(8).map(|part| f64::from_bits(word(part))).sum()),
            b'B' => word(bytes) as i64,
            b'I' => (word(bytes) as i16).into(),
            b'J' => (word(bytes) as i32).into(),
            _ => word(bytes) as i64,
        };
        if field.null == Some(integer) {
            Cell::Empty
        } else if field.scale == 1.0 && field.zero.fract() == 0.0 && field.zero.abs() < 1e30 {
            // Unsigned ids are stored with an offset, and must stay exact.
            Cell::Integer(i128::from(integer) + field.zero as i128)
        } else {
            real(integer as f64)
        }
    }
}

impl Table for Fits {
    fn scan(mut self: Box<Self>, _wanted: &[usize], on_row: &mut OnRow) -> Result<(), Located> {
        while self.line < self.rows {
            self.line += 1;
            self.source.read_exact(&mut self.row).map_err(|error| {
                damaged(format!("it ends before its last row ({error})")).at(self.line)
            })?;
            on_row(&*self)?;
        }
        Ok(())
    }
}
