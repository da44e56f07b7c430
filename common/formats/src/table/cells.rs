//! One column of a batch, read as numbers, as flags or as names, whatever its Arrow type.

use std::hash::Hash;

use arrow_array::cast::AsArray;
use arrow_array::types::{ArrowPrimitiveType, Float64Type, Int64Type};
use arrow_array::{
    Array, Decimal128Array, Float64Array, Int32Array, Int64Array, PrimitiveArray, StringArray,
};
use arrow_cast::cast;
use arrow_schema::{DataType, TimeUnit};
use foldhash::HashMap;

use super::cell::{Cell, text_of};
use super::spelling::{Decimal, mjd_of_unix_seconds};

/// The few types that all of Arrow's are read as.
#[derive(Clone, Debug)]
pub(crate) enum Cells {
    Real(Float64Array),
    Integer(Int64Array),
    /// Ids that are unsigned, or that a database has exported as decimals.
    Wide(Decimal128Array),
    Text(StringArray, Decimal),
    /// Places among some other cells.
    Coded(Int32Array, Box<Cells>),
    /// One text in each of so many rows.
    Same(String, usize),
}

/// For a type of dates or timestamps, its ticks in a second.
pub(super) fn ticks_per_second(kind: &DataType) -> Option<f64> {
    match kind {
        DataType::Timestamp(TimeUnit::Second, _) => Some(1.0),
        DataType::Timestamp(TimeUnit::Millisecond, _) | DataType::Date64 => Some(1e3),
        DataType::Timestamp(TimeUnit::Microsecond, _) => Some(1e6),
        DataType::Timestamp(TimeUnit::Nanosecond, _) => Some(1e9),
        DataType::Date32 => Some(1.0 / 86_400.0),
        _ => None,
    }
}

fn primitive<T: ArrowPrimitiveType>(
    array: &dyn Array,
    kind: &DataType,
) -> Option<PrimitiveArray<T>> {
    cast(array, kind).ok()?.as_primitive_opt().cloned()
}

impl Cells {
    /// The cells of a type that says nothing of a light curve are empty.
    pub fn new(array: &dyn Array, decimal: Decimal) -> Self {
        use DataType::*;
        let integers = || primitive::<Int64Type>(array, &Int64);
        let known = || {
            Some(match array.data_type() {
                kind if let Some(ticks) = ticks_per_second(kind) => Self::Real(
                    integers()?
                        .unary::<_, Float64Type>(|count| mjd_of_unix_seconds(count as f64 / ticks)),
                ),
                Utf8 | LargeUtf8 | Utf8View => {
                    Self::Text(cast(array, &Utf8).ok()?.as_string().clone(), decimal)
                }
                Binary | LargeBinary | BinaryView | FixedSizeBinary(_) => {
                    let bytes = cast(array, &Binary).ok()?;
                    Self::Text(
                        bytes
                            .as_binary::<i32>()
                            .iter()
                            .map(|cell| cell.map(text_of))
                            .collect(),
                        decimal,
                    )
                }
                Dictionary(..) => {
                    let coded = array.as_any_dictionary();
                    Self::Coded(
                        primitive(coded.keys(), &Int32)?,
                        Self::new(coded.values(), decimal).into(),
                    )
                }
                UInt64
                | Decimal32(_, 0)
                | Decimal64(_, 0)
                | Decimal128(_, 0)
                | Decimal256(_, 0) => Self::Wide(primitive(array, &Decimal128(38, 0))?),
                kind if kind.is_integer() || matches!(kind, Boolean | Duration(_)) => {
                    Self::Integer(integers()?)
                }
                kind if kind.is_numeric() => Self::Real(primitive(array, &Float64)?),
                _ => return None,
            })
        };
        known().unwrap_or_else(|| Self::same("", array.len()))
    }

    pub fn same(text: &str, rows: usize) -> Self {
        Self::Same(text.into(), rows)
    }

    pub fn len(&self) -> usize {
        match self {
            Self::Real(array) => array.len(),
            Self::Integer(array) => array.len(),
            Self::Wide(array) => array.len(),
            Self::Text(array, _) => array.len(),
            Self::Coded(codes, _) => codes.len(),
            Self::Same(_, rows) => *rows,
        }
    }

