//! Finds which archive or tool wrote a table, and the columns that its layout names.

use super::marks::Mark;
use super::series::{Series, image_name};
use crate::median::median;
use crate::table::{Column, Head};
use crate::vocabulary::names::{Role, is_image, split_unit, squash};
use crate::vocabulary::services::{Bad, Measured, SERVICES, Service, Width};
use lenslag_curves::Unit;

/// The column that has a name of [`SERVICES`], or the first that it has of several.
pub(super) fn column(head: &Head, name: &str) -> Option<usize> {
    let is_own = |column: &Column| !column.per_curve || column.constant.is_some();
    name.split('|').find_map(|name| {
        head.columns
            .iter()
            .position(|column| is_own(column) && squash(&column.name) == name)
    })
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
                .filter_map(|name| Some(Mark::new(column(head, name)?, Bad::Set)))
                .collect(),
            ..Series::default()
        })
    }
}

impl Service {
    /// The layout of a table. Of several, one that has numbers comes first, and then one in the unit that the user gave.
    pub fn of(head: &Head, unit: Option<Unit>) -> Option<&'static Self> {
        let rank = |service: &'static Self| {
            let has_marks = service.unnamed.is_empty()
                && service
                    .marks
                    .iter()
                    .all(|mark| column(head, mark).is_some());
            let series = has_marks
                .then(|| service.find_series(head))
                .filter(|series| service.series.is_empty() || !series.is_empty())?;
            let is_empty = !series.is_empty()
                && series
                    .iter()
                    .all(|one| head.columns[one.value].numbers.is_empty());
            let is_other = !service.is_difference
                && service
                    .unit
                    .zip(unit)
                    .is_some_and(|(own, wanted)| own != wanted);
            // Rubin's first rows may lack a flux that the rest have.
            Some(((is_empty && service.is_difference, is_other), service))
        };
        SERVICES
            .iter()
            .filter_map(rank)
            .min_by_key(|(rank, _)| *rank)
            .map(|(_, service)| service)
    }

    /// What makes the numbers in a column of the seeing a full width in arcseconds, if the column is this service's own.
    pub fn seeing_factor(&self, head: &Head, seeing: usize) -> f64 {
        /// The full width at half maximum of a Gaussian, in standard deviations.
        const SIGMAS: f64 = 2.354_82;
        let is_own = self
            .roles
            .iter()
            .any(|&(role, name)| role == Role::Seeing && column(head, name) == Some(seeing));
        match self.width {
            Width::Pixels(arcseconds) if is_own => arcseconds,
            Width::Sigma(key) if is_own => head
                .first_word(key)
                .and_then(|size| size.parse().ok())
                .map_or(1.0, |size: f64| SIGMAS * size),
            _ => 1.0,
        }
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
