//! Works out, from the first lines of a text file, how it is written and where its data start.

use std::collections::BTreeMap;

use super::buffer::{Line, is_content};
use super::comments::{comment, is_filler};
use super::fields::{Fields, Separator};
use crate::Fault;
use crate::error::Located;
use crate::table::spelling::{self, Decimal};
use crate::vocabulary::names::{Role, is_familiar};
use crate::vocabulary::units::is_unit;

/// In order of preference, where two split a file equally well.
const SEPARATORS: [Separator; 5] = [
    Separator::Mark('\t'),
    Separator::Mark(';'),
    Separator::Mark(','),
    Separator::Mark('|'),
    Separator::Blanks,
];

pub(super) struct Dialect {
    pub separator: Separator,
    pub decimal: Decimal,
    pub width: usize,
    pub header: Option<Fields>,
    /// A row of units under the header.
    pub units: Option<Fields>,
    /// The index of the first line of data.
    pub start: usize,
}

fn is_datum(field: &str) -> bool {
    let number = |decimal| spelling::number(field, decimal).is_some();
    number(Decimal::Point)
        || number(Decimal::Comma)
        || (field.len() >= 8 && spelling::date(field).is_some())
}

fn data_in(fields: &Fields) -> usize {
    fields.iter().filter(|field| is_datum(field)).count()
}

/// The commonest number of fields, and how well the separator explains the lines.
fn appraise(lines: &[&str], separator: Separator) -> (usize, (usize, usize)) {
    let mut by_count = BTreeMap::<usize, (usize, usize)>::new();
    for fields in lines
        .iter()
        .map(|line| Fields::of(line, separator))
        .filter(|fields| fields.width() > 1)
    {
        let (data, rows) = by_count.entry(fields.count()).or_default();
        *data += data_in(&fields);
        *rows += 1;
    }
    by_count
        .into_iter()
        .max_by_key(|&(_, merit)| merit)
        .unwrap_or_default()
}

/// Whether a row under the header holds rdb's column types, such as `10N` and `S`.
fn is_types(fields: &Fields) -> bool {
    fields.iter().all(|field| {
        matches!(
            field.trim_start_matches(|c: char| c.is_ascii_digit()),
            "N" | "S"
        )
    })
}

