//! A look at the first rows of a table.

use crate::table::{Head, Request, Table, excerpt};
use crate::{Fault, limits};

/// The rows that are looked at to decide what the columns hold.
const SAMPLE_ROWS: usize = 200;

/// Gives the columns their first numbers and labels.
pub(super) fn sample(head: &mut Head, table: &mut dyn Table) {
    let (all, mut rows): (Vec<usize>, _) = (
        (0..head.columns.len())
            .filter(|&column| head.columns[column].constant.is_none())
            .collect(),
        0,
    );
    // A fault is reported when the rows are read. One of our own ends the preview.
    let _ = table.scan(
        Request {
            is_preview: true,
            ..Request::of(&all)
        },
        &mut |row| {
            for (index, column) in all.iter().zip(&mut head.columns) {
                let cell = row.cell(*index);
                column.numbers.extend(cell.number("").ok().flatten());
                if column.labels.len() <= limits::IMAGES
                    && !column.labels.iter().any(|label| *label == cell.label())
                {
                    column.labels.push(excerpt(&cell.label()));
                }
            }
            rows += 1;
            if rows < SAMPLE_ROWS {
                Ok(())
            } else {
                Err(Fault::NoTable.into())
            }
        },
    );
}
