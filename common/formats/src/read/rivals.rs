//! Two columns that could each be the time of every row.

use super::clock::Clock;
use super::columns::reference;
use crate::Fault;
use crate::table::Head;
use crate::vocabulary::names::{Role, squash};

/// Two columns agree if they differ by a constant, to within this many days. One may be only the night's date.
const AGREED_DAYS: f64 = 1.5;

/// How surely a name is that of the observer's date.
#[derive(Clone, Copy, PartialEq, PartialOrd)]
enum Claim {
    /// It may count the visits, or say when the row was written.
    None,
    /// It may be in the source's frame, or count from the curve's own start.
    Elapsed,
    Calendar,
    Julian,
}

fn claim(name: &str) -> Claim {
    match squash(name).as_str() {
        _ if Role::Time.rank(name).is_none() => Claim::None,
        "epoch" | "year" | "years" | "timestamp" => Claim::None,
        own if ["jd", "julian", "tai"]
            .iter()
            .any(|word| own.contains(word)) =>
        {
            Claim::Julian
        }
        own if ["date", "utc", "isot", "obs", "exp", "unix", "year"]
            .iter()
            .any(|word| own.contains(word)) =>
        {
            Claim::Calendar
        }
        _ => Claim::Elapsed,
    }
}

/// The column to take, where `main` has the best name, with a warning if another one disagrees.
pub(super) fn choose(head: &Head, main: usize) -> Result<(usize, Option<String>), Fault> {
    let days = |column: usize| {
        Clock::new(head, column, None)
            .map(|clock| clock.first_times())
            .unwrap_or_default()
    };
    let (own, claim_of) = (days(main), |column: usize| {
        claim(&head.columns[column].name)
    });
    let known = |times: &[f64]| times.iter().filter(|time| !time.is_nan()).count();
    let could_be = |&column: &usize| {
        let [other, first] = [column, main].map(|column| &head.columns[column]);
        column != main
            && !other.per_curve
            && claim_of(column) >= claim_of(main)
            && claim_of(column) > Claim::None
            && 2 * other.labels.len() > first.labels.len()
    };
    let mut rivals: Vec<usize> = (0..head.columns.len()).filter(could_be).collect();
    rivals.sort_by_key(|&column| {
        (
            claim_of(column) != Claim::Julian,
            Role::Time.rank(&head.columns[column].name),
        )
    });
    for rival in rivals {
        let other = days(rival);
        let shifts = || own.iter().zip(&other).map(|(own, other)| own - other);
        let agrees = shifts().fold(f64::NAN, f64::max) - shifts().fold(f64::NAN, f64::min)
            < AGREED_DAYS
            || shifts().all(f64::is_nan);
        let [first, second] = [main, rival].map(|column| reference(column, head));
        if claim_of(rival) == Claim::Julian
            && claim_of(main) == Claim::Elapsed
            && known(&other) >= known(&own).max(1)
        {
            let warning = format!(
                "columns {first} and {second} disagree, so the times are those of {second}, the observer's date"
            );
            return Ok((rival, (!agrees && known(&own) > 0).then_some(warning)));
        } else if !agrees {
            let flags = [second, first]
                .map(|column| format!("--columns time={column}"))
                .into();
            return Err(Fault::AmbiguousColumn {
                what: "the times".into(),
                flags,
            });
        }
    }
    Ok((main, None))
}