/// `separator` is the one that the format has, if that is known.
pub(super) fn detect(lines: &[Line], separator: Option<Separator>) -> Result<Dialect, Located> {
    const APPRAISED: usize = 24;
    let last: Vec<&str> = lines
        .iter()
        .rev()
        .map(|(_, line)| line.as_str())
        .filter(|line| is_content(line))
        .take(APPRAISED)
        .collect();
    let appraisals = SEPARATORS
        .iter()
        .rev()
        .filter(|&&other| separator.is_none_or(|known| known == other))
        .map(|&separator| (separator, appraise(&last, separator)));
    // Blanks also split a name such as `PG 1115`, and so find more numbers. Only the header shows that they should not.
    let has_header = |separator: Separator, count: usize| {
        let first = lines
            .iter()
            .map(|(_, line)| line)
            .filter(|line| is_content(line))
            .take(APPRAISED);
        first.map(|line| Fields::of(line, separator)).any(|fields| {
            fields.count() == count
                && data_in(&fields) == 0
                && fields.iter().filter(|name| is_familiar(name)).count() >= 3
        })
    };
    let (separator, (count, _)) = appraisals
        .max_by_key(|&(separator, (count, (data, rows)))| {
            let is_confirmed = data >= 2 * rows && has_header(separator, count);
            (
                is_confirmed,
                is_confirmed && separator != Separator::Blanks,
                data,
                rows,
            )
        })
        .ok_or(Fault::NoTable)?;
    if count == 0 {
        return Err(Fault::NoTable.into());
    }
    if count > crate::limits::COLUMNS {
        return Err(Fault::TooManyColumns.into());
    }
    let split = |index: usize| {
        Fields::of(
            comment(&lines[index].1).unwrap_or(&lines[index].1),
            separator,
        )
    };
    let rows = || (0..lines.len()).filter(|&index| is_content(&lines[index].1));
    let usual_data = last
        .iter()
        .map(|line| data_in(&Fields::of(line, separator)))
        .max()
        .unwrap_or(0);
    // A title may hold a number or a date, but not as many as a row of data does.
    let first_full = rows().find(|&index| {
        usual_data > 0 && data_in(&split(index)) >= usual_data && split(index).count() + 1 >= count
    });
    let above = first_full.unwrap_or(lines.len());
    let width = last
        .iter()
        .map(|line| Fields::of(line, separator))
        .filter(|fields| fields.count() == count)
        .map(|fields| fields.width())
        .max()
        .unwrap_or(count);

    let familiar = |fields: &Fields| fields.iter().filter(|name| is_familiar(name)).count();
    let is_last_comment = |index: usize| {
        lines[index + 1..above]
            .iter()
            .all(|(_, line)| is_filler(line))
    };
    let candidates = (0..above)
        .filter(|&index| !is_filler(&lines[index].1))
        .filter_map(|index| {
            let is_comment = comment(&lines[index].1).is_some();
            // A commented header may have a title, and a separator of its own.
            let text = comment(&lines[index].1).map(|text| match text.split_once(':') {
                Some((title, rest))
                    if ["columns", "cols", "fields", "format"]
                        .contains(&title.trim().to_lowercase().as_str()) =>
                {
                    rest
                }
                _ => text,
            });
            let otherwise = [
                Separator::Mark(','),
                Separator::Mark('\t'),
                Separator::Mark('|'),
                Separator::Blanks,
            ]
            .into_iter()
            .find_map(|separator| {
                Some(Fields::of(text?, separator)).filter(|fields| fields.width() == width)
            });
            let fits = |fields: &Fields| {
                if separator == Separator::Blanks {
                    fields.width() == width
                } else {
                    fields.width() >= width
                }
            };
            let fields = otherwise.or(Some(split(index)).filter(fits))?;
            let known = familiar(&fields);
            let plausible = data_in(&fields) == 0
                && (!is_comment
                    || 2 * known >= width.min(6)
                    || Role::Time.rank(fields.get(0)).is_some() && is_last_comment(index));
            plausible.then_some((
                (known, !is_comment, std::cmp::Reverse(index)),
                index,
                fields,
            ))
        });
    let header = candidates
        .max_by_key(|(merit, ..)| *merit)
        .map(|(_, index, fields)| (index, fields));

    let mut units = None;
    let start = match &header {
        Some((index, _)) => {
            let mut below = rows().filter(|row| row > index).peekable();
            // Rows of units, or of rdb's column types, may stand between the header and the data.
            while let Some(row) = below
                .next_if(|&row| row < above && first_full.is_some() && data_in(&split(row)) == 0)
            {
                units = units.or(Some(split(row)).filter(|fields| !is_types(fields)));
            }
            let commented = Some(index + 1)
                .filter(|&next| next < above && comment(&lines[next].1).is_some())
                .map(split);
            units = units
                .or(commented.filter(|fields| fields.width() == width && is_unit(fields.get(0))));
            below.next().unwrap_or(lines.len())
        }
        None => {
            let start = rows()
                .find(|&index| data_in(&split(index)) > 0 && split(index).count() == count)
                .ok_or(Fault::NoTable)?;
            // Reading by position would ignore what a header of the wrong width says.
            if let Some(index) = rows().take_while(|&index| index < start).last()
                && familiar(&split(index)) >= 3
            {
                return Err(Fault::Ragged {
                    actual: split(index).width(),
                    expected: width,
                }
                .at(lines[index].0));
            }
            start
        }
    };
    let (mut points, mut commas) = (0_usize, 0_usize);
    for fields in rows()
        .filter(|&index| index >= start)
        .take(APPRAISED)
        .map(split)
    {
        for field in fields.iter().filter(|field| field.contains(['.', ','])) {
            points += usize::from(spelling::number(field, Decimal::Point).is_some());
            commas += usize::from(spelling::number(field, Decimal::Comma).is_some());
        }
    }
    let decimal = if commas > points {
        Decimal::Comma
    } else {
        Decimal::Point
    };
    let header = header.map(|(_, fields)| fields);
    Ok(Dialect {
        separator,
        decimal,
        width: header.as_ref().map_or(width, Fields::width),
        header,
        units,
        start,
    })
}
