//! Parquet, flat or with a light curve nested in each row. Threads share the columns of a batch.

mod file;
mod nesting;
mod selection;

use std::ops::Range;

use file::{Arrays, File, damaged};
use parquet::arrow::arrow_reader::RowSelection;
use parquet::file::metadata::FileMetaData;
use rayon::prelude::*;

use super::batch::{Batch, Sink, batch_rows};
use super::interface::{Head, Opened, PREVIEW_ROWS, Request, Table};
use super::source::Source;
use super::spelling::Decimal;
use super::yaml::Node;
use super::{astropy, votable};
use crate::Fault;
use crate::error::Located;

pub(super) const MAGIC: &[u8] = b"PAR1";
/// Fewer flat rows than this are quicker to decode than to skip.
const SHORTEST_GAP: usize = 16;

struct Parquet {
    file: File,
    /// The file's number for each of our columns.
    leaves: Vec<usize>,
}

/// Gives the head what astropy and the VO have added to the file.
fn apply_metadata(metadata: &FileMetaData, head: &mut Head) -> Result<(), Located> {
    for entry in metadata.key_value_metadata().into_iter().flatten() {
        match (
            entry.key.as_str(),
            entry.value.as_deref().unwrap_or_default(),
        ) {
            ("table_meta_yaml", yaml) => astropy::apply(&*Node::parse(yaml)?, head),
            ("IVOA.VOTable-Parquet.content", xml) => {
                let described = votable::open(&Source::new(std::io::Cursor::new(xml.to_owned()))?)?
                    .into_iter()
                    .take(1);
                for field in described.flat_map(|(head, _)| head.columns) {
                    if let Some(column) = head
                        .columns
                        .iter_mut()
                        .find(|column| column.name == field.name)
                    {
                        (column.unit, column.origin) =
                            (field.unit.or(column.unit.take()), field.origin);
                    }
                }
            }
            (key, value) => head.note_keyword(key, value),
        }
    }
    Ok(())
}

pub(super) fn open(source: Source, nested: Option<&str>) -> Result<Opened, Located> {
    let file = File::open(source)?;
    let (mut head, leaves) = nesting::head(file.metadata.schema().fields(), nested)?;
    if leaves
        .iter()
        .any(|&leaf| leaf >= file.metadata.parquet_schema().num_columns())
    {
        return Err(damaged("its Arrow schema has more columns than it has").into());
    }
    apply_metadata(file.metadata.metadata().file_metadata(), &mut head)?;
    Ok((head, Box::new(Parquet { file, leaves })))
}

impl Parquet {
    fn rows(&self, group: usize) -> usize {
        usize::try_from(self.file.groups()[group].num_rows()).unwrap_or(0)
    }

    fn is_flat(&self, column: &usize) -> bool {
        self.file
            .metadata
            .parquet_schema()
            .column(self.leaves[*column])
            .max_rep_level()
            == 0
    }

    /// The points in a row of a group, in the mean.
    fn points_per_row(&self, group: usize, columns: &[usize]) -> usize {
        columns
            .iter()
            .map(|&column| self.file.values_per_row(group, self.leaves[column]))
            .max()
            .unwrap_or(1)
            .max(1)
    }

    /// The rows of a group that a request asks for.
    fn wanted(&self, group: usize, request: Request) -> Result<Vec<Range<usize>>, Fault> {
        let rows = match request
            .objects
            .filter(|(columns, _)| columns.iter().all(|column| self.is_flat(column)))
        {
            Some((columns, ids)) => {
                let leaves: Vec<usize> =
                    columns.iter().map(|&column| self.leaves[column]).collect();
                let gap = if request.columns.iter().all(|column| self.is_flat(column)) {
                    SHORTEST_GAP
                } else {
                    0
                };
                return selection::runs(&self.file, group, &leaves, ids, gap);
            }
            None if request.is_preview => self
                .rows(group)
                .min(PREVIEW_ROWS.div_ceil(self.points_per_row(group, request.columns))),
            None => self.rows(group),
        };
        Ok(std::iter::once(0..rows)
            .filter(|run| !run.is_empty())
            .collect())
    }

    /// Gives some rows of a group, before which the file has so many.
    fn give(
        &self,
        group: usize,
        before: u64,
        runs: &[Range<usize>],
        request: Request,
        sink: &mut dyn Sink,
    ) -> Result<(), Located> {
        let count: usize = runs.iter().map(Range::len).sum();
        if runs.last().is_some_and(|run| run.end > self.rows(group)) {
            return Err(damaged("a column has more rows than the table").into());
        }
        let selection = (count < self.rows(group))
            .then(|| RowSelection::from_consecutive_ranges(runs.iter().cloned(), self.rows(group)));
        let size =
            batch_rows(request.columns.len()).div_ceil(self.points_per_row(group, request.columns));
        let size = if request.is_preview { count } else { size };
        let open = |&column: &usize| {
            self.file
                .arrays(group, self.leaves[column], selection.clone(), size)
        };
        let mut columns: Vec<Arrays> =
            request.columns.iter().map(open).collect::<Result<_, _>>()?;
        let mut all_lines = runs
            .iter()
            .cloned()
            .flatten()
            .map(|row| before.saturating_add(row as u64 + 1));
        loop {
            let lines: Vec<u64> = all_lines.by_ref().take(size).collect();
            let Some(&first) = lines.first() else {
                return Ok(());
            };
            let next = |column: &mut Arrays| {
                column
                    .next()?
                    .ok_or_else(|| damaged("a column has fewer rows than the table"))
            };
            let arrays: Vec<Result<_, Fault>> = columns.par_iter_mut().map(next).collect();
            let arrays: Vec<_> = arrays
                .into_iter()
                .collect::<Result<_, _>>()
                .map_err(|fault| fault.at(first))?;
            let (numbers, is_preview) = (request.columns.to_vec(), request.is_preview);
            sink.give(Box::new(move || {
                let (arrays, lines) = nesting::flattened(&arrays, lines, is_preview)?;
                Ok((Batch::new(&numbers, arrays, lines, Decimal::Point)?, None))
            }))?;
        }
    }
}

impl Table for Parquet {
    fn scan(&mut self, request: Request, sink: &mut dyn Sink) -> Result<u64, Located> {
        let (mut before, mut others) = (0_u64, 0_u64);
        let groups = (0..self.file.groups().len()).filter(|&group| self.rows(group) > 0);
        let groups: Vec<usize> = groups
            .take(if request.is_preview { 1 } else { usize::MAX })
            .collect();
        // Where few rows are wanted, finding them is most of the work.
        for some in groups.chunks(rayon::current_num_threads()) {
            let wanted: Vec<_> = some
                .par_iter()
                .map(|&group| self.wanted(group, request))
                .collect();
            for (&group, runs) in some.iter().zip(wanted) {
                let runs = runs.map_err(|fault| fault.at(before.saturating_add(1)))?;
                if !runs.is_empty() {
                    self.give(group, before, &runs, request, sink)?;
                }
                before = before.saturating_add(self.rows(group) as u64);
                others = others.saturating_add(
                    (self.rows(group) - runs.iter().map(Range::len).sum::<usize>()) as u64,
                );
            }
        }
        Ok(others)
    }
}
