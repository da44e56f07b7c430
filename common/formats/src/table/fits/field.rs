//! One column of a FITS table: where it is in a row, and how it is stored.

use std::io::Read;
use std::ops::Range;

use super::header::{Header, damaged};
use crate::table::interface::Column;
use crate::table::record::{Shape, Value};
use crate::table::source::Source;
use crate::table::spelling::{self, Decimal};
use crate::{Fault, limits};

#[derive(Clone, Copy, PartialEq)]
enum Storage {
    /// So many elements in the row.
    Row(usize),
    /// The row has their count and their offset in the heap.
    Heap,
    /// Two doubles to be added, as astropy keeps a time.
    Sum,
    /// Text in an ASCII table, with the decimals of a number that has no point.
    Ascii(i32),
}

pub(super) struct Field {
    pub bytes: Range<usize>,
    kind: u8,
    storage: Storage,
    /// The length of each string, if there are several.
    string_bytes: Option<usize>,
    scale: f64,
    zero: f64,
    null: Option<String>,
}

/// The bytes of so many elements of a type.
fn size(kind: u8, count: usize) -> Option<usize> {
    count.checked_mul(match kind {
        b'X' => return Some(count.div_ceil(8)),
        b'L' | b'B' | b'A' => 1,
        b'I' => 2,
        b'J' | b'E' => 4,
        b'K' | b'D' | b'C' | b'P' => 8,
        b'M' | b'Q' => 16,
        _ => return None,
    })
}

/// The type, the storage and the width of a binary table's TFORM.
fn binary_form(form: &str) -> Option<(u8, Storage, usize)> {
    let (digits, rest) = form.split_at(form.find(|c: char| !c.is_ascii_digit())?);
    let repeat = if digits.is_empty() {
        1
    } else {
        digits.parse::<u32>().ok()? as usize
    };
    match *rest.as_bytes() {
        [pointer @ (b'P' | b'Q'), kind, ..] if repeat == 1 => {
            size(kind, 1).and(Some((kind, Storage::Heap, size(pointer, 1)?)))
        }
        [kind, ..] => Some((kind, Storage::Row(repeat), size(kind, repeat)?)),
        [] => None,
    }
}

/// What the format of an ASCII table's column says, such as `F10.4`.
fn ascii_form(form: &str) -> Option<(u8, Storage, usize)> {
    let (kind, rest) = form.split_at_checked(1)?;
    let (width, decimals) = rest.split_once('.').unwrap_or((rest, "0"));
    Some((
        kind.as_bytes()[0],
        Storage::Ascii(decimals.parse::<u8>().ok()?.into()),
        width.parse::<u32>().ok()? as usize,
    ))
}

impl Field {
    /// Column `number`, counted from 1. In a binary table it begins at byte `start`.
    pub fn new(header: &Header, number: u64, start: usize) -> Result<Self, Fault> {
        let key = |stem: &str| format!("{stem}{number}");
        let text = |stem: &str| header.text(&key(stem));
        let is_ascii = header.text("XTENSION") == Some("TABLE");
        let (kind, mut storage, width) = text("TFORM")
            .and_then(if is_ascii { ascii_form } else { binary_form })
            .ok_or_else(|| damaged(format!("TFORM{number} is missing or unknown")))?;
        let start = if is_ascii {
            (header.count(&key("TBCOL"))? as u32).saturating_sub(1) as usize
        } else {
            start
        };
        let is_time = text("TRPOS").or(text("TCTYP")).is_some()
            || (header.text("TIMESYS").is_some() && text("TUNIT").is_none_or(|unit| unit == "d"));
        if (kind, storage, is_time) == (b'D', Storage::Row(2), true) {
            storage = Storage::Sum;
        }
        let (mut scale, mut zero) = (
            header.real(&key("TSCAL"), 1.0)?,
            header.real(&key("TZERO"), 0.0)?,
        );
        if text("TCTYP").is_some() {
            let step = header.real(&key("TCDLT"), 1.0)?;
            zero = header.real(&key("TCRVL"), 0.0)?
                + step * (zero - header.real(&key("TCRPX"), 0.0)?);
            scale *= step;
        }
        let first_axis = text("TDIM").and_then(|axes| {
            axes.trim_start_matches('(')
                .split_once(',')?
                .0
                .trim()
                .parse()
                .ok()
        });
        Ok(Self {
            bytes: start..start + width,
            kind,
            storage,
            string_bytes: first_axis.filter(|&bytes| bytes > 0 && kind == b'A'),
            scale,
            zero,
            null: text("TNULL").map(String::from),
        })
    }

