//! Tables in text files, and which kind a file is.

mod blocks;
mod buffer;
mod cds;
mod columns;
mod comments;
mod delimited;
mod dialect;
mod fields;
mod first_field;
mod fixed;
mod ipac;
mod javelin;
mod lines;
mod mica;
mod snana;

use std::io::Read;
use std::path::Path;

use buffer::Buffer;
pub(super) use buffer::Line;
use fields::Separator;
use fixed::Fixed;
use lines::Lines;

use super::astropy;
use super::interface::{Head, Opened, check_room};
use super::yaml::Node;
use crate::error::Located;
use crate::{Fault, limits};

/// Starts each table of VizieR's text.
const VIZIER_TABLE: &str = "#Table\t";

pub(super) fn open(stream: Box<dyn Read>, path: &Path) -> Result<Vec<Opened>, Located> {
    let mut buffer = Buffer::new(Vec::new(), Some(Lines::new(stream)));
    let is_cut = buffer.hold_sample()?;
    let first = buffer
        .held
        .first()
        .map_or("", |(_, line)| line.trim_start());
    let table = if first.starts_with("# %ECSV") {
        ecsv(buffer)?
    } else if first.starts_with("{\"")
        || first.starts_with("[{")
        || ["{", "["].contains(&first.trim_end())
    {
        return Err(Fault::Unsupported("JSON".into()).into());
    } else if let Some(first) = cds::find(&buffer.held) {
        cds::open(buffer, first)?
    } else if let Some(header) = ipac::header(&buffer.held) {
        ipac::open(buffer, header)?
    } else if buffer
        .held
        .iter()
        .any(|(_, line)| line.starts_with(VIZIER_TABLE))
    {
        return vizier(buffer);
    } else if snana::is_snana(&buffer.held) {
        buffer.hold_all(limits::HELD_BYTES)?;
        let sections = snana::sections(buffer.held);
        check_room(sections.len(), 0, 0)?;
        return sections_as_tables("SNANA's text", sections, None);
    } else if javelin::is_javelin(&buffer.held) {
        buffer.hold_all(limits::HELD_BYTES)?;
        return sections_as_tables("JAVELIN's text", javelin::sections(buffer.held)?, None);
    } else if mica::is_mica(&buffer.held) {
        buffer.hold_all(limits::HELD_BYTES)?;
        return sections_as_tables("MICA2's text", mica::sections(buffer.held)?, None);
    } else if let Some((head, places)) = cds::in_read_me(path)? {
        (
            head,
            Box::new(Fixed {
                buffer,
                start: 0,
                places: places.into(),
            }) as _,
        )
    } else if blocks::starts(&buffer.held, is_cut).is_some() {
        // Only the whole file shows whether a title counts its rows.
        let is_cut = buffer.hold(usize::MAX, limits::HEADER_BYTES)?;
        let starts = blocks::starts(&buffer.held, false).filter(|_| !is_cut);
        delimited::open(buffer, None, starts.unwrap_or_default())?
    } else {
        delimited::open(buffer, None, Vec::new())?
    };
    Ok(vec![table])
}

fn ecsv(mut buffer: Buffer) -> Result<Opened, Located> {
    let count = buffer
        .held
        .iter()
        .take_while(|(_, line)| line.starts_with('#') || line.trim().is_empty())
        .count();
    let lines = buffer
        .held
        .drain(..count)
        .skip(1)
        .filter(|(_, line)| !line.starts_with("##"));
    let yaml: String = lines
        .map(|(_, line)| format!("{}\n", line.get(2..).unwrap_or_default()))
        .collect();
    if buffer.held.is_empty() && buffer.hold_sample()? {
        return Err(Fault::Limit {
            what: "bytes in its header",
            limit: limits::HEADER_BYTES,
        }
        .into());
    }
    let header = Node::parse(&yaml)?;
    let (mut head, table) = delimited::open(buffer, None, Vec::new())?;
    astropy::apply(&header, &mut head);
    (head.format, head.remarks) = ("ECSV".into(), yaml.to_lowercase());
    Ok((head, table))
}

/// VizieR puts every table that was asked for into one file.
fn vizier(mut buffer: Buffer) -> Result<Vec<Opened>, Located> {
    buffer.hold_all(limits::HELD_BYTES)?;
    let mut sections = Vec::<(String, Vec<Line>)>::new();
    for (number, line) in buffer.held {
        if line.starts_with(VIZIER_TABLE) {
            sections.push(Default::default());
            check_room(sections.len(), 0, 0)?;
        }
        if let Some((name, lines)) = sections.last_mut() {
            if let Some(path) = line.strip_prefix("#Name:").filter(|_| name.is_empty()) {
                *name = path.trim().rsplit('/').next().unwrap_or_default().into();
            }
            lines.push((number, line));
        }
    }
    sections_as_tables("VizieR table", sections, None)
}

/// Tables that are split by tabs and held in memory, each with its name.
pub(super) fn open_sections(
    format: &str,
    sections: Vec<(String, Vec<Line>)>,
) -> Result<Vec<Opened>, Located> {
    sections_as_tables(format, sections, Some(Separator::Mark('\t')))
}

fn sections_as_tables(
    format: &str,
    sections: Vec<(String, Vec<Line>)>,
    separator: Option<Separator>,
) -> Result<Vec<Opened>, Located> {
    let (mut tables, mut others, mut columns) = (Vec::<Opened>::new(), Vec::new(), 0);
    for (name, lines) in sections {
        match delimited::open(Buffer::new(lines, None), separator, Vec::new()) {
            Ok((head, table)) => {
                columns += head.columns.len();
                check_room(0, 0, columns)?;
                tables.push((
                    Head {
                        format: format.into(),
                        name,
                        ..head
                    },
                    table,
                ));
            }
            Err(Located {
                fault: Fault::NoTable,
                ..
            }) => others.push(format!(
                "the table {:?}, which has no rows of numbers",
                super::cell::excerpt(&name)
            )),
            Err(error) => return Err(error),
        }
    }
    if let Some((head, _)) = tables.first_mut() {
        head.passed_over.extend(others);
    }
    Ok(tables)
}
