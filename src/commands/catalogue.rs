//! `lenslag batch`, `lenslag coordinator` and `lenslag merge`.

use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::{Duration, Instant};

use clap::Args;
use lenslag_coordinator::{
    Merged, Missing, Progress, Refit, Resubmission, Run, RunError, RunOptions, ServerOptions,
    Shard, Stop, Watcher,
};
use lenslag_delay::Settings;
use lenslag_worker::{Execute, Executor};
use rayon::ThreadPool;

use crate::failure::Failure;
use crate::flags::{FitFlags, Overwrite, Threads, reading_options, seconds};
use crate::logging::progress_bar;
use crate::progress::{Done, Watch};
use crate::signals::raise_on_signal;
use crate::words::{duration, warn_if_slow};

/// How often progress is logged where no bar shows it.
const LOG_EVERY: Duration = Duration::from_secs(30);
const SERVING: &str = "Serving workers";

#[derive(Args)]
pub(crate) struct Catalogue {
    /// Files and folders of light curves
    #[arg(required = true, value_name = "INPUT")]
    inputs: Vec<PathBuf>,
    /// The folder of the run and its results
    #[arg(long, value_name = "DIR")]
    out: PathBuf,
    /// Write every lens's posterior draws to DIR/samples.parquet
    #[arg(long)]
    keep_samples: bool,
    /// Take new data into the run: fit the lenses that are new or changed, and keep the rest
    #[arg(long)]
    update: bool,
    /// With --update: what becomes of lenses that the input lacks, or that have lost most of their points
    #[arg(long, default_value = "refuse", requires = "update")]
    missing: Missing,
    #[command(flatten)]
    overwrite: Overwrite,
    /// Fit again the lenses that another build fitted
    #[arg(long)]
    refit: bool,
    /// Exit with 1 if any lens fails
    #[arg(long)]
    strict: bool,
    #[command(flatten)]
    pub flags: FitFlags,
}

#[derive(Args)]
pub(crate) struct Batch {
    /// Fit only part I of N, counting from 0; `merge` joins the parts
    #[arg(long, value_name = "I/N")]
    shard: Option<Shard>,
    /// For the Python package: the input is one partition of a catalogue
    #[arg(long, hide = true)]
    partition: bool,
    #[command(flatten)]
    pub catalogue: Catalogue,
}

#[derive(Args)]
pub(crate) struct Coordinator {
    #[command(flatten)]
    pub catalogue: Catalogue,
    /// Where to listen; port 0 takes a free one
    #[arg(long, value_name = "ADDR", default_value = "127.0.0.1:0", help_heading = SERVING)]
    listen: String,
    /// The address that workers dial [default: the one listened on, or this host's name]
    #[arg(long, value_name = "HOST[:PORT]", help_heading = SERVING)]
    advertise: Option<String>,
    /// How long a worker may be silent before its work goes to others
    #[arg(long, value_name = "SECONDS", default_value = "20", value_parser = seconds, help_heading = SERVING)]
    lease: Duration,
    /// Hand out nothing until this many workers have joined
    #[arg(long, value_name = "N", default_value_t = 1, help_heading = SERVING)]
    min_workers: usize,
}

#[derive(Args)]
pub(crate) struct Merge {
    /// The folders of `batch --shard`
    #[arg(required = true, value_name = "DIR")]
    folders: Vec<PathBuf>,
    /// The folder of the joined run
    #[arg(long, value_name = "DIR")]
    out: PathBuf,
    /// Insist on DIR/samples.parquet, which needs shards that were run with --keep-samples
    #[arg(long)]
    keep_samples: bool,
    /// Exit with 1 if any lens failed
    #[arg(long)]
    strict: bool,
    #[command(flatten)]
    overwrite: Overwrite,
    #[command(flatten)]
    threads: Threads,
}

impl Catalogue {
    fn settings(&self) -> Result<Settings, Failure> {
        self.flags.settings(self.keep_samples)
    }

    /// `refit` is what `--refit` means for this command.
    fn options(&self, refit: Refit) -> RunOptions {
        RunOptions {
            inputs: self.inputs.clone(),
            reading: self.flags.input.clone(),
            update: self.update,
            missing: self.missing,
            overwrite: self.overwrite.overwrite,
            refit: if self.refit { refit } else { Refit::Nothing },
            ..RunOptions::default()
        }
    }

    /// Reads the inputs and opens their run.
    fn open(
        &self,
        settings: &Settings,
        options: &RunOptions,
        pool: &ThreadPool,
    ) -> Result<Run, Failure> {
        let run = pool.install(|| Run::open(&self.out, settings, options))?;
        if let Some((lens, seconds)) = run.slowest() {
            warn_if_slow(lens, seconds, pool.current_num_threads());
        }
        Ok(run)
    }
}

