//! Works out, from the first lines of a text file, how it is written and where its data start.

use std::collections::BTreeMap;

use super::fields::{Fields, Separator};
use super::spelling::{self, Decimal};
use crate::Fault;
use crate::error::Located;
use crate::read::names::is_familiar;

/// In order of preference, where two split a file equally well.
const SEPARATORS: [Separator; 5] = [
    Separator::Mark('\t'),
    Separator::Mark(';'),
    Separator::Mark(','),
    Separator::Mark('|'),
    Separator::Blanks,
];

/// A line with its number.
pub(crate) type Line = (u64, String);

pub(crate) struct Dialect {
    pub separator: Separator,
    pub decimal: Decimal,
    pub width: usize,
    pub header: Option<Fields>,
    /// A row of units under the header.
    pub units: Option<Fields>,
    /// The index of the first line of data.
    pub start: usize,
}

/// The text of a comment line.
pub(crate) fn comment(line: &str) -> Option<&str> {
    let line = line.trim_start();
    // A row may start with a spreadsheet's error, such as #N/A.
    if line.starts_with('#')
        && line.split([',', ';', '\t']).next().is_some_and(|first| {
            first.len() < 9 && !first.contains(' ') && spelling::is_missing(first)
        })
    {
        return None;
    }
    // A spreadsheet quotes a comment that holds its separator.
    let marked = line
        .strip_prefix('"')
        .filter(|rest| rest.starts_with("# "))
        .unwrap_or(line);
    (marked.starts_with(['#', '%', '!']) || marked.starts_with("//"))
        .then(|| marked.trim_start_matches(['#', '%', '!', '/']))
}

/// Whether the line holds nothing, or only a rule.
pub(crate) fn is_filler(line: &str) -> bool {
    line.chars()
        .all(|c| c.is_whitespace() || ",;|\"-=+_:`".contains(c))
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

pub(crate) fn detect(lines: &[Line]) -> Result<Dialect, Located> {
    const APPRAISED: usize = 24;
    let is_content = |line: &str| comment(line).is_none() && !is_filler(line);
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
        .map(|&separator| (separator, appraise(&last, separator)));
    let (separator, (count, _)) = appraisals
        .max_by_key(|&(_, (_, merit))| merit)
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
    let candidates = (0..above)
        .filter(|&index| !is_filler(&lines[index].1))
        .filter_map(|index| {
            let is_comment = comment(&lines[index].1).is_some();
            // A commented header is often split by blanks whatever the data are split by.
            let by_blanks =
                comment(&lines[index].1).map(|text| Fields::of(text, Separator::Blanks));
            let fits = |fields: &Fields| {
                if separator == Separator::Blanks {
                    fields.width() == width
                } else {
                    fields.width() >= width
                }
            };
            let fields = Some(split(index))
                .filter(fits)
                .or(by_blanks.filter(|fields| fields.width() == width))?;
            let known = familiar(&fields);
            let plausible = data_in(&fields) == 0 && (!is_comment || 2 * known >= width.min(6));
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
                units.get_or_insert(split(row));
            }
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
