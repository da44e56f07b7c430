//! Columns of times or of zero points of which each series has its own, as when pandas puts tables side by side.

use super::columns::reference;
use super::series::{Series, letter};
use crate::Fault;
use crate::table::Head;
use crate::vocabulary::names::{Role, is_image, split_time_unit, squash};

/// Two columns give the same epochs if they differ by a constant, to within this many days. An exposure's
/// length and the light's travel across the Earth's orbit are less.
const SAME_DAYS: f64 = 0.05;

/// The name of a role in a column's name, and what follows it or stands before it: `mjd2`, `mjd.1`, `zp_B`, `B_zp`.
pub(super) fn parts(role: Role, name: &str) -> Option<(String, String)> {
    let whole = squash(split_time_unit(name).0);
    if role.rank(name).is_some() {
        return Some((whole, String::new()));
    }
    let is_count = |rest: &str| rest.len() <= 2 && rest.bytes().all(|byte| byte.is_ascii_digit());
    // A lone `t` and a letter is some other word, unless something sets them apart.
    let is_apart = name.contains(['_', '.', ' ', '-']) || name.ends_with(char::is_uppercase);
    role.spellings().iter().find_map(|&stem| {
        let rest = whole
            .strip_prefix(stem)
            .or(whole.strip_suffix(stem).filter(|_| is_apart))?;
        (is_count(rest) || (is_image(rest) && (is_apart || stem.len() > 2)))
            .then(|| (stem.into(), rest.into()))
    })
}

/// The columns that are named for a role and hold no series' values, each with its [`parts`].
fn named_for(role: Role, head: &Head, series: &[Series]) -> Vec<(usize, (String, String))> {
    let is_free = |place: usize| {
        series
            .iter()
            .all(|one| ![one.value, one.error].contains(&place))
    };
    let own = head
        .columns
        .iter()
        .enumerate()
        .filter(|(place, column)| !column.per_curve && is_free(*place));
    own.filter_map(|(place, column)| Some((place, parts(role, &column.name)?)))
        .collect()
}

/// For each series, the one of some columns that its image or band names; or else, if there are as many, the one in its place.
fn matched(columns: &[(usize, (String, String))], series: &[Series]) -> Option<Vec<usize>> {
    let named = |one: &Series| {
        let mut labels = [&one.image, &one.band].into_iter().flatten();
        labels.find_map(|label| {
            columns.iter().find(|(_, (_, rest))| {
                rest.eq_ignore_ascii_case(label) && !rest.starts_with(|c: char| c.is_ascii_digit())
            })
        })
    };
    let by_name: Option<Vec<usize>> = series.iter().map(|one| Some(named(one)?.0)).collect();
    let in_place = |one: &Series| {
        columns[series
            .iter()
            .filter(|other| other.value < one.value)
            .count()]
        .0
    };
    by_name
        .or_else(|| (columns.len() == series.len()).then(|| series.iter().map(in_place).collect()))
}

fn have_same_epochs(head: &Head, columns: [usize; 2]) -> bool {
    let [first, second] = columns.map(|column| &head.columns[column]);
    let mut shifts = first
        .numbers
        .iter()
        .zip(&second.numbers)
        .map(|(a, b)| a - b);
    match shifts.next() {
        // Zero points of dates are whole or half days, and far larger than a campaign.
        Some(shift) => {
            (shift.abs() < SAME_DAYS || shift.abs() > 1e4)
                && shifts.all(|own| (own - shift).abs() < SAME_DAYS)
        }
        None => {
            !first.numbers.is_empty() || !second.numbers.is_empty() || first.labels == second.labels
        }
    }
}

/// Gives each series its own times, where a table has several columns of them. `main` is the one that has the role,
/// and `is_given` says that the user chose it. Returns a warning that names the further columns.
pub(super) fn give_times(
    head: &Head,
    series: &mut [Series],
    main: Option<usize>,
    is_given: bool,
) -> Result<Option<String>, Fault> {
    if series.iter().all(|one| one.time.is_some()) {
        return Ok(None);
    }
    let values = || series.iter().map(|one| one.value);
    let among_series = values().min().unwrap_or(0)..values().max().unwrap_or(0);
    let stem = main
        .and_then(|main| parts(Role::Time, &head.columns[main].name))
        .map(|(stem, _)| stem);
    let mut all = named_for(Role::Time, head, series);
    all.retain(|(place, (own, _))| {
        let is_alike = stem.as_ref().is_none_or(|stem| stem == own) || among_series.contains(place);
        let differs = main.is_none_or(|main| !have_same_epochs(head, [main, *place]));
        let is_used = series.iter().any(|one| one.time == Some(*place));
        Some(*place) == main
            || (is_alike
                && !is_used
                && (differs || among_series.contains(place) && stem.as_ref() == Some(own)))
    });
    let others = all.iter().filter(|(place, _)| Some(*place) != main);
    let names: Vec<String> = others.map(|(place, _)| reference(*place, head)).collect();
    if names.is_empty() {
        return Ok(None);
    }
    let names = names.join(", ");
    if let Some(times) = matched(&all, series).filter(|_| series.len() > 1 && !is_given) {
        (series.iter_mut().zip(times)).for_each(|(one, time)| one.time = one.time.or(Some(time)));
        return Ok(Some(format!(
            "has further times in {names}, so each series takes the column that goes with it"
        )));
    }

    match main {
        Some(_) if !is_given => Err(ambiguous(head, series, &all)),
        _ => Ok(main.map(|main| {
            format!(
                "has further times in {names}, which are not used; all points have those of {}",
                reference(main, head)
            )
        })),
    }
}

fn ambiguous(head: &Head, series: &[Series], times: &[(usize, (String, String))]) -> Fault {
    let mut flags: Vec<String> = (times.iter())
        .map(|(time, _)| format!("--columns time={}", reference(*time, head)))
        .collect();
    let own = |(place, one): (usize, &Series)| {
        let before = times
            .iter()
            .rfind(|(time, _)| *time < one.value)
            .or(times.first());
        let columns = [one.value, one.error]
            .into_iter()
            .chain(before.map(|(time, _)| *time));
        let columns: Vec<String> = columns.map(|column| reference(column, head)).collect();
        let image = one.image.clone().filter(|image| is_image(image));
        format!(
            "{}={}",
            image.unwrap_or_else(|| letter(place)),
            columns.join(":")
        )
    };
    if series.len() > 1 && series.iter().all(|one| one.band.is_none()) {
        let each: Vec<String> = series.iter().enumerate().map(own).collect();
        flags.insert(0, format!("--columns {}", each.join(",")));
    }
    Fault::AmbiguousColumn {
        what: "the times".into(),
        flags,
    }
}

/// Gives each series its zero points: those of `main`, unless each has its own.
pub(super) fn give_zero_points(
    head: &Head,
    series: &mut [Series],
    main: Option<usize>,
    is_given: bool,
) {
    let all = named_for(Role::ZeroPoint, head, series);
    let own = matched(&all, series).filter(|_| series.len() > 1 && !is_given);
    for (place, one) in series.iter_mut().enumerate() {
        one.zero_point = own.as_ref().map(|own| own[place]).or(main);
    }
}
