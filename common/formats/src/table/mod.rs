//! Files as Arrow record batches, whatever their format.

mod astropy;
mod batch;
mod cell;
mod cells;
mod fits;
mod guard;
mod gzip;
mod ids;
mod interface;
mod parquet;
mod record;
mod source;
pub(crate) mod spelling;
mod text;
mod votable;
mod workbook;
mod yaml;

use std::collections::BTreeMap;
use std::fs::File;
use std::io::{Cursor, Read};
use std::path::{Path, PathBuf};
use std::sync::Arc;

pub(crate) use batch::{Batch, Piece, Sink};
pub(crate) use cell::{Cell, Id, excerpt};
pub(crate) use cells::{Cells, Coded};
pub(crate) use ids::Ids;
use interface::peek;
pub(crate) use interface::{Column, Head, Opened, PREVIEW_ROWS, Request, Table};
use source::Source;

use crate::Fault;
use crate::error::Located;

/// Tables that are in no file, each in any format and under a path that stands for it.
pub(crate) type InMemory = BTreeMap<PathBuf, Arc<[u8]>>;

/// The path that stands for standard input.
pub(crate) const STANDARD_INPUT: &str = "-";
/// Enough of a file's start to tell its format.
const START_BYTES: u64 = 256;

/// The first bytes of formats that may well be valid, and what they are.
const UNSUPPORTED: [(&[u8], &str); 12] = [
    (b"ARROW1", "an Arrow or Feather file"),
    (b"\x89HDF", "an HDF5 file"),
    (b"\xd0\xcf\x11\xe0", "an old or encrypted Excel workbook"),
    (b"\x93NUMPY", "a NumPy array"),
    (b"Obj\x01", "an Avro file"),
    (b"SQLite format", "an SQLite database"),
    (b"#ASDF", "an ASDF file"),
    (b"PARE\x15", "an encrypted Parquet file"),
    (b"%PDF", "a PDF document"),
    (b"BZh91AY", "packed by bzip2"),
    (b"\xfd7zXZ", "packed by xz"),
    (b"\x28\xb5\x2f\xfd", "packed by zstd"),
];

/// Every table of a file, which is known by what it holds and not by its name. There is at least
/// one. `nested` chooses among nested light curves.
pub(crate) fn open(
    path: &Path,
    memory: &InMemory,
    nested: Option<&str>,
) -> Result<Vec<Opened>, Located> {
    let bytes = memory.get(path).cloned().map(Cursor::new);
    let file = (path != Path::new(STANDARD_INPUT) && bytes.is_none())
        .then(|| File::open(path))
        .transpose()?;
    let stream: Box<dyn Read> = match (&file, &bytes) {
        (Some(file), _) => Box::new(file.try_clone()?),
        (None, Some(bytes)) => Box::new(bytes.clone()),
        (None, None) => Box::new(std::io::stdin()),
    };
    let (mut start, mut stream) = peek(stream, START_BYTES)?;
    let is_packed = start.starts_with(gzip::MAGIC);
    if is_packed {
        (start, stream) = peek(gzip::unpack(stream), START_BYTES)?;
    }
    let seekable = |stream| match (file, bytes) {
        (Some(file), _) if !is_packed && path.is_file() => Source::new(file),
        (_, Some(bytes)) if !is_packed => Source::new(bytes),
        _ => Source::copy_of(stream),
    };
    let mut tables = if start.starts_with(parquet::MAGIC) {
        vec![parquet::open(seekable(stream)?, nested)?]
    } else if start.starts_with(fits::MAGIC) {
        fits::open(&seekable(stream)?)?
    } else if start.starts_with(workbook::MAGIC) {
        workbook::open(seekable(stream)?)?
    } else if let Some(encoding) = votable::encoding(&start) {
        votable::open(&votable::as_utf8(seekable(stream)?, encoding)?)?
    } else if let Some((_, what)) = UNSUPPORTED
        .iter()
        .find(|(magic, _)| start.starts_with(magic))
    {
        return Err(Fault::Unsupported((*what).into()).into());
    } else {
        text::open(stream, path)?
    };
    for (head, _) in &mut tables {
        head.format += if is_packed { ", gzip" } else { "" };
    }
    Some(tables)
        .filter(|tables| !tables.is_empty())
        .ok_or(Fault::NoTable.into())
}

/// The one table of a file that lists objects, visits or ranges.
pub(crate) fn open_one(path: &Path, memory: &InMemory) -> Result<Opened, Located> {
    let mut tables = open(path, memory, None)?;
    match tables.len() {
        1 => Ok(tables.remove(0)),
        count => Err(Fault::SeveralTables(count).into()),
    }
}
