//! Units as files spell them.

use super::names::unit_of;

pub(crate) const SECOND: f64 = 1.0 / 86_400.0;
pub(crate) const JULIAN_YEAR: f64 = 365.25;
pub(crate) const TROPICAL_YEAR: f64 = 365.242_198_781;

/// The days in each unit of time.
const TIMES: [(&[&str], f64); 12] = [
    (&["ns"], 1e-9 * SECOND),
    (&["us", "µs", "μs"], 1e-6 * SECOND),
    (&["ms"], 1e-3 * SECOND),
    (&["s", "sec", "secs", "second", "seconds"], SECOND),
    (&["ks", "ksec"], 1e3 * SECOND),
    (&["min", "mins", "minute", "minutes"], 1.0 / 1440.0),
    (&["h", "hr", "hrs", "hour", "hours"], 1.0 / 24.0),
    (
        &[
            "d", "day", "days", "jd", "mjd", "hjd", "bjd", "mhjd", "hmjd", "bmjd", "rjd",
        ],
        1.0,
    ),
    (&["wk", "week", "weeks"], 7.0),
    (
        &["a", "y", "yr", "yrs", "year", "years", "jyear"],
        JULIAN_YEAR,
    ),
    (&["ta", "ba", "byear"], TROPICAL_YEAR),
    (&["cy"], 100.0 * JULIAN_YEAR),
];

/// Words beside a unit of time that do not change it. Time scales differ by minutes at most.
const QUALIFIERS: [&str; 27] = [
    "utc",
    "ut",
    "tai",
    "tt",
    "tdb",
    "tcb",
    "tcg",
    "julian",
    "modified",
    "heliocentric",
    "barycentric",
    "date",
    "decimal",
    "start",
    "mid",
    "end",
    "exposure",
    "obs",
    "observed",
    "observer",
    "frame",
    "relative",
    "elapsed",
    "in",
    "time",
    "iso",
    "isot",
];

/// The factor before a unit, as in `10+3d`, `10**-3 mag` and `0.1s`, and the rest.
pub(crate) fn split_factor(text: &str) -> (f64, &str) {
    let factor = |number: &str| match number
        .trim()
        .strip_prefix("10")
        .filter(|rest| rest.starts_with(['+', '-', '*', '^', '(']))
    {
        Some(power) => Some(10_f64.powi(power.trim_matches(['*', '^', '(', ')']).parse().ok()?)),
        None => number
            .trim()
            .parse()
            .ok()
            .filter(|factor: &f64| factor.is_normal() && *factor > 0.0),
    };
    let cuts = text
        .char_indices()
        .take(24)
        .filter(|(_, letter)| letter.is_alphabetic());
    let splits = cuts.filter_map(|(cut, _)| Some((factor(&text[..cut])?, &text[cut..])));
    splits.last().unwrap_or((1.0, text))
}

/// The days in a unit of time: `Some(None)` if the text names none, and `None` if it is not understood.
pub(crate) fn days_in(text: &str) -> Option<Option<f64>> {
    // Megaseconds would pass for milliseconds.
    if text.contains("Ms") {
        return None;
    }
    let text = text.to_lowercase();
    let (factor, text) = split_factor(text.split(" since ").next().unwrap_or_default().trim());
    let words = text
        .split(|c: char| !c.is_alphabetic())
        .filter(|word| !word.is_empty() && !QUALIFIERS.contains(word));
    let mut units = words.map(|word| {
        TIMES
            .iter()
            .find(|(names, _)| names.contains(&word))
            .map(|&(_, days)| days)
    });
    let Some(first) = units.next() else {
        return Some(None);
    };
    let is_power = !text.contains("jd") && text.contains(|c: char| c.is_ascii_digit() || c == '/');
    first
        .filter(|_| !is_power && units.all(|other| other == first))
        .map(|days| Some(factor * days))
}

/// Whether the text is a unit of time or of brightness.
pub(crate) fn is_unit(text: &str) -> bool {
    days_in(text).flatten().is_some() || unit_of(text).is_some()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn units_of_time_are_known_or_refused() {
        for (text, days) in [
            ("10+3d", 1000.0),
            ("Julian years", 365.25),
            ("BJD - 2457000, days", 1.0),
            ("1e3 s", 1.0 / 86.4),
            ("hours since 2020-01-01", 1.0 / 24.0),
        ] {
            assert!(
                (days_in(text).unwrap().unwrap() / days - 1.0).abs() < 1e-12,
                "{text}"
            );
        }
        assert_eq!(days_in("UTC"), Some(None));
        for text in ["month", "m", "Ms", "d-1", "1/s", "d yr", "deg"] {
            assert_eq!(days_in(text), None, "{text}");
        }
    }
}
