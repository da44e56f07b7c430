//! `lenslag fit`.

use std::path::PathBuf;
use std::sync::atomic::{AtomicUsize, Ordering};

use clap::Args;
use lenslag_delay::{Job, Method, Settings, Source};
use lenslag_formats::{Listing, ReadOptions};

use crate::answer::{Answer, Document};
use crate::failure::{Failure, say};
use crate::flags::{FitFlags, Overwrite, read};
use crate::logging::progress_bar;
use crate::progress::{Done, Watch};
use crate::words::{fit_command, warn_if_slow};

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
    /// Write a figure of the shifted curves, as SVG, PDF or PNG by the ending of its name
    #[arg(long, value_name = "FILE")]
    plot: Option<PathBuf>,
    /// Write the model's source and microlensing as a table
    #[arg(long, value_name = "FILE.csv")]
    model: Option<PathBuf>,
    /// Write equally weighted draws from the posterior as a table
    #[arg(long, value_name = "FILE.csv")]
    samples: Option<PathBuf>,
    #[command(flatten)]
    overwrite: Overwrite,
    /// Fit N copies of the lens with known delays, made from its own residuals, and report their bias and scatter
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u32).range(2..=100_000))]
    validate: Option<u32>,
    /// The lens to fit, in a table of several
    #[arg(long, value_name = "NAME")]
    lens: Option<String>,
    #[command(flatten)]
    pub flags: FitFlags,
}

impl Fit {
    /// Every file that it reads, those within folders included.
    fn inputs(&self) -> Result<Vec<PathBuf>, Failure> {
        let listing = Listing::new(&self.files, &self.flags.input).map_err(Failure::usage)?;
        Ok(listing
            .files()
            .map(PathBuf::from)
            .chain(self.flags.config.clone())
            .collect())
    }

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
        let named = |text: String| format!("{}: {text}", catalogue.path(index).display());
        let job = Job::single(lens, &settings)
            .map_err(|error| Failure::usage(named(error.to_string())))?;
        if self.validate.is_some() && job.source() == Source::Supernova {
            return Err(Failure::usage(
                "--validate makes copies only of quasars; test a supernova's fit on `lenslag simulate supernova`",
            ));
        }
        let quasar = selected.filter(|_| job.source() == Source::Quasar);
        let warnings: Vec<String> = quasar
            .iter()
            .flat_map(lenslag_photometry::warnings)
            .map(named)
            .collect();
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
                .chain(self.flags.input.flags()),
            &settings,
        );
        Ok(Answer {
            fitter,
            fits,
            settings,
            command,
            pool,
            inputs: self.inputs()?,
            warnings: [catalogue.warnings(), warnings].concat(),
        })
    }

    pub fn run(self) -> Result<(), Failure> {
        let paths = [&self.report, &self.plot, &self.model, &self.samples];
        let wanted: Vec<_> = (Document::ALL.into_iter().zip(paths))
            .filter_map(|(document, path)| Some((document, path.as_deref()?)))
            .collect();
        Document::check(&wanted, &self.overwrite.permission(self.inputs()?))?;
        let answer = self.answer(&|_| false)?;
        answer.save(&wanted, self.overwrite.overwrite)?;
        if self.json {
            answer.json()
        } else {
            answer.text()
        }
        .iter()
        .try_for_each(say)
    }
}
