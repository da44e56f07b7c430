//! Files as tables of cells, whatever their format.

mod astropy;
mod cell;
mod dialect;
mod fields;
mod fits;
mod gzip;
mod interface;
mod lines;
mod parquet;
mod spelling;
mod text;

use std::fs::File;
use std::io::{Read, Seek};
use std::path::Path;

pub(crate) use cell::{Cell, Id};

pub(crate) use interface::{Column, Head, Row};
use interface::{OnRow, Opened, Table, peek};

/// The path that stands for standard input.
pub(crate) const STANDARD_INPUT: &str = "-";

/// Opens a file by what it holds, not by its name. `nested` chooses among nested light curves.
pub(crate) fn open(path: &Path, nested: Option<&str>) -> Opened {
    let file = (path != Path::new(STANDARD_INPUT))
        .then(|| File::open(path))
        .transpose()?;
    let source: Box<dyn Read> = match &file {
        Some(file) => Box::new(file.try_clone()?),
        None => Box::new(std::io::stdin()),
    };
    let (mut start, mut source) = peek(source, 16)?;
    let is_packed = start.starts_with(gzip::MAGIC);
    if is_packed {
        (start, source) = peek(gzip::unpack(source), 16)?;
    }
    let (mut head, table) = if start.starts_with(parquet::MAGIC) {
        // Parquet is read from its end, so what cannot seek goes through a scratch file.
        let seekable =
            file.and_then(|mut file| (!is_packed && file.rewind().is_ok()).then_some(file));
        let copy = || {
            tempfile::tempfile()
                .and_then(|mut copy| std::io::copy(&mut source, &mut copy).map(|_| copy))
        };
        parquet::open(seekable.map_or_else(copy, Ok)?, nested)?
    } else if start.starts_with(fits::MAGIC) {
        fits::open(source)?
    } else {
        text::open(source)?
    };
    head.format += if is_packed { ", gzip" } else { "" };
    Ok((head, table))
}
