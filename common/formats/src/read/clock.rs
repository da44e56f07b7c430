//! From a column of times to days. They become MJD wherever a file says enough, so that files in
//! different systems line up.

use std::ops::Range;

use super::columns::reference;
use super::rows::Rows;
use super::units::origin_in;
use crate::median::median;
use crate::table::spelling::{self, Date, Decimal, JD_OF_MJD_ZERO};
use crate::table::{Cells, Column, Head, excerpt};
use crate::vocabulary::names::{split_time_unit, squash};
use crate::vocabulary::services::Service;
use crate::vocabulary::units::{JULIAN_YEAR, SECOND, TROPICAL_YEAR, days_in};
use crate::{Fault, limits};

const JULIAN_DAYS: Range<f64> = JD_OF_MJD_ZERO..2_500_000.0;
/// The years of the calendar in which something may have been observed, and their MJD.
const YEARS: Range<f64> = 1900.0..2100.0;
const MODIFIED_DAYS: Range<f64> = 15_020.0..88_069.0;
/// Some year, and its MJD, for Julian and for Besselian epochs.
const J2000: [f64; 2] = [2000.0, 51_544.5];
const B1900: [f64; 2] = [1900.0, 15_019.813_52];

/// astropy's formats that count from a fixed moment: the days in their unit, and its MJD.
const FORMATS: [(&str, f64, f64); 10] = [
    ("mjd", 1.0, 0.0),
    ("jd", 1.0, -JD_OF_MJD_ZERO),
    ("unix", SECOND, 40_587.0),
    ("unix_tai", SECOND, 40_587.0),
    ("plot_date", 1.0, 40_587.0),
    ("gps", SECOND, 44_244.0),
    ("galexsec", SECOND, 44_244.0),
    ("cxcsec", SECOND, 50_814.0),
    ("jyear", JULIAN_YEAR, J2000[1] - J2000[0] * JULIAN_YEAR),
    ("byear", TROPICAL_YEAR, B1900[1] - B1900[0] * TROPICAL_YEAR),
];

/// Names that say what a column counts from, beside those with a number in them.
const NAMED_ORIGINS: [(&str, f64); 3] = [("rjd", -0.5), ("btjd", 56_999.5), ("bkjd", 54_832.5)];

#[derive(Clone, Debug)]
enum Scale {
    /// So many days for each unit, from an MJD. An origin that was not said of this very column
    /// holds only where it gives a possible date.
    Linear {
        days: f64,
        origin: Option<f64>,
        is_sure: bool,
    },
    DecimalYear,
    /// Refused if a cell is a number. Dates need no unit.
    Unknown(String),
}

/// How one column of times is read.
pub(super) struct Clock<'a> {
    head: &'a Head,
    column: usize,
    /// The column with the rest of a time that astropy keeps in two parts.
    rest: Option<usize>,
    scale: Scale,
    /// Whether the times are taken as days only because nothing says what they are.
    is_bare: bool,
}

fn of_format(format: &str) -> Scale {
    match FORMATS
        .iter()
        .find(|(known, ..)| *known == format.trim_end_matches("_str"))
    {
        Some(&(_, days, origin)) => Scale::Linear {
            days,
            origin: Some(origin),
            is_sure: true,
        },
        None if format == "decimalyear" => Scale::DecimalYear,
        None => Scale::Unknown(format.into()),
    }
}

/// A keyword that may be split into a whole part and a fraction, which come first.
fn keyword(head: &Head, [whole, fraction, single]: [&str; 3]) -> Result<Option<f64>, String> {
    let number = |key: &str| {
        let number = |text| {
            spelling::number(text, Decimal::Point)
                .ok_or_else(|| format!("{} = {text}", key.to_uppercase()))
        };
        head.keyword(key).map(number).transpose()
    };
    match (number(whole)?, number(fraction)?, number(single)?) {
        (Some(whole), Some(fraction), _) => Ok(Some(whole + fraction)),
        (whole, _, single) => Ok(single.or(whole)),
    }
}

/// The MJD of FITS's reference time, in the standard's order of precedence.
fn reference_time(head: &Head) -> Result<Option<f64>, String> {
    let julian = keyword(head, ["jdrefi", "jdreff", "jdref"])?
        .or(keyword(head, ["bjdrefi", "bjdreff", "bjdref"])?);
    let date = |text: &str| match spelling::date(text) {
        Some(Date::Mjd(mjd)) => Ok(mjd),
        _ => Err(format!("DATEREF = {text}")),
    };
    let found =
        keyword(head, ["mjdrefi", "mjdreff", "mjdref"])?.or(julian.map(|day| day - JD_OF_MJD_ZERO));
    found
        .map(Ok)
        .or(head.keyword("dateref").map(date))
        .transpose()
}

