//! PyCALI's text, where a comment with a name and a number of rows starts the block of each telescope.

use super::buffer::{Line, is_content};
use super::comments::comment;
use crate::error::Located;
use crate::table::cell::Cell;
use crate::table::interface::{Column, OnRow, Opened, Request, Row, Table};
use crate::table::spelling::Decimal;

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

struct Blocks {
    table: Box<dyn Table>,
    starts: Vec<(u64, String)>,
    column: usize,
}

/// A row, with the name of its block in a further column.
struct InBlock<'a>(&'a dyn Row, usize, &'a str);

impl Row for InBlock<'_> {
    fn line(&self) -> u64 {
        self.0.line()
    }

    fn cell(&self, column: usize) -> Cell<'_> {
        if column == self.1 {
            Cell::Text(self.2, Decimal::Point)
        } else {
            self.0.cell(column)
        }
    }
}

impl Table for Blocks {
    fn scan(&mut self, request: Request, on_row: &mut OnRow) -> Result<u64, Located> {
        self.table.scan(request, &mut |row| {
            let begun = self
                .starts
                .partition_point(|(number, _)| *number < row.line());
            let name = self.starts[..begun].last().map_or("", |(_, name)| name);
            on_row(&InBlock(row, self.column, name))
        })
    }

    fn commented_rows(&self) -> u64 {
        self.table.commented_rows()
    }
}

/// The table, with the blocks as a column `camera`.
pub(super) fn with_blocks((mut head, table): Opened, starts: Vec<(u64, String)>) -> Opened {
    let column = head.columns.len();
    head.columns.push(Column::named("camera"));
    head.format += ", in blocks";
    (
        head,
        Box::new(Blocks {
            table,
            starts,
            column,
        }),
    )
}
