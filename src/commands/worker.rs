//! `lenslag worker`.

use std::path::PathBuf;
use std::sync::Arc;
use std::time::Duration;

use clap::Args;
use lenslag_worker::{
    Departure, Execute, Executor, WorkerError, WorkerOptions, check_health, serve,
};

use crate::failure::Failure;
use crate::flags::{Threads, seconds};
use crate::signals::{runtime, stop_request};

#[derive(Args)]
pub(crate) struct Worker {
    /// The coordinator's access file; the worker waits for it
    #[arg(long, value_name = "DIR/access.json")]
    access: PathBuf,
    #[command(flatten)]
    threads: Threads,
    /// Leave after this long with no work [default: never]
    #[arg(long, value_name = "SECONDS", value_parser = seconds)]
    idle_timeout: Option<Duration>,
    /// Do no work; exit with 0 if the coordinator is serving, and 1 if not
    #[arg(long)]
    health_check: bool,
}

impl Worker {
    pub fn run(self) -> Result<(), Failure> {
        let runtime = runtime()?;
        if self.health_check {
            return runtime
                .block_on(check_health(&self.access))
                .map_err(Failure::other);
        }
        let pool = Arc::new(self.threads.pool()?);
        let options = WorkerOptions {
            access: self.access,
            threads: self.threads.count(),
            idle_timeout: self.idle_timeout,
        };
        let executor =
            |settings| Arc::new(Executor::new(settings, pool.clone())) as Arc<dyn Execute>;
        let departure = runtime.block_on(serve(&options, executor, stop_request(&runtime)?));
        runtime.shutdown_background();
        match departure {
            Ok(Departure::Complete) => tracing::info!("the run is complete"),
            Ok(Departure::Idle) => tracing::info!("leaving: no work within --idle-timeout"),
            Ok(Departure::Stopped) => {
                tracing::info!("stopped; any unfinished work was handed back")
            }
            Err(error @ WorkerError::Access(..)) => return Err(Failure::usage(error)),
            Err(error) => return Err(Failure::other(error)),
        }
        Ok(())
    }
}
