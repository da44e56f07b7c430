//! A row of FITS or VOTable, whose cells may be arrays that hold a whole light curve.

use super::cell::Cell;
use super::interface::{Column, Head, OnRow, Row};
use super::spelling::Decimal;
use crate::Fault;
use crate::error::Located;
use crate::vocabulary::names::Role;

/// One element of a cell.
#[derive(Clone, Debug, PartialEq)]
pub(super) enum Value {
    Null,
    Integer(i128),
    Real(f64),
    Text(String),
}

impl Value {
    pub fn of_bytes(bytes: &[u8]) -> Self {
        match Cell::of_bytes(bytes) {
            Cell::Text(text, _) => Self::Text(text.into()),
            _ => Self::Null,
        }
    }

    /// A big-endian number of one of FITS's types B, I, J, K, E and D, or a logical value of type L.
    fn of_binary(kind: u8, bytes: &[u8]) -> Self {
        let word = bytes
            .iter()
            .fold(0, |word, &byte| word << 8 | u64::from(byte));
        match kind {
            b'L' if b"Tt1".contains(&(word as u8)) => Self::Integer(1),
            b'L' if b"Ff0".contains(&(word as u8)) => Self::Integer(0),
            b'B' => Self::Integer(word.into()),
            b'I' => Self::Integer((word as i16).into()),
            b'J' => Self::Integer((word as i32).into()),
            b'K' => Self::Integer((word as i64).into()),
            b'E' => Self::Real(f32::from_bits(word as u32).into()),
            b'D' => Self::Real(f64::from_bits(word)),
            _ => Self::Null,
        }
    }

    /// The same for each `size` bytes. `null` spells the integer that stands for a missing value.
    pub fn all_binary(
        kind: u8,
        size: usize,
        bytes: &[u8],
        null: Option<&str>,
    ) -> impl Iterator<Item = Self> {
        let null = null.and_then(|null| null.parse().ok()).map(Self::Integer);
        bytes
            .chunks(size)
            .map(move |bytes| match Self::of_binary(kind, bytes) {
                value if null.as_ref() == Some(&value) => Self::Null,
                value => value,
            })
    }

    fn cell(&self) -> Cell<'_> {
        match self {
            Self::Null => Cell::Empty,
            Self::Integer(number) => Cell::Integer(*number),
            Self::Real(number) => Cell::Real(*number),
            Self::Text(text) => Cell::Text(text, Decimal::Point),
        }
    }
}

/// How many elements a field has.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Shape {
    Scalar,
    Array,
}

/// One of our columns.
#[derive(Clone)]
struct Slot {
    /// The file's number for it.
    field: usize,
    shape: Shape,
    is_band: bool,
    values: Vec<Value>,
}

/// The cells of the present row.
#[derive(Clone)]
pub(super) struct Record {
    slots: Vec<Slot>,
    is_nested: bool,
    line: u64,
    point: usize,
}

impl Record {
    /// Gives the head its columns. Where the times are arrays, each row is a light curve. Elsewhere
    /// an array cannot be a point's cell, unless it is one of flags.
    pub fn new(head: &mut Head, fields: Vec<(Column, Shape)>) -> Self {
        let is_of = |role: Role, column: &Column| role.rank(&column.name).is_some();
        let is_nested = fields.iter().any(|(column, shape)| {
            *shape == Shape::Array && (is_of(Role::Time, column) || is_of(Role::Visit, column))
        });
        let mut slots = Vec::new();
        for (field, (column, shape)) in fields.into_iter().enumerate() {
            if shape == Shape::Array && !is_nested && !column.name.to_lowercase().contains("flag") {
                head.passed_over.push(format!(
                    "the arrays in {}",
                    super::cell::excerpt(&column.name)
                ));
                continue;
            }
            slots.push(Slot {
                field,
                shape,
                is_band: is_of(Role::Band, &column),
                values: Vec::new(),
            });
            head.columns.push(Column {
                per_curve: is_nested && shape == Shape::Scalar,
                ..column
            });
        }
        head.format += if is_nested {
            ", light curves in arrays"
        } else {
            ""
        };
        Self {
            slots,
            is_nested,
            line: 0,
            point: 0,
        }
    }

    /// The file's number for a column, and its emptied cell.
    pub fn refill(&mut self, column: usize) -> (usize, &mut Vec<Value>) {
        let slot = &mut self.slots[column];
        slot.values.clear();
        (slot.field, &mut slot.values)
    }

    /// Gives the row, or each of its points. The `columns` must have been filled.
    pub fn give(
        &mut self,
        line: u64,
        columns: &[usize],
        on_row: &mut OnRow,
    ) -> Result<(), Located> {
        (self.line, self.point) = (line, 0);
        if !self.is_nested {
            for &column in columns
                .iter()
                .filter(|&&column| self.slots[column].shape == Shape::Array)
                .collect::<Vec<_>>()
            {
                let values = &mut self.slots[column].values;
                *values = vec![Value::Integer(
                    values.iter().any(|value| value.cell().is_set()).into(),
                )];
            }
            return on_row(self);
        }
        let slots = columns.iter().map(|&column| &self.slots[column]);
        let mut lengths = slots
            .filter(|slot| slot.shape == Shape::Array)
            .map(|slot| slot.values.len());
        let points = lengths.next().unwrap_or(1);
        if lengths.any(|length| length != points) {
            return Err(Fault::UnevenLists.at(line));
        }
        for &column in columns {
            // An array of one-letter bands cannot be told from a string by its type.
            let slot = &mut self.slots[column];
            if let ([Value::Text(letters)], true) = (&slot.values[..], slot.is_band)
                && letters.len() == points
            {
                slot.values = letters.as_bytes().chunks(1).map(Value::of_bytes).collect();
            }
        }
        (0..points).try_for_each(|point| {
            self.point = point;
            on_row(self)
        })
    }
}

impl Row for Record {
    fn line(&self) -> u64 {
        self.line
    }

    fn cell(&self, column: usize) -> Cell<'_> {
        match &self.slots[column].values[..] {
            [only] => only.cell(),
            values => values.get(self.point).map_or(Cell::Empty, Value::cell),
        }
    }
}
