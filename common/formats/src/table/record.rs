//! The rows of FITS or VOTable, gathered into batches. A cell may be an array that holds a whole light curve.

use std::sync::Arc;

use arrow_array::{ArrayRef, Decimal128Array, Float64Array, StringArray};

use super::batch::{Batch, Sink, batch_rows};
use super::cell::{Cell, text_of};
use super::interface::{Column, Head, PREVIEW_ROWS, Request};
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
        match text_of(bytes).trim() {
            "" => Self::Null,
            text => Self::Text(text.into()),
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

    /// A [`Value::of_binary`] for each `size` bytes. `null` spells the integer that stands for a missing value.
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

/// Some values as an array of the narrowest type that holds them all.
fn array(values: &[Value]) -> ArrayRef {
    let cells = || values.iter().map(Value::cell);
    let integer = |cell| {
        if let Cell::Integer(number) = cell {
            Some(number)
        } else {
            None
        }
    };
    if cells().any(|cell| matches!(cell, Cell::Text(..))) {
        Arc::new(StringArray::from_iter_values(cells().map(Cell::label)))
    } else if cells().any(|cell| matches!(cell, Cell::Real(_))) {
        Arc::new(cells().map(Cell::real).collect::<Float64Array>())
    } else {
        Arc::new(
            cells()
                .map(integer)
                .collect::<Decimal128Array>()
                .with_data_type(arrow_schema::DataType::Decimal128(38, 0)),
        )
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
    /// Of the present row, and of the points that wait to become a batch.
    values: Vec<Value>,
    gathered: Vec<Value>,
}

/// The cells of the present row, and of those before it that are not yet in a batch.
#[derive(Clone)]
pub(super) struct Record {
    slots: Vec<Slot>,
    is_nested: bool,
    /// Of the points that wait.
    lines: Vec<u64>,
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
                gathered: Vec::new(),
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
            lines: Vec::new(),
        }
    }

    /// The file's number for a column, and its emptied cell.
    pub fn refill(&mut self, column: usize) -> (usize, &mut Vec<Value>) {
        let slot = &mut self.slots[column];
        slot.values.clear();
        (slot.field, &mut slot.values)
    }

    /// Has `read` fill and [`Record::add`] the rows of a table, and gives the last of them too, even if it ends in a fault.
    pub fn gather(
        &self,
        request: Request,
        sink: &mut dyn Sink,
        read: impl FnOnce(&mut Self, &mut dyn Sink) -> Result<(), Located>,
    ) -> Result<u64, Located> {
        let mut record = self.clone();
        let outcome = read(&mut record, sink);
        record.give(request.columns, sink).and(outcome).map(|()| 0)
    }

    fn give(&mut self, columns: &[usize], sink: &mut dyn Sink) -> Result<(), Located> {
        let take = |&column: &usize| array(&std::mem::take(&mut self.slots[column].gathered));
        let arrays = columns.iter().map(take).collect();
        sink.give_batch(Batch::new(
            columns,
            arrays,
            std::mem::take(&mut self.lines),
            Decimal::Point,
        )?)
    }

    /// Adds the row, or each of its points. The columns of the request must have been filled. Returns whether more are wanted.
    pub fn add(
        &mut self,
        line: u64,
        request: Request,
        sink: &mut dyn Sink,
    ) -> Result<bool, Located> {
        let slots = request.columns.iter().map(|&column| &self.slots[column]);
        let mut lengths = slots
            .filter(|slot| self.is_nested && slot.shape == Shape::Array)
            .map(|slot| slot.values.len());
        let mut points = lengths.next().unwrap_or(1);
        // A preview asks for every column, of which only some need be of the light curve.
        if !request.is_preview && lengths.any(|length| length != points) {
            return Err(Fault::UnevenLists.at(line));
        }
        for &column in request.columns {
            let slot = &mut self.slots[column];
            match &slot.values[..] {
                flags if slot.shape == Shape::Array && !self.is_nested => {
                    slot.values = vec![Value::Integer(
                        flags.iter().any(|flag| flag.cell().is_set()).into(),
                    )];
                }
                // An array of one-letter bands cannot be told from a string by its type.
                [Value::Text(letters)]
                    if slot.is_band && self.is_nested && letters.len() == points =>
                {
                    slot.values = letters.as_bytes().chunks(1).map(Value::of_bytes).collect();
                }
                _ => {}
            }
        }
        points = points.min(if request.is_preview {
            PREVIEW_ROWS
        } else {
            usize::MAX
        });
        for point in 0..points {
            for &column in request.columns {
                let Slot {
                    values, gathered, ..
                } = &mut self.slots[column];
                gathered.push(
                    values
                        .get(if values.len() == 1 { 0 } else { point })
                        .cloned()
                        .unwrap_or(Value::Null),
                );
            }
            self.lines.push(line);
            if !request.is_preview && self.lines.len() >= batch_rows(request.columns.len()) {
                self.give(request.columns, sink)?;
            }
        }
        Ok(!request.is_preview || (self.lines.len() < PREVIEW_ROWS && line < PREVIEW_ROWS as u64))
    }
}
