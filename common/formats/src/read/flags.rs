//! The columns that mark rows, or single points, as bad.

use lenslag_curves::Unit;

use super::columns::{Columns, find, reference};
use super::marks::{Mark, has_word};
use super::series::Series;
use super::service;
use crate::Fault;
use crate::table::{Cell, Column, Head};
use crate::vocabulary::names::{is_image, squash};
use crate::vocabulary::services::{Bad, SERVICES, Service};

/// Set in a bad row, whatever its values: the usual names, and Rubin's.
const ROW_FLAGS: [&str; 5] = ["flag", "flags", "flagged", "masked", "invalidpsfflag"];
/// Names of a column of yes or no, as [`stem`] leaves them: yes for a bad row, for a good one, for a limit, and for a detection.
const BAD: [&str; 12] = [
    "bad",
    "outlier",
    "reject",
    "rejected",
    "exclude",
    "excluded",
    "ignore",
    "ignored",
    "discard",
    "saturated",
    "invalid",
    "clipped",
];
const GOOD: [&str; 8] = [
    "good", "use", "used", "usable", "keep", "valid", "ok", "include",
];
const LIMIT: [&str; 12] = [
    "upperlimit",
    "upperlim",
    "uplim",
    "ulim",
    "ul",
    "limit",
    "lim",
    "nondetection",
    "nondetected",
    "nondet",
    "undetected",
    "censored",
];
const DETECTED: [&str; 4] = ["detected", "detection", "det", "detect"];
/// What a column of words, under any name, says in the row of a limit, and in a bad row. Fink's `tag` has both.
const LIMIT_WORDS: &[&str] = &[
    "limit",
    "upperlimit",
    "upperlim",
    "upper",
    "uplim",
    "ul",
    "nondetection",
    "nondet",
    "notdetected",
    "undetected",
    "<",
    ">",
];
const BAD_WORDS: &[&str] = &["bad", "badquality", "rejected", "outlier"];
const STATUSES: [&str; 3] = ["status", "tag", "type"];

/// A name without the `is` and the `flag` around it.
fn stem(name: &str) -> String {
    let name = squash(name);
    let name = name.strip_prefix("is").unwrap_or(&name);
    name.strip_suffix("flag")
        .or(name.strip_prefix("flag"))
        .unwrap_or(name)
        .into()
}

/// Whether a column is named for good rows or for bad ones.
pub(super) fn is_verdict(name: &str) -> bool {
    GOOD.iter().chain(&BAD).any(|word| *word == stem(name))
}

fn is_yes_or_no(column: &Column) -> bool {
    const WORDS: &[&str] = &[
        "", "0", "1", "0.0", "1.0", "true", "false", "t", "f", "yes", "no", "y", "n", "nan",
    ];
    column
        .labels
        .iter()
        .all(|label| WORDS.contains(&label.to_lowercase().as_str()))
}

/// The mark that a column is by its plain meaning. `stem` is its name, without that of an image.
fn plain_mark(place: usize, column: &Column, stem: &str) -> Vec<Mark> {
    let mark = |bad, is_limit| Mark {
        column: place,
        bad,
        is_limit,
    };
    let says = |words| column.labels.iter().any(|label| has_word(words, label));
    let is_status = STATUSES.iter().any(|word| stem.ends_with(word)) && column.numbers.is_empty();
    // Where some cells are blank and none says no, the blanks do.
    let no = if column.labels.iter().any(String::is_empty)
        && column.labels.len() == 2
        && column
            .sample
            .iter()
            .flat_map(|all| all.iter())
            .any(Cell::is_set)
    {
        Bad::Unset
    } else {
        Bad::Denied
    };
    match stem {
        _ if says(LIMIT_WORDS) || is_status => vec![
            mark(Bad::Words(LIMIT_WORDS), true),
            mark(Bad::Words(BAD_WORDS), false),
        ],
        _ if !is_yes_or_no(column) => Vec::new(),
        _ if LIMIT.contains(&stem) => vec![mark(Bad::Set, true)],
        // Such a column may also number the detectors.
        _ if DETECTED.contains(&stem) && (stem != "det" || column.numbers.is_empty()) => {
            vec![mark(no, true)]
        }
        _ if BAD.contains(&stem) => vec![mark(Bad::Set, false)],
        _ if GOOD.contains(&stem) => vec![mark(no, false)],
        _ => Vec::new(),
    }
}

