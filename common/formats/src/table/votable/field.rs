//! How one field of a VOTable is stored.

use std::io::Read;

use super::xml::{Tag, damaged};
use crate::table::record::{Shape, Value};
use crate::{Fault, limits};

/// Each type, with FITS's letter for it and the bytes of one element.
const TYPES: [(&str, u8, usize); 12] = [
    ("boolean", b'L', 1),
    ("bit", b'X', 1),
    ("unsignedByte", b'B', 1),
    ("short", b'I', 2),
    ("int", b'J', 4),
    ("long", b'K', 8),
    ("char", b'A', 1),
    ("unicodeChar", b'A', 2),
    ("float", b'E', 4),
    ("double", b'D', 8),
    ("floatComplex", b'C', 8),
    ("doubleComplex", b'M', 16),
];

#[derive(Clone)]
pub(super) struct Field {
    kind: u8,
    bytes: usize,
    /// The product of the axes that are fixed, and whether the last one is not.
    count: usize,
    is_variable: bool,
    /// The length of each string, if there are several.
    letters: Option<usize>,
    pub null: Option<String>,
}

impl Field {
    pub fn new(tag: &Tag) -> Result<Self, Fault> {
        let (name, size) = (
            tag.get("datatype").unwrap_or("char".into()),
            tag.get("arraysize").unwrap_or_default(),
        );
        let &(_, kind, bytes) = TYPES
            .iter()
            .find(|(known, ..)| *known == name)
            .ok_or_else(|| damaged("a field has an unknown datatype"))?;
        let fixed = size
            .split('x')
            .filter(|axis| !axis.is_empty() && !axis.ends_with('*'));
        let axes: Vec<usize> = fixed
            .map(str::parse)
            .collect::<Result<_, _>>()
            .map_err(|_| damaged("a field's arraysize is no size"))?;
        let count = axes.iter().copied().fold(1, usize::saturating_mul);
        Fault::unless_within("elements in an array", count, limits::POINTS)?;
        let letters = axes
            .first()
            .copied()
            .filter(|&letters| letters > 0 && kind == b'A' && size.contains('x'));
        Ok(Self {
            kind,
            bytes,
            count,
            is_variable: size.ends_with('*'),
            letters,
            null: None,
        })
    }

    pub fn shape(&self) -> Shape {
        let is_array = match self.kind {
            b'A' => self.letters.is_some(),
            b'X' => self.is_variable,
            _ => self.is_variable || self.count > 1,
        };
        if is_array {
            Shape::Array
        } else {
            Shape::Scalar
        }
    }

    /// Whether it takes no bytes of a binary stream.
    pub fn is_empty(&self) -> bool {
        self.count == 0 && !self.is_variable
    }

    fn text(&self, text: &str) -> Value {
        match text.trim_matches(['\0', ' ', '\t', '\r', '\n']) {
            text if text.is_empty() || self.null.as_deref() == Some(text) => Value::Null,
            text if text.starts_with("0x") && self.kind != b'A' => {
                i128::from_str_radix(&text[2..], 16).map_or(Value::Null, Value::Integer)
            }
            text => Value::Text(text.into()),
        }
    }

    fn bits(&self, mut bits: impl Iterator<Item = bool>, values: &mut Vec<Value>) {
        match self.shape() {
            Shape::Array => values.extend(bits.map(|bit| Value::Integer(bit.into()))),
            Shape::Scalar => values.push(Value::Integer(bits.any(|bit| bit).into())),
        }
    }

    /// Adds the elements of a cell of TABLEDATA to `values`.
    pub fn parse(&self, text: &str, values: &mut Vec<Value>) {
        match (self.kind, self.letters, self.shape()) {
            (b'X', ..) => self.bits(
                text.chars()
                    .filter(|bit| !bit.is_whitespace())
                    .map(|bit| bit != '0'),
                values,
            ),
            (_, Some(length), _) => {
                let letters: Vec<char> = text.chars().collect();
                values.extend(
                    letters
                        .chunks(length)
                        .map(|string| self.text(&String::from_iter(string))),
                );
            }
            (_, _, Shape::Array) => {
                values.extend(text.split_whitespace().map(|word| self.text(word)))
            }
            _ => values.push(self.text(text)),
        }
    }

    /// Replaces `bytes` by its next cell of a binary stream, and returns the number of elements.
    pub fn read(&self, stream: &mut impl Read, bytes: &mut Vec<u8>) -> Result<usize, Fault> {
        let short = |error| damaged(format!("its stream ends within a row ({error})"));
        let mut count = self.count;
        if self.is_variable {
            let mut prefix = [0; 4];
            stream.read_exact(&mut prefix).map_err(short)?;
            count = count.saturating_mul(u32::from_be_bytes(prefix) as usize);
            Fault::unless_within("elements in an array", count, limits::POINTS)?;
        }
        bytes.resize(
            if self.kind == b'X' {
                count.div_ceil(8)
            } else {
                count * self.bytes
            },
            0,
        );
        stream.read_exact(bytes).map_err(short)?;
        Ok(count)
    }

    /// Adds the elements that [`Self::read`] gave to `values`.
    pub fn decode(&self, bytes: &[u8], count: usize, values: &mut Vec<Value>) {
        match self.kind {
            b'X' => self.bits(
                (0..count).map(|bit| bytes[bit / 8] & (0x80 >> (bit % 8)) != 0),
                values,
            ),
            b'A' if self.bytes == 1 => self.parse(&String::from_utf8_lossy(bytes), values),
            b'A' => {
                let units: Vec<u16> = bytes
                    .chunks(2)
                    .map(|pair| u16::from_be_bytes([pair[0], pair[1]]))
                    .collect();
                self.parse(&String::from_utf16_lossy(&units), values);
            }
            kind => values.extend(Value::all_binary(
                kind,
                self.bytes,
                bytes,
                self.null.as_deref(),
            )),
        }
    }
}
