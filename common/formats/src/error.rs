//! What can be wrong with an input, and what to do about it.

use std::fmt;
use std::path::{Path, PathBuf};

use crate::limits;
use lenslag_curves::LensError;

/// A fault, with the file and the line where it was found.
#[derive(Debug, thiserror::Error)]
pub struct ReadError {
    /// The file.
    pub path: PathBuf,
    /// The line of a text file, or the row of a binary table, counted from 1.
    pub line: Option<u64>,
    /// The cause and the remedy.
    pub fault: Fault,
}

impl fmt::Display for ReadError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}", self.path.display())?;
        if let Some(line) = self.line {
            write!(f, ", line {line}")?;
        }
        write!(f, ": {}", self.fault)
    }
}

/// The cause of a [`ReadError`].
#[derive(Debug, thiserror::Error)]
#[allow(missing_docs, reason = "each message describes its variant and fields")]
pub enum Fault {
    #[error("cannot be read: {0}; check the path and the file")]
    Io(#[from] std::io::Error),
    #[error(
        "cannot use a scratch file here: {0}; if the disk or your quota is full, free some space, or choose another folder"
    )]
    Scratch(std::io::Error),
    #[error("holds no table of light curves; expected rows of time, value and error")]
    NoTable,
    #[error("is not a table in a format that lenslag knows; export it as CSV")]
    Binary,
    #[error("is {0}, which lenslag does not read; unpack it, or export it as CSV, FITS or Parquet")]
    Unsupported(String),
    #[error(
        "has more than {limit} {what}, which is the limit; split it, or export the light curves alone as CSV or Parquet"
    )]
    Limit { what: &'static str, limit: usize },
    #[error(
        "is a ReadMe with no data; give the table that it describes, and keep the two in one folder"
    )]
    OnlyReadMe,
    #[error(
        "a number is not in the place that the header gives its column; line the columns up with blanks"
    )]
    Misaligned,
    #[error("holds {0} tables; keep only the one that is meant")]
    SeveralTables(usize),
    #[error("has no table {wanted:?} (tables: {known}); give `--columns table=NAME`")]
    UnknownTable { wanted: String, known: String },
    #[error(
        "the times in column {column} are in {unit:?}, which lenslag does not know; convert them to days, or give their unit as in `--columns 'time={column}[d]'`"
    )]
    TimeUnit { column: String, unit: String },
    #[error(
        "the times in column {column} have no unit, and look like {seeming}; if they are, give `--columns 'time={column}[{unit}]'`, and if they are days, `--columns 'time={column}[d]'`"
    )]
    NoDays {
        column: String,
        seeming: &'static str,
        unit: &'static str,
    },
    #[error("the date is split over several columns; write it in one, as YYYY-MM-DD or as MJD")]
    SplitDate,
    #[error(
        "column {column} is in {unit:?}, which is not known or does not suit its values; convert it, or have it ignored with `--unit mag` or `--unit flux`"
    )]
    ValueUnit { column: String, unit: String },
    #[error(
        "this header does not have one name for each column; correct it, or say what the columns are, as in `--columns time=1,A=2:3,B=4:5`"
    )]
    StrangeHeader,
    #[error("column {0} names more than {limit} images of one lens; if it names exposures, give `--columns image=COLUMN` or `--columns image=none`", limit = limits::IMAGES)]
    ManyImages(String),
    #[error(
        "the table {0:?} repeats an image and a band of an earlier one; if the tables are lenses give `--columns lens=table`, or likewise band, telescope or image, or choose one with `--columns table=NAME`"
    )]
    TableTwice(String),
    #[error(
        "the line is longer than {} bytes; put one row on each line",
        limits::LINE_BYTES
    )]
    LongLine,
    #[error(
        "is not UTF-8, and has different names that all read as {0:?}; save it as UTF-8, which Excel calls CSV UTF-8"
    )]
    Garbled(String),
    #[error("a quote is never closed; close it")]
    OpenQuote,
    #[error("a name is longer than {} bytes; shorten it", limits::NAME_BYTES)]
    LongName,
    #[error(
        "has more than {} columns; keep those of the light curves",
        limits::COLUMNS
    )]
    TooManyColumns,
    #[error(
        "the row has {actual} fields where {expected} are expected; quote names that hold the separator, and write NaN for a missing value"
    )]
    Ragged { actual: usize, expected: usize },
    #[error(
        "{text:?} in column {column} is not {expected}; correct it, or write NaN if it is missing"
    )]
    BadCell {
        column: String,
        text: String,
        expected: &'static str,
    },
    #[error(
        "the date {0:?} could be day first or month first; write dates as YYYY-MM-DD, or as MJD"
    )]
    AmbiguousDate(String),
    #[error("column {0} is empty; repeat the name on every row")]
    Unnamed(String),
    #[error(
        "{cause} (time {time}, value {value}, {column} {error}); correct it, or drop such points with `--drop-invalid`"
    )]
    BadPoint {
        column: String,
        cause: &'static str,
        time: f64,
        value: f64,
        error: f64,
    },
    #[error("no column holds {what} (columns: {columns}); name it with `{flag}`")]
    MissingColumn {
        what: String,
        columns: String,
        flag: String,
    },
    #[error("several columns could hold {what}; choose with {}", .flags.iter().map(|flag| format!("`{flag}`")).collect::<Vec<_>>().join(" or "))]
    AmbiguousColumn { what: String, flags: Vec<String> },
    #[error(
        "there is no column {wanted:?} (columns: {columns}); give `--columns` a name, or a number from 1"
    )]
    UnknownColumn { wanted: String, columns: String },
    #[error(
        "has no header, and {doubt}; add a header, or say what the columns are, as in `{flag}`"
    )]
    NoHeader { doubt: &'static str, flag: String },
    #[error(
        "nothing says whether the values are magnitudes or fluxes; give `--unit mag` or `--unit flux`"
    )]
    UnknownUnit,
    #[error("mixes magnitudes and fluxes in one lens; convert one of them")]
    MixedUnits,
    #[error("gives {what} {name:?}, and so does {}; rename one, or give only one", .other.display())]
    Repeated {
        what: &'static str,
        name: String,
        other: PathBuf,
    },
    #[error(
        "holds {count} lenses{}; choose one, as in `--lens{}{}`, or fit them all with `lenslag batch`",
        .asked.as_ref().map(|name| format!(", none named {name:?}")).unwrap_or_default(),
        if .first.starts_with('-') { '=' } else { ' ' },
        crate::quoted(.first)
    )]
    WhichLens {
        asked: Option<String>,
        count: usize,
        first: String,
    },
    #[error("gives image {image:?} again, after {}; if the files are bands or telescopes of one lens, give `--columns band=file` or `--columns telescope=file`, and if they are lenses, give each a name of its own and use `batch`", .other.display())]
    ImageTwice { image: String, other: PathBuf },
    #[error("is a damaged {format} file: {cause}; fetch or write it again")]
    Damaged { format: &'static str, cause: String },
    #[error("is a FITS file with no table; save the light curves as one")]
    NoBinaryTable,
    #[error("the lists of this row differ in length; give each point a time, a value and an error")]
    UnevenLists,
    #[error(
        "lists objects, not lenses; group them with `--lenses MAP.csv`, a table with the columns lens, image and object, or give `--columns object=none`"
    )]
    NeedsMap,
    #[error(
        "has visits but no times; give the CcdVisit, VisitDetector or Visit table with `--visits FILE`"
    )]
    NeedsVisits,
    #[error(
        "identifies visits by {0}, which the table of `--visits` lacks; give CcdVisit or VisitDetector for ccdVisitId, and Visit for visit"
    )]
    WrongVisits(String),
    #[error("has no {missing} column (columns: {columns}); it needs the columns {expected}")]
    SideTable {
        missing: &'static str,
        columns: String,
        expected: &'static str,
    },
    #[error("this object is already listed as another image; list each once")]
    MappedTwice,
    #[error("this visit is already listed with another time; list each once")]
    VisitTwice,
    #[error(
        "no usable row is of image {0:?}; check its object in the lens map, and that the table of `--visits` has its visits"
    )]
    UnseenImage(String),
    #[error(
        "the id {text} in column {column} has been through a floating-point number, which loses its last digits; export the column again as 64-bit integers"
    )]
    RoundedId { column: String, text: String },
    #[error(
        "column {column} flags {flagged} of {rows} rows; if it marks the good ones give `--columns good={column}`, to ignore it `--columns flag=none`, or to drop them `--columns flag={column}`"
    )]
    MostlyFlagged {
        column: String,
        flagged: u64,
        rows: u64,
    },
    #[error(
        "column {column} is set in {set} of {rows} rows, which may be the good ones, as for PyCS, or the bad ones, as for NumPy; {advice}"
    )]
    Mask {
        column: String,
        set: u64,
        rows: u64,
        advice: String,
    },
    #[error(
        "column {0} says that some differences are negative; if the values are only the sizes of differences give `--columns sign={0}`, and if they are whole brightnesses `--columns sign=none`"
    )]
    Sign(String),
    #[error(
        "column {0} holds zero points that differ; apply them with `--columns zp={0}`, or if that was done before give `--columns zp=none`"
    )]
    ZeroPoint(String),
    #[error(
        "the fluxes are smoother without the zero points in column {0}; if those were applied before give `--columns zp=none`, and otherwise `--columns zp={0}`"
    )]
    ZeroPointDone(String),
    #[error("has {} and {} magnitudes in band {band:?}, which differ by an unknown amount; convert them to one system", .systems[0], .systems[1])]
    MixedSystems { band: String, systems: [String; 2] },
    #[error(
        "column {value} is given for two images, which would have no delay; if each file is one image, give `--columns value={value},error={error}`"
    )]
    ColumnTwice { value: String, error: String },

    #[error(
        "column {0} has the same number in every row, so it is no light curve; name the right ones with `--columns value=COLUMN,error=COLUMN`"
    )]
    Constant(String),
    #[error(
        "this line says that {stated} {what} follow, and {actual} do; correct it, or fetch the file again"
    )]
    Miscounted {
        what: &'static str,
        stated: usize,
        actual: usize,
    },
    #[error("{0}")]
    Worded(String),
    #[error(
        "holds no ranges; expected the columns lens, from, to, min and max, and a row for each range"
    )]
    NoRanges,
    #[error("the inputs hold no lens {0:?}; correct the name, or remove the row")]
    UnknownLens(String),
    #[error(
        "the lens has no image {name:?}; choose from {known}, or leave both images empty for the whole lens"
    )]
    UnknownImage { name: String, known: String },
    #[error("the range is empty; give two numbers of days within ±1e7, with min below max")]
    EmptyRange,
    #[error("a delay needs two images; name another")]
    RangeOfOneImage,
    #[error("the whole lens already has a range; give it once")]
    RangeTwice,
    #[error("the ranges cannot all hold: the earlier rows allow this delay only from {} to {} days; widen or remove one", .allowed[0], .allowed[1])]
    ConflictingRange { allowed: [f64; 2] },
    #[error("{0}")]
    Lens(#[from] LensError),
}

