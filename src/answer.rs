//! A fitted lens, in each of the forms that it can be shown or saved in.

use std::path::{Path, PathBuf};

use lenslag_coordinator::{Permission, fit_json, for_spreadsheet, write_atomically};
use lenslag_curves::Unit;
use lenslag_delay::{Fit, Fitter, Settings};
use lenslag_report::LensReport;
use rayon::ThreadPool;

use crate::failure::Failure;
use crate::words::printable;

/// The endings by which other programs choose how to open a file.
const FORMATS: [&str; 29] = [
    "csv", "tsv", "ecsv", "json", "jsonl", "parquet", "pq", "fits", "vot", "xml", "xlsx", "h5",
    "hdf5", "nc", "npy", "npz", "pkl", "gz", "html", "htm", "svg", "pdf", "png", "eps", "ps",
    "jpg", "jpeg", "gif", "tiff",
];

/// A file that a flag of `fit` names.
#[derive(Clone, Copy, PartialEq)]
#[allow(missing_docs, reason = "each is its flag")]
pub enum Document {
    Report,
    Plot,
    Model,
    Samples,
}

fn ending(path: &Path) -> String {
    path.extension()
        .unwrap_or_default()
        .to_string_lossy()
        .to_lowercase()
}

impl Document {
    /// Every kind.
    pub const ALL: [Self; 4] = [Self::Report, Self::Plot, Self::Model, Self::Samples];

    /// Its flag, without the dashes.
    pub fn flag(self) -> &'static str {
        ["report", "plot", "model", "samples"][self as usize]
    }

    fn formats(self) -> &'static [&'static str] {
        match self {
            Self::Report => &["html", "htm"],
            Self::Plot => &["svg", "pdf", "png"],
            Self::Model | Self::Samples => &["csv"],
        }
    }

    /// Refuses paths at which some documents could not be written, or should not be.
    pub(crate) fn check(wanted: &[(Self, &Path)], permission: &Permission) -> Result<(), Failure> {
        for (place, &(document, path)) in wanted.iter().enumerate() {
            let (ending, formats) = (ending(path), document.formats());
            let is_same = |(_, other): &(Self, &Path)| {
                std::path::absolute(other).ok() == std::path::absolute(path).ok()
            };
            let problem = if FORMATS.contains(&&*ending) && !formats.contains(&&*ending) {
                format!(
                    "`--{}` cannot write {}; end the name with .{}",
                    document.flag(),
                    ending.to_uppercase(),
                    formats.join(" or .")
                )
            } else if path.is_dir()
                || path
                    .parent()
                    .is_some_and(|folder| !folder.as_os_str().is_empty() && !folder.is_dir())
            {
                "is a folder, or in no folder; name another file to write".into()
            } else if wanted[..place].iter().any(is_same) {
                "is named for two outputs; give each its own file".into()
            } else {
                permission.require_no_input(path)?;
                continue;
            };
            return Err(Failure::usage(format!("{}: {problem}", path.display())));
        }
        Ok(())
    }
}

/// What `fit` found.
pub struct Answer {
    pub(crate) fitter: Fitter,
    pub(crate) fits: Vec<Fit>,
    pub(crate) settings: Settings,
    pub(crate) command: String,
    pub(crate) pool: ThreadPool,
    /// Every file that was read.
    pub(crate) inputs: Vec<PathBuf>,
    /// What was passed over, dropped or guessed in reading, and what is odd in the curves.
    pub warnings: Vec<String>,
}

impl Answer {
    /// One line of JSON for each method.
    pub fn json(&self) -> Vec<String> {
        self.fits
            .iter()
            .map(|fit| fit_json(fit, &self.settings))
            .collect()
    }

    /// The answer of each method, as the terminal shows it.
    pub fn text(&self) -> Vec<String> {
        self.fits
            .iter()
            .map(|fit| printable(&fit.to_string()))
            .collect()
    }

    /// The posterior draws as CSV, if a method made any.
    pub fn samples(&self) -> Option<String> {
        let samples = self.fits.iter().find_map(|fit| fit.samples.as_ref())?;
        Some(csv_text(|table| {
            table.write_record(&samples.columns)?;
            samples.rows.iter().try_for_each(|row| table.serialize(row))
        }))
    }

    fn report(&self) -> LensReport<'_> {
        self.pool
            .install(|| LensReport::new(Some(self.fitter.job()), &self.fits))
    }

    /// The shifted curves, as SVG.
    pub fn figure(&self) -> String {
        self.report().figure()
    }

    /// The source and the microlensing, as CSV.
    pub fn model(&self) -> String {
        model_table(&self.report())
    }

    /// Writes some documents, each in the format that its name asks for.
    pub fn save(&self, wanted: &[(Document, &Path)], overwrite: bool) -> Result<(), Failure> {
        Document::check(
            wanted,
            &Permission {
                overwrite,
                inputs: self.inputs.clone(),
            },
        )?;
        let report = std::cell::LazyCell::new(|| self.report());
        for &(document, path) in wanted {
            let content = match (document, &*ending(path)) {
                (Document::Report, _) => Ok(report.page(&self.command, None).into()),
                (Document::Plot, "pdf") => lenslag_report::pdf(&report.figure()),
                (Document::Plot, "png") => lenslag_report::png(&report.figure()),
                (Document::Plot, _) => Ok(report.figure().into()),
                (Document::Model, _) => Ok(model_table(&report).into()),
                (Document::Samples, _) => Ok(self.samples().unwrap_or_default().into()),
            };
            let content =
                content.map_err(|error| Failure::other(format!("{}: {error}", path.display())))?;
            write_atomically(path, &content)?;
        }
        Ok(())
    }
}

fn csv_text(write: impl FnOnce(&mut csv::Writer<Vec<u8>>) -> csv::Result<()>) -> String {
    let mut table = csv::Writer::from_writer(Vec::new());
    // Writing to memory cannot fail.
    write(&mut table)
        .ok()
        .and_then(|()| String::from_utf8(table.into_inner().ok()?).ok())
        .unwrap_or_default()
}

fn model_table(report: &LensReport) -> String {
    csv_text(|table| {
        let is_flux = report
            .pictures()
            .any(|(_, picture)| picture.unit == Unit::Flux);
        let value = if is_flux { "flux" } else { "mag" };
        table.write_record(["method", "images", "curve", "image", "time", value])?;
        for (method, picture) in report.pictures() {
            let names: Vec<&str> = picture
                .traces
                .iter()
                .map(|trace| trace.name.as_str())
                .collect();
            let source = picture
                .source
                .iter()
                .map(|&[time, value]| ("source", names[0], time, value));
            let microlensing = picture.traces.iter().flat_map(|trace| {
                trace.dots.iter().map(|dot| {
                    (
                        "microlensing",
                        trace.name.as_str(),
                        dot.time,
                        dot.microlensing,
                    )
                })
            });
            for (curve, image, time, value) in source.chain(microlensing) {
                table.serialize((
                    method,
                    for_spreadsheet(&names.join(" ")),
                    curve,
                    for_spreadsheet(image),
                    time,
                    value,
                ))?;
            }
        }
        Ok(())
    })
}
