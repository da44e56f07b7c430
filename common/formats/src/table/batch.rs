//! Some rows of a table as an Arrow record batch, and the work of making one.

use std::sync::Arc;

use arrow_array::{ArrayRef, BooleanArray, RecordBatch, RecordBatchOptions};
use arrow_schema::{Field, Schema};
use arrow_select::filter::filter_record_batch;

use super::cells::Cells;
use super::spelling::Decimal;
use crate::Fault;
use crate::error::Located;

/// About the cells of one batch: enough to make its overhead small, and few enough to stay in the cache.
pub(super) const BATCH_CELLS: usize = 200_000;

/// The rows of a batch that has so many columns.
pub(super) fn batch_rows(columns: usize) -> usize {
    (BATCH_CELLS / columns.max(1)).clamp(1, 1 << 15)
}

/// The columns that were asked for, of some rows.
pub(crate) struct Batch {
    records: RecordBatch,
    /// The table's number for each of them.
    columns: Vec<usize>,
    /// For each row, the line of a text file or the row of a binary table, counted from 1.
    pub lines: Vec<u64>,
    decimal: Decimal,
}

impl Batch {
    pub(super) fn new(
        columns: &[usize],
        arrays: Vec<ArrayRef>,
        lines: Vec<u64>,
        decimal: Decimal,
    ) -> Result<Self, Fault> {
        let fields: Vec<Field> = arrays
            .iter()
            .map(|array| Field::new("", array.data_type().clone(), true))
            .collect();
        let options = RecordBatchOptions::new().with_row_count(Some(lines.len()));
        let records =
            RecordBatch::try_new_with_options(Arc::new(Schema::new(fields)), arrays, &options);
        Ok(Self {
            records: records
                .map_err(|_| Fault::damaged("table", "a column has fewer rows than the table"))?,
            columns: columns.into(),
            lines,
            decimal,
        })
    }

    pub fn len(&self) -> usize {
        self.lines.len()
    }

    /// Those of one column. They are empty if it was not asked for.
    pub fn cells(&self, column: usize) -> Cells {
        match self.columns.iter().position(|&other| other == column) {
            Some(place) => Cells::new(self.records.column(place), self.decimal),
            None => Cells::same("", self.len()),
        }
    }

    /// Only the rows that are wanted.
    pub fn filter(self, wanted: &[bool]) -> Self {
        let lines = self
            .lines
            .iter()
            .zip(wanted)
            .filter_map(|(&line, &is_wanted)| is_wanted.then_some(line));
        match filter_record_batch(&self.records, &BooleanArray::from(wanted.to_vec())) {
            Ok(records) => Self {
                records,
                lines: lines.collect(),
                ..self
            },
            Err(_) => self,
        }
    }
}

/// A batch, and the fault that ended it early if one did. The rows before a fault still name the lenses that it costs.
pub(crate) type Decoded = (Batch, Option<Located>);

/// What is left to do to make a batch. Any thread may do it.
pub(crate) type Piece = Box<dyn FnOnce() -> Result<Decoded, Located> + Send>;

/// Where the pieces of a table go, in the order of its rows.
pub(crate) trait Sink {
    fn give(&mut self, piece: Piece) -> Result<(), Located>;

    /// Returns once every piece so far has been made.
    fn flush(&mut self) -> Result<(), Located> {
        Ok(())
    }

    /// Gives a batch that is made already.
    fn give_batch(&mut self, batch: Batch) -> Result<(), Located> {
        self.give(Box::new(|| Ok((batch, None))))
    }
}

/// A function takes each batch as it comes.
impl<Take: FnMut(Batch) -> Result<(), Located>> Sink for Take {
    fn give(&mut self, piece: Piece) -> Result<(), Located> {
        let (batch, fault) = piece()?;
        self(batch).and(fault.map_or(Ok(()), Err))
    }
}
