//! The camera, field, template or object that a point was measured with. Each has a zero point of its own, and so gets an offset.

use super::columns::reference;
use super::layout::Layout;
use super::map::Object;
use super::rows::Rows;
use super::tally::Tally;
use super::unused::Seen;
use crate::catalogue::ChannelLabels;
use crate::table::{Coded, Head};
use crate::vocabulary::names::Role;

pub(super) struct Setups {
    columns: Vec<(Role, usize)>,
    template_changes: &'static [f64],
    is_by_object: bool,
}

impl Setups {
    pub fn new(layout: &Layout) -> Self {
        Self {
            columns: Role::SETUPS
                .into_iter()
                .filter_map(|role| Some((role, layout.column(role)?)))
                .collect(),
            template_changes: layout.service.map_or(&[], |own| own.template_changes),
            // A field has the same name in every image, so that their exposures can be matched.
            is_by_object: layout.column(Role::Field).is_none()
                && layout.service.is_some_and(|own| own.has_offsets_by_object),
        }
    }

    /// The setup of each row; empty if nothing names one.
    pub fn of(
        &self,
        rows: &Rows,
        objects: Option<&Coded<&Object>>,
        tally: &mut Tally,
    ) -> Coded<String> {
        let mut setups = Coded::same(String::new(), rows.len());
        for &(role, column) in &self.columns {
            let labels = rows.cells(column).numbered_labels();
            tally.setups.push(Seen::of(&labels, |_| true));
            setups = setups.join(&labels, |setup, own| {
                if own.is_empty() {
                    setup.clone()
                } else {
                    format!("{setup} {} {own}", role.name())
                }
            });
        }
        if let Some(objects) = objects.filter(|_| self.is_by_object) {
            tally.has_later_objects = objects.values.iter().any(|object| object.number > 0);
            setups = setups.join(objects, |setup, object| {
                format!("{setup} object {}", object.number + 1)
            });
        }
        setups
    }

    /// Channels with the template that was in use at each time, if the service has changed that.
    pub fn with_periods(
        &self,
        channels: Coded<ChannelLabels>,
        times: &[f64],
    ) -> Coded<ChannelLabels> {
        if self.template_changes.is_empty() {
            return channels;
        }
        let period = |row: usize| {
            1 + self
                .template_changes
                .partition_point(|&change| change <= times[row])
        };
        channels.join(&Coded::by(times.len(), period, period), |own, period| {
            ChannelLabels {
                setup: format!("{} template {period}", own.setup),
                ..own.clone()
            }
        })
    }

    pub fn warnings(&self, head: &Head, tally: &Tally) -> Vec<String> {
        let of_column = |(&(role, column), _): (&(Role, usize), _)| {
            let (role, column) = (role.name(), reference(column, head));
            format!(
                "each {role} in column {column} gets an offset of its own; `--columns {role}=none` joins them"
            )
        };
        let objects = tally
            .has_later_objects
            .then(|| "objects of one image in one band each get an offset of their own".into());
        let several = self
            .columns
            .iter()
            .zip(&tally.setups)
            .filter(|(_, seen)| seen.has_several);
        several.map(of_column).chain(objects).collect()
    }
}
