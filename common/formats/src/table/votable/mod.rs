//! VOTable, after version 1.4 of the IVOA's standard. One pass finds the tables, and each is then
//! read from its own place in the file.

mod data;
mod field;
mod xml;

use std::collections::HashMap;

use data::Data;
use encoding_rs::{Encoding, UTF_8};
use encoding_rs_io::DecodeReaderBytesBuilder;
use field::Field;
use xml::{Tag, Xml, damaged};

use super::cell::excerpt;
use super::interface::{Column, Head, Opened, check_room};
use super::record::Record;
use super::source::Source;
use super::spelling::JD_OF_MJD_ZERO;
use crate::error::Located;
use crate::{Fault, limits};

/// The encoding of a file that starts as XML does.
pub(super) fn encoding(start: &[u8]) -> Option<&'static Encoding> {
    let (text, marked, _) = UTF_8.decode(start);
    let text = text.trim_start();
    let declared = || {
        let (_, rest) = text.split("?>").next()?.split_once("encoding")?;
        Encoding::for_label_no_replacement(rest.split(['"', '\'']).nth(1)?.as_bytes())
            .map(Encoding::output_encoding)
    };
    let is_xml = ["<?xml", "<!--", "<!doctype", "<votable", "<html"]
        .iter()
        .any(|tag| text.to_lowercase().starts_with(tag));
    is_xml.then(|| declared().filter(|_| marked == UTF_8).unwrap_or(marked))
}

pub(super) fn as_utf8(source: Source, encoding: &'static Encoding) -> std::io::Result<Source> {
    if encoding == UTF_8 {
        return Ok(source);
    }
    Source::copy_of(
        DecodeReaderBytesBuilder::new()
            .encoding(Some(encoding))
            .build(source),
    )
}

/// A table as the first pass finds it.
#[derive(Default)]
struct Found {
    head: Head,
    /// Each field, with the id that it refers to.
    fields: Vec<(Column, Field, Option<String>)>,
    id: Option<String>,
    start: Option<u64>,
}

/// The first pass.
#[derive(Default)]
struct Document {
    tables: Vec<Found>,
    columns: usize,
    /// The MJD that each TIMESYS counts from, by its id.
    origins: HashMap<String, f64>,
    /// The parameters of each resource that is open.
    resources: Vec<Head>,
    /// The names of the open tags.
    path: Vec<String>,
    is_cut_short: bool,
}

impl Document {
    fn read(xml: &mut Xml) -> Result<Self, Fault> {
        let mut document = Self::default();
        loop {
            match xml.next()? {
                Some(tag) if document.path.is_empty() && tag.name() != "VOTABLE" => {
                    return Err(Fault::Unsupported("XML or HTML, but no VOTable".into()));
                }
                Some(tag) => {
                    document.enter(&tag, xml)?;
                    document.path.push(tag.name().into());
                }
                None => document.leave(&xml.text),
            }
            if document.path.is_empty() {
                return Ok(document);
            }
        }
    }

