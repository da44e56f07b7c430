//! The rows of a VOTable, in TABLEDATA, BINARY or BINARY2.

use std::io::{BufRead, BufReader, Read};

use base64::engine::general_purpose::STANDARD_PAD_INDIFFERENT;
use base64::read::DecoderReader;

use super::field::Field;
use super::xml::{Xml, damaged};
use crate::Fault;
use crate::error::Located;
use crate::table::batch::Sink;
use crate::table::interface::{Request, Table};
use crate::table::record::Record;
use crate::table::source::Source;

pub(super) struct Data {
    pub source: Source,
    /// The place after the tag DATA, if there is one and it is not empty.
    pub start: Option<u64>,
    pub fields: Vec<Field>,
    pub record: Record,
}

impl Data {
    fn text_rows(
        &self,
        xml: &mut Xml,
        request: Request,
        record: &mut Record,
        sink: &mut dyn Sink,
    ) -> Result<(), Located> {
        let (mut cells, mut line) = (vec![String::new(); self.fields.len()], 0);
        while xml.next().map_err(|fault| fault.at(line + 1))?.is_some() {
            line += 1;
            let mut count = 0;
            while xml.next().map_err(|fault| fault.at(line))?.is_some() {
                if xml.next().map_err(|fault| fault.at(line))?.is_some() {
                    return Err(damaged("a cell holds a tag").at(line));
                }
                if let Some(cell) = cells.get_mut(count) {
                    cell.clone_from(&xml.text);
                }
                count += 1;
            }
            if count != cells.len() {
                return Err(damaged(format!(
                    "a row has {count} cells for {} fields",
                    cells.len()
                ))
                .at(line));
            }
            for &column in request.columns {
                let (field, values) = record.refill(column);
                self.fields[field].parse(&cells[field], values);
            }
            if !record.add(line, request, sink)? {
                break;
            }
        }
        Ok(())
    }

    /// In BINARY2, each row starts with a bit for each field that is null.
    fn binary_rows(
        &self,
        xml: &mut Xml,
        has_nulls: bool,
        request: Request,
        record: &mut Record,
        sink: &mut dyn Sink,
    ) -> Result<(), Located> {
        let mut stream =
            BufReader::new(DecoderReader::new(xml.stream(), &STANDARD_PAD_INDIFFERENT));
        let (mut cells, mut line) = (vec![(Vec::new(), 0); self.fields.len()], 0);
        let mut nulls = vec![
            0;
            if has_nulls {
                cells.len().div_ceil(8)
            } else {
                0
            }
        ];
        while !stream
            .fill_buf()
            .map_err(|error| damaged(error).at(line + 1))?
            .is_empty()
        {
            line += 1;
            stream
                .read_exact(&mut nulls)
                .map_err(|error| damaged(error).at(line))?;
            for (field, (bytes, count)) in self.fields.iter().zip(&mut cells) {
                *count = field
                    .read(&mut stream, bytes)
                    .map_err(|fault| fault.at(line))?;
            }
            if nulls.is_empty() && self.fields.iter().all(Field::is_empty) {
                return Err(damaged("its rows are empty").at(line));
            }
            for &column in request.columns {
                let (field, values) = record.refill(column);
                if nulls
                    .get(field / 8)
                    .is_none_or(|byte| byte & (0x80 >> (field % 8)) == 0)
                {
                    self.fields[field].decode(&cells[field].0, cells[field].1, values);
                }
            }
            if !record.add(line, request, sink)? {
                break;
            }
        }
        Ok(())
    }
}

impl Table for Data {
    fn scan(&mut self, request: Request, sink: &mut dyn Sink) -> Result<u64, Located> {
        let Some(start) = self.start else {
            return Ok(0);
        };
        let mut xml = Xml::at(&self.source, start);
        let unsupported = |what: &str| Err(Fault::Unsupported(format!("a VOTable {what}")).into());
        let Some(form) = xml.next()? else {
            return Ok(0);
        };
        self.record
            .gather(request, sink, |record, sink| match form.name() {
                "TABLEDATA" => self.text_rows(&mut xml, request, record, sink),
                "BINARY" | "BINARY2" => match xml.next()? {
                    // Nothing is ever fetched.
                    Some(stream) if stream.get("href").is_some() => {
                        unsupported("whose rows are in another file")
                    }
                    Some(stream)
                        if stream
                            .get("encoding")
                            .is_some_and(|encoding| encoding != "base64") =>
                    {
                        unsupported("whose stream is not in base64")
                    }
                    Some(_) => {
                        self.binary_rows(&mut xml, form.name() == "BINARY2", request, record, sink)
                    }
                    None => Ok(()),
                },
                _ => unsupported("whose rows are not TABLEDATA, BINARY or BINARY2"),
            })
    }
}
