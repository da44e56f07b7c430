//! The numbers of one series in a batch: its times, and its values and error bars on one scale.

use lenslag_curves::{Point, Unit};

use super::calibration::Calibration;
use super::clock::Clock;
use super::layout::Layout;
use super::options::ReadOptions;
use super::rows::Rows;
use super::series::Series;
use super::units::{clear_placeholders, factors};
use crate::table::Head;
use crate::{Dropped, Fault};

/// How one series is read.
pub(super) struct Reading<'a> {
    pub series: &'a Series,
    /// If it has times of its own.
    pub clock: Option<Clock<'a>>,
    /// The columns that astropy masks it with.
    masks: Vec<usize>,
    /// On its values and on its error bars.
    factors: [f64; 2],
    calibration: Calibration,
    drops_invalid: bool,
}

/// A number for each row of a batch.
pub(super) struct Values {
    pub times: Vec<f64>,
    pub values: Vec<f64>,
    pub errors: Vec<f64>,
    /// [`lenslag_curves::Condition::Significance`], where that is known.
    pub significance: Option<Vec<f64>>,
}

impl<'a> Reading<'a> {
    /// With `is_joined`, other tables may give the same series.
    pub fn new(
        head: &'a Head,
        layout: &Layout,
        series: &'a Series,
        options: &ReadOptions,
        is_joined: bool,
    ) -> Result<Self, Fault> {
        let mask = |column: usize| {
            let name = &head.columns[column].name;
            let stem = name.strip_suffix(".data").unwrap_or(name);
            head.columns
                .iter()
                .position(|other| other.name.strip_suffix(".mask") == Some(stem))
        };
        let columns = [series.value, series.error];
        Ok(Self {
            series,
            clock: series
                .time
                .map(|time| Clock::new(head, time, options.columns.time_unit(head)))
                .transpose()?,
            masks: layout
                .time_of(series)
                .into_iter()
                .chain(columns)
                .filter_map(mask)
                .collect(),
            factors: factors(
                columns.map(|column| &head.columns[column]),
                layout.stated_unit,
                is_joined,
                options.unit.is_some(),
            )?,
            calibration: Calibration::new(head, layout, series, is_joined),
            drops_invalid: options.drop_invalid,
        })
    }

    /// Those that it needs beside the layout's.
    pub fn columns(&self) -> impl Iterator<Item = usize> {
        let clock = self.clock.iter().flat_map(Clock::columns);
        self.masks
            .iter()
            .copied()
            .chain(self.calibration.columns())
            .chain(clock)
    }

    /// What is done to its values and its error bars, in words.
    pub fn conversions(&self, head: &Head) -> Vec<String> {
        let scaled = [self.series.value, self.series.error]
            .into_iter()
            .zip(self.factors)
            .filter(|(_, factor)| *factor != 1.0);
        let words = |(column, factor): (usize, f64)| {
            format!(
                "{}: multiplied by {}",
                head.columns[column].name, factor as f32
            )
        };
        scaled
            .map(words)
            .chain(self.calibration.conversions(head, self.series.value))
            .collect()
    }

    /// Leaves only those rows kept that give it a point. `times` are the table's own.
    pub fn read(&self, rows: &mut Rows, times: &[f64], dropped: &mut Dropped) -> Values {
        let (series, head) = (self.series, rows.head);
        for mark in &series.flags {
            *(if mark.is_limit {
                &mut dropped.limits
            } else {
                &mut dropped.flagged_points
            }) += mark.drop_from(rows);
        }
        let mut values = rows.cells(series.value).numbers_or(|row, cell| {
            if cell.is_limit() {
                dropped.limits += u64::from(std::mem::take(&mut rows.kept[row]));
            }
            rows.fail(row, || {
                cell.bad(&head.columns[series.value].name, "a number")
            });
            f64::NAN
        });
        let mut errors = rows.numbers(series.error);
        for ((numbers, column), factor) in
            [(&mut values, series.value), (&mut errors, series.error)]
                .into_iter()
                .zip(self.factors)
        {
            clear_placeholders(numbers, &head.columns[column], self.calibration.stated_unit);
            numbers.iter_mut().for_each(|number| *number *= factor);
        }
        let significance = self.calibration.apply(rows, &mut values, &mut errors);
        let times = self
            .clock
            .as_ref()
            .map_or_else(|| times.into(), |clock| clock.times(rows));
        for &mask in &self.masks {
            dropped.missing += rows.drop_where(rows.cells(mask).iter().map(|cell| cell.is_set()));
        }
        for (row, ((&time, &value), &error)) in times.iter().zip(&values).zip(&errors).enumerate() {
            let Some(cause) = Point::new(time, value, error)
                .flaw()
                .filter(|_| rows.kept[row])
            else {
                continue;
            };
            if time.is_nan() || value.is_nan() || error.is_nan() {
                dropped.missing += 1;
            } else if self.drops_invalid {
                dropped.invalid += 1;
            } else {
                let column = &head.columns[series.error].name;
                rows.fail(row, || Fault::BadPoint {
                    column: column.into(),
                    cause,
                    time,
                    value,
                    error,
                });
            }
            rows.kept[row] = false;
        }
        Values {
            times,
            values,
            errors,
            significance,
        }
    }

    /// The system of magnitudes that the unit of its values names, if any.
    pub fn system(&self, head: &Head) -> &'static str {
        let unit = head.columns[self.series.value]
            .stated_unit()
            .filter(|_| self.calibration.stated_unit == Unit::Magnitude);
        let unit = unit.unwrap_or_default().to_lowercase();
        ["vega", "ab"]
            .into_iter()
            .find(|system| unit.contains(system))
            .unwrap_or_default()
    }
}
