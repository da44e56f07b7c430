//! The rows of a row group that have some ids. Only those are decoded.

use std::ops::Range;

use parquet::basic::ConvertedType;
use parquet::file::metadata::ColumnChunkMetaData;
use parquet::file::statistics::Statistics;

use super::file::File;
use super::nesting::leaf_of;
use crate::Fault;
use crate::table::cells::Cells;
use crate::table::ids::Ids;
use crate::table::spelling::Decimal;

/// Ids are searched this many at a time.
const SEARCHED: usize = 8192;

/// Whether the statistics of a column of ids leave room for one of these.
fn may_hold(chunk: &ColumnChunkMetaData, ids: &Ids) -> bool {
    let bounds = || {
        let stored = match chunk
            .statistics()
            .filter(|statistics| !statistics.is_min_max_deprecated())?
        {
            Statistics::Int64(ends) => [*ends.min_opt()?, *ends.max_opt()?],
            Statistics::Int32(ends) => [*ends.min_opt()?, *ends.max_opt()?].map(i64::from),
            _ => return None,
        };
        // An unsigned id in the upper half of its range is stored as a negative one.
        (stored[0] >= 0
            && stored[1] >= 0
            && chunk.column_descr().converted_type() != ConvertedType::DECIMAL)
            .then_some(stored)
    };
    bounds().is_none_or(|[least, most]| least > most || ids.has_between(least.into(), most.into()))
}

/// The runs of rows that may have one of the ids in one of some flat columns. Runs that are no more than `gap` apart are joined.
pub(super) fn runs(
    file: &File,
    group: usize,
    leaves: &[usize],
    ids: &Ids,
    gap: usize,
) -> Result<Vec<Range<usize>>, Fault> {
    let mut runs = Vec::<Range<usize>>::new();
    let chunks = file.groups()[group].columns();
    let leaves = leaves
        .iter()
        .filter(|&&leaf| chunks.get(leaf).is_none_or(|chunk| may_hold(chunk, ids)));
    let mut columns: Vec<_> = leaves
        .map(|&leaf| file.arrays(group, leaf, None, SEARCHED))
        .collect::<Result<_, _>>()?;
    for first in (0..).step_by(SEARCHED) {
        let (mut found, mut has_rows) = (Vec::new(), false);
        for array in columns
            .iter_mut()
            .filter_map(|column| column.next().transpose())
        {
            has_rows = true;
            match Cells::new(&leaf_of(&array?)?.0, Decimal::Point) {
                Cells::Integer(numbers) => found.extend(
                    (0..numbers.len()).filter(|&row| ids.has_number(numbers.value(row).into())),
                ),
                cells => {
                    // A bad id is left for the reader of the rows to refuse.
                    let matches = cells.read(|cell| {
                        cell.id("")
                            .map_or(true, |id| id.is_some_and(|id| ids.has(&id)))
                    });
                    found.extend((0..cells.len()).filter(|&row| *matches.get(row)));
                }
            }
        }
        found.sort_unstable();
        for row in found.into_iter().map(|row| first + row) {
            match runs.last_mut().filter(|run| row <= run.end + gap) {
                Some(run) => run.end = row + 1,
                None => runs.push(row..row + 1),
            }
        }
        if !has_rows {
            break;
        }
    }
    Ok(runs)
}
