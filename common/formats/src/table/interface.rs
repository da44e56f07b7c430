//! What every format gives: tables, each with a head and then batches.

use std::io::Read;

use super::batch::{Batch, Sink};
use super::cell;
use super::cells::Cells;
use super::ids::Ids;
use crate::error::Located;

/// The rows that are looked at to decide what the columns hold.
pub(crate) const PREVIEW_ROWS: usize = 200;

/// The keywords of a header that bear on its light curves.
const KEYWORDS: [&str; 39] = [
    "mjdref",
    "mjdrefi",
    "mjdreff",
    "jdref",
    "jdrefi",
    "jdreff",
    "bjdref",
    "bjdrefi",
    "bjdreff",
    "dateref",
    "timeunit",
    "timezero",
    "timezeri",
    "timezerf",
    "timeoffs",
    "lens",
    "image",
    "object",
    "objectid",
    "diaobjectid",
    "oid",
    "source_id",
    "band",
    "filter",
    "passband",
    "telescope",
    "telescop",
    "instrument",
    "instrume",
    "observatory",
    "zp",
    "zeropoint",
    "magzp",
    "zp_fluxcal",
    "pixsize",
    "ra",
    "dec",
    "requested input r.a.",
    "requested input dec.",
];

/// What a file says of one column.
#[derive(Clone, Debug, Default)]
pub(crate) struct Column {
    pub name: String,
    /// What the file has before that name, such as a broker's `i:`.
    pub prefix: String,
    pub unit: Option<String>,
    pub description: String,
    /// For a time, astropy's name for its format.
    pub time_format: Option<String>,
    /// Only its type says that it is a time, so it may be any moment, such as when the row was written.
    pub is_timestamp: bool,
    /// For a time, the MJD that it counts from.
    pub origin: Option<f64>,
    /// It has one value for a whole curve, as in a table of nested light curves.
    pub per_curve: bool,
    /// For a column that is not in the rows: its one value, and where that stands.
    pub constant: Option<[String; 2]>,
    /// The first rows, and their numbers.
    pub sample: Option<Cells>,
    pub numbers: Vec<f64>,
    /// The distinct cells of the first rows.
    pub labels: Vec<String>,
}

impl Column {
    pub fn named(name: impl Into<String>) -> Self {
        Self {
            name: name.into(),
            ..Self::default()
        }
    }

    /// The unit, unless it is absent or stands for none.
    pub fn stated_unit(&self) -> Option<&str> {
        let unit = self.unit.as_deref()?.trim_matches(['[', ']', '"', ' ']);
        let unit = unit
            .strip_prefix('(')
            .and_then(|unit| unit.strip_suffix(')'))
            .unwrap_or(unit);
        Some(unit).filter(|unit| {
            !super::spelling::is_missing(unit) && !["1", "unitless", "dimensionless"].contains(unit)
        })
    }
}

/// What is known of a table before its rows are read.
#[derive(Debug, Default)]
pub(crate) struct Head {
    /// The format, in words.
    pub format: String,
    /// Of a FITS extension, a sheet or the like.
    pub name: String,
    /// With no header, the columns are named by their numbers from 1.
    pub columns: Vec<Column>,
    pub named: bool,
    /// The line of something that looks like a header, but does not fit the columns.
    pub strange_header: Option<u64>,
    /// Titles and comments above the data, in lower case.
    pub remarks: String,
    /// Those of [`KEYWORDS`] that it has, with their values.
    pub keywords: Vec<(&'static str, String)>,
    /// What the reader of its format left out, in words.
    pub passed_over: Vec<String>,
}

impl Head {
    /// Of a table whose columns will have names.
    pub fn new(format: &str) -> Self {
        Self {
            format: format.into(),
            named: true,
            ..Self::default()
        }
    }

    /// Keeps a keyword if it is of use. The first value stands.
    pub fn note_keyword(&mut self, key: &str, value: &str) {
        let known = KEYWORDS
            .into_iter()
            .find(|known| known.eq_ignore_ascii_case(key.trim()));
        let value = value.trim().trim_matches(['\'', '"']).trim();
        if let Some(key) = known.filter(|key| !value.is_empty() && self.keyword(key).is_none()) {
            self.keywords
                .push((key, value.chars().take(crate::limits::NAME_BYTES).collect()));
        }
    }

    pub fn keyword(&self, key: &str) -> Option<&str> {
        let found = self.keywords.iter().find(|(other, _)| *other == key);
        found.map(|(_, value)| value.as_str())
    }

    /// A keyword's value without the unit or the note that may follow it.
    pub fn first_word(&self, key: &str) -> Option<&str> {
        self.keyword(key)?.split([' ', '\t', ',', ';', '#']).next()
    }

    /// One column of a batch, which may be one that is not in the rows.
    pub fn cells(&self, batch: &Batch, column: usize) -> Cells {
        let constant = self.columns[column].constant.as_ref();
        constant.map_or_else(
            || batch.cells(column),
            |[value, _]| Cells::same(value, batch.len()),
        )
    }

    /// The column names, for a message.
    pub fn listing(&self) -> String {
        const SHOWN: usize = 30;
        let names = self
            .columns
            .iter()
            .map(|column| cell::excerpt(&column.name));
        let left_out = self
            .passed_over
            .iter()
            .map(|what| format!("passed over {what}"));
        let mut all: Vec<_> = names.chain(left_out).take(SHOWN + 1).collect();
        if let Some(last) = all.get_mut(SHOWN) {
            *last = "...".into();
        }
        all.join(", ")
    }
}

/// What is wanted of a table. It may give more.
#[derive(Clone, Copy, Default)]
pub(crate) struct Request<'a> {
    pub columns: &'a [usize],
    /// Only the rows that have one of these ids in one of these columns.
    pub objects: Option<(&'a [usize], &'a Ids)>,
    /// Only the first [`PREVIEW_ROWS`] or so, which a later scan gives again.
    pub is_preview: bool,
}

impl<'a> Request<'a> {
    pub fn of(columns: &'a [usize]) -> Self {
        Self {
            columns,
            ..Self::default()
        }
    }
}

/// A table that can be read once from top to bottom, after any number of previews.
pub(crate) trait Table {
    /// Gives the rows to `sink`. Returns how many it left out for having other ids.
    fn scan(&mut self, request: Request, sink: &mut dyn Sink) -> Result<u64, Located>;

    /// The rows that the last scan passed over for having been made comments.
    fn commented_rows(&self) -> u64 {
        0
    }
}

pub(crate) type Opened = (Head, Box<dyn Table>);

/// Refuses a file whose tables pass the limits.
pub(super) fn check_room(
    tables: usize,
    columns: usize,
    all_columns: usize,
) -> Result<(), crate::Fault> {
    use crate::{Fault, limits};
    if columns > limits::COLUMNS {
        return Err(Fault::TooManyColumns);
    }
    Fault::unless_within("tables", tables, limits::TABLES)?;
    Fault::unless_within(
        "columns in all its tables",
        all_columns,
        limits::ALL_COLUMNS,
    )
}

/// Reads up to `count` bytes, and returns them with a reader that starts from the beginning.
pub(super) fn peek(
    mut source: Box<dyn Read>,
    count: u64,
) -> std::io::Result<(Vec<u8>, Box<dyn Read>)> {
    let mut start = Vec::new();
    source.by_ref().take(count).read_to_end(&mut start)?;
    Ok((
        start.clone(),
        Box::new(std::io::Cursor::new(start).chain(source)),
    ))
}
