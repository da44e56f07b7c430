//! `lenslag fit`.

use std::path::PathBuf;
use std::sync::atomic::{AtomicUsize, Ordering};

use clap::Args;
use lenslag_coordinator::{fit_json, for_spreadsheet, reading_flags, write_atomically};
use lenslag_curves::{ReadOptions, Unit};
use lenslag_delay::{Fitter, Job, Method, Settings, Source};
use lenslag_report::LensReport;
use rayon::ThreadPool;

use crate::failure::{Failure, say};
use crate::flags::{FitFlags, read};
use crate::logging::progress_bar;
use crate::progress::{Done, Watch};
use crate::words::{fit_command, printable, warn_if_slow};

#[derive(Args)]
pub(crate) struct Fit {
    /// The light curves: one file, one for each image, or - for standard input
    #[arg(required = true, value_name = "FILE")]
    files: Vec<PathBuf>,
    /// Print one JSON object for each method
    #[arg(long)]
    json: bool,
    /// Write a page with the curves, the scores and the verdict
    #[arg(long, value_name = "FILE.html")]
    report: Option<PathBuf>,
    /// Write a figure of the shifted curves
    #[arg(long, value_name = "FILE.svg")]
    plot: Option<PathBuf>,
    /// Write the model's source and microlensing as a table
    #[arg(long, value_name = "FILE.csv")]
    model: Option<PathBuf>,
    /// Write equally weighted draws from the posterior as a table
    #[arg(long, value_name = "FILE.csv")]
    samples: Option<PathBuf>,
    /// Fit N copies of the lens with known delays, made from its own residuals, and report their bias and scatter
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u32).range(2..=100_000))]
    validate: Option<u32>,
    /// The lens to fit, in a table of several
    #[arg(long, value_name = "NAME")]
    lens: Option<String>,
    #[command(flatten)]
    pub flags: FitFlags,
}

/// A fitted lens, in each of the forms that it can be shown in.
pub struct Answer {
    fitter: Fitter,
    fits: Vec<lenslag_delay::Fit>,
    settings: Settings,
    command: String,
    pool: ThreadPool,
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

    /// The report's HTML, the figure's SVG and the model's CSV.
    pub fn documents(&self) -> [String; 3] {
        let report = self
            .pool
            .install(|| LensReport::new(Some(self.fitter.job()), &self.fits));
        [
            report.page(&self.command, None),
            report.figure(),
            model_table(&report),
        ]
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

impl Fit {
    /// Reads and fits. `watch` is asked between the rounds of the search, and between copies.
    pub fn answer(&self, watch: &Watch) -> Result<Answer, Failure> {
        let (mut settings, pool) = (
            self.flags.settings(self.samples.is_some())?,
            self.flags.threads.pool()?,
        );
        if settings.keep_samples && settings.draws.is_none() {
            settings.draws = Some(settings.draws().max(Settings::SAMPLE_DRAWS));
        }
        if self.validate.is_some() && !settings.methods().contains(&Method::GP) {
            return Err(Failure::usage(
                "--validate tests the method gp; add it to --method",
            ));
        }
        if self.validate.is_some() && settings.source == Source::Supernova {
            return Err(Failure::usage(
                "--validate makes copies only of quasars; test a supernova's fit on `lenslag simulate supernova`",
            ));
        }
        let catalogue = pool.install(|| {
            read(
                &self.files,
                &ReadOptions {
                    together: true,
                    ..self.flags.input.clone()
                },
            )
        })?;
        let index = catalogue
            .choose(self.lens.as_deref())
            .map_err(|fault| Failure::usage(format!("{}: {fault}", self.files[0].display())))?;
        let lens = catalogue.lens(index).map_err(Failure::usage)?;
        let selected = lens.select(&settings.images, &settings.band).ok();
        let quasar = selected.filter(|_| settings.source == Source::Quasar);
        let named = |warning: String| format!("{}: {warning}", catalogue.path(index).display());
        let warnings: Vec<String> = quasar
            .iter()
            .flat_map(lenslag_photometry::warnings)
            .map(named)
            .collect();
        let job = Job::single(lens, &settings).map_err(|error| {
            Failure::usage(format!("{}: {error}", catalogue.path(index).display()))
        })?;
        (warnings.iter()).for_each(|warning| tracing::warn!("{warning}"));
        warn_if_slow(
            catalogue.name(index),
            job.seconds(),
            pool.current_num_threads(),
        );
        let fitter = pool.install(|| job.prepare());
        let counter = |things: &'static str, total: Option<usize>| {
            let count = AtomicUsize::new(0);
            move || {
                let count = count.fetch_add(1, Ordering::Relaxed) + 1;
                watch(Done {
                    things,
                    count,
                    total,
                })
            }
        };
        let mut fits = pool
            .install(|| fitter.run_until(&counter("rounds", None)))
            .ok_or(Failure::other("stopped"))?;
        if let Some(copies) = self.validate {
            let bar = progress_bar("copies");
            bar.set_length(copies.into());
            let stop = counter("copies", Some(copies as usize));
            let after_each = || {
                bar.inc(1);
                stop()
            };
            pool.install(|| fitter.validate(&mut fits, copies as usize, &after_each))
                .ok_or(Failure::other("stopped"))?;
        }
        let files = self
            .files
            .iter()
            .map(|file| file.to_string_lossy().into_owned());
        let command = fit_command(
            files
                .chain(self.lens.iter().map(|name| format!("--lens={name}")))
                .chain(self.validate.map(|copies| format!("--validate={copies}")))
                .chain(reading_flags(&self.flags.input)),
            &settings,
        );
        Ok(Answer {
            fitter,
            fits,
            settings,
            command,
            pool,
            warnings: [catalogue.warnings(), warnings].concat(),
        })
    }

    pub fn run(self) -> Result<(), Failure> {
        let outputs = [&self.report, &self.plot, &self.model];
        for path in outputs.into_iter().chain([&self.samples]).flatten() {
            let is_input = path.canonicalize().is_ok_and(|path| {
                self.files
                    .iter()
                    .any(|file| file.canonicalize().is_ok_and(|file| file == path))
            });
            if is_input
                || path.is_dir()
                || path
                    .parent()
                    .is_some_and(|folder| !folder.as_os_str().is_empty() && !folder.is_dir())
            {
                return Err(Failure::usage(format!(
                    "{}: is an input, a folder, or in no folder; name another file to write",
                    path.display()
                )));
            }
        }
        let answer = self.answer(&|_| false)?;
        if outputs.iter().any(|path| path.is_some()) {
            for (path, document) in outputs.into_iter().zip(answer.documents()) {
                path.iter()
                    .try_for_each(|path| write_atomically(path, document.as_bytes()))?;
            }
        }
        if let Some((path, samples)) = self.samples.as_ref().zip(answer.samples()) {
            write_atomically(path, samples.as_bytes())?;
        }
        if self.json {
            answer.json()
        } else {
            answer.text()
        }
        .iter()
        .try_for_each(say)
    }
}
