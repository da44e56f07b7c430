//! Decides what each column of a table holds.

use lenslag_curves::Unit;

use super::columns::{Columns, find, reference};
use super::map::LensMap;
use super::marks::Mark;
use super::options::ReadOptions;
use super::roles::{self, Roles};
use super::series::{Measures, Series};
use super::{companions, flags, headless, rivals, signs, unit, zero_points};
use crate::Fault;
use crate::table::Head;
use crate::vocabulary::names::Role;
use crate::vocabulary::services::{Bad, Service};

/// The meaning of a table's columns.
pub(crate) struct Layout {
    pub service: Option<&'static Service>,
    /// Whether the values are those that the service's layout names.
    pub has_services_series: bool,
    roles: Roles,
    /// With a lens map, the columns that may hold its ids.
    pub objects: Vec<usize>,
    /// With none, the column of ids in a file that is one image. It may hold only one.
    pub lone_object: Option<usize>,
    pub series: Vec<Series>,
    /// Those of whole rows.
    pub flags: Vec<Mark>,
    /// Of the values as they stand in the table, and as they are read.
    pub stated_unit: Unit,
    pub unit: Unit,
    pub unit_reason: &'static str,
    /// Makes the seeing a full width in arcseconds.
    pub seeing_factor: f64,
    /// Whether it is clear what any column of signs, or of zero points, means for the values.
    pub knows_signs: bool,
    pub knows_zero_points: bool,
    /// A folder or the user says which band, telescope or image the whole table is.
    pub is_told_apart: bool,
    /// What a user should know of how its columns were taken.
    pub warnings: Vec<String>,
}

impl Layout {
    /// With `is_together`, its file is one of several of a lens. With `is_joined`, other tables may give the same lens.
    pub fn new(
        head: &Head,
        service: Option<&'static Service>,
        options: &ReadOptions,
        map: Option<&LensMap>,
        is_together: bool,
        is_joined: bool,
    ) -> Result<Self, Fault> {
        let (given, roles) = (
            &options.columns,
            roles::find(head, service, &options.columns)?,
        );
        let objects = match map {
            None => Vec::new(),
            Some(_) if given.has(Role::Object.name()) => {
                roles[Role::Object as usize].into_iter().collect()
            }
            Some(map) => map.columns_of(head),
        };
        let taken: Vec<usize> = roles.iter().flatten().chain(&objects).copied().collect();
        let measures = Measures::new(head, &taken);
        let is_free = !given.has("value") && !given.has("error") && given.images.is_empty();
        let known = service.map_or_else(Vec::new, |own| own.find_series(head));
        // Beside a difference, any magnitudes lack its sign.
        let suits = |own: &Service| {
            own.is_difference
                || own
                    .unit
                    .zip(options.unit)
                    .is_none_or(|(own, wanted)| own == wanted)
        };
        let (mut series, mut warnings) = (known.clone(), Vec::new());
        if !is_free || known.is_empty() || !service.is_some_and(suits) {
            let is_long = roles[Role::Image as usize].is_some() || !objects.is_empty();
            let found = find_series(head, options, &measures, &taken, is_long);
            let is_wanted = |found: &Vec<Series>| {
                found
                    .iter()
                    .all(|one| measures.unit(one.value) == options.unit)
            };
            series = if is_free && !known.is_empty() {
                found.ok().filter(is_wanted).unwrap_or(series)
            } else {
                found?
            };
            warnings.extend(
                measures
                    .passed_over(&series)
                    .into_iter()
                    .filter(|_| is_free && service.is_none()),
            );
        }
        let has_services_series = series
            .iter()
            .all(|one| known.iter().any(|other| other.value == one.value));
        let known_unit = service
            .filter(|_| has_services_series)
            .and_then(|own| own.unit);
        let mut layout = Self {
            service,
            has_services_series,
            seeing_factor: service
                .zip(roles[Role::Seeing as usize])
                .map_or(1.0, |(own, column)| own.seeing_factor(head, column)),
            roles,
            objects,
            lone_object: None,
            series,
            flags: Vec::new(),
            stated_unit: Unit::Flux,
            unit: Unit::Flux,
            unit_reason: "",
            knows_signs: false,
            knows_zero_points: false,
            is_told_apart: false,
            warnings,
        };
        layout.settle_times(head, given)?;
        layout.settle_objects(head, given, map.is_some(), is_together)?;
        layout.settle_visits(head, options.visits.is_some())?;
        (layout.stated_unit, layout.unit_reason) =
            unit::find(head, &measures, &layout.series, known_unit, options.unit)?;
        layout.settle_signs(head, given);
        layout.settle_zero_points(head, given, is_joined)?;
        // A column of signs may also say which rows are limits.
        let taken: Vec<usize> = taken
            .into_iter()
            .filter(|&column| Some(column) != roles[Role::Sign as usize])
            .collect();
        layout.flags = flags::marks(
            head,
            &mut layout.series,
            &taken,
            layout.stated_unit,
            service,
            given,
        )?;
        layout.warnings.extend(
            layout
                .flags
                .iter()
                .filter(|_| !given.has("flag"))
                .filter_map(|mark| flags::warning(head, mark)),
        );
        layout.flags.extend(
            layout
                .column(Role::Good)
                .map(|good| Mark::new(good, Bad::Unset)),
        );
        let is_constant = |role: Role| {
            let place = layout
                .column(role)
                .and_then(|column| head.columns[column].constant.as_ref());
            place.is_some_and(|[_, place]| !place.contains("keyword"))
        };
        layout.is_told_apart = [Role::Band, Role::Telescope, Role::Image]
            .into_iter()
            .any(is_constant);
        Ok(layout)
    }

