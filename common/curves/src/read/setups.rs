//! The camera, field, template or object that a point was measured with. Each has a zero point of its own, and so gets an offset.

use super::columns::reference;
use super::layout::Layout;
use crate::table::{Head, Row};
use crate::vocabulary::names::Role;

/// A column that names a setup.
struct Named {
    role: Role,
    column: usize,
    first: Option<String>,
    has_several: bool,
}

pub(super) struct Setups {
    columns: Vec<Named>,
    template_changes: &'static [f64],
    is_by_object: bool,
    has_later_objects: bool,
    /// Of the present row.
    label: String,
}

impl Setups {
    pub fn new(layout: &Layout) -> Self {
        let named = |role: Role| {
            Some(Named {
                role,
                column: layout.column(role)?,
                first: None,
                has_several: false,
            })
        };
        Self {
            columns: Role::SETUPS.into_iter().filter_map(named).collect(),
            template_changes: layout.service.map_or(&[], |own| own.template_changes),
            // A field has the same name in every image, so that their exposures can be matched.
            is_by_object: layout.column(Role::Field).is_none()
                && layout.service.is_some_and(|own| own.has_offsets_by_object),
            has_later_objects: false,
            label: String::new(),
        }
    }

    /// Moves on to a row. `object` counts the objects of its image, from 0.
    pub fn take(&mut self, row: &dyn Row, object: usize) {
        self.label.clear();
        for named in &mut self.columns {
            let own = row.cell(named.column).label();
            named.has_several |= *named.first.get_or_insert_with(|| own.to_string()) != own;
            if !own.is_empty() {
                self.label.extend([" ", named.role.name(), " ", &own]);
            }
        }
        if self.is_by_object {
            self.has_later_objects |= object > 0;
            self.label += &format!(" object {}", object + 1);
        }
    }

    /// The setup of the row's point at a time; empty if nothing names one.
    pub fn at(&self, time: f64) -> std::borrow::Cow<'_, str> {
        match self.template_changes {
            [] => self.label.as_str().into(),
            changes => format!(
                "{} template {}",
                self.label,
                1 + changes.partition_point(|&change| change <= time)
            )
            .into(),
        }
    }

    pub fn warnings(&self, head: &Head) -> Vec<String> {
        let of_column = |named: &Named| {
            let (role, column) = (named.role.name(), reference(named.column, head));
            format!(
                "each {role} in column {column} gets an offset of its own; `--columns {role}=none` joins them"
            )
        };
        let objects = self
            .has_later_objects
            .then(|| "objects of one image in one band each get an offset of their own".into());
        let several = self.columns.iter().filter(|named| named.has_several);
        several.map(of_column).chain(objects).collect()
    }
}
