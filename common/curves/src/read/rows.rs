//! Turns rows into points.

use std::borrow::Cow;

use super::calibration::Calibration;
use super::clock::Clock;
use super::columns::reference;
use super::conditions::ConditionColumns;
use super::layout::Layout;
use super::map::{LensMap, Object};
use super::naming::Names;
use super::options::ReadOptions;
use super::series::Series;
use super::setups::Setups;
use super::sky::Sky;
use super::units::{factors, is_placeholder};
use super::unused::Unused;
use super::visits::{Visit, Visits};
use crate::catalogue::{Builder, Labels};
use crate::error::Located;
use crate::position::PositionSum;
use crate::table::{Head, Row};
use crate::vocabulary::names::Role;
use crate::{Condition, Dropped, Fault, FileNotes, LensError, Point, Unit};

/// What all the files of one reading share.
pub(super) struct Context<'a> {
    pub options: &'a ReadOptions,
    /// There are several files, and they are parts of one lens.
    pub is_together: bool,
    pub map: Option<LensMap>,
    pub visits: Option<Visits>,
}

/// How the points of one series are read.
struct Reading<'a> {
    /// With none, the visits give the times.
    clock: Option<Clock<'a>>,
    /// The columns that astropy masks it with.
    masks: Vec<usize>,
    /// On its values and on its error bars.
    factors: [f64; 2],
    calibration: Calibration,
}

/// Files the rows of one table in a catalogue.
pub(super) struct RowReader<'a> {
    pub head: &'a Head,
    pub layout: &'a Layout,
    pub context: &'a Context<'a>,
    names: &'a Names,
    builder: &'a mut Builder,
    /// The column of visit ids, whether those count detectors, and their visits.
    visits: Option<(usize, bool, &'a Visits)>,
    /// Whether a row needs its visit for its time or its band, and not only for its conditions.
    needs_visit: bool,
    conditions: ConditionColumns,
    sky: Option<Sky>,
    setups: Setups,
    unused: Unused,
    readings: Vec<Reading<'a>>,
    /// The columns of ids that every row so far was found in the lens map by, one bit each.
    matching: u64,
    dropped: Dropped,
    rows: u64,
    /// The first and the last time of any point.
    period: [f64; 2],
}