    fn settle_times(&mut self, head: &Head, given: &Columns) -> Result<(), Fault> {
        let (time, is_given) = (self.column(Role::Time), given.has(Role::Time.name()));
        self.warnings.extend(companions::give_times(
            head,
            &mut self.series,
            time,
            is_given,
        )?);
        let is_known = self
            .service
            .is_some_and(|own| own.roles.iter().any(|(role, _)| *role == Role::Time));
        if let Some(main) = time
            .filter(|_| !is_given && !is_known && self.series.iter().all(|one| one.time.is_none()))
        {
            let (column, warning) = rivals::choose(head, main)?;
            self.roles[Role::Time as usize] = Some(column);
            self.warnings.extend(warning);
        }
        Ok(())
    }

    fn settle_objects(
        &mut self,
        head: &Head,
        given: &Columns,
        has_map: bool,
        is_together: bool,
    ) -> Result<(), Fault> {
        let names_images =
            self.series.len() > 1 && self.series.iter().all(|series| series.image.is_some());
        let has_images = names_images || self.column(Role::Image).is_some();
        if names_images {
            // That leaves nothing for an `image` column, which may name a frame.
            self.roles[Role::Image as usize] = None;
        }
        match self.roles[Role::Object as usize].take() {
            _ if has_map && self.objects.is_empty() => {
                return Err(Fault::MissingColumn {
                    what: "the objects of the lens map".into(),
                    columns: head.listing(),
                    flag: "--columns object=COLUMN".into(),
                });
            }
            _ if has_map => {}
            // An object that has images is a lens.
            Some(object) if has_images => {
                self.roles[Role::Lens as usize] = self.column(Role::Lens).or(Some(object));
            }
            Some(object) if is_together && head.columns[object].labels.len() == 1 => {
                self.lone_object = Some(object)
            }
            Some(_) => return Err(Fault::NeedsMap),
            None => {}
        }
        if given.given(Role::Lens.name()).last() == Some("none") {
            self.roles[Role::Lens as usize] = None;
        }
        Ok(())
    }