/// Drives a run with a progress bar, until it is complete or `stop` says so.
fn watched(
    stop: &dyn Fn(Done) -> bool,
    drive: impl FnOnce(&mut Watcher) -> Result<Progress, RunError>,
) -> Result<Progress, Failure> {
    let (bar, mut logged) = (progress_bar("lenses"), None::<Instant>);
    Ok(drive(&mut |progress| {
        let left = progress
            .seconds_left
            .map(|left| format!("{} left", duration(left)))
            .unwrap_or_default();
        if logged.is_none_or(|then| bar.is_hidden() && then.elapsed() > LOG_EVERY) {
            tracing::info!(
                "{} of {} lenses done{}{left}",
                progress.done,
                progress.total,
                if left.is_empty() { "" } else { ", " }
            );
            logged = Some(Instant::now());
        }
        bar.set_length(progress.total as u64);
        bar.set_position(progress.done as u64);
        bar.set_message(left);
        !stop(Done {
            things: "lenses",
            count: progress.done,
            total: Some(progress.total),
        })
    })?)
}

/// Fits the lenses of a run on this machine.
pub(crate) fn work_here(
    run: Run,
    pool: Arc<ThreadPool>,
    stop: &dyn Fn(Done) -> bool,
) -> Result<Progress, Failure> {
    let (threads, executor) = (
        pool.current_num_threads(),
        Executor::new(run.settings().clone(), pool),
    );
    watched(stop, |watch| {
        run.work(threads, move |task| executor.execute(task), watch)
    })
}

fn conclude(progress: &Progress, out: &Path, strict: bool) -> Result<(), Failure> {
    let summary = format!(
        "{} lenses, {} failed: see {}",
        progress.total,
        progress.failed,
        out.join("results.csv").display()
    );
    if let Some(warning) = progress.builds_warning() {
        tracing::warn!("{warning}");
    }
    if strict && progress.failed > 0 {
        return Err(Failure::other(summary));
    }
    tracing::info!("{summary}");
    Ok(())
}

impl Batch {
    pub fn run(self) -> Result<(), Failure> {
        let stop = Stop::default();
        // Until the input has been read, a signal ends the process, which loses nothing.
        self.run_until(&stop, &|_| stop.is_raised(), || raise_on_signal(&stop))
            .map(drop)
    }

    /// What `once_read` gives is kept while the lenses are fitted. Returns the warnings about the inputs and the results.
    pub fn run_until<T>(
        self,
        stop: &Stop,
        watch: &Watch,
        once_read: impl FnOnce() -> Result<T, Failure>,
    ) -> Result<Vec<String>, Failure> {
        let (settings, pool) = (
            self.catalogue.settings()?,
            self.catalogue.flags.threads.pool()?,
        );
        let options = RunOptions {
            shard: self.shard.unwrap_or_default(),
            is_partition: self.partition,
            stop: stop.clone(),
            ..self.catalogue.options(Refit::OtherBuilds)
        };
        let run = self.catalogue.open(&settings, &options, &pool)?;
        let mut warnings = run.warnings();
        let _kept = once_read()?;
        let progress = work_here(run, Arc::new(pool), watch)?;
        conclude(&progress, &self.catalogue.out, self.catalogue.strict)?;
        warnings.extend(progress.builds_warning());
        Ok(warnings)
    }
}

impl Coordinator {
    pub fn run(self) -> Result<(), Failure> {
        let Self {
            catalogue,
            listen,
            advertise,
            lease,
            min_workers,
        } = self;
        if !listen
            .rsplit_once(':')
            .is_some_and(|(host, port)| !host.is_empty() && port.parse::<u16>().is_ok())
        {
            return Err(Failure::usage(format!(
                "--listen {listen:?} is not HOST:PORT; try 0.0.0.0:7400"
            )));
        }
        let (settings, run_options) =
            (catalogue.settings()?, catalogue.options(Refit::OtherModels));
        ServerOptions::check(&settings)?;
        let _resubmission = Resubmission::begin(&catalogue.out);
        let run = catalogue.open(&settings, &run_options, &catalogue.flags.threads.pool()?)?;
        let _signals = raise_on_signal(&run_options.stop)?;
        let options = ServerOptions {
            listen,
            advertise,
            lease,
            least_workers: min_workers,
            threads: catalogue.flags.threads.count().min(8),
        };
        conclude(
            &watched(&|_| run_options.stop.is_raised(), |watch| {
                run.serve(&options, watch)
            })?,
            &catalogue.out,
            catalogue.strict,
        )
    }
}

impl Merge {
    pub fn run(self) -> Result<(), Failure> {
        let merge = lenslag_coordinator::Merge::new(&self.folders, &self.out, self.keep_samples)?;
        let (reading, pool, stop) = (
            reading_options(merge.reading())?,
            self.threads.pool()?,
            Stop::default(),
        );
        let progress =
            match pool.install(|| merge.join(reading, self.overwrite.overwrite, &stop))? {
                Merged::Complete(progress) => progress,
                Merged::Unfinished(run) => {
                    let _signals = raise_on_signal(&stop)?;
                    work_here(*run, Arc::new(pool), &|_| stop.is_raised())?
                }
            };
        conclude(&progress, &self.out, self.strict)
    }
}
