//! Parquet, flat or with a light curve nested in each row, read a batch at a time.

mod arrow;
mod decode;
mod group;

use std::io::{BufReader, Read};

use bytes::Bytes;
use decode::{damaged, guarded, ticks_per_second};
use group::Group;
use parquet::errors::{self, ParquetError};
use parquet::file::metadata::FileMetaData;
use parquet::file::reader::{ChunkReader, FileReader, Length, SerializedFileReader};
use rayon::prelude::*;

use super::interface::{Column, Head, OnRow, Opened, Request, Table};
use super::source::Source;
use super::yaml::Node;
use super::{astropy, votable};
use crate::error::Located;
use crate::{Fault, limits};

pub(super) const MAGIC: &[u8] = b"PAR1";

struct Parquet {
    reader: SerializedFileReader<Source>,
    /// The file's number for each of our columns.
    leaves: Vec<usize>,
}

impl Length for Source {
    fn len(&self) -> u64 {
        self.length
    }
}

/// The clones of a `File` share one place, so threads could not read its row groups side by side.
impl ChunkReader for Source {
    type T = BufReader<Self>;

    fn get_read(&self, start: u64) -> errors::Result<Self::T> {
        Ok(BufReader::with_capacity(1 << 10, self.at(start)))
    }

    fn get_bytes(&self, start: u64, length: usize) -> errors::Result<Bytes> {
        if start.saturating_add(length as u64) > self.length {
            return Err(ParquetError::EOF("it ends within a page".into()));
        }
        let mut bytes = vec![0; length];
        self.at(start).read_exact(&mut bytes)?;
        Ok(bytes.into())
    }
}

/// The group that a leaf is nested in, which is empty at the top, and its own name.
fn place(parts: &[String]) -> (String, String) {
    let is_wrapper = |part: &&String| ["list", "element", "item", "array"].contains(&part.as_str());
    let inner: Vec<&str> = parts
        .iter()
        .skip(1)
        .filter(|part| !is_wrapper(part))
        .map(String::as_str)
        .collect();
    let top = parts.first().cloned().unwrap_or_default();
    if inner.is_empty() {
        (String::new(), top)
    } else {
        (top, inner.join("."))
    }
}

/// The nested group that holds the light curves, if the table has any.
fn choose_group(groups: &[String], asked: Option<&str>) -> Result<Option<String>, Fault> {
    let preferred: Vec<&String> = match asked {
        Some(asked) => groups.iter().filter(|group| *group == asked).collect(),
        None if groups.len() == 1 => groups.iter().collect(),
        // Forced photometry has every visit, and detections only the bright ones.
        None => groups
            .iter()
            .filter(|group| group.to_lowercase().contains("forced"))
            .collect(),
    };
    match preferred[..] {
        [group] => Ok(Some(group.clone())),
        _ if groups.is_empty() => Ok(None),
        _ => Err(Fault::AmbiguousColumn {
            what: "the light curves".into(),
            flags: groups
                .iter()
                .map(|group| format!("--columns nested={group}"))
                .collect(),
        }),
    }
}

/// Gives the head what Arrow, astropy and the VO have added to the file. `places` are those of its columns.
fn apply_metadata(
    metadata: &FileMetaData,
    places: &[&(String, String)],
    head: &mut Head,
) -> Result<(), Located> {
    for entry in metadata.key_value_metadata().into_iter().flatten() {
        match (
            entry.key.as_str(),
            entry.value.as_deref().unwrap_or_default(),
        ) {
            ("ARROW:schema", schema) => {
                for (path, unit) in arrow::units(schema)
                    .ok_or_else(|| damaged("its Arrow schema cannot be read"))?
                {
                    let own = place(&path);
                    if let Some(column) = places.iter().position(|other| **other == own) {
                        head.columns[column].unit = Some(unit);
                    }
                }
            }
            ("table_meta_yaml", yaml) => astropy::apply(&*Node::parse(yaml)?, head),
            ("IVOA.VOTable-Parquet.content", xml) => {
                let described = votable::open(&Source::new(std::io::Cursor::new(xml.to_owned()))?)?
                    .into_iter()
                    .take(1);
                for field in described.flat_map(|(head, _)| head.columns) {
                    if let Some(column) = head
                        .columns
                        .iter_mut()
                        .find(|column| column.name == field.name)
                    {
                        (column.unit, column.origin) =
                            (field.unit.or(column.unit.take()), field.origin);
                    }
                }
            }
            (key, value) => head.note_keyword(key, value),
        }
    }
    Ok(())
}

