//! What every format gives: a head, and then rows.

use std::io::Read;

use super::cell::{self, Cell};
use crate::error::Located;

/// What a file says of one column.
#[derive(Clone, Debug, Default)]
pub(crate) struct Column {
    pub name: String,
    pub unit: Option<String>,
    /// In a table of nested light curves, it has one value for the whole curve.
    pub per_curve: bool,
}

/// What is known of a table before its rows are read.
#[derive(Debug, Default)]
pub(crate) struct Head {
    /// The format, in words.
    pub format: String,
    /// With no header, the columns are named by their numbers from 1.
    pub columns: Vec<Column>,
    pub named: bool,
    /// The numbers in each column of the first rows of a text file.
    pub sample: Vec<Vec<f64>>,
    /// Titles and comments above the data, in lower case.
    pub remarks: String,
}

impl Head {
    /// The column names, for a message.
    pub fn listing(&self) -> String {
        const SHOWN: usize = 30;
        let names: Vec<_> = self
            .columns
            .iter()
            .take(SHOWN)
            .map(|column| cell::excerpt(&column.name))
            .collect();
        names.join(", ")
            + if self.columns.len() > SHOWN {
                ", ..."
            } else {
                ""
            }
    }
}

/// One row of a table.
pub(crate) trait Row {
    /// The line of a text file, or the row of a binary table, counted from 1.
    fn line(&self) -> u64;
    /// The cell in one of the columns that [`Table::scan`] was asked for.
    fn cell(&self, column: usize) -> Cell<'_>;
}

/// What is done with each row.
pub(crate) type OnRow<'a> = dyn FnMut(&dyn Row) -> Result<(), Located> + 'a;

/// A table that can be read once, from top to bottom.
pub(crate) trait Table {
    /// Gives every row to `on_row`. Only the `wanted` columns need to be decoded.
    fn scan(self: Box<Self>, wanted: &[usize], on_row: &mut OnRow) -> Result<(), Located>;
}

pub(crate) type Opened = Result<(Head, Box<dyn Table>), Located>;

/// Reads up to `count` bytes, and returns them with a reader that starts from the beginning.
pub(super) fn peek(
    mut source: Box<dyn Read>,
    count: u64,
) -> std::io::Result<(Vec<u8>, Box<dyn Read>)> {
    let mut start = Vec::new();
    source.by_ref().take(count).read_to_end(&mut start)?;
    Ok((
        start.clone(),
        Box::new(std::io::Cursor::new(start).chain(source)),
    ))
}
