//! The ways in which people write numbers and dates.

use jiff::civil::DateTime;

/// The Julian day at which MJD starts.
pub(crate) const JD_OF_MJD_ZERO: f64 = 2_400_000.5;

/// The decimal mark of a file.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Decimal {
    Point,
    Comma,
}

/// Whether the text stands for a missing value.
pub(crate) fn is_missing(text: &str) -> bool {
    const WORDS: [&str; 11] = [
        "nan", "nat", "na", "n/a", "#n/a", "<na>", "null", "none", "indef", "masked", "\\nodata",
    ];
    let is_spreadsheet_error = text.starts_with('#') && text.ends_with(['!', '?']);
    is_spreadsheet_error
        || text.chars().all(|c| "-–—.…?*\u{fffd}".contains(c))
        || WORDS.iter().any(|word| text.eq_ignore_ascii_case(word))
}

/// Reads a number, with Fortran's exponents, a typeset minus, and thousands set apart.
#[inline]
pub(crate) fn number(text: &str, decimal: Decimal) -> Option<f64> {
    if decimal == Decimal::Point
        && let Ok(number) = fast_float2::parse(text)
    {
        return Some(number);
    }
    respelled(text, decimal)
}

fn respelled(text: &str, decimal: Decimal) -> Option<f64> {
    let (mark, other) = if decimal == Decimal::Point {
        ('.', ',')
    } else {
        (',', '.')
    };
    let (whole, rest) = text.split_at(text.find(mark).unwrap_or(text.len()));
    let groups: Vec<&str> = whole
        .split([
            other, ' ', '\u{a0}', '\u{202f}', '\u{2009}', '\u{fffd}', '\'', '’',
        ])
        .collect();
    if let [first, others @ ..] = &groups[..]
        && !others.is_empty()
    {
        let digits = first.trim_start_matches(['-', '+', '−']);
        let grouped = (1..=3).contains(&digits.len())
            && !digits.starts_with('0')
            && others
                .iter()
                .all(|group| group.len() == 3 && group.bytes().all(|b| b.is_ascii_digit()));
        // "17,234" may be a decimal in the other style: only a decimal mark beside it settles that.
        if !grouped || (rest.is_empty() && others.len() == 1 && whole.contains(other)) {
            return None;
        }
    }
    let plain = |c| match c {
        '−' | '–' => '-',
        'd' | 'D' => 'e',
        c if c == mark => '.',
        c => c,
    };
    groups
        .concat()
        .chars()
        .chain(rest.chars())
        .map(plain)
        .collect::<String>()
        .parse()
        .ok()
}

/// A reading of a date.
#[derive(Debug, PartialEq)]
pub(crate) enum Date {
    Mjd(f64),
    /// Day and month could be swapped.
    Ambiguous,
}

/// Reads a date with an optional time of day. One with no offset is taken as UTC.
pub(crate) fn date(text: &str) -> Option<Date> {
    const DAYS: [&str; 9] = [
        // astropy's `yday`.
        "%Y:%j:%H:%M:%S%.f",
        "%Y-%m-%d",
        "%Y/%m/%d",
        "%Y.%m.%d",
        "%d.%m.%Y",
        "%d %b %Y",
        "%d-%b-%Y",
        "%b %d, %Y",
        "%B %d, %Y",
    ];
    const TIMES: [&str; 4] = ["", " %H:%M:%S%.f", " %H:%M", " %I:%M:%S %p"];
    // Most text is no date, and trying every spelling on it would be slow.
    if text.len() > 48
        || text
            .split(|c: char| !c.is_ascii_digit())
            .filter(|digits| !digits.is_empty())
            .count()
            < 2
    {
        return None;
    }
    let text = text.trim_end_matches(" UTC");
    let spelled = |days: &[&str]| {
        let formats = days
            .iter()
            .flat_map(|day| TIMES.map(|time| format!("{day}{time}")));
        // A year of two digits could as well be the day.
        formats
            .filter_map(|format| DateTime::strptime(format, text).ok())
            .find(|moment| moment.year() >= 1000)
    };
    let moment = text.parse::<jiff::Timestamp>().ok().or_else(|| {
        let civil = text.parse().ok().or_else(|| spelled(&DAYS))?;
        jiff::tz::Offset::UTC.to_timestamp(civil).ok()
    });
    match moment {
        Some(moment) => Some(Date::Mjd(mjd_of_unix_seconds(
            moment.as_duration().as_secs_f64(),
        ))),
        None => {
            let day = text.split(' ').next()?;
            let parts: Vec<_> = day.split(['/', '-']).collect();
            (parts.len() == 3
                && parts.iter().all(|part| part.parse::<u16>().is_ok())
                && parts[0].len() <= 2)
                .then_some(Date::Ambiguous)
        }
    }
}

pub(crate) fn mjd_of_unix_seconds(seconds: f64) -> f64 {
    40_587.0 + seconds / 86_400.0
}

#[cfg(test)]
mod tests {
    use super::Decimal::{Comma, Point};
    use super::*;

    #[test]
    fn numbers_in_their_usual_spellings() {
        let cases = [
            ("1.5D-02", Point, 0.015),
            ("−3.5", Point, -3.5),
            ("54,554.25", Point, 54554.25),
            ("17,25", Comma, 17.25),
            ("54.554,25", Comma, 54554.25),
            ("54 554,25", Comma, 54554.25),
            ("1,5E+01", Comma, 15.0),
        ];
        for (text, decimal, expected) in cases {
            assert_eq!(number(text, decimal), Some(expected), "{text}");
        }
    }

    #[test]
    fn a_number_in_the_other_style_is_refused_not_scaled() {
        for (text, decimal) in [
            ("17,234", Point),
            ("17.234", Comma),
            ("0,012.5", Point),
            ("1,23.5", Point),
            ("1 2", Point),
        ] {
            assert_eq!(number(text, decimal), None, "{text}");
        }
    }

    #[test]
    fn dates_become_modified_julian_days() {
        // J2000.0 is MJD 51544.5 by definition.
        for text in [
            "2000-01-01T12:00:00",
            "2000-01-01 12:00",
            "2000-01-01T13:00:00+01:00",
            "01.01.2000 12:00:00",
            "2000/01/01 12:00",
        ] {
            assert_eq!(date(text), Some(Date::Mjd(51544.5)), "{text}");
        }
        assert_eq!(date("1858-11-17"), Some(Date::Mjd(0.0)));
        assert_eq!(date("01/02/2024"), Some(Date::Ambiguous));
        assert_eq!(date("2024-13-01"), None);
    }
}
