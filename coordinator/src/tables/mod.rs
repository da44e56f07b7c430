//! The tables that a finished run leaves in its folder.

mod row;
mod samples;

use std::io::Write;
use std::path::Path;

use lenslag_delay::{Fit, Settings};
use lenslag_formats::export::{ParquetWriter, astropy_header};
use row::{defused, headings, rows, spelled};
pub use row::{for_spreadsheet, unescape_name};
use serde::Serialize;

use crate::error::AtPath;
use crate::outputs::Outputs;
use crate::store::{Changes, Store};
use crate::{Progress, RunError, RunState};

/// The version of the fields of a fit's JSON and of the tables' columns.
const FORMAT: u32 = 1;
const CSV: &str = "results.csv";
const SAMPLES: &str = "samples.parquet";
/// results.csv comes last, so whoever waits for it finds the others too.
const RESULTS: [&str; 4] = ["results.jsonl", "results.parquet", "results.ecsv", CSV];

/// The files that a run ends with.
pub(crate) fn names(has_samples: bool) -> impl Iterator<Item = &'static str> {
    has_samples.then_some(SAMPLES).into_iter().chain(RESULTS)
}

/// Whether a folder's results.csv, if it has one, begins as every release has written it.
pub(crate) fn have_our_columns(folder: &Path) -> bool {
    const START: [&str; 8] = [
        "lens", "from", "to", "delay", "error", "status", "method", "reason",
    ];
    let begins_so = |mut table: csv::Reader<_>| {
        table
            .headers()
            .is_ok_and(|names| names.iter().take(START.len()).eq(START))
    };
    csv::Reader::from_path(folder.join(CSV)).map_or(true, begins_so)
}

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
    // Samples have files of their own.
    let without_samples = fit.samples.is_some().then(|| Fit {
        samples: None,
        ..fit.clone()
    });
    // They give the same result again, whether or not the source was chosen by the curves.
    let settings = &Settings {
        source: fit.source.map_or(settings.source, Into::into),
        ..settings.clone()
    };
    serde_json::to_string(&Line {
        fit: without_samples.as_ref().unwrap_or(fit),
        settings,
        version: fit.build.release(),
        format: FORMAT,
    })
    .unwrap_or_default()
}

/// Whether a folder has the tables of some finished run.
pub(crate) fn exist(folder: &Path) -> bool {
    folder.join(CSV).is_file()
}

/// Writes the tables of a run whose lenses all have a result, and only then stores that it is complete.
pub(crate) fn conclude(
    store: &mut Store,
    settings: &Settings,
    folder: &Path,
    outputs: &mut Outputs,
    progress: Progress,
) -> Result<Progress, RunError> {
    write(store, settings, folder, outputs)?;
    if let Some(changes) = store.revisions()? {
        changes.log();
        store.end_update()?;
    }
    let progress = Progress {
        state: RunState::Complete,
        stage: None,
        ..progress
    };
    let changes = Changes {
        progress: Some(progress.clone()),
        ..Changes::default()
    };
    store.write_progress(&changes, None).map(|()| progress)
}

/// Writes what `results.csv` would hold of the lenses that some runs have finished so far, one run after another.
pub fn write_so_far(folders: &[&Path], out: impl Write) -> Result<(), RunError> {
    let (mut csv, name) = (csv::Writer::from_writer(out), Path::new("the output"));
    let names = headings().into_iter().map(|heading| heading.name);
    csv.write_record(names).map_err(plain_io).at(name)?;
    for folder in folders {
        let store = match Store::open(folder) {
            // It is still reading its input.
            Err(RunError::NoRun(_)) => continue,
            opened => opened?.0,
        };
        store.each_lens(|fits| {
            let write = |row: Vec<_>| csv.write_record(row.iter().map(defused));
            rows(&fits)
                .into_iter()
                .try_for_each(write)
                .map_err(plain_io)
                .at(name)
        })?;
    }
    csv.flush().at(name)
}

fn write(
    store: &Store,
    settings: &Settings,
    folder: &Path,
    outputs: &mut Outputs,
) -> Result<(), RunError> {
    let drafts = RESULTS
        .iter()
        .map(|name| outputs.draft(name))
        .collect::<Result<Vec<_>, _>>()?;
    let notes = format!(
        "meta: {{lenslag_version: '{}', lenslag_format: {FORMAT}}}\n",
        lenslag_proto::VERSION
    );
    let samples = settings
        .keep_samples
        .then(|| samples::write(store, outputs.draft(SAMPLES)?, &notes))
        .transpose()?;
    let mut lines = drafts[0].writer()?;
    let mut parquet = ParquetWriter::new(drafts[1].writer()?, headings(), &notes).at(folder)?;
    let mut ecsv = drafts[2].writer()?;
    let header = format!(
        "%ECSV 1.0\n---\ndelimiter: ','\n{}{notes}",
        astropy_header(&headings())
    );
    header
        .lines()
        .try_for_each(|line| writeln!(ecsv, "# {line}"))
        .at(folder)?;
    // Quoted, a name that starts with # is not taken for a comment.
    let mut ecsv = csv::WriterBuilder::new()
        .quote_style(csv::QuoteStyle::NonNumeric)
        .from_writer(ecsv);
    let mut csv = csv::Writer::from_writer(drafts[3].writer()?);
    [&mut ecsv, &mut csv]
        .into_iter()
        .try_for_each(|table| table.write_record(headings().iter().map(|heading| &heading.name)))
        .at(folder)?;
    let mut write_lens = |fits: Vec<Fit>| {
        fits.iter()
            .try_for_each(|fit| writeln!(lines, "{}", fit_json(fit, settings)))?;
        for row in rows(&fits) {
            csv.write_record(row.iter().map(defused))
                .and_then(|()| ecsv.write_record(row.iter().map(spelled)))
                .map_err(plain_io)?;
            parquet.push(row)?;
        }
        Ok::<_, std::io::Error>(())
    };
    store.each_lens(|fits| write_lens(fits).at(folder))?;
    lines
        .flush()
        .and(parquet.finish())
        .and(ecsv.flush())
        .and(csv.flush())
        .at(folder)?;
    outputs.publish(samples.into_iter().chain(drafts))
}

/// Keeps a full disk recognisable as one.
fn plain_io(error: csv::Error) -> std::io::Error {
    match error.kind() {
        csv::ErrorKind::Io(cause) => std::io::Error::new(cause.kind(), error),
        _ => std::io::Error::other(error),
    }
}