/// A fault whose file is not known yet.
#[derive(Debug)]
pub(crate) struct Located {
    pub line: Option<u64>,
    pub fault: Fault,
}

impl Fault {
    pub(crate) fn damaged(format: &'static str, cause: impl ToString) -> Self {
        let cause = cause
            .to_string()
            .chars()
            .filter(|c| !c.is_control())
            .take(limits::NAME_BYTES)
            .collect();
        Self::Damaged { format, cause }
    }

    pub(crate) fn unless_within(
        what: &'static str,
        actual: usize,
        limit: usize,
    ) -> Result<(), Self> {
        if actual <= limit {
            Ok(())
        } else {
            Err(Self::Limit { what, limit })
        }
    }

    pub(crate) fn at(self, line: u64) -> Located {
        Located {
            line: Some(line),
            fault: self,
        }
    }

    pub(crate) fn within(self, path: &Path) -> ReadError {
        Located::from(self).within(path)
    }
}

impl Located {
    pub fn within(self, path: &Path) -> ReadError {
        ReadError {
            path: path.into(),
            line: self.line,
            fault: self.fault,
        }
    }
}

impl<T: Into<Fault>> From<T> for Located {
    fn from(fault: T) -> Self {
        Self {
            line: None,
            fault: fault.into(),
        }
    }
}
