//! Puts the values of all the rows on one scale: by their zero points, their signs, and the light of their template.

use super::layout::Layout;
use super::series::Series;
use super::service;
use crate::table::{Cell, Head, Row};
use crate::{Fault, Unit};

/// The zero point of fluxes in nanojanskys.
const NANOJANSKY: f64 = 31.4;
/// Magnitudes in one e-fold of flux.
const MAGNITUDES_PER_E: f64 = 2.5 / std::f64::consts::LN_10;

type Calibrated = ([f64; 2], Option<f64>);

/// What is done to the values of one series.
pub(super) struct Calibration {
    unit: Unit,
    zero_point: Option<usize>,
    /// The zero point that the values have afterwards.
    scale: f64,
    sign: Option<usize>,
    reference: Option<usize>,
    /// The flux on the difference image and its error bar, beside values that are not those.
    difference: Option<[usize; 2]>,
}

impl Calibration {
    /// With `is_joined`, other tables may give the same lens.
    pub fn new(head: &Head, layout: &Layout, series: &Series, is_joined: bool) -> Self {
        let named = |name: Option<&str>| service::column(head, name?);
        let service = layout.service.filter(|_| layout.has_services_series);
        let sign = service.and_then(|own| named(own.sign));
        // A difference that is still in counts cannot be added to its template.
        let reference = service
            .and_then(|own| named(own.reference))
            .filter(|_| sign.or(series.zero_point).is_some());
        let first = series
            .zero_point
            .map_or(&[][..], |own| &head.columns[own].numbers);
        let is_alone = !is_joined
            && reference.is_none()
            && layout
                .series
                .iter()
                .all(|other| other.zero_point == series.zero_point);
        // One zero point for the whole table leaves its numbers as they are.
        let only = first
            .first()
            .filter(|&only| is_alone && first.iter().all(|own| own == only));
        Self {
            unit: layout.unit,
            zero_point: series.zero_point,
            scale: only.copied().unwrap_or(if layout.unit == Unit::Flux {
                NANOJANSKY
            } else {
                0.0
            }),
            sign,
            reference,
            difference: service.and_then(|own| {
                let [value, error] = own.difference?.map(|name| named(Some(name)));
                Some([value?, error?])
            }),
        }
    }

    /// That of the values as they stand in the table.
    pub fn stated_unit(&self) -> Unit {
        self.sign.map_or(self.unit, |_| Unit::Magnitude)
    }

    pub fn columns(&self) -> impl Iterator<Item = usize> {
        (self.sign.into_iter().chain(self.reference)).chain(self.difference.into_iter().flatten())
    }

    /// What is done to a column of values, in words.
    pub fn conversions(&self, head: &Head, value: usize) -> Vec<String> {
        let steps = [
            (self.sign, "made a flux in nJy, with the sign of"),
            (self.zero_point, "put on one scale by the zero points of"),
            (self.reference, "given back the template's light, from"),
        ];
        let name = |column: usize| &head.columns[column].name;
        (steps.into_iter())
            .filter_map(|(column, what)| Some(format!("{}: {what} {}", name(value), name(column?))))
            .collect()
    }

    /// A value and its error bar with their [`crate::Condition::Significance`], or `None` if the row lacks what they need. `number` reads one of its cells.
    pub fn apply(
        &self,
        row: &dyn Row,
        [mut value, mut error]: [f64; 2],
        number: impl Fn(usize) -> Result<Option<f64>, Fault>,
    ) -> Result<Option<Calibrated>, Fault> {
        let flux = |magnitude: f64| ((self.scale - magnitude) / MAGNITUDES_PER_E).exp();
        if let Some(cell) = self.sign.map(|sign| row.cell(sign)) {
            let is_positive = match cell.number("") {
                _ if cell == Cell::Empty => return Ok(None),
                Ok(number) => number > Some(0.0),
                Err(_) => cell.is_set(),
            };
            error *= flux(value) / MAGNITUDES_PER_E;
            value = if is_positive {
                flux(value)
            } else {
                -flux(value)
            };
        }
        match (self.zero_point.map(&number).transpose()?, self.unit) {
            (None, _) => {}
            (Some(None), _) => return Ok(None),
            (Some(Some(own)), Unit::Flux) => {
                (value, error) = (value * flux(own), error * flux(own))
            }
            (Some(Some(own)), Unit::Magnitude) => value += own - self.scale,
        }
        let template = self.reference.map(&number).transpose()?.flatten();
        let stated = self.difference.and_then(|columns| {
            let [value, error] = columns.map(|column| row.cell(column).number("").ok().flatten());
            Some(value? / error?)
        });
        let significance = stated.or(self.sign.map(|_| value / error));
        value += template.filter(|own| *own > 0.0).map_or(0.0, flux);
        Ok(Some(([value, error], significance)))
    }
}
