//! A look at the first rows of a table.

use super::columns::Columns;
use crate::limits;
use crate::table::{Batch, Head, PREVIEW_ROWS, Request, Table, excerpt};
use crate::vocabulary::names::is_familiar;

/// Of a table with more columns, only those are looked at that a rule could want. Each costs a page of Parquet.
const ALL_COLUMNS: usize = 64;
/// No rule asks about an unfamiliar column whose name is longer.
const SHORT_NAME: usize = 12;

/// Gives the columns their first cells, numbers and labels.
pub(super) fn sample(head: &mut Head, table: &mut dyn Table, given: &Columns) {
    let is_wanted = |name: &str| {
        head.columns.len() <= ALL_COLUMNS
            || name.len() <= SHORT_NAME
            || is_familiar(name)
            || given.uses(name)
    };
    let wanted: Vec<usize> = (0..head.columns.len())
        .filter(|&column| is_wanted(&head.columns[column].name))
        .collect();
    let mut is_first = true;
    let mut take = |batch: Batch| {
        if batch.len() == 0 || !std::mem::take(&mut is_first) {
            return Ok(());
        }
        let first: Vec<bool> = (0..batch.len()).map(|row| row < PREVIEW_ROWS).collect();
        let batch = batch.filter(&first);
        for &place in &wanted {
            let (column, cells) = (&mut head.columns[place], batch.cells(place));
            column.numbers = cells
                .numbers()
                .into_iter()
                .filter(|number| !number.is_nan())
                .collect();
            for label in cells.labels().values.iter().map(|label| excerpt(label)) {
                if column.labels.len() <= limits::CHANNELS && !column.labels.contains(&label) {
                    column.labels.push(label);
                }
            }
            column.sample = Some(cells);
        }
        Ok(())
    };
    // A fault is reported when the rows are read.
    let _ = table.scan(
        Request {
            is_preview: true,
            ..Request::of(&wanted)
        },
        &mut take,
    );
}
