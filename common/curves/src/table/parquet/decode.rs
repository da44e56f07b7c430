//! One Parquet column, a batch at a time.

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::Once;

use parquet::basic::{ConvertedType, LogicalType, TimeUnit};
use parquet::column::reader::{ColumnReader, ColumnReaderImpl};
use parquet::data_type::{ByteArray, DataType};
use parquet::file::reader::RowGroupReader;
use parquet::schema::types::ColumnDescPtr;

use crate::table::Cell;
use crate::table::spelling::mjd_of_unix_seconds;
use crate::{Fault, limits};

fn damaged(cause: impl ToString) -> Fault {
    Fault::Damaged {
        format: "Parquet",
        cause: cause.to_string(),
    }
}

thread_local! {
    static IS_GUARDED: std::cell::Cell<bool> = const { std::cell::Cell::new(false) };
}

/// The Parquet crate panics on some damaged files. Here that becomes an error like any other, and
/// the panic's message is kept from the user.
pub(super) fn guarded<T>(call: impl FnOnce() -> parquet::errors::Result<T>) -> Result<T, Fault> {
    static HOOK: Once = Once::new();
    HOOK.call_once(|| {
        let usual = std::panic::take_hook();
        std::panic::set_hook(Box::new(move |panic| {
            if !IS_GUARDED.get() {
                usual(panic);
            }
        }));
    });
    IS_GUARDED.set(true);
    let outcome = catch_unwind(AssertUnwindSafe(call));
    IS_GUARDED.set(false);
    outcome
        .map_err(|_| damaged("its pages cannot be decoded"))?
        .map_err(damaged)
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
    /// For a nested column, where each record's values start, and where the last one's end.
    starts: Vec<usize>,
}

pub(super) struct Decoder {
    reader: ColumnReader,
    leaf: ColumnDescPtr,
    batch: Batch,
}

impl Decoder {
    pub fn new(group: &dyn RowGroupReader, leaf: usize) -> Result<Self, Fault> {
        let (reader, chunk) = guarded(|| {
            Ok((
                group.get_column_reader(leaf)?,
                group.metadata().column(leaf),
            ))
        })?;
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
            reader,
            leaf: chunk.column_descr_ptr(),
            batch: Batch::default(),
        })
    }

    pub fn is_nested(&self) -> bool {
        self.leaf.max_rep_level() > 0
    }

    /// Replaces the batch by the next `records` rows.
    pub fn read(&mut self, records: usize) -> Result<(), Fault> {
        let Self {
            reader,
            leaf,
            batch,
        } = self;
        let ticks_per_second = match (leaf.logical_type_ref(), leaf.converted_type()) {
            (Some(LogicalType::Timestamp(stamp)), _) if stamp.unit == TimeUnit::NANOS => Some(1e9),
            (_, ConvertedType::TIMESTAMP_MICROS) => Some(1e6),
            (_, ConvertedType::TIMESTAMP_MILLIS) => Some(1e3),
            (_, ConvertedType::DATE) => Some(1.0 / 86_400.0),
            _ => None,
        };
        let is_decimal = leaf.converted_type() == ConvertedType::DECIMAL;
        let integer = |number: i128| match (ticks_per_second, leaf.converted_type()) {
            (Some(ticks), _) => Value::Real(mjd_of_unix_seconds(number as f64 / ticks)),
            (_, ConvertedType::DECIMAL) => {
                Value::Real(number as f64 / 10_f64.powi(leaf.type_scale()))
            }
            (_, ConvertedType::UINT_64) => Value::Integer((number as u64).into()),
            (_, ConvertedType::UINT_32) => Value::Integer((number as u32).into()),
            _ => Value::Integer(number),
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
        self.batch.starts[record + 1] - self.batch.starts[record]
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
        self.values.clear();
        self.starts.clear();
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
        let found = if leaf.max_rep_level() > 0 {
            self.starts.len()
        } else {
            self.values.len()
        };
        self.starts.push(self.values.len());
        if found == records {
            Ok(())
        } else {
            Err(damaged("a column has fewer rows than the table"))
        }
    }
}