/// Whether the rows that are no detections hold forced fluxes all the same. Those scatter about zero, where limits lie some error bars above it.
fn are_forced(head: &Head, series: &Series, mark: &Mark) -> bool {
    let [Some(marks), Some(values), Some(errors)] = [mark.column, series.value, series.error]
        .map(|column| head.columns[column].sample.as_ref())
    else {
        return false;
    };
    let mut rows = marks
        .iter()
        .zip(values.numbers().into_iter().zip(errors.numbers()));
    rows.any(|(cell, (value, error))| {
        mark.holds(cell)
            && value != 0.0
            && error > 0.0
            && value < 0.9 * error
            && value > -5.0 * error
    })
}

/// Whether a column of this name marks rows in which the column `value` cannot be trusted.
fn marks_rows(name: &str, value: &str) -> bool {
    if let Some(pixels) = name.strip_prefix("pixelflags") {
        // Interpolation away from the centre is common and harmless; the others are not faults.
        return pixels != "interpolated"
            && !pixels.starts_with("inject")
            && !pixels.starts_with("inexact");
    }
    let of_value = match value {
        "scienceflux" | "totflux" => "forcedpsffluxflag",
        "psfdiffflux" => "diffpixelflagsnodatacenter",
        // DP0.2 renamed the flux, but not its flag.
        "psflux" => "psffluxflag",
        _ => "flag",
    };
    // Alerts that were withdrawn have the time of that.
    name == of_value || ROW_FLAGS.contains(&name) || name.contains("withdrawn")
}

/// Whether it marks the points of one series: VizieR's limit flags, and `flag_A`.
fn marks_points(name: &str, value: &str, series: &Series) -> bool {
    let label = format!(
        "{}{}",
        series.image.as_deref().unwrap_or("?"),
        series.band.as_deref().unwrap_or("")
    )
    .to_lowercase();
    let own = [
        format!("{}flag", squash(value)),
        format!("flag{label}"),
        format!("flags{label}"),
        format!("{label}flag"),
    ];
    name.strip_prefix("l_") == Some(value) || own.contains(&squash(name))
}

/// The flags of a table's service. Those of a service whose values have the usual names count in any table, as users drop its marks.
fn of_services(head: &Head, own: Option<&Service>) -> Vec<Mark> {
    let usual = SERVICES
        .iter()
        .filter(|service| service.series.is_empty())
        .flat_map(|service| service.flags);
    let all = own
        .into_iter()
        .flat_map(|own| own.flags)
        .chain(usual.filter(|(_, bad)| matches!(bad, Bad::Set)));
    let mut marks: Vec<Mark> = all
        .filter_map(|&(name, bad)| Some(Mark::new(service::column(head, name)?, bad)))
        .collect();
    marks.sort_by_key(|mark| mark.column);
    marks.dedup_by_key(|mark| mark.column);
    marks
}