/// The unit that a comment gives the times, as in `[time]=days` and `time in years`.
fn unit_in_remarks(head: &Head, name: &str) -> Option<f64> {
    let name = name.to_lowercase();
    let leads = ["time", &name].map(|name| {
        [
            format!("[{name}]="),
            format!(" {name} in "),
            format!(" {name}s in "),
            format!("{name} unit:"),
            format!("{name} units:"),
        ]
    });
    let word = |lead: &String| {
        head.remarks
            .split_once(lead)?
            .1
            .trim_start()
            .split(|c: char| !c.is_alphabetic())
            .next()
    };
    // The article is no year.
    leads
        .iter()
        .flatten()
        .filter_map(word)
        .filter(|word| *word != "a")
        .find_map(|word| days_in(word)?)
}

/// `given` is the user's word on the unit.
fn scale(head: &Head, column: &Column, given: Option<&str>) -> Result<Scale, String> {
    let (name, in_name) = split_time_unit(&column.name);
    let (bare, known) = (squash(name), |text: &str| {
        days_in(text).ok_or_else(|| text.to_string())
    });
    // A name such as MJD says all, and the file's keywords may be meant for another column.
    let is_julian = bare.contains("jd") || bare.contains("julian") || bare.contains("tai");
    let stated = given.or(column.stated_unit());
    let named_format = match bare.as_str() {
        "year" | "decyear" | "decimalyear" => "decimalyear",
        "unixtime" => "unix",
        _ => "",
    };
    let formats = [
        given,
        column.time_format.as_deref().filter(|_| given.is_none()),
    ]
    .into_iter()
    .flatten();
    let mut formats = formats.filter(|format| given.is_none() || days_in(format).is_none());
    let is_year = stated.is_none_or(|unit| days_in(unit) == Some(Some(JULIAN_YEAR)));
    if let Some(format) = formats
        .next()
        .or(Some(named_format).filter(|format| !format.is_empty() && is_year))
    {
        return Ok(of_format(format));
    }
    let own = match stated.map(known).transpose()?.flatten() {
        None if is_julian => days_in(in_name).flatten().or(Some(1.0)),
        None => known(in_name)?.or(days_in(&bare).flatten()),
        own => own,
    };
    let file_unit = head.keyword("timeunit").map(known).transpose()?.flatten();
    let mut reference = reference_time(head)?;
    let middle = median(&column.numbers);
    // astropy writes JDREF = 0 above times in any format, and does not say which.
    if reference == Some(-JD_OF_MJD_ZERO)
        && let Some(middle) = middle.filter(|middle| !JULIAN_DAYS.contains(middle))
    {
        if own.or(file_unit).is_none() && !MODIFIED_DAYS.contains(&middle) {
            return Err("a format that the file does not name".into());
        }
        reference = None;
    }
    // FITS's default is seconds. Many files mean days and do not say so, and those have far smaller numbers.
    let is_large = middle
        .is_some_and(|middle| middle.abs() > MODIFIED_DAYS.end && !JULIAN_DAYS.contains(&middle));
    let default = Some(SECOND).filter(|_| reference.is_some() && is_large);
    let days = own
        .or(file_unit)
        .or(unit_in_remarks(head, name))
        .or(default)
        .unwrap_or(1.0);

    let offset = keyword(head, ["timezeri", "timezerf", "timezero"])?
        .or(keyword(head, ["", "", "timeoffs"])?);
    let offset = offset.map(|offset| offset * file_unit.unwrap_or(days));
    let named = NAMED_ORIGINS
        .iter()
        .find(|(known, _)| *known == bare)
        .map(|&(_, origin)| origin);
    let spelled = || origin_in(stated?).or(origin_in(&format!("{name} {}", stated?)));
    let own_origin = column
        .origin
        .or_else(spelled)
        .or(origin_in(&column.name))
        .or(named);
    let (origin, is_sure) = match (own_origin, reference.or(offset.map(|_| 0.0))) {
        (Some(origin), _) => (Some(origin + offset.unwrap_or(0.0)), true),
        (_, Some(origin)) => (Some(origin + offset.unwrap_or(0.0)), !is_julian),
        _ => (
            origin_in(&column.description)
                .or_else(|| Service::of(head, None)?.time_origin)
                .or(origin_in(&head.remarks)),
            false,
        ),
    };
    Ok(Scale::Linear {
        days,
        origin,
        is_sure,
    })
}

