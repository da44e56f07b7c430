//! Puts the values of all the rows on one scale: by their zero points, their signs, and the light of their template.

use lenslag_curves::Unit;

use super::layout::Layout;
use super::rows::Rows;
use super::series::Series;
use super::service;
use super::signs::is_negative;
use super::units::{MAGNITUDES_PER_E, clear_placeholders};
use crate::table::Head;
use crate::vocabulary::names::Role;

/// The zero point of fluxes in nanojanskys.
const NANOJANSKY: f64 = 31.4;
/// The magnitude in the template, which a difference lacks, in ZTF's alerts and in its forced photometry.
const REFERENCE: &str = "magnr|nearestrefmag";

/// What is done to the values of one series.
pub(super) struct Calibration {
    /// That of the values as they stand in the table.
    pub stated_unit: Unit,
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
        let named = |name: &str| service::column(head, name);
        let (service, sign) = (
            layout.service.filter(|_| layout.has_services_series),
            layout.column(Role::Sign),
        );
        // A difference that is still in counts cannot be added to its template.
        let is_scaled_difference = (sign.is_some() && layout.stated_unit == Unit::Magnitude)
            || (service.is_some_and(|own| own.is_difference) && series.zero_point.is_some());
        let reference = named(REFERENCE).filter(|_| is_scaled_difference);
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
            stated_unit: layout.stated_unit,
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
                let [value, error] = own.difference?.map(named);
                Some([value?, error?])
            }),
        }
    }

    pub fn columns(&self) -> impl Iterator<Item = usize> {
        self.reference
            .into_iter()
            .chain(self.difference.into_iter().flatten())
    }

    /// What is done to a column of values, in words.
    pub fn conversions(&self, head: &Head, value: usize) -> Vec<String> {
        let signed = if self.stated_unit == Unit::Flux {
            "given the sign of"
        } else {
            "made a flux in nJy, with the sign of"
        };
        let steps = [
            (self.sign, signed),
            (self.zero_point, "put on one scale by the zero points of"),
            (self.reference, "given back the template's light, from"),
        ];
        let name = |column: usize| &head.columns[column].name;
        steps
            .into_iter()
            .filter_map(|(column, what)| Some(format!("{}: {what} {}", name(value), name(column?))))
            .collect()
    }

    /// Values become NaN where a row lacks what they need. Returns each row's [`lenslag_curves::Condition::Significance`], if that is known.
    pub fn apply(
        &self,
        rows: &mut Rows,
        values: &mut [f64],
        errors: &mut [f64],
    ) -> Option<Vec<f64>> {
        let flux = |magnitude: f64| ((self.scale - magnitude) / MAGNITUDES_PER_E).exp();
        let magnitudes = |rows: &mut Rows, column: usize| {
            let mut numbers = rows.numbers(column);
            clear_placeholders(&mut numbers, &rows.head.columns[column], Unit::Magnitude);
            numbers
        };
        if let Some(column) = self.sign {
            let signs = rows.cells(column).read(|cell| {
                is_negative(cell)
                    .map_or(f64::NAN, |is_negative| if is_negative { -1.0 } else { 1.0 })
            });
            for ((value, error), sign) in values.iter_mut().zip(&mut *errors).zip(signs.iter()) {
                if self.stated_unit == Unit::Magnitude {
                    *value = flux(value.abs());
                    *error *= *value / MAGNITUDES_PER_E;
                }
                *value = sign * value.abs();
            }
        }
        let zero_points = self
            .zero_point
            .map(|column| magnitudes(rows, column))
            .unwrap_or_default();
        for ((value, error), own) in values.iter_mut().zip(&mut *errors).zip(zero_points) {
            match self.unit {
                Unit::Flux => (*value, *error) = (*value * flux(own), *error * flux(own)),
                Unit::Magnitude => *value += own - self.scale,
            }
        }
        let ratios = |values: &[f64], errors: &[f64]| {
            values
                .iter()
                .zip(errors)
                .map(|(value, error)| value / error)
                .collect()
        };
        let stated = self.difference.map(|[value, error]| {
            ratios(&rows.cells(value).numbers(), &rows.cells(error).numbers())
        });
        // ATLAS's signed magnitudes are forced, and not detections.
        let significance = stated.or_else(|| {
            self.sign
                .filter(|&sign| {
                    !rows.head.columns[sign]
                        .numbers
                        .iter()
                        .any(|own| own.abs() > 1.0)
                })
                .map(|_| ratios(values, errors))
        });
        let templates = self
            .reference
            .map(|column| magnitudes(rows, column))
            .unwrap_or_default();
        values
            .iter_mut()
            .zip(templates)
            .filter(|(_, own)| *own > 0.0)
            .for_each(|(value, own)| *value += flux(own));
        significance
    }
}
