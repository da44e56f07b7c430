//! A run from start to end: check it against the store, drive it, and write its tables.

use std::collections::VecDeque;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::{Duration, Instant};

use lenslag_curves::Catalogue;
use lenslag_delay::Settings;
use lenslag_proto::v1;

use crate::error::AtPath;
use crate::hub::Hub;
use crate::intake::{Intake, RunOptions};
use crate::scheduler::{Policy, Scheduler};
use crate::server::{Server, ServerOptions};
use crate::store::{Changes, Lock, Store};
use crate::{Progress, RunError, tables};

/// How often results go to the disk, and so the most finished work that a crash can lose.
const TICK: Duration = Duration::from_millis(200);
/// The span over which the rate is measured.
const RATE_WINDOW: Duration = Duration::from_secs(60);

/// Is shown the progress several times a second, and returns false to stop the run.
pub type Watcher<'a> = dyn FnMut(&Progress) -> bool + 'a;

/// A catalogue that matches its folder, and has the folder to itself.
pub struct Run {
    folder: PathBuf,
    store: Store,
    intake: Intake,
    _lock: Lock,
}

/// What is left of a [`Run`] once its lenses are with the hub.
struct Driver {
    folder: PathBuf,
    store: Store,
    hub: Arc<Hub>,
    runtime: tokio::runtime::Runtime,
}

impl Run {
    /// Begins a run in `folder`, or takes up the one that is there.
    pub fn open(
        folder: &Path,
        catalogue: Catalogue,
        settings: &Settings,
        options: &RunOptions,
    ) -> Result<Self, RunError> {
        let mut intake = Intake::new(catalogue, settings, options)?;
        std::fs::create_dir_all(folder).at(folder)?;
        let lock = Lock::take(folder)?;
        let mut store = Store::create(folder, &lock)?;
        intake.reconcile(&mut store, folder, options.refit)?;
        Ok(Self {
            folder: folder.into(),
            store,
            intake,
            _lock: lock,
        })
    }

    /// A rough forecast of the core-seconds that the slowest unfinished lens needs, with its name.
    pub fn slowest(&self) -> Option<(&str, f64)> {
        self.intake.slowest()
    }

    fn start(self, policy: Policy, threads: usize) -> Result<(Driver, Lock), RunError> {
        let (settings, catalogue, members, lenses) = self.intake.into_parts();
        let hub = Arc::new(Hub::new(
            settings,
            catalogue,
            members,
            Scheduler::new(policy, lenses),
            self.store.islands()?,
        ));
        let runtime = tokio::runtime::Builder::new_multi_thread()
            .worker_threads(threads)
            .enable_all()
            .build()
            .at(&self.folder)?;
        Ok((
            Driver {
                folder: self.folder,
                store: self.store,
                hub,
                runtime,
            },
            self._lock,
        ))
    }

    /// Fits the lenses in this process, `threads` tasks at a time.
    ///
    /// If the run is stopped, tasks that have begun go on to their end in the background.
    pub fn work(
        self,
        threads: usize,
        execute: impl Fn(v1::Task) -> v1::Outcome + Send + Sync + 'static,
        watch: &mut Watcher,
    ) -> Result<Progress, RunError> {
        // Threads of this process cannot be lost without it, so their lease never ends.
        let (mut driver, _lock) = self.start(
            Policy {
                lease: Duration::MAX,
                least_workers: 0,
                share_islands: false,
            },
            1,
        )?;
        let (worker, execute) = (
            (driver.hub.join("this process".into(), threads)).unwrap_or_default(),
            Arc::new(execute),
        );
        for _ in 0..threads {
            let (hub, execute) = (driver.hub.clone(), execute.clone());
            driver.runtime.spawn(async move {
                while let Ok(v1::PullReply {
                    task,
                    complete: false,
                }) = hub.pull(worker).await
                {
                    let Some(task) = task else { continue };
                    let (hub, execute) = (hub.clone(), execute.clone());
                    let _ = tokio::task::spawn_blocking(move || {
                        hub.report(worker, task.id, Some(execute(task)))
                    })
                    .await;
                }
            });
        }
        let hub = driver.hub.clone();
        // The hub dismisses a worker whose outcome makes no sense, and here there is no other.
        let progress = driver.drive(&mut |progress| watch(progress) && hub.has_workers());
        driver.runtime.shutdown_background();
        progress
    }

    /// Serves the lenses to workers over gRPC.
    pub fn serve(self, options: &ServerOptions, watch: &mut Watcher) -> Result<Progress, RunError> {
        let policy = Policy {
            lease: options.lease,
            least_workers: options.least_workers,
            share_islands: true,
        };
        let (mut driver, _lock) = self.start(policy, options.threads)?;
        let mut server =
            driver
                .runtime
                .block_on(Server::start(driver.hub.clone(), &driver.folder, options))?;
        let progress = driver.drive(&mut |progress| {
            server.warn_if_waiting();
            watch(progress)
        })?;
        driver.runtime.block_on(server.finish())?;
        Ok(progress)
    }
}

impl Driver {
    fn drive(&mut self, watch: &mut Watcher) -> Result<Progress, RunError> {
        let mut progress = self.store.progress()?;
        if progress.done < progress.total
            && let Some(warning) = progress.builds_warning()
        {
            tracing::warn!("{warning}");
        }
        let start = (Instant::now(), progress.done);
        let (mut recent, mut written) = (VecDeque::from([start]), Progress::default());
        loop {
            let tick = self.hub.tick();
            for record in &tick.changes.results {
                progress.done += 1;
                progress.failed += usize::from(record.failed);
                *progress.builds.entry(record.build.clone()).or_default() += 1;
            }
            // A run that was complete before it began keeps the record of its workers.
            if !tick.complete || progress.done > start.1 {
                recent.push_back((Instant::now(), progress.done));
                recent.pop_front_if(|(then, _)| then.elapsed() > RATE_WINDOW);
                let (then, done) = recent.front().filter(|_| !tick.complete).unwrap_or(&start);
                progress.lenses_per_second =
                    (progress.done - done) as f64 / then.elapsed().as_secs_f64().max(1e-3);
                progress.seconds_left =
                    Some((progress.total - progress.done) as f64 / progress.lenses_per_second)
                        .filter(|left| left.is_finite());
                (progress.running, progress.workers) = (tick.running, tick.workers);
            }
            let is_news = (progress.done, progress.running, &progress.workers)
                != (written.done, written.running, &written.workers);
            if is_news || !tick.changes.islands.is_empty() {
                self.store.write(
                    Changes {
                        progress: Some(progress.clone()),
                        ..tick.changes
                    },
                    Some(&self.hub.catalogue),
                )?;
                written = progress.clone();
            }
            if let Some(cause) = tick.broken {
                return Err(cause).at(&self.folder);
            }
            let go_on = watch(&progress);
            if tick.complete {
                tables::write(&self.store, &self.hub.settings, &self.folder)?;
                return Ok(progress);
            } else if !go_on {
                return Err(RunError::Interrupted);
            }
            self.runtime.block_on(self.hub.next_tick(TICK));
        }
    }
}