impl<'a> RowReader<'a> {
    /// With `is_joined`, other tables may give the same series.
    pub fn new(
        head: &'a Head,
        layout: &'a Layout,
        names: &'a Names,
        context: &'a Context,
        builder: &'a mut Builder,
        is_joined: bool,
    ) -> Result<Self, Fault> {
        let (options, name) = (context.options, |column: usize| {
            head.columns[column].name.as_str()
        });
        let reading = |series: &Series| {
            let time = series.time.or(layout.column(Role::Time));
            let mask = |column: usize| {
                let stem = name(column).strip_suffix(".data").unwrap_or(name(column));
                head.columns
                    .iter()
                    .position(|other| other.name.strip_suffix(".mask") == Some(stem))
            };
            let calibration = Calibration::new(head, layout, series, is_joined);
            Ok::<_, Fault>(Reading {
                clock: time
                    .map(|time| Clock::new(head, time, options.columns.time_unit(head)))
                    .transpose()?,
                masks: time
                    .into_iter()
                    .chain([series.value, series.error])
                    .filter_map(mask)
                    .collect(),
                factors: factors(
                    [series.value, series.error].map(|column| &head.columns[column]),
                    calibration.stated_unit(),
                    is_joined,
                    options.unit.is_some(),
                )?,
                calibration,
            })
        };
        let visits = layout.column(Role::Visit).zip(context.visits.as_ref());
        let adds =
            |role| layout.column(role).is_none() && visits.is_some_and(|(_, all)| all.has(role));
        let needs_visit = adds(Role::Time) || adds(Role::Band);
        let visits =
            visits.filter(|_| needs_visit || Role::CONDITIONS.iter().any(|&(role, _)| adds(role)));
        let visits = match visits.map(|(column, all)| (column, all.kind_of(name(column)), all)) {
            Some((column, Ok(kind), all)) => Some((column, kind, all)),
            Some((_, Err(fault), _)) if needs_visit => return Err(fault),
            _ => None,
        };
        Ok(Self {
            head,
            layout,
            context,
            names,
            builder,
            visits,
            needs_visit,
            conditions: ConditionColumns::new(|role| layout.column(role)),
            sky: Sky::new(head, layout.column(Role::Ra), layout.column(Role::Dec)),
            setups: Setups::new(layout),
            unused: Unused::new(head, layout, &options.columns),
            readings: layout
                .series
                .iter()
                .map(reading)
                .collect::<Result<_, _>>()?,
            matching: u64::MAX,
            dropped: Dropped::default(),
            rows: 0,
            period: [f64::INFINITY, f64::NEG_INFINITY],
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
        for reading in &self.readings {
            wanted.extend(&reading.masks);
            wanted.extend(reading.calibration.columns());
            wanted.extend(reading.clock.iter().flat_map(Clock::columns));
        }
        wanted.extend(self.unused.columns());
        wanted
    }

    /// How the table was read, but for where it is. It had so many `others`, rows of objects that
    /// are not in the lens map, and so many `commented` ones, which it did not give.
    pub fn notes(mut self, others: u64, commented: u64) -> Result<FileNotes, Fault> {
        let source = |(role, column): (String, usize)| {
            let column = &self.head.columns[column];
            (
                role,
                column
                    .constant
                    .as_ref()
                    .map_or(&column.name, |[_, place]| place)
                    .clone(),
            )
        };
        let mut columns: Vec<_> = self
            .layout
            .uses()
            .into_iter()
            .map(source)
            .chain(self.names.sources.clone())
            .chain(
                self.layout
                    .service
                    .map(|own| ("layout".into(), own.name.into())),
            )
            .collect();
        let clocks = || {
            self.readings
                .iter()
                .filter_map(|reading| reading.clock.as_ref())
        };
        clocks().try_for_each(|clock| clock.require_days(self.period))?;
        let (mut conversions, mut warnings): (Vec<_>, Vec<_>) =
            (clocks().filter_map(Clock::conversion).collect(), Vec::new());
        if let Some(visits) = self
            .context
            .visits
            .as_ref()
            .filter(|_| self.visits.is_some())
        {
            let used = visits
                .columns
                .iter()
                .filter(|(role, _)| self.layout.column(*role).is_none());
            columns.extend(used.map(|(role, name)| {
                (
                    role.name().into(),
                    format!("{name}, in the table of visits"),
                )
            }));
            conversions.extend(
                visits
                    .conversion
                    .clone()
                    .filter(|_| clocks().next().is_none()),
            );
        }
        for (series, reading) in self.layout.series.iter().zip(&self.readings) {
            let scaled = [series.value, series.error]
                .into_iter()
                .zip(reading.factors)
                .filter(|(_, factor)| *factor != 1.0);
            conversions.extend(scaled.map(|(column, factor)| {
                format!("{}: multiplied by {}", self.name(column), factor as f32)
            }));
            conversions.extend(reading.calibration.conversions(self.head, series.value));
            let zero_points = series
                .zero_point
                .filter(|&own| self.head.columns[own].labels.len() > 1);
            warnings.extend(zero_points.map(|own| {
                format!("each value is put on one scale by its zero point in column {}; if that was done before, give `--columns zp=none`", reference(own, self.head))
            }));
        }
        conversions.dedup();
        warnings.dedup();
        warnings.extend(self.layout.warnings.clone());
        warnings.extend(self.setups.warnings(self.head));
        warnings.extend(self.unused.warnings(self.head)?);
        self.dropped.commented = commented;
        self.dropped.unmapped = self.dropped.unmapped.saturating_add(others);
        Ok(FileNotes {
            path: Default::default(),
            table: None,
            format: self.head.format.clone(),
            columns,
            unit: self.layout.unit,
            unit_reason: self.layout.unit_reason,
            conversions,
            rows: self.rows.saturating_add(others),
            dropped: self.dropped,
            warnings,
        })
    }

    fn name(&self, column: usize) -> &'a str {
        &self.head.columns[column].name
    }

    /// The lens and the image of a row's object. Of several columns of ids, one must account for every row.
    fn look_up(&mut self, row: &dyn Row, map: &'a LensMap) -> Result<Option<&'a Object>, Fault> {
        let (mut found, mut matching) = (None::<&Object>, 0);
        for (place, &column) in self
            .layout
            .objects
            .iter()
            .enumerate()
            .take(u64::BITS as usize)
        {
            let id = row.cell(column).id(self.name(column));
            // A second column of ids often has gaps, which pandas fills by turning it into floats.
            let id = if self.layout.objects.len() > 1 {
                id.ok().flatten()
            } else {
                id?
            };
            if let Some(object) = id.and_then(|id| map.get(&id)) {
                matching |= 1 << place;
                self.matching &= if found.get_or_insert(object).names == object.names {
                    u64::MAX
                } else {
                    0
                };
            }
        }
        self.matching &= if found.is_some() { matching } else { u64::MAX };
        if self.matching == 0 {
            let flags = self
                .layout
                .objects
                .iter()
                .map(|&column| format!("--columns object={}", reference(column, self.head)));
            return Err(Fault::AmbiguousColumn {
                what: "the objects of the lens map".into(),
                flags: flags.collect(),
            });
        }
        Ok(found)
    }

    pub fn take(&mut self, row: &dyn Row) -> Result<(), Located> {
        self.file(row).map_err(|fault| fault.at(row.line()))
    }

    fn file(&mut self, row: &dyn Row) -> Result<(), Fault> {
        self.rows += 1;
        let layout = self.layout;
        let label = |role| layout.column(role).map(|column| row.cell(column).label());
        let (mut lens, mut image) = (label(Role::Lens), label(Role::Image));
        let mut object = 0;
        if let Some(map) = &self.context.map {
            let Some(Object {
                names: [mapped_lens, mapped_image],
                number,
            }) = self.look_up(row, map)?
            else {
                self.dropped.unmapped += 1;
                return Ok(());
            };
            (lens, image) = (Some(mapped_lens.into()), Some(mapped_image.into()));
            object = *number;
        }
        self.unused.take(row);
        // An unnamed row is neither dropped nor guessed at: merged cells in a spreadsheet look so.
        for (role, name) in [(Role::Lens, &lens), (Role::Image, &image)] {
            if let (Some(column), Some("")) = (layout.column(role), name.as_deref()) {
                return Err(Fault::Unnamed(self.name(column).into()));
            }
        }
        let id = self.builder.lens(
            lens.as_deref().unwrap_or(&self.names.lens),
            layout.unit,
            self.names.sharing,
        )?;
        let is_bad = layout.flags.iter().any(|&flag| row.cell(flag).is_set())
            || (layout.bad_word)
                .is_some_and(|(column, word)| row.cell(column).label().eq_ignore_ascii_case(word));
        if is_bad
            || layout
                .column(Role::Good)
                .is_some_and(|good| !row.cell(good).is_set())
        {
            self.dropped.flagged += 1;
            return Ok(());
        }
        self.setups.take(row, object);
        match self.file_points(row, id, image) {
            Err(Fault::Lens(LensError::TooMany { what, .. }))
                if let Some(column) = layout
                    .column(Role::Image)
                    .filter(|_| what.starts_with("images") && self.context.map.is_none()) =>
            {
                self.builder.fail(
                    id,
                    Fault::ManyImages(reference(column, self.head)).at(row.line()),
                )
            }
            Err(fault @ (Fault::Scratch(_) | Fault::ImageTwice { .. }))
                if !self.context.is_together || matches!(fault, Fault::Scratch(_)) =>
            {
                return Err(fault);
            }
            // In a table of many lenses, a bad row costs only its own.
            Err(fault) if lens.is_some() => self.builder.fail(id, fault.at(row.line())),
            outcome => outcome?,
        }
        Ok(())
    }

    fn file_points(
        &mut self,
        row: &dyn Row,
        lens: usize,
        image: Option<Cow<str>>,
    ) -> Result<(), Fault> {
        if self.builder.has_failed(lens) {
            return Ok(());
        }
        let (layout, names) = (self.layout, self.names);
        let label = |role| layout.column(role).map(|column| row.cell(column).label());
        let id = |column: usize| row.cell(column).id(self.name(column));
        let visit = self.visits.map(|(column, by_detector, visits)| {
            let detector = layout.column(Role::Detector).and_then(|at| id(at).ok()?);
            Ok::<_, Fault>(id(column)?.and_then(|id| visits.get(&id, by_detector, detector)))
        });
        let visit = match visit {
            Some(found) if self.needs_visit => found?,
            found => found.and_then(Result::ok).flatten(),
        };
        if self.needs_visit && visit.is_none() {
            self.dropped.unknown_visit += layout.series.len() as u64;
            return Ok(());
        }
        let (band, telescope) = (label(Role::Band), label(Role::Telescope));
        let band = band.as_deref().or(visit
            .map(|visit| visit.band)
            .filter(|band| !band.is_empty()));
        let position = self.sky.and_then(|sky| sky.of(row)).map(PositionSum::of);
        for (index, series) in layout.series.iter().enumerate() {
            if series.flags.iter().any(|&flag| row.cell(flag).is_set()) {
                self.dropped.flagged_points += 1;
            } else if row.cell(series.value).is_limit() {
                self.dropped.limits += 1;
            } else if let Some(point) = self.point(row, index, visit)? {
                let labels = Labels {
                    image: (image.as_deref().or(series.image.as_deref())).unwrap_or(&names.image),
                    band: series.band.as_deref().or(band).unwrap_or(&names.band),
                    telescope: telescope.as_deref().unwrap_or(&names.telescope),
                    setup: &self.setups.at(point.time),
                };
                self.builder.push(lens, &labels, point)?;
                if let Some(position) = position {
                    self.builder.locate(lens, labels.image, position);
                }
            }
        }
        Ok(())
    }

    fn point(
        &mut self,
        row: &dyn Row,
        index: usize,
        visit: Option<Visit>,
    ) -> Result<Option<Point>, Fault> {
        let (
            series,
            Reading {
                clock,
                masks,
                factors,
                calibration,
            },
        ) = (&self.layout.series[index], &self.readings[index]);
        let number = |column, unit| {
            let number = row.cell(column).number(self.name(column))?;
            Ok::<_, Fault>(number.filter(|&number| !is_placeholder(number, unit)))
        };
        let unit = calibration.stated_unit();
        let measured = match number(series.value, unit)?.zip(number(series.error, unit)?) {
            Some((value, error)) => {
                let scaled = [value * factors[0], error * factors[1]];
                calibration.apply(row, scaled, |column| number(column, Unit::Magnitude))?
            }
            None => None,
        };
        let conditions =
            (self.conditions.of(row)).or(visit.map(|visit| visit.conditions).unwrap_or_default());
        let time = clock
            .as_ref()
            .map_or(Ok(visit.map(|visit| visit.time)), |clock| clock.time(row))?;
        let (Some(time), Some(([value, error], significance)), false) = (
            time,
            measured,
            masks.iter().any(|&mask| row.cell(mask).is_set()),
        ) else {
            self.dropped.missing += 1;
            return Ok(None);
        };
        let point = Point {
            conditions: significance.map_or(conditions, |sigmas| {
                conditions.with(Condition::Significance, sigmas)
            }),
            ..Point::new(time, value, error)
        };
        match point.flaw() {
            None => {
                self.period = [self.period[0].min(time), self.period[1].max(time)];
                Ok(Some(point))
            }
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
