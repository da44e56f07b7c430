//! Turns rows into points.

use super::layout::{Layout, days_per_unit};
use super::names::Role;
use super::series::Series;
use super::{Input, ReadOptions};
use crate::catalogue::{Builder, Labels};
use crate::error::Located;
use crate::table::{Head, Row};
use crate::{Dropped, Fault, Point, Unit};

/// Files the rows of one table in a catalogue.
pub(crate) struct RowReader<'a> {
    pub head: &'a Head,
    pub layout: &'a Layout,
    pub input: &'a Input,
    pub options: &'a ReadOptions,
    pub builder: &'a mut Builder,
    pub dropped: Dropped,
    pub rows: u64,
    /// The column of times of each series, with the days in its unit.
    clocks: Vec<Option<(usize, f64)>>,
}

/// Whether a number is one that catalogues write in place of a missing one.
fn is_placeholder(number: f64, unit: Unit) -> bool {
    if number.abs() < 98.9 {
        return false;
    }
    // Single precision does not hold 99.99 exactly.
    let is_any = |marks: &[f64], number: f64| marks.iter().any(|mark| (number / mark - 1.0).abs() < 1e-7);
    is_any(&[99.99, -99.0, -99.99, -999.0, -9999.0], number)
        || (unit == Unit::Magnitude
            && is_any(&[99.0, 99.9, 99.999, 99.9999, 999.0, 999.99, 9999.0], number.abs()))
}

impl<'a> RowReader<'a> {
    pub fn new(
        head: &'a Head,
        layout: &'a Layout,
        input: &'a Input,
        options: &'a ReadOptions,
        builder: &'a mut Builder,
    ) -> Self {
        let clock = |series: &Series| {
            series.time.or(layout.column(Role::Time)).map(|column| (column, days_per_unit(head, column)))
        };
        let clocks = layout.series.iter().map(clock).collect();
        Self { head, layout, input, options, builder, dropped: Dropped::default(), rows: 0, clocks }
    }

    pub fn take(&mut self, row: &dyn Row) -> Result<(), Located> {
        self.rows += 1;
        let label = |role| self.layout.column(role).map(|column| row.cell(column).label());
        let (lens, image, band, telescope) =
            (label(Role::Lens), label(Role::Image), label(Role::Band), label(Role::Telescope));
        // An unnamed row is neither dropped nor guessed at: merged cells in a spreadsheet look so.
        for (role, name) in [(Role::Lens, &lens), (Role::Image, &image)] {
            if let (Some(column), Some("")) = (self.layout.column(role), name.as_deref()) {
                return Err(Fault::Unnamed(self.head.columns[column].name.clone()).at(row.line()));
            }
        }
        let name = lens.as_deref().unwrap_or(&self.input.lens);
        let id = self
            .builder
            .lens(name, self.layout.unit, self.options.together)
            .map_err(|fault| fault.at(row.line()))?;
        for (index, series) in self.layout.series.iter().enumerate() {
            if self.builder.has_failed(id) {
                break;
            }
            let labels = Labels {
                image: image.as_deref().or(series.image.as_deref()).unwrap_or(&self.input.image),
                band: series.band.as_deref().or(band.as_deref()).unwrap_or(""),
                telescope: telescope.as_deref().unwrap_or(""),
            };
            let filed = self
                .point(row, series, self.clocks[index])
                .and_then(|point| point.map_or(Ok(()), |point| self.builder.push(id, &labels, point)));
            match filed {
                Ok(()) => {}
                // In a table of many lenses, a bad row costs only its own.
                Err(fault) if lens.is_some() && !matches!(fault, Fault::Scratch(_)) => {
                    self.builder.fail(id, fault.at(row.line()))
                }
                Err(fault) => return Err(fault.at(row.line())),
            }
        }
        Ok(())
    }

    fn point(
        &mut self,
        row: &dyn Row,
        series: &Series,
        clock: Option<(usize, f64)>,
    ) -> Result<Option<Point>, Fault> {
        let name = |column: usize| self.head.columns[column].name.as_str();
        let number = |column| {
            Ok::<_, Fault>(
                row.cell(column)
                    .number(name(column))?
                    .filter(|&number| !is_placeholder(number, self.layout.unit)),
            )
        };
        let time = match clock {
            Some((column, days)) => row.cell(column).time(name(column), days)?,
            None => None,
        };
        let (Some(time), Some(value), Some(error)) = (time, number(series.value)?, number(series.error)?)
        else {
            self.dropped.missing += 1;
            return Ok(None);
        };
        let point = Point { time, value, error, channel: 0 };
        match point.flaw() {
            None => Ok(Some(point)),
            Some(_) if self.options.drop_invalid => {
                self.dropped.invalid += 1;
                Ok(None)
            }
            Some(cause) => {
                Err(Fault::BadPoint { column: name(series.error).into(), cause, time, value, error })
            }
        }
    }
}
