//! PyCALI's text, after the documentation of LiyrAstroph/PyCALI, where a comment with a name and a number of rows starts the block of each telescope.

use super::buffer::{Line, is_content};
use super::comments::comment;
use crate::table::interface::{Column, Head};

/// The name and the number of a comment such as `# Euler 66`.
fn title(line: &str) -> Option<(&str, usize)> {
    const BREAKS: [char; 6] = [' ', '\t', ',', ';', '|', '"'];
    let (name, rows) = comment(line)?.trim_matches(BREAKS).rsplit_once(BREAKS)?;
    Some((name.trim_matches(BREAKS), rows.parse().ok()?)).filter(|(name, _)| !name.is_empty())
}

/// The line and the name of each block, if the first rows have a title and some title counts its rows rightly.
/// With `is_cut`, the file goes on after these lines.
pub(super) fn starts(lines: &[Line], is_cut: bool) -> Option<Vec<(u64, String)>> {
    let (mut blocks, mut last) = (Vec::<(u64, &str, usize, usize)>::new(), None);
    for (number, line) in lines {
        if !is_content(line) {
            last = title(line).map(|title| (*number, title)).or(last);
            continue;
        }
        blocks.extend(
            last.take()
                .map(|(number, (name, stated))| (number, name, stated, 0)),
        );
        blocks.last_mut()?.3 += 1;
    }
    let is_open = is_cut
        && blocks
            .last()
            .is_some_and(|(_, _, stated, rows)| stated > rows);
    let named = blocks
        .iter()
        .map(|&(number, name, ..)| (number, name.into()));
    (is_open || blocks.iter().any(|(_, _, stated, rows)| stated == rows)).then(|| named.collect())
}

/// Adds the blocks as a column `camera`. A fourth column is PyCALI's flag, which marks no bad rows: it names the
/// sets of a block that have errors of their own.
pub(super) fn name_columns(head: &mut Head) {
    if let [_, _, _, flag] = &mut head.columns[..] {
        flag.name = "field".into();
    }
    head.columns.push(Column::named("camera"));
    head.format += ", in blocks";
}
