//! One Parquet column, a batch at a time.

use parquet::basic::{Compression, ConvertedType, LogicalType, TimeUnit};
use parquet::column::reader::{ColumnReader, ColumnReaderImpl};
use parquet::data_type::{ByteArray, DataType};
use parquet::errors::ParquetError;
use parquet::file::reader::RowGroupReader;
use parquet::schema::types::{ColumnDescPtr, ColumnDescriptor};

use crate::table::cell::Cell;
use crate::table::guard;
use crate::table::ids::Ids;
use crate::table::spelling::mjd_of_unix_seconds;
use crate::{Fault, limits};

pub(super) fn damaged(cause: impl ToString) -> Fault {
    Fault::damaged("Parquet", cause)
}

pub(super) fn guarded<T>(call: impl FnOnce() -> parquet::errors::Result<T>) -> Result<T, Fault> {
    guard::guarded("Parquet", call)?.map_err(|error| match error {
        ParquetError::NYI(what) => Fault::Unsupported(format!("Parquet of a rare kind ({what})")),
        error => damaged(error),
    })
}

fn too_few_rows() -> Fault {
    damaged("a column has fewer rows than the table")
}

/// For a column of dates or timestamps, its ticks in a second.
pub(super) fn ticks_per_second(leaf: &ColumnDescriptor) -> Option<f64> {
    match (leaf.logical_type_ref(), leaf.converted_type()) {
        (Some(LogicalType::Timestamp(stamp)), _) => Some(match stamp.unit {
            TimeUnit::NANOS => 1e9,
            TimeUnit::MICROS => 1e6,
            TimeUnit::MILLIS => 1e3,
        }),
        (_, ConvertedType::TIMESTAMP_MICROS) => Some(1e6),
        (_, ConvertedType::TIMESTAMP_MILLIS) => Some(1e3),
        (_, ConvertedType::DATE) => Some(1.0 / 86_400.0),
        _ => None,
    }
}

/// For a column of plain integers, what its stored numbers stand for.
pub(super) fn as_integer(leaf: &ColumnDescriptor) -> Option<impl Fn(i64) -> i128 + use<>> {
    let kept: i128 = match leaf.converted_type() {
        ConvertedType::DECIMAL => return None,
        ConvertedType::UINT_64 => u64::MAX.into(),
        ConvertedType::UINT_32 => u32::MAX.into(),
        _ => -1,
    };
    ticks_per_second(leaf)
        .is_none()
        .then_some(move |number: i64| i128::from(number) & kept)
}

/// Runs the same code on the reader of any type.
macro_rules! with_reader {
    ($any:expr, |$reader:ident| $code:expr) => {
        with_reader!($any, $reader, $code; BoolColumnReader Int32ColumnReader Int64ColumnReader Int96ColumnReader
            FloatColumnReader DoubleColumnReader ByteArrayColumnReader FixedLenByteArrayColumnReader)
    };
    ($any:expr, $reader:ident, $code:expr; $($kind:ident)*) => {
        match $any { $(ColumnReader::$kind($reader) => $code,)* }
    };
}

enum Value {
    Null,
    Integer(i128),
    Real(f64),
    Bytes(ByteArray),
}

#[derive(Default)]
struct Batch {
    values: Vec<Value>,
    /// For a nested column, where each record's values start.
    starts: Vec<usize>,
}

pub(super) struct Decoder {
    reader: ColumnReader,
    leaf: ColumnDescPtr,
    batch: Batch,
}

impl Decoder {
    pub fn new(group: &dyn RowGroupReader, leaf: usize) -> Result<Self, Fault> {
        let chunk = guarded(|| Ok(group.metadata().column(leaf)))?;
        if chunk.compression() == Compression::LZO {
            return Err(Fault::Unsupported("Parquet packed by LZO".into()));
        }
        let (packed, unpacked) = (
            chunk.compressed_size().unsigned_abs(),
            chunk.uncompressed_size().unsigned_abs(),
        );
        // Runs of one value take next to no bytes, so the count of values needs a limit of its own.
        let is_endless =
            chunk.num_values() / group.metadata().num_rows().max(1) > limits::POINTS as i64;
        if is_endless
            || unpacked
                > packed
                    .saturating_mul(100 * limits::UNPACKING_RATIO)
                    .clamp(limits::FREELY_UNPACKED_BYTES, limits::UNPACKED_BYTES)
        {
            return Err(damaged("a column unpacks to more than the limit"));
        }
        Ok(Self {
            reader: guarded(|| group.get_column_reader(leaf))?,
            leaf: chunk.column_descr_ptr(),
            batch: Batch::default(),
        })
    }

    pub fn is_nested(&self) -> bool {
        self.leaf.max_rep_level() > 0
    }

    /// Empties the batch.
    pub fn clear(&mut self) {
        self.batch.values.clear();
        self.batch.starts.clear();
    }

    /// Passes over some rows. Whole pages are not even unpacked.
    pub fn skip(&mut self, records: usize) -> Result<(), Fault> {
        let skipped =
            guarded(|| with_reader!(&mut self.reader, |reader| reader.skip_records(records)))?;
        if skipped == records {
            Ok(())
        } else {
            Err(too_few_rows())
        }
    }

