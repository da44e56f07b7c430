//! Decides what each column of a table holds, and the unit of its values.

use super::columns::{find, reference};
use super::names::{Role, split_unit, squash};
use super::series::{Measures, Series};
use super::{ReadOptions, headless, rubin};
use crate::table::{Column, Head};
use crate::{Fault, Unit};

/// The meaning of a table's columns.
#[derive(Debug)]
pub(crate) struct Layout {
    roles: [Option<usize>; Role::ALL.len()],
    pub series: Vec<Series>,
    /// Columns that are set in the rows to drop.
    pub flags: Vec<usize>,
    pub unit: Unit,
    pub unit_reason: &'static str,
}

impl Layout {
    pub fn new(head: &Head, options: &ReadOptions) -> Result<Self, Fault> {
        let mut roles = [None; Role::ALL.len()];
        for role in Role::ALL {
            roles[role as usize] = match options.columns.chosen(role.name(), head)? {
                Some(chosen) => chosen,
                None if role == Role::Good => None,
                None if head.named => best_column(role, head)?,
                None => (role == Role::Time).then_some(0),
            };
        }
        let taken: Vec<usize> = roles.iter().flatten().copied().collect();
        let measures = Measures::new(head, &taken);
        let has = |role: Role| roles[role as usize].is_some();
        let series = find_series(
            head,
            options,
            &measures,
            &taken,
            has(Role::Image) || (has(Role::Object) && options.lenses.is_some()),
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
        if options.lenses.is_some() && object.is_none() {
            return Err(Fault::MissingColumn {
                what: "the objects of the lens map".into(),
                columns: head.listing(),
                flag: "--columns object=COLUMN".into(),
            });
        } else if options.lenses.is_none() && object.is_some() {
            if !has_images {
                return Err(Fault::NeedsMap);
            }
            // An object that has images is a lens.
            roles[Role::Object as usize] = None;
            if is_unassigned {
                roles[Role::Lens as usize] = object;
            }
        }
        if roles[Role::Time as usize].is_some() {
            roles[Role::Visit as usize] = None;
        }
        let flags = match options.columns.given("flag").collect::<Vec<_>>()[..] {
            [] => {
                let is_flag = |column: &Column| {
                    !column.per_curve
                        && series.iter().any(|series| {
                            rubin::is_flag(&column.name, &head.columns[series.value].name)
                        })
                };
                (0..head.columns.len())
                    .filter(|&column| is_flag(&head.columns[column]) && !taken.contains(&column))
                    .collect()
            }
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
        Ok(Self {
            roles,
            series,
            flags,
            unit,
            unit_reason,
        })
    }

    pub fn column(&self, role: Role) -> Option<usize> {
        self.roles[role as usize]
    }

    /// Every column in use, with what it holds.
    pub fn uses(&self) -> Vec<(String, usize)> {
        let mut uses: Vec<_> = Role::ALL
            .iter()
            .filter_map(|&role| Some((role.name().to_string(), self.column(role)?)))
            .collect();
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
        }
        uses.extend(self.flags.iter().map(|&flag| ("flag".into(), flag)));
        uses
    }
}

/// The column with the role's most preferred name. Two with the same name are a fault.
pub(crate) fn best_column(role: Role, head: &Head) -> Result<Option<usize>, Fault> {
    let ranks: Vec<_> = head
        .columns
        .iter()
        .map(|column| {
            role.rank(&column.name)
                .filter(|_| role != Role::Time || !column.per_curve)
        })
        .collect();
    let Some(best) = ranks.iter().flatten().min() else {
        return Ok(None);
    };
    let equals: Vec<usize> = (0..ranks.len())
        .filter(|&column| ranks[column] == Some(*best))
        .collect();
    match equals[..] {
        [column] => Ok(Some(column)),
        // A fit can do without the seeing, so a doubt about it is no reason to refuse a file.
        _ if role == Role::Seeing => Ok(None),
        _ => Err(Fault::AmbiguousColumn {
            what: format!("the {}", role.name()),
            flags: equals
                .iter()
                .map(|&column| format!("--columns {}={}", role.name(), reference(column, head)))
                .collect(),
        }),
    }
}

/// Days in the unit that a column of times declares.
pub(crate) fn days_per_unit(head: &Head, column: usize) -> f64 {
    let column = &head.columns[column];
    let declared = column.unit.as_deref().unwrap_or(split_unit(&column.name).1);
    match declared
        .trim_matches(['[', ']', '(', ')'])
        .to_lowercase()
        .as_str()
    {
        "s" | "sec" | "seconds" => 1.0 / 86_400.0,
        "min" | "minutes" => 1.0 / 1440.0,
        "h" | "hr" | "hours" => 1.0 / 24.0,
        "yr" | "year" | "years" => 365.25,
        _ => 1.0,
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
    if let (None, None, Some([value, error])) = (
        value,
        error,
        rubin::flux_columns(head).filter(|_| options.unit != Some(Unit::Magnitude)),
    ) {
        return Ok(vec![Series {
            value,
            error,
            ..Series::default()
        }]);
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
            Ok((unit, "from the names or units of the columns"))
        } else {
            Err(Fault::MixedUnits)
        };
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
        .map(|series| headless::median(head.sample.get(series.value)?))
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