    fn settle_visits(&mut self, head: &Head, has_visits: bool) -> Result<(), Fault> {
        let has_times = self
            .series
            .iter()
            .all(|series| self.time_of(series).is_some());
        match (has_times, self.column(Role::Visit), has_visits) {
            (false, None, _) => {
                return Err(Fault::MissingColumn {
                    what: "the time".into(),
                    columns: head.listing(),
                    flag: "--columns time=COLUMN".into(),
                });
            }
            (false, _, false) => return Err(Fault::NeedsVisits),
            (_, Some(_), true) => {}
            _ => [Role::Visit, Role::Detector]
                .into_iter()
                .for_each(|role| self.roles[role as usize] = None),
        }
        Ok(())
    }

    fn settle_signs(&mut self, head: &Head, given: &Columns) {
        let (first, is_alone) = (&self.series[0], self.series.len() == 1);
        let is_signed = self.has_services_series && self.stated_unit == Unit::Flux;
        let applies = if given.has(Role::Sign.name()) {
            Some(true)
        } else if is_signed {
            Some(false)
        } else {
            signs::applies(head, first, self.stated_unit).filter(|applies| is_alone || !applies)
        };
        let are_own = is_alone
            && self.stated_unit == Unit::Magnitude
            && !given.has(Role::Sign.name())
            && signs::are_own(head, first);
        let sign = self
            .column(Role::Sign)
            .filter(|_| applies == Some(true))
            .or(are_own.then_some(first.value));
        self.roles[Role::Sign as usize] = sign;
        self.knows_signs = applies.is_some();
        self.unit = sign.map_or(self.stated_unit, |_| Unit::Flux);
    }

    fn settle_zero_points(
        &mut self,
        head: &Head,
        given: &Columns,
        is_joined: bool,
    ) -> Result<(), Fault> {
        let (main, is_given) = (
            self.roles[Role::ZeroPoint as usize].take(),
            given.has(Role::ZeroPoint.name()),
        );
        companions::give_zero_points(head, &mut self.series, main, is_given);
        let service = self
            .service
            .filter(|own| self.has_services_series || own.series.is_empty());
        let is_calibrated = |one: &Series| {
            service.is_some_and(|own| own.is_calibrated)
                || zero_points::is_calibrated(head, one, self.stated_unit)
        };
        self.knows_zero_points = is_given
            || self
                .series
                .iter()
                .all(|one| one.zero_point.is_some() || is_calibrated(one));
        if is_given {
            return Ok(());
        } else if service.is_some_and(|own| own.is_difference && !own.is_calibrated)
            && main.is_none()
        {
            let flag = "--columns zp=COLUMN`, or if the fluxes are on one scale already give `--columns zp=none".into();
            return Err(Fault::MissingColumn {
                what: "the zero points".into(),
                columns: head.listing(),
                flag,
            });
        }
        let keys = [Role::Lens, Role::Image, Role::Band]
            .into_iter()
            .filter_map(|role| self.column(role));
        let keys: Vec<usize> = keys.chain(self.objects.iter().copied()).collect();
        let may_be_done = service.is_none() && self.stated_unit == Unit::Flux;
        let is_done = may_be_done
            && self
                .series
                .iter()
                .any(|one| !is_calibrated(one) && zero_points::would_roughen(head, one, &keys));
        let mut warnings = Vec::new();
        for one in &mut self.series {
            let Some(place) = one.zero_point else {
                continue;
            };
            let column = reference(place, head);
            match (is_calibrated(one), is_done) {
                (true, _) => one.zero_point = None,
                // The other tables of the lens might not show it, and would end on another scale.
                (_, true) if is_joined => return Err(Fault::ZeroPointDone(column)),
                (_, true) => {
                    one.zero_point = None;
                    warnings.push(format!("the fluxes are smoother without the zero points in column {column}, so those are not applied again; `--columns zp={column}` applies them"));
                }
                _ if head.columns[place].labels.len() > 1 => {
                    warnings.push(format!("each value is put on one scale by its zero point in column {column}; if that was done before, give `--columns zp=none`"));
                }
                _ => {}
            }
        }
        warnings.dedup();
        self.warnings.extend(warnings);
        Ok(())
    }

    pub fn column(&self, role: Role) -> Option<usize> {
        self.roles[role as usize]
    }

    /// The column of a series' times, unless the visits give those.
    pub fn time_of(&self, series: &Series) -> Option<usize> {
        series.time.or(self.column(Role::Time))
    }