    /// Adds to `found` the places, among the next `records` rows of a flat column, of those that may have one of the ids.
    pub fn search(
        &mut self,
        records: usize,
        ids: &Ids,
        found: &mut Vec<usize>,
    ) -> Result<(), Fault> {
        let (ColumnReader::Int64ColumnReader(reader), Some(integer)) =
            (&mut self.reader, as_integer(&self.leaf))
        else {
            self.clear();
            self.read(records)?;
            // A bad id is left for the reader of the rows to refuse.
            let may_match = |&record: &usize| {
                self.cell(record, 0)
                    .id("")
                    .map_or(true, |id| id.is_some_and(|id| ids.has(&id)))
            };
            found.extend((0..records).filter(may_match));
            return Ok(());
        };
        let (mut levels, mut numbers) = (Vec::new(), Vec::with_capacity(records));
        if guarded(|| reader.read_records(records, Some(&mut levels), None, &mut numbers))?.0
            != records
        {
            return Err(too_few_rows());
        }
        let matches = (0..numbers.len()).filter(|&index| ids.has_number(integer(numbers[index])));
        if numbers.len() == records {
            found.extend(matches);
        } else {
            let present: Vec<usize> = (0..levels.len())
                .filter(|&record| levels[record] == self.leaf.max_def_level())
                .collect();
            found.extend(matches.filter_map(|index| present.get(index)));
        }
        Ok(())
    }

    /// Adds the next `records` rows to the batch.
    pub fn read(&mut self, records: usize) -> Result<(), Fault> {
        let Self {
            reader,
            leaf,
            batch,
        } = self;
        let (ticks, plain) = (ticks_per_second(leaf), as_integer(leaf));
        let is_decimal = leaf.converted_type() == ConvertedType::DECIMAL;
        let integer = |number: i128| match (ticks, &plain) {
            (Some(ticks), _) => Value::Real(mjd_of_unix_seconds(number as f64 / ticks)),
            (_, Some(plain)) => Value::Integer(plain(number as i64)),
            // As a database exports its ids.
            _ if leaf.type_scale() == 0 => Value::Integer(number),
            _ => Value::Real(number as f64 / 10_f64.powi(leaf.type_scale())),
        };
        let bytes = |bytes: ByteArray| match bytes.data() {
            [first, rest @ ..] if is_decimal => {
                integer(rest.iter().fold(i128::from(*first as i8), |number, &byte| {
                    number << 8 | i128::from(byte)
                }))
            }
            _ => Value::Bytes(bytes),
        };
        match reader {
            ColumnReader::BoolColumnReader(reader) => {
                batch.fill(reader, leaf, records, |flag| Value::Integer(flag.into()))
            }
            ColumnReader::Int32ColumnReader(reader) => {
                batch.fill(reader, leaf, records, |number| integer(number.into()))
            }
            ColumnReader::Int64ColumnReader(reader) => {
                batch.fill(reader, leaf, records, |number| integer(number.into()))
            }
            ColumnReader::Int96ColumnReader(reader) => batch.fill(reader, leaf, records, |stamp| {
                Value::Real(mjd_of_unix_seconds(stamp.to_micros() as f64 / 1e6))
            }),
            ColumnReader::FloatColumnReader(reader) => {
                batch.fill(reader, leaf, records, |number| Value::Real(number.into()))
            }
            ColumnReader::DoubleColumnReader(reader) => {
                batch.fill(reader, leaf, records, Value::Real)
            }
            ColumnReader::ByteArrayColumnReader(reader) => batch.fill(reader, leaf, records, bytes),
            ColumnReader::FixedLenByteArrayColumnReader(reader) => {
                batch.fill(reader, leaf, records, |fixed| bytes(fixed.into()))
            }
        }
    }

    /// The points in a record of a nested column.
    pub fn length(&self, record: usize) -> usize {
        let Batch { values, starts } = &self.batch;
        starts.get(record + 1).unwrap_or(&values.len()) - starts[record]
    }

    pub fn cell(&self, record: usize, point: usize) -> Cell<'_> {
        match &self.batch.values[if self.is_nested() {
            self.batch.starts[record] + point
        } else {
            record
        }] {
            Value::Null => Cell::Empty,
            Value::Integer(number) => Cell::Integer(*number),
            Value::Real(number) => Cell::Real(*number),
            Value::Bytes(bytes) => Cell::of_bytes(bytes.data()),
        }
    }
}

impl Batch {
    fn fill<T: DataType>(
        &mut self,
        reader: &mut ColumnReaderImpl<T>,
        leaf: &ColumnDescPtr,
        records: usize,
        convert: impl Fn(T::T) -> Value,
    ) -> Result<(), Fault> {
        let count = |batch: &Self| {
            if leaf.max_rep_level() > 0 {
                batch.starts.len()
            } else {
                batch.values.len()
            }
        };
        let before = count(self);
        guarded(|| {
            let (mut definitions, mut repetitions, mut present) =
                (Vec::new(), Vec::new(), Vec::new());
            let (_, _, entries) = reader.read_records(
                records,
                Some(&mut definitions),
                Some(&mut repetitions),
                &mut present,
            )?;
            let mut present = present.into_iter().map(convert);
            for entry in 0..entries {
                if repetitions.get(entry) == Some(&0) {
                    self.starts.push(self.values.len());
                }
                // Below the list's own level, an entry only says that the list is empty or absent.
                match definitions.get(entry).copied().unwrap_or(0) {
                    level if level == leaf.max_def_level() => self.values.extend(present.next()),
                    level if level >= leaf.repeated_ancestor_def_level() => {
                        self.values.push(Value::Null)
                    }
                    _ => {}
                }
            }
            Ok(())
        })?;
        if count(self) == before + records {
            Ok(())
        } else {
            Err(too_few_rows())
        }
    }
}
