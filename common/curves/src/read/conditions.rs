//! The columns that say how each row was taken.

use crate::table::Row;
use crate::vocabulary::names::Role;
use crate::{Condition, Conditions};

pub(super) struct ConditionColumns(Vec<(Condition, usize)>);

impl ConditionColumns {
    /// `column` gives that of a role, if the table has one.
    pub fn new(column: impl Fn(Role) -> Option<usize>) -> Self {
        let each = Role::CONDITIONS.into_iter();
        Self(
            each.filter_map(|(role, condition)| Some((condition, column(role)?)))
                .collect(),
        )
    }

    /// A cell that holds no number says nothing.
    pub fn of(&self, row: &dyn Row) -> Conditions {
        self.0
            .iter()
            .fold(Conditions::default(), |all, &(condition, column)| {
                let number = row.cell(column).number("").ok().flatten();
                number.map_or(all, |number| all.with(condition, number))
            })
    }
}
