//! Calls into the `parquet` crate, which reads one of a file's columns as Arrow arrays.

use std::io::{BufReader, Read};
use std::sync::Arc;

use arrow_array::ArrayRef;
use arrow_schema::{DataType, FieldRef, Schema};
use bytes::Bytes;
use parquet::arrow::ProjectionMask;
use parquet::arrow::arrow_reader::{
    ArrowReaderMetadata, ArrowReaderOptions, ParquetRecordBatchReader,
    ParquetRecordBatchReaderBuilder, RowSelection,
};
use parquet::basic::Compression;
use parquet::errors::{self, ParquetError};
use parquet::file::metadata::RowGroupMetaData;
use parquet::file::reader::{ChunkReader, Length};

use crate::table::guard;
use crate::table::source::Source;
use crate::{Fault, limits};

pub(super) fn damaged(cause: impl ToString) -> Fault {
    Fault::damaged("Parquet", cause)
}

fn guarded<T>(call: impl FnOnce() -> errors::Result<T>) -> Result<T, Fault> {
    guard::guarded("Parquet", call)?.map_err(|error| match error {
        ParquetError::NYI(what) => Fault::Unsupported(format!("Parquet of a rare kind ({what})")),
        error => damaged(error),
    })
}

impl Length for Source {
    fn len(&self) -> u64 {
        self.length
    }
}

/// The clones of a `File` share one place, so threads could not read its row groups side by side.
impl ChunkReader for Source {
    type T = BufReader<Self>;

    fn get_read(&self, start: u64) -> errors::Result<Self::T> {
        Ok(BufReader::with_capacity(1 << 10, self.at(start)))
    }

    fn get_bytes(&self, start: u64, length: usize) -> errors::Result<Bytes> {
        if start.saturating_add(length as u64) > self.length {
            return Err(ParquetError::EOF("it ends within a page".into()));
        }
        let mut bytes = vec![0; length];
        self.at(start).read_exact(&mut bytes)?;
        Ok(bytes.into())
    }
}

/// A field with its text as a dictionary, which is how Parquet stores names. They are then never copied for each row.
fn with_coded_text(field: &FieldRef) -> FieldRef {
    let kind = match field.data_type() {
        DataType::Utf8 | DataType::LargeUtf8 | DataType::Utf8View => {
            DataType::Dictionary(DataType::Int32.into(), DataType::Utf8.into())
        }
        DataType::List(item) => DataType::List(with_coded_text(item)),
        DataType::LargeList(item) => DataType::LargeList(with_coded_text(item)),
        DataType::Struct(fields) => DataType::Struct(fields.iter().map(with_coded_text).collect()),
        other => other.clone(),
    };
    Arc::new(field.as_ref().clone().with_data_type(kind))
}

pub(super) struct File {
    source: Source,
    pub metadata: ArrowReaderMetadata,
}

/// The arrays of one of the file's columns, within the lists and structs that hold it.
pub(super) struct Arrays(ParquetRecordBatchReader);

impl Arrays {
    pub fn next(&mut self) -> Result<Option<ArrayRef>, Fault> {
        let batch = guard::guarded("Parquet", || self.0.next())?
            .transpose()
            .map_err(damaged)?;
        Ok(batch.and_then(|batch| batch.columns().first().cloned()))
    }
}

impl File {
    pub fn open(source: Source) -> Result<Self, Fault> {
        let stated = guarded(|| ArrowReaderMetadata::load(&source, ArrowReaderOptions::new()))?;
        if stated.parquet_schema().num_columns() > limits::COLUMNS {
            return Err(Fault::TooManyColumns);
        }
        let schema = Schema::new(
            stated
                .schema()
                .fields()
                .iter()
                .map(with_coded_text)
                .collect::<Vec<_>>(),
        );
        let options = ArrowReaderOptions::new().with_schema(schema.into());
        let metadata =
            guarded(|| ArrowReaderMetadata::try_new(stated.metadata().clone(), options))?;
        Ok(Self { source, metadata })
    }

    pub fn groups(&self) -> &[RowGroupMetaData] {
        self.metadata.metadata().row_groups()
    }

    /// The values that a column has for each row of a group.
    pub fn values_per_row(&self, group: usize, leaf: usize) -> usize {
        let group = &self.groups()[group];
        group
            .columns()
            .get(leaf)
            .map_or(0, |chunk| chunk.num_values() / group.num_rows().max(1))
            .max(0) as usize
    }

    /// Reads a column of one row group, or of some of its rows, so many at a time.
    pub fn arrays(
        &self,
        group: usize,
        leaf: usize,
        rows: Option<RowSelection>,
        batch: usize,
    ) -> Result<Arrays, Fault> {
        let chunk = self.groups()[group]
            .columns()
            .get(leaf)
            .ok_or_else(|| damaged("a row group lacks a column"))?;
        let most = chunk
            .compressed_size()
            .unsigned_abs()
            .saturating_mul(100 * limits::UNPACKING_RATIO);
        if chunk.compression() == Compression::LZO {
            return Err(Fault::Unsupported("Parquet packed by LZO".into()));
        // Runs of one value take next to no bytes, so the count of values needs a limit of its own.
        } else if self.values_per_row(group, leaf) > limits::POINTS
            || chunk.uncompressed_size().unsigned_abs()
                > most.clamp(limits::FREELY_UNPACKED_BYTES, limits::UNPACKED_BYTES)
        {
            return Err(damaged("a column unpacks to more than the limit"));
        }
        let builder = ParquetRecordBatchReaderBuilder::new_with_metadata(
            self.source.clone(),
            self.metadata.clone(),
        )
        .with_projection(ProjectionMask::leaves(
            self.metadata.parquet_schema(),
            [leaf],
        ))
        .with_row_groups(vec![group])
        .with_batch_size(batch);
        guarded(|| {
            rows.into_iter()
                .fold(builder, |builder, rows| builder.with_row_selection(rows))
                .build()
        })
        .map(Arrays)
    }
}
