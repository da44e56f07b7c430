//! The test of one column for the rows to drop.

use super::rows::Rows;
use crate::table::Cell;
use crate::vocabulary::names::squash;
use crate::vocabulary::services::Bad;

/// A column that says which rows to drop.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Mark {
    pub column: usize,
    pub bad: Bad,
    /// Their values are only limits.
    pub is_limit: bool,
}

impl Mark {
    pub fn new(column: usize, bad: Bad) -> Self {
        Self {
            column,
            bad,
            is_limit: false,
        }
    }

    pub fn holds(&self, cell: Cell) -> bool {
        let number = || cell.real().unwrap_or(f64::NAN);
        match self.bad {
            Bad::Set => cell.is_set(),
            Bad::Unset => !cell.is_set(),
            Bad::Denied => !cell.is_set() && !cell.label().is_empty(),
            Bad::Words(words) => has_word(words, &cell.label()),
            Bad::Bits(bits) => number() as u64 & bits != 0,
            Bad::Below(least) => number() < least,
        }
    }

    /// Returns how many rows it costs.
    pub(super) fn drop_from(&self, rows: &mut Rows) -> u64 {
        rows.drop_where(
            rows.cells(self.column)
                .read(|cell| self.holds(cell))
                .iter()
                .copied(),
        )
    }
}

pub(super) fn has_word(words: &[&str], label: &str) -> bool {
    words.contains(&label) || words.contains(&squash(label).as_str())
}
