//! The rows of one batch while the rules go over them: which are still kept, and what is wrong with them.

use crate::Fault;
use crate::table::{Batch, Cells, Coded, Head};

/// For each lens of a batch, its first bad row and the fault.
pub(super) type Faults = Vec<Option<(usize, Fault)>>;

pub(super) struct Rows<'a> {
    pub head: &'a Head,
    batch: &'a Batch,
    /// The number of each row's lens within the batch.
    lenses: &'a [u32],
    pub kept: Vec<bool>,
    pub faults: Faults,
}

impl<'a> Rows<'a> {
    pub fn new<T>(head: &'a Head, batch: &'a Batch, lenses: &'a Coded<T>) -> Self {
        Self {
            head,
            batch,
            lenses: &lenses.codes,
            kept: vec![true; batch.len()],
            faults: lenses.values.iter().map(|_| None).collect(),
        }
    }

    pub fn len(&self) -> usize {
        self.kept.len()
    }

    pub fn cells(&self, column: usize) -> Cells {
        self.head.cells(self.batch, column)
    }

    /// A row that was dropped before has no faults.
    pub fn fail(&mut self, row: usize, fault: impl FnOnce() -> Fault) {
        let first = &mut self.faults[self.lenses[row] as usize];
        if std::mem::take(&mut self.kept[row])
            && first.as_ref().is_none_or(|(earlier, _)| row < *earlier)
        {
            *first = Some((row, fault()));
        }
    }

    /// A column's numbers, with NaN for a missing one. Anything else is a fault.
    pub fn numbers(&mut self, column: usize) -> Vec<f64> {
        let name = &self.head.columns[column].name;
        self.cells(column).numbers_or(|row, cell| {
            self.fail(row, || cell.bad(name, "a number"));
            f64::NAN
        })
    }

    /// Returns how many of those rows were still kept.
    pub fn drop_where(&mut self, is_bad: impl IntoIterator<Item = bool>) -> u64 {
        let drop = |(kept, is_bad): (&mut bool, bool)| {
            let is_dropped = *kept & is_bad;
            *kept &= !is_bad;
            u64::from(is_dropped)
        };
        self.kept.iter_mut().zip(is_bad).map(drop).sum()
    }
}