    /// Whether the table says which image each point is of.
    pub fn has_images(&self) -> bool {
        self.column(Role::Image).is_some()
            || !self.objects.is_empty()
            || self.series.iter().all(|series| series.image.is_some())
    }

    /// Every column in use, with what it holds.
    pub fn uses(&self) -> Vec<(String, usize)> {
        let mut uses: Vec<_> = Role::ALL
            .iter()
            .filter_map(|&role| Some((role.name().to_string(), self.column(role)?)))
            .collect();
        uses.extend(
            self.objects
                .iter()
                .map(|&column| (Role::Object.name().into(), column)),
        );
        let role = |mark: &Mark| if mark.is_limit { "limit" } else { "flag" };
        for series in &self.series {
            let of: String = [&series.image, &series.band]
                .into_iter()
                .flatten()
                .map(|label| format!(" {label}"))
                .collect();
            uses.extend(series.time.map(|time| (format!("time{of}"), time)));
            uses.extend([
                (format!("value{of}"), series.value),
                (format!("error{of}"), series.error),
            ]);
            uses.extend(series.zero_point.map(|own| (format!("zp{of}"), own)));
            uses.extend(
                series
                    .flags
                    .iter()
                    .map(|mark| (format!("{}{of}", role(mark)), mark.column)),
            );
        }
        let flags = self
            .flags
            .iter()
            .filter(|mark| Some(mark.column) != self.column(Role::Good));
        uses.extend(flags.map(|mark| (role(mark).into(), mark.column)));
        uses.dedup_by(|later, earlier| later.1 == earlier.1 && earlier.0.starts_with("limit"));
        uses
    }
}

fn find_series(
    head: &Head,
    options: &ReadOptions,
    measures: &Measures,
    taken: &[usize],
    is_long: bool,
) -> Result<Vec<Series>, Fault> {
    let columns = &options.columns;
    if !columns.images.is_empty() {
        let series = |[image, value, error]: &[String; 3]| {
            // A name may hold a colon.
            let (error, time) = match error
                .rsplit_once(':')
                .filter(|_| find(error, head).is_err())
            {
                Some((error, time)) => (error, Some(find(time, head)?)),
                None => (error.as_str(), None),
            };
            Ok(Series {
                value: find(value, head)?,
                error: find(error, head)?,
                time,
                image: Some(image.clone()),
                ..Series::default()
            })
        };
        let all: Vec<Series> = columns
            .images
            .iter()
            .map(series)
            .collect::<Result<_, Fault>>()?;
        let again = (1..all.len()).find(|&place| {
            all[..place]
                .iter()
                .any(|earlier| earlier.value == all[place].value)
        });
        return match again
            .map(|place| [all[place].value, all[place].error].map(|column| reference(column, head)))
        {
            Some([value, error]) => Err(Fault::ColumnTwice { value, error }),
            None => Ok(all),
        };
    }
    let (value, error) = (
        columns.chosen("value", head)?.flatten(),
        columns.chosen("error", head)?.flatten(),
    );
    let values = match value {
        Some(value) => vec![(value, None)],
        None if !head.named => return headless::series(head, taken),
        None if is_long || error.is_some() => match measures.long(options.unit) {
            Err(fault @ Fault::AmbiguousColumn { .. }) if error.is_none() => {
                let named_ab = |all: &Vec<Series>| {
                    all.iter()
                        .any(|series| series.image.as_deref() == Some("A"))
                };
                return measures
                    .wide(options.unit)
                    .ok()
                    .filter(named_ab)
                    .ok_or(fault);
            }
            values => values?,
        },
        None => return measures.wide(options.unit),
    };
    let single = values.len() == 1;
    let series = |(value, band)| {
        let error = match error {
            Some(error) if single => error,
            _ => measures.error_of(value, |chosen| format!("--columns error={chosen}"))?,
        };
        Ok(Series {
            value,
            error,
            band,
            ..Series::default()
        })
    };
    values.into_iter().map(series).collect()
}