    fn enter(&mut self, tag: &Tag, xml: &mut Xml) -> Result<(), Fault> {
        let get = |key| tag.get(key).unwrap_or_default();
        let count = self.tables.len();
        match (
            self.path.last().map_or("", String::as_str),
            tag.name(),
            self.tables.last_mut(),
        ) {
            (_, "RESOURCE", _) => self.resources.push(Head::default()),
            (_, "TABLE", _) => self.add_table(tag)?,
            ("TABLE", "FIELD", Some(table)) => {
                let column = Column {
                    unit: tag.get("unit"),
                    ..Column::named(tag.get("name").unwrap_or_else(|| get("ID")))
                };
                table
                    .fields
                    .push((column, Field::new(tag)?, tag.get("ref")));
                self.columns += 1;
                check_room(count, table.fields.len(), self.columns)?;
            }
            ("FIELD", "VALUES", Some(table)) => table
                .fields
                .last_mut()
                .into_iter()
                .for_each(|(_, field, _)| field.null = tag.get("null")),
            ("TABLE", "PARAM", Some(table)) => table.head.note_keyword(&get("name"), &get("value")),
            ("RESOURCE", "PARAM", _) => self
                .resources
                .last_mut()
                .into_iter()
                .for_each(|resource| resource.note_keyword(&get("name"), &get("value"))),
            ("TABLE", "DATA", Some(table)) => table.start = Some(xml.place()?),
            (_, "STREAM", _) => drop(std::io::copy(&mut xml.stream(), &mut std::io::sink())?),
            (_, "TIMESYS", _) if self.origins.len() < limits::TABLES => {
                let jd = match tag.get("timeorigin").as_deref() {
                    None => return Ok(()),
                    Some("MJD-origin") => JD_OF_MJD_ZERO,
                    Some("JD-origin") => 0.0,
                    Some(origin) => origin
                        .parse()
                        .map_err(|_| damaged("a timeorigin is no Julian day"))?,
                };
                self.origins
                    .insert(excerpt(&get("ID")), jd - JD_OF_MJD_ZERO);
            }
            (_, "INFO", _) => {
                self.is_cut_short |= get("name") == "QUERY_STATUS" && get("value") != "OK"
            }
            _ => {}
        }
        Ok(())
    }

    fn add_table(&mut self, tag: &Tag) -> Result<(), Fault> {
        let model = tag.get("ref").and_then(|id| {
            self.tables
                .iter()
                .find(|table| table.id.as_ref() == Some(&id))
        });
        let fields = model.map(|table| table.fields.clone()).unwrap_or_default();
        self.columns += fields.len();
        check_room(self.tables.len() + 1, fields.len(), self.columns)?;
        let mut head = Head::new("VOTable");
        // VizieR's names are paths, such as J/A+A/640/A105/he0435.
        head.name = tag
            .get("name")
            .or(tag.get("ID"))
            .unwrap_or_default()
            .rsplit('/')
            .next()
            .unwrap_or_default()
            .into();
        self.tables.push(Found {
            head,
            fields,
            id: tag.get("ID"),
            start: None,
        });
        Ok(())
    }

    fn leave(&mut self, text: &str) {
        let name = self.path.pop().unwrap_or_default();
        match (
            self.path.last().map_or("", String::as_str),
            name.as_str(),
            self.tables.last_mut(),
        ) {
            ("FIELD", "DESCRIPTION", Some(table)) => {
                let description = || text.trim().chars().take(limits::NAME_BYTES).collect();
                table
                    .fields
                    .last_mut()
                    .into_iter()
                    .for_each(|(column, ..)| column.description = description());
            }
            (_, "TABLE", Some(table)) => {
                for (key, value) in self
                    .resources
                    .iter()
                    .rev()
                    .flat_map(|resource| &resource.keywords)
                {
                    table.head.note_keyword(key, value);
                }
            }
            (_, "RESOURCE", _) => drop(self.resources.pop()),
            _ => {}
        }
    }
}

pub(super) fn open(source: &Source) -> Result<Vec<Opened>, Located> {
    let Document {
        tables,
        origins,
        is_cut_short,
        ..
    } = Document::read(&mut Xml::at(source, 0))?;
    let open = |Found {
                    mut head,
                    fields,
                    start,
                    ..
                }| {
        let column = |(column, field, reference): &(Column, Field, Option<String>)| {
            let origin = reference
                .as_ref()
                .and_then(|id| origins.get(&excerpt(id)))
                .copied();
            (
                Column {
                    origin,
                    ..column.clone()
                },
                field.shape(),
            )
        };
        let record = Record::new(&mut head, fields.iter().map(column).collect());
        head.passed_over
            .extend(is_cut_short.then(|| "the rows that the query did not deliver".into()));
        let fields = fields.into_iter().map(|(_, field, _)| field).collect();
        (
            head,
            Box::new(Data {
                source: source.clone(),
                start,
                fields,
                record,
            }) as _,
        )
    };
    Ok(tables.into_iter().map(open).collect())
}
