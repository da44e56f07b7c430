//! The tables that a finished run leaves in its folder.

mod row;

use std::io::Write;
use std::path::Path;

use lenslag_delay::{Fit, Settings};
pub use row::unescape_name;
use row::{COLUMNS, rows};
use serde::Serialize;

use crate::RunError;
use crate::atomic::{Draft, Readers};
use crate::error::AtPath;
use crate::store::Store;

/// The version of the fields of a fit's JSON and of the tables' columns.
const FORMAT: u32 = 1;

/// A fit as one line of JSON, with all that is needed to repeat it.
pub fn fit_json(fit: &Fit, settings: &Settings) -> String {
    #[derive(Serialize)]
    struct Line<'a> {
        #[serde(flatten)]
        fit: &'a Fit,
        settings: &'a Settings,
        version: &'a str,
        format: u32,
    }
    serde_json::to_string(&Line { fit, settings, version: lenslag_proto::VERSION, format: FORMAT })
        .unwrap_or_default()
}

pub(crate) fn write(store: &Store, settings: &Settings, folder: &Path) -> Result<(), RunError> {
    let draft = |name: &str| Draft::new(&folder.join(name), Readers::Anyone);
    let drafts = [draft("results.jsonl")?, draft("results.csv")?];
    let (mut lines, mut csv) = (drafts[0].writer()?, csv::Writer::from_writer(drafts[1].writer()?));
    csv.write_record(COLUMNS.map(|column| column.name)).at(folder)?;
    store.each_lens(|fits| {
        for fit in &fits {
            writeln!(lines, "{}", fit_json(fit, settings)).at(folder)?;
        }
        rows(&fits)
            .iter()
            .try_for_each(|row| csv.write_record(row.iter().map(|value| value.for_spreadsheet())))
            .at(folder)
    })?;
    lines.flush().and(csv.flush()).at(folder)?;
    drafts.into_iter().try_for_each(Draft::publish)
}
