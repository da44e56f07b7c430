//! Parquet, flat or with a light curve nested in each row, read a batch at a time.

mod decode;

use std::fs::File;

use decode::{Decoder, guarded};
use parquet::file::reader::{FileReader, SerializedFileReader};
use parquet::schema::types::ColumnDescriptor;

use super::{Cell, Column, Head, OnRow, Opened, Row, Table, astropy};
use crate::error::Located;
use crate::{Fault, limits};

pub(super) const MAGIC: &[u8] = b"PAR1";
/// Rows in a batch, where they are flat and where each holds a whole curve.
const FLAT_BATCH: usize = 8192;
const NESTED_BATCH: usize = 16;

struct Parquet {
    reader: SerializedFileReader<File>,
    /// The file's number for each of our columns.
    leaves: Vec<usize>,
}

/// The group that a leaf is nested in, which is empty at the top, and its own name.
fn place(leaf: &ColumnDescriptor) -> (String, String) {
    let is_wrapper = |part: &&String| ["list", "element", "item", "array"].contains(&part.as_str());
    let parts = leaf.path().parts();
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
fn choose_group(groups: Vec<String>, asked: Option<&str>) -> Result<Option<String>, Fault> {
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

pub(super) fn open(file: File, nested: Option<&str>) -> Opened {
    let reader = guarded(|| SerializedFileReader::new(file))?;
    let metadata = reader.metadata().file_metadata();
    let all = metadata.schema_descr().columns();
    if all.len() > limits::COLUMNS {
        return Err(Fault::TooManyColumns.into());
    }
    let places: Vec<(String, String)> = all.iter().map(|leaf| place(leaf)).collect();
    let lists = || (0..all.len()).filter(|&leaf| all[leaf].max_rep_level() == 1);
    // A light curve needs a time, a value and an error; fewer lists are something else.
    let mut groups: Vec<String> = lists().map(|leaf| places[leaf].0.clone()).collect();
    groups.sort();
    let groups = groups
        .chunk_by(|a, b| a == b)
        .filter(|same| same.len() >= 3)
        .map(|same| same[0].clone())
        .collect();
    let group = choose_group(groups, nested)?;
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
        name: places[leaf].1.clone(),
        unit: None,
        per_curve: group.is_some() && all[leaf].max_rep_level() == 0,
    };
    let mut columns: Vec<Column> = leaves.iter().map(column).collect();
    let header = metadata
        .key_value_metadata()
        .into_iter()
        .flatten()
        .find(|entry| entry.key == "table_meta_yaml");
    astropy::apply_units(
        header
            .and_then(|entry| entry.value.as_deref())
            .unwrap_or_default(),
        &mut columns,
    );
    let format = match group.as_deref() {
        None => "Parquet".into(),
        Some("") => "Parquet, light curves in lists".into(),
        Some(group) => format!("Parquet, light curves nested in {group}"),
    };
    Ok((
        Head {
            format,
            columns,
            named: true,
            ..Head::default()
        },
        Box::new(Parquet { reader, leaves }),
    ))
}

/// One point of a batch.
struct Cursor<'a> {
    decoders: &'a [Option<Decoder>],
    line: u64,
    record: usize,
    point: usize,
}

impl Row for Cursor<'_> {
    fn line(&self) -> u64 {
        self.line
    }

    fn cell(&self, column: usize) -> Cell<'_> {
        self.decoders[column]
            .as_ref()
            .map_or(Cell::Empty, |decoder| decoder.cell(self.record, self.point))
    }
}

impl Table for Parquet {
    fn scan(self: Box<Self>, wanted: &[usize], on_row: &mut OnRow) -> Result<(), Located> {
        let mut line = 0;
        for group in 0..self.reader.num_row_groups() {
            let group = guarded(|| self.reader.get_row_group(group))?;
            let decoder = |(column, &leaf): (usize, &usize)| {
                wanted
                    .contains(&column)
                    .then(|| Decoder::new(&*group, leaf))
                    .transpose()
            };
            let mut decoders = self
                .leaves
                .iter()
                .enumerate()
                .map(decoder)
                .collect::<Result<Vec<_>, _>>()?;
            let batch = if decoders.iter().flatten().any(Decoder::is_nested) {
                NESTED_BATCH
            } else {
                FLAT_BATCH
            };
            let mut left = usize::try_from(group.metadata().num_rows()).unwrap_or(0);
            while left > 0 {
                let records = left.min(batch);
                left -= records;
                decoders
                    .iter_mut()
                    .flatten()
                    .try_for_each(|decoder| decoder.read(records))
                    .map_err(|fault| fault.at(line + 1))?;
                for record in 0..records {
                    line += 1;
                    let mut lengths = decoders
                        .iter()
                        .flatten()
                        .filter(|decoder| decoder.is_nested())
                        .map(|decoder| decoder.length(record));
                    let points = lengths.next().unwrap_or(1);
                    if lengths.any(|length| length != points) {
                        return Err(Fault::UnevenLists.at(line));
                    }
                    (0..points).try_for_each(|point| {
                        on_row(&Cursor {
                            decoders: &decoders,
                            line,
                            record,
                            point,
                        })
                    })?;
                }
            }
        }
        Ok(())
    }
}
