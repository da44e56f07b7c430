//! What a column's unit says of its numbers: where times count from, and the scale of a brightness.

use crate::Fault;
use crate::table::spelling::{self, Date, JD_OF_MJD_ZERO};
use crate::table::{Column, excerpt};
use crate::vocabulary::names::split_unit;
use crate::vocabulary::units::split_factor;
use lenslag_curves::Unit;

/// Magnitudes in one e-fold of flux.
pub(super) const MAGNITUDES_PER_E: f64 = 2.5 / std::f64::consts::LN_10;

/// The MJD that times count from, if a text says so: `HJD-2450000`, `MJD - 50000`, `days since 2020-01-01`.
pub(super) fn origin_in(text: &str) -> Option<f64> {
    let text = text.to_lowercase();
    if let Some(Date::Mjd(mjd)) = text
        .split_once(" since ")
        .and_then(|(_, date)| spelling::date(date.trim_end_matches([')', ']']).trim()))
    {
        return Some(mjd);
    }
    let origin = |(at, word): (usize, &str)| {
        const MOST_BETWEEN: usize = 16;
        let rest = &text[at + word.len()..];
        let (between, number) = rest.split_at(
            rest.bytes()
                .take(MOST_BETWEEN)
                .position(|byte| byte.is_ascii_digit())?,
        );
        let is_joined = between.contains(['-', '−', '–'])
            || between.contains("minus")
            || !between.contains([' ', '=', ':', '\t', '\n'])
            || text[..at].contains("since");
        let number = number
            .split(|c: char| !c.is_ascii_digit() && !".,".contains(c))
            .next()?;
        let number: f64 = number
            .trim_end_matches(['.', ','])
            .replace(',', "")
            .parse()
            .ok()
            .filter(|_| is_joined)?;
        let is_modified = ["m", "mh", "mb", "modified "]
            .iter()
            .any(|start| text[..at].ends_with(start));
        match number {
            2.4e6..2.5e6 => Some(number - JD_OF_MJD_ZERO),
            1e4..1e5 if is_modified => Some(number),
            _ => None,
        }
    };
    ["jd", "julian da"]
        .into_iter()
        .find_map(|word| text.match_indices(word).find_map(origin))
}

/// Whether a number is one that catalogues write in place of a missing one.
pub(super) fn is_placeholder(number: f64, unit: Unit) -> bool {
    const ANYWHERE: [f64; 6] = [99.99, -99.0, -99.99, -999.0, -9999.0, -99_999.0];
    const AS_MAGNITUDES: [f64; 8] = [99.0, 99.9, 99.999, 99.9999, 100.0, 999.0, 999.99, 9999.0];
    // Single precision does not hold 99.99 exactly.
    let is_any = |marks: &[f64], number: f64| {
        marks
            .iter()
            .any(|mark| (number - mark).abs() < 1e-7 * mark.abs())
    };
    let may_be = number < -98.9 || (number > 98.9 && (unit == Unit::Magnitude || number < 100.0));
    may_be
        && (is_any(&ANYWHERE, number)
            || (unit == Unit::Magnitude && is_any(&AS_MAGNITUDES, number.abs())))
}

/// Makes those of a column NaN. Among fluxes, 99.99 is a measurement if others lie on both sides of it, and so is −99 among whole numbers that fall about that low.
pub(super) fn clear_placeholders(numbers: &mut [f64], column: &Column, unit: Unit) {
    let others = || {
        column
            .numbers
            .iter()
            .copied()
            .filter(|&number| unit == Unit::Flux && !is_placeholder(number, unit))
    };
    let [least, most] = [f64::min, f64::max].map(|end| others().reduce(end).unwrap_or(0.0));
    let are_whole = others().all(|number| number.fract() == 0.0);
    let is_measured = |number: f64| {
        if number > 0.0 {
            (least..most).contains(&number)
        } else {
            are_whole && number > 2.0 * least
        }
    };
    for number in numbers
        .iter_mut()
        .filter(|number| is_placeholder(**number, unit) && !is_measured(**number))
    {
        *number = f64::NAN;
    }
}

