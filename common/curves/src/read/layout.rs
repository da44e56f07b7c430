//! Decides what each column of a table holds, and the unit of its values.

use super::columns::find;
use super::map::LensMap;
use super::options::ReadOptions;
use super::roles::{self, Roles};
use super::series::{Measures, Series};
use super::{flags, headless, surveys};
use crate::table::Head;
use crate::vocabulary::names::{Role, is_image, squash};
use crate::{Fault, Unit};

const FROM_COLUMNS: &str = "from the names or units of the columns";

/// The meaning of a table's columns.
#[derive(Debug)]
pub(crate) struct Layout {
    roles: Roles,
    /// With a lens map, the columns that may hold its ids.
    pub objects: Vec<usize>,
    pub series: Vec<Series>,
    /// Columns that are set in the rows to drop.
    pub flags: Vec<usize>,
    pub unit: Unit,
    pub unit_reason: &'static str,
    /// A folder or the user says which band, telescope or image the whole table is.
    pub is_told_apart: bool,
}

impl Layout {
    pub fn new(head: &Head, options: &ReadOptions, map: Option<&LensMap>) -> Result<Self, Fault> {
        let mut roles = roles::find(head, &options.columns)?;
        let objects = match (map, options.columns.given(Role::Object.name()).next()) {
            (None, _) => Vec::new(),
            (Some(map), None) => map.columns_of(head),
            (Some(_), Some(_)) => roles[Role::Object as usize].into_iter().collect(),
        };
        let taken: Vec<usize> = roles.iter().flatten().chain(&objects).copied().collect();
        let measures = Measures::new(head, &taken);
        let has = |role: Role| roles[role as usize].is_some();
        let mut series = find_series(
            head,
            options,
            &measures,
            &taken,
            has(Role::Image) || !objects.is_empty(),
        )?;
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
        let flags = match options.columns.given("flag").collect::<Vec<_>>()[..] {
            [] => flags::find(head, &mut series, &taken),
            ref given => given
                .iter()
                .filter(|&&name| name != "none")
                .map(|name| find(name, head))
                .collect::<Result<_, _>>()?,
        };
        let (unit, unit_reason) = match options.unit {
            Some(unit) => (unit, "given by --unit"),
            None => infer_unit(head, &measures, &series)?,
        };
        let is_given = |role: Role| {
            let place =
                roles[role as usize].and_then(|column| head.columns[column].constant.as_ref());
            place.is_some_and(|[_, place]| !place.contains("keyword"))
        };
        Ok(Self {
            is_told_apart: [Role::Band, Role::Telescope, Role::Image]
                .into_iter()
                .any(is_given),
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
            uses.extend(series.flags.iter().map(|&flag| (format!("flag{of}"), flag)));
        }
        uses.extend(self.flags.iter().map(|&flag| ("flag".into(), flag)));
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
            Ok(Series {
                value: find(value, head)?,
                error: find(error, head)?,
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
    let of_survey = surveys::series(head);
    if value.or(error).is_none() && !of_survey.is_empty() && options.unit != Some(Unit::Magnitude) {
        return Ok(of_survey);
    }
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
    let is_dia_source = head
        .columns
        .iter()
        .any(|column| squash(&column.name) == "diasourceid");
    if is_dia_source
        && series
            .iter()
            .any(|series| squash(&head.columns[series.value].name).starts_with("ps"))
    {
        return Ok((Unit::Flux, crate::notes::DIFFERENCES));
    }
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
        .map(|series| headless::median(&head.columns[series.value].numbers))
        .collect();
    let levels = levels.ok_or(Fault::UnknownUnit)?;
    let (low, high) = levels
        .iter()
        .fold((f64::INFINITY, f64::NEG_INFINITY), |(low, high), &level| {
            (low.min(level), high.max(level))
        });
    // The unit matters only where the images differ in level: fluxes then differ in amplitude too.
    let apparent = low >= 10.0 && high <= 28.0 && high - low < 5.0;
    if low < 0.0 || apparent || (levels.len() > 1 && high < 1.1 * low) {
        Ok((Unit::Magnitude, crate::notes::GUESSED))
    } else {
        Err(Fault::UnknownUnit)
    }
}
