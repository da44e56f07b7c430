//! What was made of each file, and what a user should be told of it.

use std::collections::BTreeMap;
use std::path::PathBuf;

use serde::Serialize;

use lenslag_curves::Unit;

/// The reason for a unit that nothing but the numbers supports.
pub(crate) const GUESSED: &str = "guessed from the size of the values";

/// The reason for the unit of a DiaSource table that lacks the flux on the science image.
pub(crate) const DIFFERENCES: &str = "Rubin's flux on the difference image";

/// The most warnings about single tables.
const MOST_OF_TABLES: usize = 10;

/// How one file, or one of its tables, was understood.
#[derive(Clone, Debug)]
pub struct FileNotes {
    /// The file.
    pub path: PathBuf,
    /// The table's name, if the file has several.
    pub table: Option<String>,
    /// Its format, in words.
    pub format: String,
    /// Each use of a column, with the column's name or where else it stands.
    pub columns: Vec<(String, String)>,
    /// What the values were taken to be.
    pub unit: Unit,
    /// Why.
    pub unit_reason: &'static str,
    /// What was done to the numbers of each column that was not taken as it is.
    pub conversions: Vec<String>,
    /// Rows of data.
    pub rows: u64,
    /// What was left out.
    pub dropped: Dropped,
    /// What else was passed over, or is in doubt.
    pub warnings: Vec<String>,
}

/// What was left out of a file, by cause.
#[derive(Clone, Debug, Default, PartialEq, Serialize)]
pub struct Dropped {
    /// With no time, value or error bar.
    pub missing: u64,
    /// With an error bar that is not positive, under `--drop-invalid`.
    pub invalid: u64,
    /// Rows that a flag marks as bad.
    pub flagged: u64,
    /// With a visit that the table of visits lacks.
    pub unknown_visit: u64,
    /// Rows of objects that the lens map does not list.
    pub unmapped: u64,
    /// Single points that a flag marks as bad, or as limits.
    pub flagged_points: u64,
    /// Values that are written as limits, such as `>17.1`, or that a column marks as limits.
    pub limits: u64,
    /// Rows among the data that were made comments.
    pub commented: u64,
}

/// One line for each kind of thing, however many files it happened to.
pub(crate) fn warnings(notes: &[FileNotes], skipped: &[PathBuf]) -> Vec<String> {
    let mut warnings = Vec::new();
    let mut warn = |files: Vec<&PathBuf>, what: &str| match files[..] {
        [] => {}
        [file] => warnings.push(format!("{}: {what}", file.display())),
        [file, ref others @ ..] => warnings.push(format!(
            "{} and {} more: {what}",
            file.display(),
            others.len()
        )),
    };
    let files = |has: &dyn Fn(&FileNotes) -> bool| {
        notes
            .iter()
            .filter(|file| has(file))
            .map(|file| &file.path)
            .collect()
    };
    warn(skipped.iter().collect(), "skipped, as not light curves");
    warn(
        files(&|file| file.unit_reason == GUESSED),
        "taken as magnitudes; give `--unit flux` if they are not",
    );
    warn(
        files(&|file| file.unit_reason == DIFFERENCES),
        "has only difference fluxes; export scienceFlux too for a sounder fit",
    );
    let mut by_text = BTreeMap::<&str, Vec<&PathBuf>>::new();
    for file in notes {
        file.warnings
            .iter()
            .for_each(|text| by_text.entry(text).or_default().push(&file.path));
    }
    let more = by_text.len().saturating_sub(MOST_OF_TABLES);
    by_text
        .into_iter()
        .take(MOST_OF_TABLES)
        .for_each(|(text, files)| warn(files, text));
    if more > 0 {
        warn(
            files(&|file| !file.warnings.is_empty()),
            &format!("{more} more such warnings; `lenslag inspect --json` lists them"),
        );
    }
    for (index, (_, cause)) in Dropped::default().by_cause().into_iter().enumerate() {
        let count = |file: &FileNotes| file.dropped.by_cause()[index].0;
        warn(
            files(&|file| count(file) > 0),
            &format!(
                "dropped {} {cause}",
                notes.iter().map(count).fold(0, u64::saturating_add)
            ),
        );
    }
    warnings
}

impl Dropped {
    pub(crate) fn add(&mut self, more: &Self) {
        self.missing += more.missing;
        self.invalid += more.invalid;
        self.flagged += more.flagged;
        self.unknown_visit += more.unknown_visit;
        self.unmapped += more.unmapped;
        self.flagged_points += more.flagged_points;
        self.limits += more.limits;
        self.commented += more.commented;
    }

    /// Each count, with what it counts.
    pub fn by_cause(&self) -> [(u64, &'static str); 8] {
        [
            (self.missing, "points with a missing value"),
            (self.invalid, "invalid points"),
            (self.flagged, "flagged rows"),
            (self.flagged_points, "flagged points"),
            (self.limits, "points that are only limits"),
            (self.commented, "rows that are commented out"),
            (self.unknown_visit, "points of unknown visits"),
            (
                self.unmapped,
                "rows of objects that are not in the lens map",
            ),
        ]
    }
}
