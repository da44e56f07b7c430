//! IPAC tables: keywords after backslashes, then up to four rows between bars, with the names,
//! types, units and nulls, and then the data under them.

use super::buffer::{Buffer, Line};
use super::comments::{is_filler, note_keyword};
use super::fixed::{Fixed, Place};
use crate::error::Located;
use crate::table::interface::{Column, Head, Opened, check_room};

/// The indices of the rows between bars, if these lines start an IPAC table.
pub(super) fn header(lines: &[Line]) -> Option<std::ops::Range<usize>> {
    let first = lines
        .iter()
        .position(|(_, line)| !line.starts_with('\\') && !line.trim().is_empty())?;
    let count = lines[first..]
        .iter()
        .take_while(|(_, line)| line.starts_with('|'))
        .count();
    // Other tables with bars have them in their data too.
    let mut data = lines[first + count..]
        .iter()
        .filter(|(_, line)| !is_filler(line));
    let is_ipac = data
        .next()
        .map_or(first > 0, |(_, line)| !line.contains('|'));
    ((1..=4).contains(&count) && is_ipac).then_some(first..first + count)
}

pub(super) fn open(buffer: Buffer, header: std::ops::Range<usize>) -> Result<Opened, Located> {
    let mut head = Head::new("IPAC table");
    for (_, line) in &buffer.held[..header.start] {
        note_keyword(line.trim_start_matches('\\'), &mut head);
        head.remarks += &(line.to_lowercase() + "\n");
    }
    let row = |index: usize| {
        buffer.held[header.clone()]
            .get(index)
            .map_or("", |(_, line)| line.trim_end())
            .split_terminator('|')
            .skip(1)
    };
    let (mut units, mut nulls) = (row(2), row(3));
    let (mut places, mut start) = (Vec::new(), 1);
    for name in row(0) {
        check_room(1, places.len() + 1, 0)?;
        // Old tables pad with dashes.
        let unit = units
            .next()
            .map(|unit| unit.trim_matches([' ', '-']).into());
        head.columns.push(Column {
            unit,
            ..Column::named(name.trim_matches([' ', '-']))
        });
        let end = start + name.chars().count();
        places.push(Place {
            letters: start..end,
            null: nulls.next().map(|null| null.trim().into()),
        });
        start = end + 1;
    }
    Ok((
        head,
        Box::new(Fixed {
            buffer,
            start: header.end,
            places: places.into(),
        }),
    ))
}