fn mjd_of_decimal_year(year: f64) -> f64 {
    let new_year = |year: f64| {
        let before = year - 1.0;
        /// That of 1 January of the year 1.
        const FIRST_MJD: f64 = -678_575.0;
        FIRST_MJD + 365.0 * before + (before / 4.0).floor() - (before / 100.0).floor()
            + (before / 400.0).floor()
    };
    let start = new_year(year.floor());
    start + (year - year.floor()) * (new_year(year.floor() + 1.0) - start)
}

impl<'a> Clock<'a> {
    /// `given` is the user's word on the unit.
    pub fn new(head: &'a Head, column: usize, given: Option<&str>) -> Result<Self, Fault> {
        let own = &head.columns[column];
        let second = own
            .name
            .strip_suffix(".jd1")
            .map(|stem| format!("{stem}.jd2"));
        let scale = scale(head, own, given).unwrap_or_else(Scale::Unknown);
        let is_stated = given.or(own.stated_unit()).is_some()
            || days_in(split_time_unit(&own.name).1).flatten().is_some()
            || head.keyword("timeunit").is_some()
            || unit_in_remarks(head, &own.name).is_some();
        let clock = Self {
            head,
            column,
            rest: head
                .columns
                .iter()
                .position(|other| Some(&other.name) == second.as_ref()),
            is_bare: !is_stated
                && matches!(
                    scale,
                    Scale::Linear {
                        days: 1.0,
                        origin: None,
                        ..
                    }
                ),
            scale,
        };
        clock.require_small().map(|()| clock)
    }

    pub fn columns(&self) -> impl Iterator<Item = usize> {
        [self.column].into_iter().chain(self.rest)
    }

    fn name(&self) -> &str {
        &self.head.columns[self.column].name
    }

    /// What is done to the times, in words, if anything.
    pub fn conversion(&self) -> Option<String> {
        let middle = median(&self.head.columns[self.column].numbers);
        let what = match self.scale {
            Scale::DecimalYear => "decimal years become MJD".into(),
            Scale::Unknown(_) => return None,
            Scale::Linear { days, .. } => {
                let number = middle.unwrap_or(0.0);
                let shift = (1e6 * (self.days(number).ok()? - number * days)).round() / 1e6;
                let scaled = (days != 1.0).then(|| {
                    if days < 1.0 {
                        format!("divided by {}", (1e6 / days).round() / 1e6)
                    } else {
                        format!("multiplied by {days}")
                    }
                });
                let steps: Vec<String> = scaled
                    .into_iter()
                    .chain((shift != 0.0).then(|| format!("moved by {shift:+} days")))
                    .collect();
                Some(steps.join(", and ")).filter(|words| !words.is_empty())?
            }
        };
        Some(format!("{}: {what}", self.name()))
    }

    /// Refuses times that nothing says are days, and that cannot well be. `period` has the first and the last of the table.
    pub fn require_days(&self, [first, last]: [f64; 2]) -> Result<(), Fault> {
        /// No campaign is as short as this many days, with visits as close as the second number. In years, most are.
        const YEAR_LIKE: [f64; 2] = [60.0, 0.2];
        const LEAST_DATES: usize = 12;
        let is_named = self.name().to_lowercase().contains('d');
        let are_dates = YEARS.contains(&first) && YEARS.contains(&last);
        let could_be_years = are_dates || (!is_named && first.abs().max(last.abs()) < YEAR_LIKE[0]);
        let gaps = self.gaps();
        if self.is_bare
            && could_be_years
            && last - first < YEAR_LIKE[0]
            && gaps.len() >= LEAST_DATES
            && median(&gaps) < Some(YEAR_LIKE[1])
        {
            return Err(self.no_days("years", if are_dates { "decimalyear" } else { "yr" }));
        }
        Ok(())
    }

    /// Those between the different times of the first rows.
    fn gaps(&self) -> Vec<f64> {
        let mut times = self.head.columns[self.column].numbers.clone();
        times.sort_by(f64::total_cmp);
        times
            .array_windows()
            .map(|[early, late]| late - early)
            .filter(|gap| *gap > 0.0)
            .collect()
    }

    fn no_days(&self, seeming: &'static str, unit: &'static str) -> Fault {
        Fault::NoDays {
            column: reference(self.column, self.head),
            seeming,
            unit,
        }
    }

