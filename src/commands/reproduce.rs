//! `lenslag reproduce`.

use std::path::{Path, PathBuf};
use std::sync::Arc;

use clap::{ArgAction, Args};
use lenslag_coordinator::{Finished, Run, RunOptions, write_atomically};
use lenslag_delay::{Bounds, Fit, Offset, Settings};
use lenslag_study::StudyError;
use lenslag_study::paper::{self, Data, Design, Estimates};
use rayon::ThreadPool;
use serde::Serialize;
use serde::de::DeserializeOwned;

use super::catalogue::work_here;
use crate::failure::Failure;
use crate::flags::Threads;
use crate::signals::StopFlag;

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
    stop: StopFlag,
}

impl Study<'_> {
    fn batch(&self, name: &str, input: &Path, settings: Settings) -> Result<Vec<Fit>, Failure> {
        tracing::info!("fitting {name}");
        let folder = self.out.join("runs").join(name);
        let options = RunOptions {
            inputs: vec![input.into()],
            ..RunOptions::default()
        };
        let run = self
            .pool
            .install(|| Run::open(&folder, &settings, &options))?;
        work_here(run, settings, self.pool.clone(), &|_| self.stop.is_raised())?;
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
        let path = self.out.join("runs").join(format!("{name}.v1.json"));
        if let Some(earlier) = std::fs::read(&path)
            .ok()
            .and_then(|json| serde_json::from_slice(&json).ok())
        {
            return Ok(earlier);
        }
        tracing::info!("running {name}");
        let pool = self.pool.clone();
        let result = self
            .stop
            .unless_raised(move || pool.install(work))?
            .map_err(Failure::other)?;
        write_atomically(&path, &serde_json::to_vec(&result).map_err(Failure::other)?)?;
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
            stop: StopFlag::new()?,
        };

        // First, so that a bad file is refused at once.
        let mut stability = String::new();
        if let Some(file) = &self.stability {
            let user = Settings {
                delay: self.delay,
                offset: self.offset.map_or(Offset::Fit, Offset::Given),
                images: self.images,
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
            lenslag_simulate::write_csv(&folder, design.lenses(data))
                .map_err(|error| Failure::other(format!("{}: {error}", folder.display())))?;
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
        for (name, figure) in study
            .pool
            .install(|| paper::figures(design, &estimates))
            .map_err(Failure::other)?
        {
            write_atomically(&self.out.join(name), figure.as_bytes())?;
        }
        write_atomically(&self.out.join("tables.md"), tables.as_bytes())?;
        tracing::info!(
            "the tables are in {}, and the figures beside it",
            self.out.join("tables.md").display()
        );
        Ok(())
    }
}
