//! Writes flat Parquet tables.

use std::io::Write;
use std::sync::Arc;

use arrow_array::{ArrayRef, BooleanArray, Float64Array, Int64Array, RecordBatch, StringArray};
use parquet::arrow::ArrowWriter;
use parquet::arrow::arrow_writer::ArrowWriterOptions;
use parquet::basic::Compression;
use parquet::errors::{ParquetError, Result};
use parquet::file::metadata::KeyValue;
use parquet::file::properties::WriterProperties;

/// Cells held in memory before they are written.
const GROUP_CELLS: usize = 300_000;

/// The content of a cell; `None` is an empty one.
#[derive(Clone, Debug, PartialEq)]
#[allow(missing_docs, reason = "each variant is its type")]
pub enum Value {
    Text(Option<String>),
    Real(Option<f64>),
    Integer(Option<i64>),
    Flag(Option<bool>),
}

/// A column of a table to be written.
#[derive(Clone, Debug)]
pub struct Heading {
    /// Its name.
    pub name: String,
    /// Its unit, as astropy spells it.
    pub unit: Option<&'static str>,
    /// Any value of its type.
    pub kind: Value,
}

/// Text as a YAML scalar: a plain word as it is, and anything else in quotes with escapes.
fn yaml_text(text: &str) -> String {
    let is_plain = |c: char| c.is_ascii_alphanumeric() || c == '_';
    if text.chars().all(is_plain) {
        return text.into();
    }
    let escaped = |c: char| {
        if is_plain(c) {
            c.to_string()
        } else {
            format!("\\U{:08x}", u32::from(c))
        }
    };
    format!("\"{}\"", text.chars().map(escaped).collect::<String>())
}

/// The description of the columns that astropy reads from ECSV and Parquet, in YAML.
pub fn astropy_header(headings: &[Heading]) -> String {
    let entry = |heading: &Heading| {
        let kind = match heading.kind {
            Value::Text(_) => "string",
            Value::Real(_) => "float64",
            Value::Integer(_) => "int64",
            Value::Flag(_) => "bool",
        };
        format!(
            "- {{name: {}, {}datatype: {kind}}}\n",
            yaml_text(&heading.name),
            heading
                .unit
                .map(|unit| format!("unit: {unit}, "))
                .unwrap_or_default()
        )
    };
    format!(
        "datatype:\n{}",
        headings.iter().map(entry).collect::<String>()
    )
}

/// A Parquet file being written row by row.
pub struct ParquetWriter<W: Write + Send> {
    file: ArrowWriter<W>,
    headings: Vec<Heading>,
    rows: Vec<Vec<Value>>,
}

/// Keeps an error of the disk recognisable as one.
fn to_io(error: ParquetError) -> std::io::Error {
    match error {
        ParquetError::External(cause) => cause
            .downcast()
            .map_or_else(std::io::Error::other, |error| *error),
        other => std::io::Error::other(other),
    }
}

impl<W: Write + Send> ParquetWriter<W> {
    /// Begins a table. `notes` are further lines of YAML for astropy.
    pub fn new(sink: W, headings: Vec<Heading>, notes: &str) -> std::io::Result<Self> {
        let header = KeyValue::new("table_meta_yaml".into(), astropy_header(&headings) + notes);
        let properties = WriterProperties::builder()
            .set_compression(Compression::SNAPPY)
            .set_key_value_metadata(Some(vec![header]))
            .build();
        let options = ArrowWriterOptions::new()
            .with_properties(properties)
            .with_skip_arrow_metadata(true)
            .with_schema_root("table".into());
        let file = batch(&headings, &[])
            .and_then(|empty| ArrowWriter::try_new_with_options(sink, empty.schema(), options))
            .map_err(to_io)?;
        Ok(Self {
            file,
            headings,
            rows: Vec::new(),
        })
    }

    /// Adds a row. A value that is not of its column's type is left empty.
    pub fn push(&mut self, row: Vec<Value>) -> std::io::Result<()> {
        self.rows.push(row);
        if self.rows.len() * self.headings.len() >= GROUP_CELLS {
            self.write_group().map_err(to_io)
        } else {
            Ok(())
        }
    }

    /// Writes what is left, and the footer.
    pub fn finish(mut self) -> std::io::Result<()> {
        self.write_group()
            .and_then(|()| self.file.into_inner())
            .map_err(to_io)?
            .flush()
    }

    fn write_group(&mut self) -> Result<()> {
        self.file
            .write(&batch(&self.headings, &std::mem::take(&mut self.rows))?)?;
        self.file.flush()
    }
}

fn batch(headings: &[Heading], rows: &[Vec<Value>]) -> Result<RecordBatch> {
    let column = |(index, heading): (usize, &Heading)| {
        let cells = rows.iter().map(|row| row.get(index));
        let array: ArrayRef = match heading.kind {
            // astropy would turn a null into the word "None".
            Value::Text(_) => Arc::new(StringArray::from_iter_values(cells.map(|cell| {
                if let Some(Value::Text(Some(text))) = cell {
                    text
                } else {
                    ""
                }
            }))),
            Value::Real(_) => Arc::new(Float64Array::from_iter(cells.map(|cell| {
                if let Some(Value::Real(number)) = cell {
                    *number
                } else {
                    None
                }
            }))),
            Value::Integer(_) => Arc::new(Int64Array::from_iter(cells.map(|cell| {
                if let Some(Value::Integer(number)) = cell {
                    *number
                } else {
                    None
                }
            }))),
            Value::Flag(_) => Arc::new(BooleanArray::from_iter(cells.map(|cell| {
                if let Some(Value::Flag(flag)) = cell {
                    *flag
                } else {
                    None
                }
            }))),
        };
        (heading.name.clone(), array, true)
    };
    Ok(RecordBatch::try_from_iter_with_nullable(
        headings.iter().enumerate().map(column),
    )?)
}
