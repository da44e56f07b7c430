//! What the user says about the files.

use std::path::PathBuf;

use super::columns::Columns;
use crate::Unit;

/// What the user says about the files.
#[derive(Clone, Debug, Default)]
pub struct ReadOptions {
    /// Which column is which, where the names do not tell.
    pub columns: Columns,
    /// What the values are, where the file does not tell.
    pub unit: Option<Unit>,
    /// Drop points whose error bar is not positive, in place of refusing their lens.
    pub drop_invalid: bool,
    /// A table that groups objects into lenses, with the columns lens, image and object.
    pub lenses: Option<PathBuf>,
    /// A table that gives the time of each visit.
    pub visits: Option<PathBuf>,
    /// A table of delays to search, with the columns lens, from, to, min and max.
    pub ranges: Option<PathBuf>,
    /// The files are parts of one lens, such as one for each image.
    pub together: bool,
    /// Where a large catalogue keeps its points; the system's temporary folder by default.
    /// It is never searched for inputs.
    pub scratch: Option<PathBuf>,
}
