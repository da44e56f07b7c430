//! `lenslag reproduce`.

use std::path::{Path, PathBuf};
use std::sync::Arc;

use clap::{ArgAction, Args};
use lenslag_coordinator::{Finished, Outputs, Run, RunOptions, Stop};
use lenslag_delay::{Bounds, Build, Fit, Offset, Settings};
use lenslag_simulate::{CSV_FILES, write_csv};
use lenslag_study::StudyError;
use lenslag_study::paper::{self, Data, Design, Estimates};
use rayon::ThreadPool;
use serde::Serialize;
use serde::de::DeserializeOwned;

use super::catalogue::work_here;
use super::simulate::write_files;
use crate::failure::Failure;
use crate::flags::{Overwrite, Threads};
use crate::signals::{raise_on_signal, unless_stopped};

const TABLES: &str = "tables.md";
const STABILITY: &str = "The table of ten runs on a real lens";

#[derive(Args)]
pub(crate) struct Reproduce {
    /// The folder for tables.md, the figures and the runs behind them
    #[arg(long, value_name = "DIR")]
    out: PathBuf,
    /// A small run that shows the outputs in under a minute
    #[arg(long, conflicts_with = "sample")]
    quick: bool,
    /// Sets for each function, noise level and gap size; 500 is the whole study
    #[arg(long, value_name = "N", default_value_t = 10, value_parser = clap::value_parser!(u16).range(2..=500))]
    sample: u16,
    #[command(flatten)]
    overwrite: Overwrite,
    #[command(flatten)]
    threads: Threads,
    /// The lens's light curves
    #[arg(long, value_name = "FILE", help_heading = STABILITY)]
    stability: Option<PathBuf>,
    /// Its range of delays
    #[arg(long, value_name = "MIN:MAX", requires = "stability", allow_hyphen_values = true, help_heading = STABILITY)]
    delay: Option<Bounds<f64>>,
    /// Its offset M, for the runs that do not evolve it
    #[arg(long, value_name = "NUMBER", requires = "stability", allow_hyphen_values = true, help_heading = STABILITY)]
    offset: Option<f64>,
    /// Its two images, if it has more
    #[arg(long, value_name = "A,B", requires = "stability", value_delimiter = ',', action = ArgAction::Set, help_heading = STABILITY)]
    images: Vec<String>,
}

/// The steps of the study, each of which keeps its result in the folder and is not done twice.
struct Study<'a> {
    out: &'a Path,
    pool: Arc<ThreadPool>,
    stop: Stop,
    overwrite: &'a Overwrite,
    design: Design,
}

impl Study<'_> {
    fn batch(&self, name: &str, input: &Path, settings: Settings) -> Result<Vec<Fit>, Failure> {
        tracing::info!("fitting {name}");
        let folder = self.out.join("runs").join(name);
        let options = RunOptions {
            inputs: vec![input.into()],
            overwrite: self.overwrite.overwrite,
            stop: self.stop.clone(),
            ..RunOptions::default()
        };
        let run = self
            .pool
            .install(|| Run::open(&folder, &settings, &options))?;
        work_here(run, self.pool.clone(), &|_| self.stop.is_raised())?;
        let mut fits = Vec::new();
        Finished::open(&folder)?.each_lens(|lens| {
            fits.extend(lens.fits);
            Ok(())
        })?;
        Ok(fits)
    }

    /// A step that is not a run of `batch`.
    fn kept<T: Serialize + DeserializeOwned + Send + 'static>(
        &self,
        name: &str,
        work: impl FnOnce() -> Result<T, StudyError> + Send + 'static,
    ) -> Result<T, Failure> {
        let Design { sample, quick } = self.design;
        // What another size of the study or another build found is of no use.
        let (folder, file) = (
            self.out.join("runs"),
            format!("{name}.{sample}-{quick}.{}.json", Build::current()),
        );
        let stored = std::fs::read(folder.join(&file)).ok();
        if let Some(earlier) = stored.and_then(|json| serde_json::from_slice(&json).ok()) {
            return Ok(earlier);
        }
        tracing::info!("running {name}");
        let pool = self.pool.clone();
        let result =
            unless_stopped(&self.stop, move || pool.install(work))?.map_err(Failure::other)?;
        let json = serde_json::to_string(&result).map_err(Failure::other)?;
        Outputs::open(&folder, self.overwrite.permission([])).write([(file, json)])?;
        Ok(result)
    }
}

impl Reproduce {
    pub fn run(self) -> Result<(), Failure> {
        let design = Design {
            sample: if self.quick { 2 } else { self.sample.into() },
            quick: self.quick,
        };
        let study = Study {
            out: &self.out,
            pool: Arc::new(self.threads.pool()?),
            stop: Stop::default(),
            overwrite: &self.overwrite,
            design,
        };
        let _signals = raise_on_signal(&study.stop)?;
        let permission = self.overwrite.permission(self.stability.clone());
        let mut outputs = Outputs::open(&self.out, permission.clone());
        outputs.claim([TABLES])?;

        // First, so that a bad file is refused at once.
        let mut stability = String::new();
        if let Some(file) = &self.stability {
            let user = Settings {
                delay: self.delay,
                offset: self.offset.map_or(Offset::Fit, Offset::Given),
                images: self.images.clone(),
                source: lenslag_delay::SourceChoice::Quasar,
                ..Settings::default()
            };
            user.check().map_err(Failure::usage)?;
            let mut runs = Vec::new();
            for (name, settings) in paper::stability_runs(design, &user) {
                runs.extend(
                    study
                        .batch(&format!("stability-{name}"), file, settings)?
                        .into_iter()
                        .map(|fit| (name.clone(), fit)),
                );
            }
            stability = paper::stability(&runs);
        }

        let mut estimates = Estimates::default();
        for experiments in design.experiments().chunk_by(|a, b| a.data == b.data) {
            let data = experiments[0].data;
            let folder = self.out.join("data").join(data.to_string());
            let mut sets = Outputs::open(&folder, permission.clone());
            write_files(&mut sets, CSV_FILES, |files| {
                write_csv(files, design.lenses(data))
            })?;
            for experiment in experiments {
                let fits = study.batch(
                    &format!("{data}-{}", experiment.name),
                    &folder.join("curves.csv"),
                    experiment.settings.clone(),
                )?;
                estimates.insert(
                    data,
                    experiment.name,
                    fits.into_iter()
                        .filter_map(|fit| Some((fit.lens, fit.delays.first()?.delay?))),
                );
            }
        }
        estimates.insert(
            Data::Side,
            "weights",
            study.kept("side-weights", move || paper::evolved_weights(design))?,
        );
        let tables = paper::tables(design, &estimates)
            + &study.kept("islands", move || paper::islands(design))?
            + &study.kept("migration", move || paper::migration(design))?
            + &stability;
        let figures = study
            .pool
            .install(|| paper::figures(design, &estimates))
            .map_err(Failure::other)?;
        let figures = figures
            .into_iter()
            .map(|(name, figure)| (name.into(), figure));
        outputs.write(figures.chain([(TABLES.into(), tables)]))?;
        tracing::info!(
            "the tables are in {}, and the figures beside it",
            self.out.join(TABLES).display()
        );
        Ok(())
    }
}
