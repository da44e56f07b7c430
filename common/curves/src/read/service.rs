//! Finds which archive or tool wrote a table, and the columns that its layout names.

use super::series::{Series, image_name};
use crate::Unit;
use crate::median::median;
use crate::table::{Column, Head};
use crate::vocabulary::names::{is_image, split_unit, squash};
use crate::vocabulary::services::{Measured, SERVICES, Service};

/// The column that has a name of [`SERVICES`].
pub(super) fn column(head: &Head, name: &str) -> Option<usize> {
    let mut columns = head.columns.iter();
    columns.position(|column| !column.per_curve && squash(&column.name) == name)
}

impl Measured {
    /// A series for each image if its names have a `*`, and otherwise one or none.
    fn find(&self, head: &Head) -> Vec<Series> {
        let Some([value, error]) = (self
            .value
            .strip_prefix('*')
            .zip(self.error.strip_prefix('*')))
        .map(<[_; 2]>::from) else {
            return self.find_alone(head).into_iter().collect();
        };
        // Spreadsheets and R write other marks between the words of a name.
        let plain = |column: &Column| {
            split_unit(&column.name)
                .0
                .trim()
                .replace([' ', '.', '-'], "_")
        };
        let names: Vec<String> = head.columns.iter().map(plain).collect();
        let mut series = Vec::new();
        for (place, name) in names.iter().enumerate() {
            let parts = name.split_at_checked(name.len().saturating_sub(value.len()));
            let Some((image, _)) = parts.filter(|(_, end)| end.eq_ignore_ascii_case(value)) else {
                continue;
            };
            let wanted = format!("{image}{error}");
            match names
                .iter()
                .position(|other| other.eq_ignore_ascii_case(&wanted))
            {
                Some(error) => series.push(Series {
                    value: place,
                    error,
                    image: Some(image_name(image)),
                    ..Series::default()
                }),
                // The image would be lost without a word.
                None if is_image(image) => return Vec::new(),
                None => {}
            }
        }
        series
    }

    fn find_alone(&self, head: &Head) -> Option<Series> {
        let time = self.time.map(|name| column(head, name));
        Some(Series {
            value: column(head, self.value)?,
            error: column(head, self.error)?,
            time: time.map_or(Some(None), |found| found.map(Some))?,
            band: self.band.map(String::from),
            flags: self
                .flags
                .iter()
                .filter_map(|name| column(head, name))
                .collect(),
            ..Series::default()
        })
    }
}

impl Service {
    /// The layout of a table. One whose values are not in the unit that the user gave is passed over.
    pub fn of(head: &Head, unit: Option<Unit>) -> Option<&'static Self> {
        SERVICES.iter().find(|service| {
            let has_series = || {
                unit.is_none_or(|unit| unit == service.unit)
                    && !service.find_series(head).is_empty()
            };
            service.unnamed.is_empty()
                && service
                    .marks
                    .iter()
                    .all(|mark| column(head, mark).is_some())
                && (service.series.is_empty() || has_series())
        })
    }

    /// Names the columns of a table with no header, if their numbers are those of a known layout.
    pub fn name_columns(head: &mut Head) -> Option<&'static Self> {
        let fits = |service: &&Self| {
            let mut each = service.unnamed.iter().zip(&head.columns);
            service.unnamed.len() == head.columns.len()
                && each.all(|((_, usual), own)| {
                    median(&own.numbers).is_some_and(|middle| usual.contains(&middle))
                })
        };
        let is_bare = !head.named && head.strange_header.is_none();
        let service = SERVICES.iter().find(|service| is_bare && fits(service))?;
        (head.columns.iter_mut().zip(service.unnamed))
            .for_each(|(own, (name, _))| own.name = (*name).into());
        head.named = true;
        Some(service)
    }

    pub fn find_series(&self, head: &Head) -> Vec<Series> {
        self.series.iter().flat_map(|one| one.find(head)).collect()
    }
}
