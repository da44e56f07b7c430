//! The columns that say how each row was taken.

use lenslag_curves::{Condition, Conditions};

use crate::table::Cells;
use crate::vocabulary::names::Role;

/// Each with the factor on its numbers.
pub(super) struct ConditionColumns(Vec<(Condition, usize, f64)>);

impl ConditionColumns {
    /// `column` gives that of a role, if the table has one.
    pub fn new(column: impl Fn(Role) -> Option<usize>, seeing_factor: f64) -> Self {
        let own = |(role, condition)| {
            Some((
                condition,
                column(role)?,
                if role == Role::Seeing {
                    seeing_factor
                } else {
                    1.0
                },
            ))
        };
        Self(Role::CONDITIONS.into_iter().filter_map(own).collect())
    }

    /// Those of each row, if anything gives some. A cell that holds no number leaves what is known already in `all`.
    pub fn of(
        &self,
        cells: impl Fn(usize) -> Cells,
        mut all: Option<Vec<Conditions>>,
    ) -> Option<Vec<Conditions>> {
        for &(condition, column, factor) in &self.0 {
            let numbers = cells(column).numbers();
            let all = all.get_or_insert_with(|| vec![Conditions::default(); numbers.len()]);
            all.iter_mut()
                .zip(numbers)
                .for_each(|(own, number)| *own = own.with(condition, number * factor));
        }
        all
    }
}