    #[inline]
    pub fn get(&self, row: usize) -> Cell<'_> {
        match self {
            Self::Real(array) if array.is_valid(row) => Cell::Real(array.value(row)),
            Self::Integer(array) if array.is_valid(row) => Cell::Integer(array.value(row).into()),
            Self::Wide(array) if array.is_valid(row) => Cell::Integer(array.value(row)),
            Self::Text(array, decimal) if array.is_valid(row) => {
                Cell::of_text(array.value(row), *decimal)
            }
            Self::Coded(codes, values) if codes.is_valid(row) => {
                values.get(codes.value(row) as usize)
            }
            Self::Same(text, _) => Cell::of_text(text, Decimal::Point),
            _ => Cell::Empty,
        }
    }

    pub fn iter(&self) -> impl Iterator<Item = Cell<'_>> {
        (0..self.len()).map(|row| self.get(row))
    }

    /// Each cell's number, or NaN if it has none. `other` is asked about a cell that is neither a number nor missing.
    pub fn numbers_or(&self, mut other: impl FnMut(usize, Cell) -> f64) -> Vec<f64> {
        let mut number =
            |(row, cell): (usize, Cell)| cell.real().unwrap_or_else(|| other(row, cell));
        match self {
            Self::Real(array) if array.null_count() == 0 => array
                .values()
                .iter()
                .map(|&real| if real.is_finite() { real } else { f64::NAN })
                .collect(),
            // Nearly every cell is a plain number, which needs none of a cell's other readings.
            Self::Text(array, Decimal::Point) if array.null_count() == 0 => (0..array.len())
                .map(|row| {
                    fast_float2::parse(array.value(row))
                        .ok()
                        .filter(|real: &f64| real.is_finite())
                        .unwrap_or_else(|| number((row, self.get(row))))
                })
                .collect(),
            _ => self.iter().enumerate().map(&mut number).collect(),
        }
    }

    pub fn numbers(&self) -> Vec<f64> {
        self.numbers_or(|_, _| f64::NAN)
    }

    /// What `read` makes of each cell. It is asked once for each different one.
    pub fn read<T>(&self, read: impl Fn(Cell) -> T) -> Coded<T> {
        let (rows, value) = (self.len(), |row| read(self.get(row)));
        match self {
            Self::Real(array) => Coded::by(
                rows,
                |row| array.is_valid(row).then(|| array.value(row).to_bits()),
                value,
            ),
            Self::Integer(array) => Coded::by(
                rows,
                |row| array.is_valid(row).then(|| array.value(row)),
                value,
            ),
            Self::Wide(array) => Coded::by(
                rows,
                |row| array.is_valid(row).then(|| array.value(row)),
                value,
            ),
            // Short names are compared as numbers, which is far quicker.
            Self::Text(array, _)
                if array.null_count() == 0
                    && array
                        .offsets()
                        .lengths()
                        .all(|length| length < size_of::<u64>()) =>
            {
                Coded::by(
                    rows,
                    |row| {
                        array
                            .value(row)
                            .bytes()
                            .fold(1_u64, |key, byte| key << 8 | u64::from(byte))
                    },
                    value,
                )
            }
            Self::Text(array, _) => Coded::by(
                rows,
                |row| array.is_valid(row).then(|| array.value(row)),
                value,
            ),
            Self::Coded(codes, _) => Coded::by(
                rows,
                |row| codes.is_valid(row).then(|| codes.value(row)),
                value,
            ),
            Self::Same(..) => Coded::by(rows, |_| (), value),
        }
    }

    /// The cells as names. Text that was pasted from a page has blanks that do not break, which look like any other.
    pub fn labels(&self) -> Coded<String> {
        self.read(|cell| cell.label().replace('\u{a0}', " "))
    }

    /// The labels of what may be numbered, such as bands and cameras. pandas writes 2 as 2.0 in a column that has a gap.
    pub fn numbered_labels(&self) -> Coded<String> {
        let mut labels = self.labels();
        for label in labels
            .values
            .iter_mut()
            .filter(|label| label.ends_with(".0") && label.parse::<f64>().is_ok())
        {
            label.truncate(label.len() - ".0".len());
        }
        labels
    }
}

/// A column whose rows have few different values, each of which is kept once.
#[derive(Clone)]
pub(crate) struct Coded<T> {
    /// For each row, a place among the values.
    pub codes: Vec<u32>,
    /// In the order of their first rows.
    pub values: Vec<T>,
}

impl<T> Coded<T> {
    /// Rows with the same `key` have the `value` of the first of them.
    pub fn by<Key: Copy + Eq + Hash>(
        rows: usize,
        key: impl Fn(usize) -> Key,
        value: impl Fn(usize) -> T,
    ) -> Self {
        let (mut values, mut known, mut last) = (Vec::new(), HashMap::default(), None);
        let code = |row: usize| match (key(row), last) {
            (key, Some((before, code))) if key == before => code,
            (key, _) => {
                let code = *known.entry(key).or_insert_with(|| {
                    values.push(value(row));
                    values.len() as u32 - 1
                });
                last = Some((key, code));
                code
            }
        };
        Self {
            codes: (0..rows).map(code).collect(),
            values,
        }
    }

    pub fn same(value: T, rows: usize) -> Self {
        Self {
            codes: vec![0; rows],
            values: vec![value],
        }
    }

    #[inline]
    pub fn get(&self, row: usize) -> &T {
        &self.values[self.codes[row] as usize]
    }

    pub fn iter(&self) -> impl Iterator<Item = &T> {
        self.codes.iter().map(|&code| &self.values[code as usize])
    }

    pub fn map<U>(&self, map: impl Fn(&T) -> U) -> Coded<U> {
        Coded {
            codes: self.codes.clone(),
            values: self.values.iter().map(map).collect(),
        }
    }

    /// What `join` makes of each row's value here and in another column.
    pub fn join<U, V>(&self, other: &Coded<U>, join: impl Fn(&T, &U) -> V) -> Coded<V> {
        match &other.values[..] {
            [only] => self.map(|value| join(value, only)),
            _ if let [only] = &self.values[..] => other.map(|value| join(only, value)),
            _ => Coded::by(
                self.codes.len(),
                |row| (self.codes[row], other.codes[row]),
                |row| join(self.get(row), other.get(row)),
            ),
        }
    }

    /// The first row that has the value of this number.
    pub fn first_row(&self, code: usize) -> usize {
        self.codes
            .iter()
            .position(|&other| other as usize == code)
            .unwrap_or(0)
    }
}