pub(super) fn open(source: Source, nested: Option<&str>) -> Result<Opened, Located> {
    let reader = guarded(|| SerializedFileReader::new(source))?;
    let metadata = reader.metadata().file_metadata();
    let all = metadata.schema_descr().columns();
    if all.len() > limits::COLUMNS {
        return Err(Fault::TooManyColumns.into());
    }
    let places: Vec<(String, String)> = all.iter().map(|leaf| place(leaf.path().parts())).collect();
    let lists = || (0..all.len()).filter(|&leaf| all[leaf].max_rep_level() == 1);
    // A light curve needs a time, a value and an error; fewer lists are something else.
    let mut groups: Vec<String> = lists().map(|leaf| places[leaf].0.clone()).collect();
    groups.sort();
    let groups: Vec<String> = groups
        .chunk_by(|a, b| a == b)
        .filter(|same| same.len() >= 3)
        .map(|same| same[0].clone())
        .collect();
    let group = choose_group(&groups, nested)?;
    let mut leaves: Vec<usize> = lists()
        .filter(|&leaf| Some(&places[leaf].0) == group.as_ref())
        .collect();
    let is_shadowed = |leaf: usize| leaves.iter().any(|&list| places[list].1 == places[leaf].1);
    leaves.extend(
        (0..all.len())
            .filter(|&leaf| all[leaf].max_rep_level() == 0 && !is_shadowed(leaf))
            .collect::<Vec<_>>(),
    );

    let column = |&leaf: &usize| Column {
        time_format: ticks_per_second(&all[leaf]).map(|_| "mjd".into()),
        is_timestamp: ticks_per_second(&all[leaf]).is_some(),
        per_curve: group.is_some() && all[leaf].max_rep_level() == 0,
        ..Column::named(&places[leaf].1)
    };
    let others = groups
        .iter()
        .filter(|other| Some(*other) != group.as_ref() && nested.is_none());
    let mut head = Head {
        columns: leaves.iter().map(column).collect(),
        passed_over: others
            .map(|other| {
                format!(
                    "the lists in {0}, which `--columns nested={0}` would read",
                    super::cell::excerpt(other)
                )
            })
            .collect(),
        ..Head::new(&match group.as_deref() {
            None => "Parquet".into(),
            Some("") => "Parquet, light curves in lists".into(),
            Some(group) => format!("Parquet, light curves nested in {group}"),
        })
    };
    apply_metadata(
        metadata,
        &leaves.iter().map(|&leaf| &places[leaf]).collect::<Vec<_>>(),
        &mut head,
    )?;
    Ok((head, Box::new(Parquet { reader, leaves })))
}

impl Table for Parquet {
    fn scan(&mut self, request: Request, on_row: &mut OnRow) -> Result<u64, Located> {
        if request.is_preview {
            return Ok(0);
        }
        let (mut groups, mut rows, mut others) = (Vec::new(), 0_u64, 0_u64);
        for (index, group) in self.reader.metadata().row_groups().iter().enumerate() {
            groups.push((index, rows));
            rows = rows.saturating_add(group.num_rows().max(0) as u64);
        }
        let begin = |&(index, before): &(usize, u64)| {
            let group = guarded(|| self.reader.get_row_group(index));
            group
                .and_then(|group| Group::new(&*group, &self.leaves, request, before))
                .map_err(|fault| fault.at(before.saturating_add(1)))
        };
        // Where few rows are wanted, a group's first batch is all its work.
        let together = if request.objects.is_some() {
            2 * rayon::current_num_threads()
        } else {
            1
        };
        for some in groups.chunks(together) {
            for group in some.par_iter().map(begin).collect::<Vec<_>>() {
                others = others.saturating_add(group?.give(on_row)?);
            }
        }
        Ok(others)
    }
}
