//! What the user says about the files.

use std::path::{Path, PathBuf};

use serde::{Serialize, Serializer};
use serde_json::{Value, json};

use super::columns::Columns;
use crate::table::InMemory;
use lenslag_curves::Unit;

const INPUT: &str = "Reading the input";

/// What the user says about the files. A field here is the whole definition of its flag.
#[derive(Clone, Debug, Default, Serialize, clap::Args)]
#[serde(rename_all = "kebab-case")]
pub struct ReadOptions {
    /// Which column is which, by name or number: time=MJD,error=sigma or A=2:3,B=4:5
    #[arg(long, value_name = "ROLE=COLUMN,...", default_value = "", hide_default_value = true, help_heading = INPUT)]
    pub columns: Columns,
    /// What the values are, where the file does not say
    #[arg(long, help_heading = INPUT)]
    pub unit: Option<Unit>,
    /// For Rubin's tables: groups objects into lenses, by the columns lens, image and object; ra and dec may follow
    #[arg(long, value_name = "MAP.csv", help_heading = INPUT)]
    #[serde(serialize_with = "as_shown")]
    pub lenses: Option<PathBuf>,
    /// For Rubin's tables: CcdVisit or VisitDetector, which have the times and the seeing; or Visit
    #[arg(long, value_name = "FILE", help_heading = INPUT)]
    #[serde(serialize_with = "as_shown")]
    pub visits: Option<PathBuf>,
    /// Delays to search for single lenses and pairs, in the columns lens, from, to, min and max; the rest use --delay
    #[arg(long, value_name = "FILE.csv")]
    #[serde(serialize_with = "as_shown")]
    pub ranges: Option<PathBuf>,
    /// Drop points whose error bar is not positive, in place of refusing their lens
    #[arg(long, help_heading = INPUT)]
    pub drop_invalid: bool,
    /// The files are parts of one lens, such as one for each image.
    #[arg(skip)]
    #[serde(skip)]
    pub together: bool,
    /// Where a large catalogue keeps its points; the system's temporary folder by default.
    /// It is never searched for inputs.
    #[arg(skip)]
    #[serde(skip)]
    pub scratch: Option<PathBuf>,
    /// The content of those inputs and tables that are in memory, by the paths that stand for them.
    #[arg(skip)]
    #[serde(skip)]
    pub in_memory: InMemory,
}

impl ReadOptions {
    /// The flags that were given, as they could be given again.
    pub fn flags(&self) -> Vec<String> {
        let spelled = |(flag, value): (&String, &Value)| match value {
            Value::Null | Value::Bool(false) => None,
            Value::Bool(true) => Some(format!("--{flag}")),
            Value::String(text) => (!text.is_empty()).then(|| format!("--{flag}={text}")),
            other => Some(format!("--{flag}={other}")),
        };
        json!(self)
            .as_object()
            .into_iter()
            .flatten()
            .filter_map(spelled)
            .collect()
    }

    /// The tables beside the light curves: the lens map, the visits and the ranges.
    pub fn tables(&self) -> impl Iterator<Item = &Path> {
        [&self.lenses, &self.visits, &self.ranges]
            .into_iter()
            .filter_map(Option::as_deref)
    }
}

/// A path need not be UTF-8, which serde's own form demands.
fn as_shown<S: Serializer>(path: &Option<PathBuf>, serializer: S) -> Result<S::Ok, S::Error> {
    path.as_deref()
        .map(Path::to_string_lossy)
        .serialize(serializer)
}
