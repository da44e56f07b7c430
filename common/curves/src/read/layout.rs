//! Decides what each column of a table holds, and the unit of its values.

use super::columns::{find, reference};
use super::map::LensMap;
use super::options::ReadOptions;
use super::roles::{self, Roles};
use super::series::{Measures, Series};
use super::{companions, flags, headless, service, zero_points};
use crate::median::median;
use crate::table::Head;
use crate::vocabulary::names::{Role, is_image, squash};
use crate::vocabulary::services::{SERVICES, Service};
use crate::{Fault, Unit};

const FROM_COLUMNS: &str = "from the names or units of the columns";

/// The meaning of a table's columns.
pub(crate) struct Layout {
    pub service: Option<&'static Service>,
    /// Whether the series are those that the service's layout names, and not the user's choice.
    pub has_services_series: bool,
    roles: Roles,
    /// With a lens map, the columns that may hold its ids.
    pub objects: Vec<usize>,
    pub series: Vec<Series>,
    /// Columns that are set in the rows to drop.
    pub flags: Vec<usize>,
    /// A column that holds a certain word in such rows.
    pub bad_word: Option<(usize, &'static str)>,
    pub unit: Unit,
    pub unit_reason: &'static str,
    /// A folder or the user says which band, telescope or image the whole table is.
    pub is_told_apart: bool,
    /// What a user should know of how its columns were taken.
    pub warnings: Vec<String>,
}

impl Layout {
    pub fn new(
        head: &Head,
        service: Option<&'static Service>,
        options: &ReadOptions,
        map: Option<&LensMap>,
    ) -> Result<Self, Fault> {
        let mut roles = roles::find(head, service, &options.columns)?;
        let objects = match (map, options.columns.given(Role::Object.name()).next()) {
            (None, _) => Vec::new(),
            (Some(map), None) => map.columns_of(head),
            (Some(_), Some(_)) => roles[Role::Object as usize].into_iter().collect(),
        };
        let taken: Vec<usize> = roles.iter().flatten().chain(&objects).copied().collect();
        let measures = Measures::new(head, &taken);
        let has = |role: Role| roles[role as usize].is_some();
        let is_given = |role: &str| options.columns.given(role).next().is_some();
        let is_free = !is_given("value") && !is_given("error") && options.columns.images.is_empty();
        let mut series = service
            .filter(|_| is_free)
            .map_or_else(Vec::new, |own| own.find_series(head));
        let (has_services_series, mut warnings) = (!series.is_empty(), Vec::new());
        if !has_services_series {
            let is_long = has(Role::Image) || !objects.is_empty();
            series = find_series(head, options, &measures, &taken, is_long)?;
            let constant = measures
                .constant
                .iter()
                .filter(|_| is_free && service.is_none());
            warnings.extend(constant.map(|&column| {
                format!("column {} has the same number in its first rows, so it is not taken for a light curve", reference(column, head))
            }));
        }
        let time = roles[Role::Time as usize];
        warnings.extend(companions::give_times(
            head,
            &mut series,
            time,
            is_given(Role::Time.name()),
        )?);
        let names_images = series.len() > 1 && series.iter().all(|series| series.image.is_some());
        let is_unassigned =
            !has(Role::Lens) && options.columns.given(Role::Lens.name()).next().is_none();
        let (has_images, object) = (
            names_images || has(Role::Image),
            roles[Role::Object as usize],
        );
        if names_images {
            // That leaves nothing for an `image` column, which may name a frame.
            roles[Role::Image as usize] = None;
        }
        if map.is_some() && objects.is_empty() {
            return Err(Fault::MissingColumn {
                what: "the objects of the lens map".into(),
                columns: head.listing(),
                flag: "--columns object=COLUMN".into(),
            });
        } else if map.is_none() && object.is_some() {
            if !has_images {
                return Err(Fault::NeedsMap);
            }
            // An object that has images is a lens.
            if is_unassigned {
                roles[Role::Lens as usize] = object;
            }
        }
        roles[Role::Object as usize] = None;
        let has_times = roles[Role::Time as usize].is_some()
            || series.iter().all(|series| series.time.is_some());
        match (has_times, roles[Role::Visit as usize], &options.visits) {
            (false, None, _) => {
                return Err(Fault::MissingColumn {
                    what: "the time".into(),
                    columns: head.listing(),
                    flag: "--columns time=COLUMN".into(),
                });
            }
            (false, _, None) => return Err(Fault::NeedsVisits),
            (true, _, None) => roles[Role::Visit as usize] = None,
            _ => {}
        }
        if roles[Role::Visit as usize].is_none() {
            roles[Role::Detector as usize] = None;
        }
        let named = service.filter(|_| !is_given("flag"));
        if is_given("flag") {
            series.iter_mut().for_each(|one| one.flags.clear());
        }
        let flags = match options.columns.given("flag").collect::<Vec<_>>()[..] {
            [] => [
                flags::find(head, &mut series, &taken),
                flags_of_services(head, named),
            ]
            .concat(),
            ref given => given
                .iter()
                .filter(|&&name| name != "none")
                .map(|name| find(name, head))
                .collect::<Result<_, _>>()?,
        };
        let (unit, unit_reason) = match options.unit {
            Some(unit) => (unit, "given by --unit"),
            None if is_difference(head, &series) => (Unit::Flux, crate::notes::DIFFERENCES),
            None if let Some(own) = service.filter(|_| has_services_series) => {
                (own.unit, FROM_COLUMNS)
            }
            None => infer_unit(head, &measures, &series)?,
        };
        let (zero_point, is_chosen) = (
            roles[Role::ZeroPoint as usize].take(),
            is_given(Role::ZeroPoint.name()),
        );
        companions::give_zero_points(head, &mut series, zero_point, is_chosen);
        for one in series.iter_mut().filter(|_| !is_chosen) {
            if service.is_some_and(|own| own.is_calibrated)
                || zero_points::is_calibrated(head, one, unit)
            {
                one.zero_point = None;
            }
        }
        let is_constant = |role: Role| {
            let place =
                roles[role as usize].and_then(|column| head.columns[column].constant.as_ref());
            place.is_some_and(|[_, place]| !place.contains("keyword"))
        };
        Ok(Self {
            is_told_apart: [Role::Band, Role::Telescope, Role::Image]
                .into_iter()
                .any(is_constant),
            bad_word: (named.and_then(|own| own.bad_word))
                .and_then(|[name, word]| Some((service::column(head, name)?, word))),
            service,
            has_services_series,
            warnings,
            roles,
            objects,
            series,
            flags,
            unit,
            unit_reason,
        })
    }