    /// What the header says of column `number`, which is this one.
    pub fn column(&self, header: &Header, number: u64) -> (Column, Shape) {
        let text = |stem: &str| {
            header
                .text(&format!("{stem}{number}"))
                .filter(|text| !text.is_empty())
                .map(String::from)
        };
        let shape = match (self.kind, self.storage) {
            (b'A', _) if self.string_bytes.is_none() => Shape::Scalar,
            (b'X', Storage::Row(_))
            | (_, Storage::Row(0 | 1) | Storage::Sum | Storage::Ascii(_)) => Shape::Scalar,
            _ => Shape::Array,
        };
        let column = Column {
            unit: text("TCUNI").or(text("TUNIT")),
            description: text("TCOMM").unwrap_or_default(),
            ..Column::named(text("TTYPE").unwrap_or_else(|| number.to_string()))
        };
        (column, shape)
    }

    /// Adds the elements of its cell in a row to `values`. `heap` is where the table's heap is in the file.
    pub fn decode(
        &self,
        row: &[u8],
        source: &Source,
        heap: &Range<u64>,
        values: &mut Vec<Value>,
    ) -> Result<(), Fault> {
        let bytes = &row[self.bytes.clone()];
        let word = |bytes: &[u8]| {
            bytes
                .iter()
                .fold(0, |word, &byte| word << 8 | u64::from(byte))
        };
        match self.storage {
            // A row's bits are one cell of flags.
            Storage::Row(bits) if self.kind == b'X' => values.push(Value::Integer(
                (0..bits).any(|index| bit(bytes, index)).into(),
            )),
            Storage::Row(count) => self.elements(bytes, count, values),
            Storage::Sum => values.push(self.scaled(Value::Real(
                bytes.chunks(8).map(|part| f64::from_bits(word(part))).sum(),
            ))),
            Storage::Ascii(decimals) => values.push(self.of_text(bytes, decimals)),
            Storage::Heap => {
                let (count, offset) = bytes.split_at(bytes.len() / 2);
                let (count, start) = (
                    word(count) as usize,
                    heap.start.saturating_add(word(offset)),
                );
                Fault::unless_within("elements in an array", count, limits::POINTS)?;
                let length = size(self.kind, count).unwrap_or(0);
                if length > 0 && start.saturating_add(length as u64) > heap.end.min(source.length) {
                    return Err(damaged("an array lies outside its heap"));
                }
                let mut bytes = vec![0; length];
                source.at(start).read_exact(&mut bytes)?;
                self.elements(&bytes, count, values);
            }
        }
        Ok(())
    }

    fn elements(&self, bytes: &[u8], count: usize, values: &mut Vec<Value>) {
        match self.kind {
            b'A' => values.extend(
                bytes
                    .chunks(self.string_bytes.unwrap_or(count.max(1)))
                    .map(Value::of_bytes),
            ),
            b'X' => values.extend((0..count).map(|index| Value::Integer(bit(bytes, index).into()))),
            kind => {
                let size = size(kind, 1).unwrap_or(1);
                let each = Value::all_binary(kind, size, bytes, self.null.as_deref());
                values.extend(each.map(|value| self.scaled(value)));
            }
        }
    }

    fn of_text(&self, bytes: &[u8], decimals: i32) -> Value {
        match Value::of_bytes(bytes) {
            Value::Text(text) if self.null.as_ref() == Some(&text) => Value::Null,
            Value::Text(text) if self.kind != b'A' => {
                match (text.parse(), spelling::number(&text, Decimal::Point)) {
                    (Ok(number), _) if decimals == 0 => self.scaled(Value::Integer(number)),
                    (_, Some(number)) => self.scaled(Value::Real(
                        number / 10_f64.powi(if text.contains('.') { 0 } else { decimals }),
                    )),
                    _ => Value::Text(text),
                }
            }
            value => value,
        }
    }

    fn scaled(&self, value: Value) -> Value {
        match value {
            // Unsigned ids are stored with an offset, and must stay exact.
            Value::Integer(number) if self.scale == 1.0 && self.zero.fract() == 0.0 => {
                Value::Integer(number.saturating_add(self.zero as i128))
            }
            Value::Integer(number) => Value::Real(number as f64 * self.scale + self.zero),
            Value::Real(number) => Value::Real(number * self.scale + self.zero),
            value => value,
        }
    }
}

fn bit(bytes: &[u8], index: usize) -> bool {
    bytes[index / 8] & (0x80 >> (index % 8)) != 0
}