/// A unit of brightness, as a multiple of the base of its family.
fn brightness(text: &str) -> (f64, String) {
    const PREFIXES: [(&str, f64); 11] = [
        ("", 1.0),
        ("c", 1e-2),
        ("m", 1e-3),
        ("milli", 1e-3),
        ("u", 1e-6),
        ("µ", 1e-6),
        ("μ", 1e-6),
        ("micro", 1e-6),
        // What is left of µ in a file that is not UTF-8.
        ("\u{fffd}", 1e-6),
        ("n", 1e-9),
        ("nano", 1e-9),
    ];
    const BASES: [(&str, &str, f64); 9] = [
        ("mag", "mag", 1.0),
        ("mags", "mag", 1.0),
        ("magnitude", "mag", 1.0),
        ("magnitudes", "mag", 1.0),
        ("jy", "nJy", 1e9),
        ("jansky", "nJy", 1e9),
        ("mgy", "maggy", 1.0),
        ("maggy", "maggy", 1.0),
        ("maggies", "maggy", 1.0),
    ];
    let text = text.to_lowercase();
    let (factor, text) = split_factor(&text);
    let plain = text.replace(['(', ')', ' ', '_'], "");
    let system = |plain: &str| {
        ["ab", "vega", "st", "relative"].iter().find_map(|system| {
            plain
                .strip_prefix(system)
                .or(plain.strip_suffix(system))
                .map(String::from)
        })
    };
    let bare = system(&plain)
        .map(|bare| if bare.is_empty() { "mag".into() } else { bare })
        .unwrap_or(plain);
    let known = BASES.iter().find_map(|&(spelling, base, size)| {
        let prefix = bare.strip_suffix(spelling)?;
        Some((
            factor * size * PREFIXES.iter().find(|(known, _)| *known == prefix)?.1,
            base.into(),
        ))
    });
    known.unwrap_or((factor, bare))
}

/// The factors that make values into magnitudes or linear fluxes, and give their error bars the same unit.
///
/// With `is_joined`, other tables may give the same series, so janskys all become nJy. With
/// `is_given`, the user has said what the values are, and a unit that is not known is ignored.
pub(super) fn factors(
    columns: [&Column; 2],
    unit: Unit,
    is_joined: bool,
    is_given: bool,
) -> Result<[f64; 2], Fault> {
    let declared = |column: &'_ Column| {
        // Brackets in a name may hold anything.
        let in_name = Some(split_unit(&column.name).1).filter(|text| {
            *text == "%" || ["mag", "nJy", "maggy"].contains(&brightness(text).1.as_str())
        });
        column
            .stated_unit()
            .or(in_name)
            .map(|text| (excerpt(text), brightness(text)))
    };
    let mut factors = [1.0; 2];
    let [value, error] = columns.map(declared);
    for (place, own) in [&value, &error].into_iter().enumerate() {
        let Some((text, (factor, base))) = own else {
            factors[place] = factors[0];
            continue;
        };
        let other = value
            .as_ref()
            .filter(|_| place == 1)
            .map(|(_, other)| other);
        let found = match (unit, other) {
            (Unit::Magnitude, _) => Some(*factor).filter(|_| base == "mag"),
            (_, Some((size, other))) => Some(factors[0] * factor / size).filter(|_| base == other),
            _ if base.starts_with("log") || base.starts_with("dex") || base == "mag" => None,
            _ if place == 1 => Some(1.0).filter(|_| !["%", "percent"].contains(&base.as_str())),
            _ => Some(if is_joined && base == "nJy" {
                *factor
            } else {
                1.0
            }),
        };
        // Rounding must not turn nJy into a conversion.
        let found = found.map(|factor| {
            if (factor - 1.0).abs() < 1e-12 {
                1.0
            } else {
                factor
            }
        });
        factors[place] =
            found
                .or(is_given.then_some(factors[0]))
                .ok_or_else(|| Fault::ValueUnit {
                    column: excerpt(&columns[place].name),
                    unit: text.clone(),
                })?;
    }
    Ok(factors)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn zero_points_are_found_in_their_usual_spellings() {
        let cases = [
            ("JD-2400000", Some(-0.5)),
            ("HJD (-2,450,000)", Some(49_999.5)),
            ("BJD_TDB - 2457000.0", Some(56_999.5)),
            ("MJD-50000", Some(50_000.0)),
            ("Julian date minus 2450000.", Some(49_999.5)),
            ("d since 1858-11-27", Some(10.0)),
            ("from JD 2454321 on", None),
            ("MJD [54000/56000]", None),
        ];
        for (text, origin) in cases {
            assert_eq!(origin_in(text), origin, "{text}");
        }
    }
}
