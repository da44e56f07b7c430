//! Tables with a byte-by-byte description: above the data in the AAS journals' machine-readable
//! tables, and in a ReadMe beside them at the CDS.

use std::path::Path;

use super::buffer::{Buffer, Line};
use super::fixed::{Fixed, Place};
use super::lines::Lines;
use crate::error::Located;
use crate::table::interface::{Column, Head, Opened, check_room};
use crate::{Fault, limits};

const TITLE: &str = "byte-by-byte description";

fn damaged(cause: &str) -> Fault {
    Fault::damaged("machine-readable", cause)
}

/// The names of the files that a line starts the description of.
fn described(line: &str) -> Option<impl Iterator<Item = &str>> {
    let names = line
        .split_at_checked(TITLE.len())
        .filter(|(title, _)| title.eq_ignore_ascii_case(TITLE))?
        .1;
    Some(
        names
            .split_once(':')
            .map_or("", |(_, names)| names)
            .split([' ', ','])
            .filter(|name| !name.is_empty()),
    )
}

fn is_rule(line: &str) -> bool {
    line.starts_with("-------") || line.starts_with("=======")
}

/// The index of the line that starts the first description.
pub(super) fn find(lines: &[Line]) -> Option<usize> {
    lines.iter().position(|(_, line)| described(line).is_some())
}

/// One entry, such as ` 13- 19  F7.4  mag  Bmag  ?=99.99 Magnitude of B`.
fn entry(line: &str) -> Option<(Column, Place)> {
    let (bytes, rest) = line.split_at(line.find(|c: char| c.is_ascii_alphabetic())?);
    let (first, last) = bytes.split_once('-').unwrap_or((bytes, bytes));
    let [first, last] =
        [first, last].map(|byte| byte.trim().parse::<u32>().ok().map(|byte| byte as usize));
    let letters = Some(first?.checked_sub(1)?..last?).filter(|letters| !letters.is_empty())?;
    let mut words = rest.split_whitespace();
    let (form, unit, name) = (words.next()?, words.next()?, words.next()?);
    form.strip_prefix(['A', 'I', 'F', 'E', 'D'])?
        .split('.')
        .next()?
        .parse::<u32>()
        .ok()?;
    let description = words.collect::<Vec<_>>().join(" ");
    let null = description
        .split_once("?=")
        .and_then(|(_, rest)| rest.split(' ').next());
    let place = Place {
        letters,
        null: null.map(|null| null.trim_matches('"').into()),
    };
    // Brackets stand for the logarithm.
    let unit = if unit.starts_with('[') {
        format!("log({})", unit.trim_matches(['[', ']']))
    } else {
        unit.into()
    };
    Some((
        Column {
            unit: Some(unit),
            description,
            ..Column::named(name)
        },
        place,
    ))
}

/// The columns of the description that these lines start with.
fn describe(lines: &[Line], format: &str) -> Result<(Head, Vec<Place>), Fault> {
    let (mut head, mut places) = (Head::new(format), Vec::<Place>::new());
    for (_, line) in &lines[1..] {
        match (entry(line), head.columns.last_mut()) {
            (Some((column, place)), _) => {
                head.columns.push(column);
                places.push(place);
                check_room(1, places.len(), 0)?;
            }
            (None, Some(_)) if is_rule(line) => return Ok((head, places)),
            // Only an entry starts so far to the left.
            (None, Some(_)) if line.chars().take(5).any(|c| c.is_ascii_digit()) => break,
            (None, Some(column)) => column.description += &format!(" {}", line.trim()),
            (None, None) => {}
        }
    }
    Err(damaged(
        "its byte-by-byte description cannot be followed to its end",
    ))
}

/// A table whose description starts at line `first`. The data follow the last rule.
pub(super) fn open(mut buffer: Buffer, first: usize) -> Result<Opened, Located> {
    let (mut seen, mut start) = (first, first);
    while let Some(rule) = buffer.held[seen..]
        .iter()
        .rposition(|(_, line)| is_rule(line))
    {
        (start, seen) = (seen + rule + 1, buffer.held.len());
        buffer.hold_sample()?;
    }
    if buffer.held[start..]
        .iter()
        .all(|(_, line)| line.trim().is_empty() || line.starts_with("(End)"))
    {
        return Err(Fault::OnlyReadMe.into());
    } else if find(&buffer.held[first + 1..]).is_some() {
        return Err(
            Fault::Unsupported("several machine-readable tables in one file".into()).into(),
        );
    }
    let (mut head, places) = describe(&buffer.held[first..], "machine-readable table")?;
    head.remarks = buffer.held[first..start]
        .iter()
        .map(|(_, line)| line.to_lowercase() + "\n")
        .collect();
    Ok((
        head,
        Box::new(Fixed {
            buffer,
            start,
            places: places.into(),
        }),
    ))
}

/// Whether a name fits a pattern, in which `*` stands for any letters and `?` for one.
fn fits(pattern: &str, name: &str) -> bool {
    // Whether the pattern so far fits each start of the name.
    let name: Vec<char> = name.chars().collect();
    let mut reached: Vec<bool> = (0..=name.len()).map(|length| length == 0).collect();
    for mark in pattern.chars().take(limits::NAME_BYTES) {
        let first = reached
            .iter()
            .position(|&is_reached| is_reached)
            .unwrap_or(usize::MAX);
        let next = |length: usize| match mark {
            '*' => length >= first,
            _ => length > 0 && reached[length - 1] && (mark == '?' || mark == name[length - 1]),
        };
        reached = (0..=name.len()).map(next).collect();
    }
    reached[name.len()]
}

/// What a ReadMe in the file's folder, or in the one above, says of it.
pub(super) fn in_read_me(path: &Path) -> Result<Option<(Head, Vec<Place>)>, Located> {
    let Ok(path) = std::path::absolute(path) else {
        return Ok(None);
    };
    for folder in path.ancestors().skip(1).take(2) {
        let name = path
            .strip_prefix(folder)
            .unwrap_or(&path)
            .to_string_lossy()
            .replace('\\', "/");
        let names = [name.as_str(), name.trim_end_matches(".gz")];
        let read_mes = ["ReadMe", "ReadMe.txt", "README", "readme"].map(|name| folder.join(name));
        let Some(read_me) = read_mes.iter().find(|read_me| read_me.is_file()) else {
            continue;
        };
        let mut buffer = Buffer::new(
            Vec::new(),
            Some(Lines::new(Box::new(std::fs::File::open(read_me)?))),
        );
        // One that is not text describes nothing.
        let _ = buffer.hold(usize::MAX, limits::HEADER_BYTES);
        let is_its = |(_, line): &Line| {
            described(line).is_some_and(|mut patterns| {
                patterns.any(|pattern| names.iter().any(|name| fits(pattern, name)))
            })
        };
        if let Some(first) = buffer.held.iter().position(is_its) {
            return Ok(Some(describe(
                &buffer.held[first..],
                "CDS table, as its ReadMe describes it",
            )?));
        }
    }
    Ok(None)
}