    pub fn column(&self, role: Role) -> Option<usize> {
        self.roles[role as usize]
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
            uses.extend(series.flags.iter().map(|&flag| (format!("flag{of}"), flag)));
        }
        let flags = (self.flags.iter().copied()).chain(self.bad_word.map(|(column, _)| column));
        uses.extend(flags.map(|flag| ("flag".into(), flag)));
        uses
    }
}

/// The flags of a table's service. Those of a service whose values have the usual names count in any table, as users drop its marks.
fn flags_of_services(head: &Head, own: Option<&Service>) -> Vec<usize> {
    let is_known = |service: &&Service| {
        service.series.is_empty() || own.is_some_and(|own| std::ptr::eq(own, *service))
    };
    let names = SERVICES
        .iter()
        .filter(is_known)
        .flat_map(|service| service.flags);
    let mut columns: Vec<usize> = names
        .filter_map(|name| service::column(head, name))
        .collect();
    columns.sort_unstable();
    columns.dedup();
    columns
}

/// Whether they are the fluxes that Rubin's DiaSource measures on the difference image.
fn is_difference(head: &Head, series: &[Series]) -> bool {
    let name = |column: usize| squash(&head.columns[column].name);
    (0..head.columns.len()).any(|column| name(column) == "diasourceid")
        && series
            .iter()
            .any(|series| name(series.value).starts_with("ps"))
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
        return columns.images.iter().map(series).collect();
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

fn infer_unit(
    head: &Head,
    measures: &Measures,
    series: &[Series],
) -> Result<(Unit, &'static str), Fault> {
    let mut declared = series
        .iter()
        .flat_map(|series| [series.value, series.error])
        .filter_map(|column| measures.unit(column));
    if let Some(unit) = declared.next() {
        let agree = declared.all(|other| other == unit);
        return if agree {
            Ok((unit, FROM_COLUMNS))
        } else {
            Err(Fault::MixedUnits)
        };
    }
    let is_magnitude = |series: &Series| {
        squash(&head.columns[series.value].name)
            .strip_prefix('m')
            .is_some_and(is_image)
    };
    if series.iter().all(is_magnitude) {
        return Ok((Unit::Magnitude, FROM_COLUMNS));
    }
    let says = |words: &[&str]| {
        head.remarks
            .split(|c: char| !c.is_alphabetic())
            .any(|word| words.contains(&word))
    };
    match (
        says(&["mag", "mags", "magnitude", "magnitudes"]),
        says(&["flux", "fluxes"]),
    ) {
        (true, false) => return Ok((Unit::Magnitude, "from the comments")),
        (false, true) => return Ok((Unit::Flux, "from the comments")),
        _ => {}
    }
    let levels: Option<Vec<f64>> = series
        .iter()
        .map(|series| median(&head.columns[series.value].numbers))
        .collect();
    let levels = levels.ok_or(Fault::UnknownUnit)?;
    let (low, high) = levels
        .iter()
        .fold((f64::INFINITY, f64::NEG_INFINITY), |(low, high), &level| {
            (low.min(level), high.max(level))
        });
    // The unit matters only where the images differ in level: fluxes then differ in amplitude too.
    let apparent = [low, high]
        .iter()
        .all(|level| zero_points::APPARENT.contains(level))
        && high - low < 5.0;
    if low < 0.0 || apparent || (levels.len() > 1 && high < 1.1 * low) {
        Ok((Unit::Magnitude, crate::notes::GUESSED))
    } else {
        Err(Fault::UnknownUnit)
    }
}