    /// Refuses times that nothing says are days, and that are too large or too far apart for that.
    fn require_small(&self) -> Result<(), Fault> {
        /// The seconds since 1970 of the years 1973 to 2100.
        const UNIX: Range<f64> = 1e8..4.1e9;
        const LONGEST_GAP: f64 = 1000.0;
        let (Some(middle), gaps) = (
            median(&self.head.columns[self.column].numbers).filter(|_| self.is_bare),
            self.gaps(),
        ) else {
            return Ok(());
        };
        let finer = [
            (1e9, "nanoseconds", "ns"),
            (1e6, "microseconds", "us"),
            (1e3, "milliseconds", "ms"),
        ];
        match finer
            .into_iter()
            .find(|(size, ..)| middle / size > UNIX.end / 10.0)
        {
            Some((_, seeming, unit)) => Err(self.no_days(seeming, unit)),
            None if middle.abs() > limits::DAYS
                || (gaps.len() > 2 && median(&gaps) > Some(LONGEST_GAP)) =>
            {
                Err(self.no_days(
                    "seconds",
                    if UNIX.contains(&middle) && middle > 1e9 {
                        "unix"
                    } else {
                        "s"
                    },
                ))
            }
            None => Ok(()),
        }
    }

    #[inline]
    fn days(&self, number: f64) -> Result<f64, Fault> {
        let (days, origin, is_sure) = match &self.scale {
            &Scale::Linear {
                days,
                origin,
                is_sure,
            } => (days, origin, is_sure),
            Scale::DecimalYear => return Ok(mjd_of_decimal_year(number)),
            Scale::Unknown(unit) => {
                return Err(Fault::TimeUnit {
                    column: reference(self.column, self.head),
                    unit: excerpt(unit),
                });
            }
        };
        let elapsed = number * days;
        Ok(match origin {
            _ if JULIAN_DAYS.contains(&elapsed) => elapsed - JD_OF_MJD_ZERO,
            Some(origin) if is_sure || MODIFIED_DAYS.contains(&(elapsed + origin)) => {
                elapsed + origin
            }
            _ if days == JULIAN_YEAR && YEARS.contains(&number) => {
                J2000[1] + (number - J2000[0]) * days
            }
            _ if days == TROPICAL_YEAR && YEARS.contains(&number) => {
                B1900[1] + (number - B1900[0]) * days
            }
            _ => elapsed,
        })
    }

    /// The time in each cell, or NaN if it is missing. `fail` is told of each that is neither.
    pub fn days_of(
        &self,
        cells: impl Fn(usize) -> Cells,
        mut fail: impl FnMut(usize, Fault),
    ) -> Vec<f64> {
        let (mut dates, own) = (Vec::new(), cells(self.column));
        let mut times = own.numbers_or(|row, cell| {
            dates.push((
                row,
                self.of_text(&cell.label())
                    .unwrap_or_else(|| Err(cell.bad(self.name(), "a number of days or a date"))),
            ));
            f64::NAN
        });
        let mut or_missing = |row: usize, time: Result<f64, Fault>| {
            time.map_err(|fault| fail(row, fault)).unwrap_or(f64::NAN)
        };
        for (row, time) in times
            .iter_mut()
            .enumerate()
            .filter(|(_, time)| !time.is_nan())
        {
            *time = or_missing(row, self.days(*time));
        }
        dates
            .into_iter()
            .for_each(|(row, date)| times[row] = or_missing(row, date));
        let rests = self
            .rest
            .map(|rest| cells(rest).numbers())
            .unwrap_or_default();
        times
            .iter_mut()
            .zip(rests)
            .for_each(|(time, rest)| *time += rest);
        times
    }

    pub fn times(&self, rows: &mut Rows) -> Vec<f64> {
        let mut faults = Vec::new();
        let times = self.days_of(
            |column| rows.cells(column),
            |row, fault| faults.push((row, fault)),
        );
        faults
            .into_iter()
            .for_each(|(row, fault)| rows.fail(row, || fault));
        times
    }

    /// Those of the table's first rows.
    pub fn first_times(&self) -> Vec<f64> {
        self.days_of(
            |column| {
                self.head.columns[column]
                    .sample
                    .clone()
                    .unwrap_or(Cells::same("", 0))
            },
            |_, _| {},
        )
    }

    /// A date, or one of astropy's epochs such as J2025.5.
    fn of_text(&self, text: &str) -> Option<Result<f64, Fault>> {
        let is_epoch = self.head.columns[self.column]
            .time_format
            .as_ref()
            .is_some_and(|format| format.ends_with("_str"));
        match spelling::date(text) {
            Some(Date::Mjd(mjd)) => Some(Ok(mjd)),
            Some(Date::Ambiguous) => Some(Err(Fault::AmbiguousDate(text.into()))),
            None => Some(
                self.days(
                    text.strip_prefix(['J', 'B'])
                        .filter(|_| is_epoch)?
                        .parse()
                        .ok()?,
                ),
            ),
        }
    }
}
