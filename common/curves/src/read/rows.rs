//! Turns rows into points.

use std::collections::HashMap;

use super::layout::{Layout, days_per_unit};
use super::names::Role;
use super::series::Series;
use super::side_tables::{LensMap, Visit, Visits};
use super::{Input, ReadOptions};
use crate::catalogue::{Builder, Labels, Sharing};
use crate::error::Located;
use crate::table::{Head, Id, Row};
use crate::{Dropped, Fault, Point, Unit};

/// What all the files of one reading share.
pub(super) struct Context<'a> {
    pub options: &'a ReadOptions,
    pub sharing: Sharing,
    pub map: Option<LensMap>,
    pub visits: Option<Visits>,
}

/// Where the time of a series comes from.
enum Clock<'a> {
    /// A column, the days in its unit, and the column that holds the rest of a time in two parts.
    Column(usize, f64, Option<usize>),
    /// A column of visit ids, and their visits.
    Visit(usize, &'a HashMap<Id, Visit>),
}

/// Files the rows of one table in a catalogue.
pub(crate) struct RowReader<'a> {
    head: &'a Head,
    layout: &'a Layout,
    input: &'a Input,
    context: &'a Context<'a>,
    builder: &'a mut Builder,
    map: Option<(usize, &'a LensMap)>,
    /// For each series, its clock and the columns that astropy masks it with.
    sources: Vec<(Clock<'a>, Vec<usize>)>,
    pub dropped: Dropped,
    pub rows: u64,
}

/// Whether a number is one that catalogues write in place of a missing one.
fn is_placeholder(number: f64, unit: Unit) -> bool {
    if !(98.9..1e4).contains(&number.abs()) {
        return false;
    }
    // Single precision does not hold 99.99 exactly.
    let is_any =
        |marks: &[f64], number: f64| marks.iter().any(|mark| (number / mark - 1.0).abs() < 1e-7);
    is_any(&[99.99, -99.0, -99.99, -999.0, -9999.0], number)
        || (unit == Unit::Magnitude
            && is_any(
                &[99.0, 99.9, 99.999, 99.9999, 999.0, 999.99, 9999.0],
                number.abs(),
            ))
}

impl<'a> RowReader<'a> {
    pub(super) fn new(
        head: &'a Head,
        layout: &'a Layout,
        input: &'a Input,
        context: &'a Context,
        builder: &'a mut Builder,
    ) -> Result<Self, Fault> {
        let name = |column: usize| head.columns[column].name.as_str();
        let named = |wanted: String| head.columns.iter().position(|column| column.name == wanted);
        let source = |series: &Series| {
            let time = series.time.or(layout.column(Role::Time));
            let clock = match (
                time,
                layout.column(Role::Visit).zip(context.visits.as_ref()),
            ) {
                (Some(time), _) => Clock::Column(
                    time,
                    days_per_unit(head, time),
                    name(time)
                        .strip_suffix(".jd1")
                        .and_then(|stem| named(format!("{stem}.jd2"))),
                ),
                (None, Some((visit, visits))) => {
                    Clock::Visit(visit, visits.for_column(name(visit))?)
                }
                (None, None) if layout.column(Role::Visit).is_some() => {
                    return Err(Fault::NeedsVisits);
                }
                (None, None) => {
                    return Err(Fault::MissingColumn {
                        what: "the time".into(),
                        columns: head.listing(),
                        flag: "--columns time=COLUMN".into(),
                    });
                }
            };
            let masks = time
                .into_iter()
                .chain([series.value, series.error])
                .filter_map(|column| named(format!("{}.mask", name(column))));
            Ok((clock, masks.collect()))
        };
        let sources = layout.series.iter().map(source).collect::<Result<_, _>>()?;
        let map = layout.column(Role::Object).zip(context.map.as_ref());
        Ok(Self {
            head,
            layout,
            input,
            context,
            builder,
            map,
            sources,
            dropped: Dropped::default(),
            rows: 0,
        })
    }

    /// The columns that must be decoded.
    pub fn wanted(&self) -> Vec<usize> {
        let mut wanted: Vec<usize> = self
            .layout
            .uses()
            .into_iter()
            .map(|(_, column)| column)
            .collect();
        for (clock, masks) in &self.sources {
            wanted.extend(masks);
            if let Clock::Column(_, _, Some(rest)) = clock {
                wanted.push(*rest);
            }
        }
        wanted
    }

    fn name(&self, column: usize) -> &'a str {
        &self.head.columns[column].name
    }

    pub fn take(&mut self, row: &dyn Row) -> Result<(), Located> {
        self.rows += 1;
        let label = |role| {
            self.layout
                .column(role)
                .map(|column| row.cell(column).label())
        };
        let (mut lens, mut image) = (label(Role::Lens), label(Role::Image));
        if let Some((column, map)) = self.map {
            let id = row
                .cell(column)
                .id(self.name(column))
                .map_err(|fault| fault.at(row.line()))?;
            let Some([mapped_lens, mapped_image]) = id.and_then(|id| map.get(&id)) else {
                self.dropped.unmapped += 1;
                return Ok(());
            };
            (lens, image) = (Some(mapped_lens.into()), Some(mapped_image.into()));
        }
        // An unnamed row is neither dropped nor guessed at: merged cells in a spreadsheet look so.
        for (role, name) in [(Role::Lens, &lens), (Role::Image, &image)] {
            if let (Some(column), Some("")) = (self.layout.column(role), name.as_deref()) {
                return Err(Fault::Unnamed(self.name(column).into()).at(row.line()));
            }
        }
        let sharing = if self.map.is_some() {
            Sharing::Freely
        } else {
            self.context.sharing
        };
        let id = self
            .builder
            .lens(
                lens.as_deref().unwrap_or(&self.input.lens),
                self.layout.unit,
                sharing,
            )
            .map_err(|fault| fault.at(row.line()))?;
        let is_bad = self
            .layout
            .flags
            .iter()
            .any(|&flag| row.cell(flag).is_set());
        if is_bad
            || self
                .layout
                .column(Role::Good)
                .is_some_and(|good| !row.cell(good).is_set())
        {
            self.dropped.flagged += 1;
            return Ok(());
        }
        let (band, telescope) = (label(Role::Band), label(Role::Telescope));
        for (index, series) in self.layout.series.iter().enumerate() {
            if self.builder.has_failed(id) {
                break;
            }
            let labels = Labels {
                image: image
                    .as_deref()
                    .or(series.image.as_deref())
                    .unwrap_or(&self.input.image),
                band: series.band.as_deref().or(band.as_deref()).unwrap_or(""),
                telescope: telescope.as_deref().unwrap_or(""),
            };
            match self.point(row, index).and_then(|point| {
                point.map_or(Ok(()), |point| self.builder.push(id, &labels, point))
            }) {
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

    fn point(&mut self, row: &dyn Row, index: usize) -> Result<Option<Point>, Fault> {
        let (series, (clock, masks)) = (&self.layout.series[index], &self.sources[index]);
        let number = |column| {
            Ok::<_, Fault>(
                row.cell(column)
                    .number(self.name(column))?
                    .filter(|&number| !is_placeholder(number, self.layout.unit)),
            )
        };
        let (value, error) = (number(series.value)?, number(series.error)?);
        let mut seeing = self
            .layout
            .column(Role::Seeing)
            .and_then(|column| row.cell(column).seeing());
        let time = match *clock {
            Clock::Column(column, days, None) => row.cell(column).time(self.name(column), days)?,
            Clock::Column(column, days, Some(rest)) => row
                .cell(column)
                .time(self.name(column), days)?
                .zip(number(rest)?)
                .map(|(whole, rest)| whole + rest),
            Clock::Visit(column, visits) => {
                match row
                    .cell(column)
                    .id(self.name(column))?
                    .and_then(|id| visits.get(&id))
                {
                    Some(visit) => {
                        seeing = seeing.or(visit.seeing);
                        Some(visit.time)
                    }
                    None => {
                        self.dropped.unknown_visit += 1;
                        return Ok(None);
                    }
                }
            }
        };
        let (Some(time), Some(value), Some(error), false) = (
            time,
            value,
            error,
            masks.iter().any(|&mask| row.cell(mask).is_set()),
        ) else {
            self.dropped.missing += 1;
            return Ok(None);
        };
        let point = Point {
            seeing,
            ..Point::new(time, value, error)
        };
        match point.flaw() {
            None => Ok(Some(point)),
            Some(_) if self.context.options.drop_invalid => {
                self.dropped.invalid += 1;
                Ok(None)
            }
            Some(cause) => Err(Fault::BadPoint {
                column: self.name(series.error).into(),
                cause,
                time,
                value,
                error,
            }),
        }
    }
}