/// Gives each series the marks that names and cells show, and returns those of whole rows. `taken` columns have other roles.
fn by_themselves(head: &Head, all: &mut [Series], taken: &[usize], unit: Unit) -> Vec<Mark> {
    let (mut rows, is_alone) = (Vec::new(), all.len() == 1);
    // An object's own flags say nothing of its single points.
    let free = head.columns.iter().enumerate().filter(|(place, own)| {
        (!own.per_curve || own.constant.is_some()) && !taken.contains(place)
    });
    for (place, column) in free {
        let (name, stem) = (squash(&column.name), stem(&column.name));
        let is_flag = ["flag", "masked", "withdrawn"]
            .iter()
            .any(|word| name.contains(word))
            || column.name.starts_with("l_");
        let is_needed = |mark: &Mark, series: &Series| {
            !(mark.is_limit && unit == Unit::Flux && are_forced(head, series, mark))
        };
        let is_of_points = |series: &Series| {
            is_flag && marks_points(&column.name, &head.columns[series.value].name, series)
        };
        let has_owner = all.iter().any(is_of_points);
        let image = column
            .name
            .split(['_', '.', ' '])
            .find(|word| is_image(word))
            .filter(|image| all.iter().any(|one| one.image.as_deref() == Some(image)));
        for series in &mut *all {
            let value = &head.columns[series.value].name;
            let is_own = is_of_points(series);
            if (is_own && is_alone) || (is_flag && marks_rows(&name, &squash(value))) {
                rows.push(Mark::new(place, Bad::Set));
                break;
            } else if is_own {
                series.flags.push(Mark::new(place, Bad::Set));
            } else if let Some(image) = image {
                let rest: String = column
                    .name
                    .split(['_', '.', ' '])
                    .filter(|word| *word != image)
                    .collect();
                let marks = plain_mark(place, column, &self::stem(&rest)).into_iter();
                let marks: Vec<Mark> = marks
                    .filter(|mark| {
                        series.image.as_deref() == Some(image) && is_needed(mark, series)
                    })
                    .collect();
                series.flags.extend(marks);
            } else if !has_owner {
                rows.extend(
                    plain_mark(place, column, &stem)
                        .into_iter()
                        .filter(|mark| is_needed(mark, series)),
                );
                break;
            }
        }
    }
    rows
}

/// The marks of whole rows; each series gets its own. What the user gives for `flag` or for `limit` replaces those of its kind.
pub(super) fn marks(
    head: &Head,
    series: &mut [Series],
    taken: &[usize],
    unit: Unit,
    service: Option<&Service>,
    given: &Columns,
) -> Result<Vec<Mark>, Fault> {
    let mut rows = of_services(head, service);
    let measured = series.iter().flat_map(|one| [one.value, one.error]);
    let taken: Vec<usize> = taken
        .iter()
        .copied()
        .chain(measured)
        .chain(rows.iter().map(|mark| mark.column))
        .collect();
    rows.extend(by_themselves(head, series, &taken, unit));
    for (role, is_limit) in [("flag", false), ("limit", true)]
        .into_iter()
        .filter(|(role, _)| given.has(role))
    {
        let named = given
            .given(role)
            .filter(|&name| name != "none")
            .map(|name| find(name, head));
        let named: Vec<usize> = named.collect::<Result<_, _>>()?;
        // A column that was found keeps its own test, unless that is the opposite of a flag's.
        let is_kept = |mark: &Mark| {
            if named.contains(&mark.column) {
                !matches!(mark.bad, Bad::Unset | Bad::Denied) || mark.is_limit
            } else {
                mark.is_limit != is_limit
            }
        };
        rows.retain(is_kept);
        series.iter_mut().for_each(|one| one.flags.retain(is_kept));
        let has = |rows: &[Mark], column| {
            rows.iter()
                .chain(series.iter().flat_map(|one| &one.flags))
                .any(|mark| mark.column == column)
        };
        let new: Vec<usize> = named
            .into_iter()
            .filter(|&column| !has(&rows, column))
            .collect();
        rows.extend(new.into_iter().map(|column| Mark {
            column,
            bad: Bad::Set,
            is_limit,
        }));
    }
    Ok(rows)
}

/// What a user should know of a mark that only its name supports.
pub(super) fn warning(head: &Head, mark: &Mark) -> Option<String> {
    let own = Some(&head.columns[mark.column])
        .filter(|own| is_verdict(&own.name) && own.labels.len() > 1)?;
    let (role, column) = (
        if GOOD.contains(&stem(&own.name).as_str()) {
            "good"
        } else {
            "flag"
        },
        reference(mark.column, head),
    );
    Some(format!(
        "column {column} is taken as `--columns {role}={column}` would take it; `--columns flag=none` keeps every row"
    ))
}
