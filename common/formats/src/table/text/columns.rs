//! The cells of a chunk of text, gathered into Arrow arrays. What they mean as numbers is decided later, as for any format.

use std::sync::Arc;

use arrow_array::ArrayRef;
use arrow_array::builder::StringBuilder;

use crate::error::Located;
use crate::table::batch::{Batch, Decoded};
use crate::table::spelling::Decimal;

pub(super) struct TextColumns<'a> {
    columns: &'a [usize],
    cells: Vec<StringBuilder>,
    lines: Vec<u64>,
}

impl<'a> TextColumns<'a> {
    pub fn new(columns: &'a [usize]) -> Self {
        Self {
            columns,
            cells: columns.iter().map(|_| StringBuilder::new()).collect(),
            lines: Vec::new(),
        }
    }

    /// Adds a row. `cell` gives its text in a column.
    #[inline]
    pub fn add<'b>(&mut self, line: u64, cell: impl Fn(usize) -> &'b str) {
        (self.cells.iter_mut().zip(self.columns))
            .for_each(|(cells, &column)| cells.append_value(cell(column)));
        self.lines.push(line);
    }

    /// `outcome` says whether a fault ended the rows.
    pub fn finish(
        mut self,
        decimal: Decimal,
        outcome: Result<(), Located>,
    ) -> Result<Decoded, Located> {
        let arrays = self
            .cells
            .iter_mut()
            .map(|cells| Arc::new(cells.finish()) as ArrayRef)
            .collect();
        Ok((
            Batch::new(self.columns, arrays, self.lines, decimal)?,
            outcome.err(),
        ))
    }
}
