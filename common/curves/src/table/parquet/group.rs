//! One row group, of which only the rows with some ids may be wanted.

use std::collections::VecDeque;
use std::ops::Range;

use parquet::file::metadata::ColumnChunkMetaData;
use parquet::file::reader::RowGroupReader;
use parquet::file::statistics::Statistics;

use super::decode::{Decoder, as_integer};
use crate::Fault;
use crate::error::Located;
use crate::table::cell::Cell;
use crate::table::ids::Ids;
use crate::table::interface::{OnRow, Request, Row};

/// Rows in a batch, where they are flat and where each holds a whole curve.
const FLAT_BATCH: usize = 16_384;
const NESTED_BATCH: usize = 16;
/// Ids are searched this many at a time.
const SEARCHED: usize = 8192;
/// Fewer flat rows than this are quicker to decode than to skip.
const SHORTEST_GAP: usize = 16;

/// Whether the statistics of a column of ids leave room for one of these.
fn may_hold(chunk: &ColumnChunkMetaData, ids: &Ids) -> bool {
    let bounds = || {
        let statistics = chunk
            .statistics()
            .filter(|statistics| !statistics.is_min_max_deprecated())?;
        let stored = match statistics {
            Statistics::Int64(ends) => [*ends.min_opt()?, *ends.max_opt()?],
            Statistics::Int32(ends) => [*ends.min_opt()?, *ends.max_opt()?].map(i64::from),
            _ => return None,
        };
        Some(stored.map(as_integer(chunk.column_descr())?))
    };
    bounds().is_none_or(|[least, most]| least > most || ids.has_between(least, most))
}

pub(super) struct Group<'a> {
    /// For each column that is wanted.
    decoders: Vec<Option<Decoder>>,
    /// The columns of ids, read apart, with the ids that are wanted.
    keys: Option<(Vec<Decoder>, &'a Ids)>,
    /// The rows of the file before this group, and those in it.
    before: u64,
    rows: usize,
    /// The rows that have been searched, and those that the decoders have passed.
    searched: usize,
    decoded: usize,
    /// The wanted rows that wait, and those in the batch.
    runs: VecDeque<Range<usize>>,
    batch: Vec<usize>,
    is_nested: bool,
}

impl<'a> Group<'a> {
    /// `leaves` has the file's number for each of our columns. The first batch is decoded at once.
    pub fn new(
        group: &dyn RowGroupReader,
        leaves: &[usize],
        request: Request<'a>,
        before: u64,
    ) -> Result<Self, Fault> {
        let chunk = |column: usize| group.metadata().columns().get(leaves[column]);
        let is_flat = |&column: &usize| {
            chunk(column).is_some_and(|chunk| chunk.column_descr().max_rep_level() == 0)
        };
        let objects = request
            .objects
            .filter(|(columns, _)| columns.iter().all(is_flat));
        let rows = usize::try_from(group.metadata().num_rows()).unwrap_or(0);
        let is_excluded = objects.is_some_and(|(columns, ids)| {
            !columns
                .iter()
                .filter_map(|&column| chunk(column))
                .any(|chunk| may_hold(chunk, ids))
        });
        let decoder = |column: usize| Decoder::new(group, leaves[column]);
        let wanted = |column: usize| {
            (!is_excluded && request.columns.contains(&column))
                .then(|| decoder(column))
                .transpose()
        };
        let decoders: Vec<Option<Decoder>> =
            (0..leaves.len()).map(wanted).collect::<Result<_, _>>()?;
        let keys = |(columns, ids): (&[usize], _)| {
            Ok::<_, Fault>((
                columns
                    .iter()
                    .map(|&column| decoder(column))
                    .collect::<Result<_, _>>()?,
                ids,
            ))
        };
        let mut group = Self {
            is_nested: decoders.iter().flatten().any(Decoder::is_nested),
            decoders,
            keys: objects.filter(|_| !is_excluded).map(keys).transpose()?,
            before,
            rows,
            searched: if is_excluded { rows } else { 0 },
            decoded: 0,
            runs: VecDeque::new(),
            batch: Vec::new(),
        };
        group.next_batch()?;
        Ok(group)
    }

    /// Finds the wanted rows among the next ones.
    fn search(&mut self) -> Result<(), Fault> {
        let (first, count) = (self.searched, SEARCHED.min(self.rows - self.searched));
        self.searched += count;
        let Some((keys, ids)) = &mut self.keys else {
            self.runs.push_back(first..first + count);
            return Ok(());
        };
        let mut found = Vec::new();
        keys.iter_mut()
            .try_for_each(|key| key.search(count, ids, &mut found))?;
        found.sort_unstable();
        let gap = if self.is_nested { 0 } else { SHORTEST_GAP };
        for row in found.into_iter().map(|row| first + row) {
            match self.runs.back_mut().filter(|run| row <= run.end + gap) {
                Some(run) => run.end = row + 1,
                None => self.runs.push_back(row..row + 1),
            }
        }
        Ok(())
    }

    fn next_batch(&mut self) -> Result<(), Fault> {
        let size = if self.is_nested {
            NESTED_BATCH
        } else {
            FLAT_BATCH
        };
        self.batch.clear();
        self.decoders.iter_mut().flatten().for_each(Decoder::clear);
        while self.batch.len() < size {
            let Some(run) = self.runs.front_mut() else {
                if self.searched == self.rows {
                    break;
                }
                self.search()?;
                continue;
            };
            let taken = run.start..run.end.min(run.start + size - self.batch.len());
            run.start = taken.end;
            self.runs.pop_front_if(|run| run.start == run.end);
            for decoder in self.decoders.iter_mut().flatten() {
                decoder.skip(taken.start - self.decoded)?;
                decoder.read(taken.len())?;
            }
            self.decoded = taken.end;
            self.batch.extend(taken);
        }
        Ok(())
    }

    /// Gives the wanted rows, and returns the number of the others.
    pub fn give(mut self, on_row: &mut OnRow) -> Result<u64, Located> {
        let mut others = self.rows;
        while !self.batch.is_empty() {
            others -= self.batch.len();
            for (record, &row) in self.batch.iter().enumerate() {
                let line = self.before.saturating_add(row as u64 + 1);
                let lists = self
                    .decoders
                    .iter()
                    .flatten()
                    .filter(|decoder| decoder.is_nested());
                let mut lengths = lists.map(|decoder| decoder.length(record));
                let points = lengths.next().unwrap_or(1);
                if lengths.any(|length| length != points) {
                    return Err(Fault::UnevenLists.at(line));
                }
                (0..points).try_for_each(|point| {
                    on_row(&Cursor {
                        decoders: &self.decoders,
                        line,
                        record,
                        point,
                    })
                })?;
            }
            let line = self.before.saturating_add(self.decoded as u64 + 1);
            self.next_batch().map_err(|fault| fault.at(line))?;
        }
        Ok(others as u64)
    }
}

/// One point of a batch.
struct Cursor<'a> {
    decoders: &'a [Option<Decoder>],
    line: u64,
    record: usize,
    point: usize,
}

impl Row for Cursor<'_> {
    fn line(&self) -> u64 {
        self.line
    }

    fn cell(&self, column: usize) -> Cell<'_> {
        self.decoders[column]
            .as_ref()
            .map_or(Cell::Empty, |decoder| decoder.cell(self.record, self.point))
    }
}
