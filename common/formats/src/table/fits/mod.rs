//! The binary and ASCII tables of a FITS file, after version 4.0 of the standard.

mod field;
mod header;

use std::io::Read;
use std::ops::Range;

use field::Field;
use header::{Header, damaged};

use super::astropy;
use super::batch::Sink;
use super::interface::{Head, Opened, Request, Table, check_room};
use super::record::Record;
use super::source::Source;
use super::yaml::Node;
use crate::error::Located;
use crate::{Fault, limits};

pub(super) const MAGIC: &[u8] = b"SIMPLE  =";

struct Fits {
    source: Source,
    /// Of the first row.
    start: u64,
    rows: u64,
    row_bytes: usize,
    heap: Range<u64>,
    fields: Vec<Field>,
    record: Record,
}

pub(super) fn open(source: &Source) -> Result<Vec<Opened>, Located> {
    let (mut tables, mut place, mut columns) = (Vec::<Opened>::new(), 0, 0);
    let mut primary = Head::default();
    while let Some(header) = Header::read(source.at(place))? {
        if place == 0 {
            header
                .cards
                .iter()
                .for_each(|(key, value)| primary.note_keyword(key, value));
        }
        place += header.bytes;
        if header.text("ZTABLE") == Some("T") {
            return Err(Fault::Unsupported("a tile-compressed FITS table".into()).into());
        }
        // A compressed image is kept as a binary table.
        if matches!(header.text("XTENSION"), Some("BINTABLE" | "TABLE"))
            && header.text("ZIMAGE") != Some("T")
        {
            let count = header.count("TFIELDS")? as usize;
            columns = count.saturating_add(columns);
            check_room(tables.len() + 1, count, columns)?;
            tables.push(table(&header, &primary, source, place)?);
        }
        place = place.saturating_add(header.data_bytes()?);
    }
    Some(tables)
        .filter(|tables| !tables.is_empty())
        .ok_or(Fault::NoBinaryTable.into())
}

fn table(header: &Header, primary: &Head, source: &Source, start: u64) -> Result<Opened, Fault> {
    let (row_bytes, rows) = (header.count("NAXIS1")? as usize, header.count("NAXIS2")?);
    Fault::unless_within("bytes in a row", row_bytes, limits::HEADER_BYTES)?;
    let (mut fields, mut columns) = (Vec::<Field>::new(), Vec::new());
    for number in 1..=header.count("TFIELDS")? {
        let field = Field::new(
            header,
            number,
            fields.last().map_or(0, |last| last.bytes.end),
        )?;
        if field.bytes.end > row_bytes {
            return Err(damaged("its columns are wider than its rows"));
        }
        columns.push(field.column(header, number));
        fields.push(field);
    }
    let mut head = Head::new(if header.text("XTENSION") == Some("TABLE") {
        "FITS ASCII table"
    } else {
        "FITS binary table"
    });
    head.name = header.text("EXTNAME").unwrap_or_default().into();
    let record = Record::new(&mut head, columns);
    header
        .cards
        .iter()
        .for_each(|(key, value)| head.note_keyword(key, value));
    // A table that has a reference time takes no part of the file's.
    let has_reference = head.keywords.iter().any(|(key, _)| key.contains("ref"));
    for (key, value) in primary
        .keywords
        .iter()
        .filter(|(key, _)| !(has_reference && key.contains("ref")))
    {
        head.note_keyword(key, value);
    }
    astropy::apply(&*Node::parse(&header.astropy_yaml())?, &mut head);
    let table_bytes = rows.saturating_mul(row_bytes as u64);
    let heap = start.saturating_add(header.count("THEAP").unwrap_or(table_bytes))
        ..start.saturating_add(header.data_bytes()?);
    let rows = if row_bytes == 0 { 0 } else { rows };
    Ok((
        head,
        Box::new(Fits {
            source: source.clone(),
            start,
            rows,
            row_bytes,
            heap,
            fields,
            record,
        }),
    ))
}

impl Table for Fits {
    fn scan(&mut self, request: Request, sink: &mut dyn Sink) -> Result<u64, Located> {
        let (mut rows, mut row) = (self.source.buffered_at(self.start), vec![0; self.row_bytes]);
        // Arrays may share their place in the heap, and so be read without end.
        let mut elements =
            (self.source.length as usize).saturating_mul(limits::UNPACKING_RATIO as usize);
        self.record.gather(request, sink, |record, sink| {
            for line in 1..=self.rows {
                rows.read_exact(&mut row).map_err(|error| {
                    damaged(format!("it ends before its last row ({error})")).at(line)
                })?;
                for &column in request.columns {
                    let (field, values) = record.refill(column);
                    self.fields[field]
                        .decode(&row, &self.source, &self.heap, values)
                        .map_err(|fault| fault.at(line))?;
                    elements = elements
                        .checked_sub(values.len())
                        .ok_or_else(|| damaged("its arrays overlap").at(line))?;
                }
                if !record.add(line, request, sink)? {
                    break;
                }
            }
            Ok(())
        })
    }
}
