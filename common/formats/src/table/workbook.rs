//! The sheets of an xlsx workbook. Each is spelled as text, since people lay it out as they do a CSV file.

use std::fmt::Write;
use std::io::Read;

use calamine::{DataRef, Reader, Xlsx, XlsxError};

use super::guard::guarded;
use super::interface::{Opened, check_room};
use super::source::Source;
use super::text::{self, Line};
use crate::error::Located;
use crate::{Fault, limits};

pub(super) const MAGIC: &[u8] = b"PK\x03\x04";
const FORMAT: &str = "xlsx";

fn damaged(cause: impl ToString) -> Fault {
    Fault::damaged(FORMAT, cause)
}

/// Refuses what is no workbook, or unpacks to too much. The sizes that an archive states may be false.
fn check_archive(source: &Source) -> Result<(), Fault> {
    let mut archive = zip::ZipArchive::new(source.buffered_at(0))
        .map_err(|error| Fault::damaged("zip", error))?;
    if archive.index_for_name("xl/workbook.xml").is_none() {
        return Err(Fault::Unsupported(
            "a zip archive that is no xlsx workbook".into(),
        ));
    }
    Fault::unless_within("parts", archive.len(), 2 * limits::TABLES)?;
    let mut bytes = 0;
    for index in 0..archive.len() {
        let part = archive.by_index(index).map_err(damaged)?;
        let room = (limits::HELD_BYTES - bytes) as u64;
        bytes += std::io::copy(&mut part.take(room + 1), &mut std::io::sink()).map_err(damaged)?
            as usize;
        Fault::unless_within("bytes when unpacked", bytes, limits::HELD_BYTES)?;
    }
    Ok(())
}

fn spell(cell: &DataRef, line: &mut String) -> std::fmt::Result {
    let mut quoted = |text: &str| match text.trim() {
        // Quotes would hide that it is a comment.
        text if text.starts_with('#') && !text.contains(['"', '\t', '\n']) => {
            write!(line, "{text}")
        }
        text => write!(line, "\"{}\"", text.replace('"', "\"\"")),
    };
    match cell {
        DataRef::String(text) | DataRef::DateTimeIso(text) | DataRef::DurationIso(text) => {
            quoted(text)
        }
        DataRef::SharedString(text) => quoted(text),
        DataRef::Int(number) => write!(line, "{number}"),
        // With an exponent, an id that has lost its last digits cannot pass for a whole one.
        DataRef::Float(number) if number.abs() >= 1e15 => write!(line, "{number:e}"),
        DataRef::Float(number) => write!(line, "{number}"),
        DataRef::Bool(flag) => write!(line, "{flag}"),
        DataRef::DateTime(span) if span.is_duration() => write!(line, "{}", span.as_f64()),
        DataRef::DateTime(moment) => {
            let (year, month, day, hour, minute, second, milli) = moment.to_ymd_hms_milli();
            write!(
                line,
                "{year:04}-{month:02}-{day:02}T{hour:02}:{minute:02}:{second:02}.{milli:03}"
            )
        }
        DataRef::Error(_) => write!(line, "NaN"),
        DataRef::Empty => Ok(()),
    }
}

/// The lines of each sheet that has cells, split by tabs.
fn sheets(source: &Source) -> Result<Vec<(String, Vec<Line>)>, Fault> {
    check_archive(source)?;
    let mut workbook = Xlsx::new(source.buffered_at(0)).map_err(damaged)?;
    let (mut sheets, mut bytes) = (Vec::new(), 0);
    for (index, name) in workbook.sheet_names().into_iter().enumerate() {
        check_room(index + 1, 0, 0)?;
        let mut cells = match workbook.worksheet_cells_reader(&name) {
            Err(XlsxError::NotAWorksheet(_)) => continue,
            cells => cells.map_err(damaged)?,
        };
        let (mut lines, mut tabs) = (Vec::<Line>::new(), 0);
        while let Some(cell) = cells.next_cell().map_err(damaged)? {
            let (row, column) = (
                u64::from(cell.get_position().0) + 1,
                cell.get_position().1 as usize,
            );
            bytes += size_of::<Line>();
            if *cell.get_value() != DataRef::Empty {
                check_room(0, column + 1, 0)?;
                if lines.last().is_none_or(|(last, _)| *last != row) {
                    tabs = 0;
                    lines.push((row, String::new()));
                }
                let Some((_, line)) = lines
                    .last_mut()
                    .filter(|(_, line)| column > tabs || line.is_empty())
                else {
                    return Err(damaged("its cells are out of order"));
                };
                let before = line.len();
                line.extend(std::iter::repeat_n('\t', column - tabs));
                spell(cell.get_value(), line).map_err(damaged)?;
                (tabs, bytes) = (column, bytes + line.len() - before);
            }
            Fault::unless_within("bytes when unpacked", bytes, limits::HELD_BYTES)?;
        }
        sheets.extend((!lines.is_empty()).then_some((name, lines)));
    }
    Ok(sheets)
}

pub(super) fn open(source: Source) -> Result<Vec<Opened>, Located> {
    text::open_sections("xlsx workbook", guarded(FORMAT, || sheets(&source))??)
}
