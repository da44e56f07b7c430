//! A run from start to end: check it against the store, drive it, and write its tables.

use std::collections::VecDeque;
use std::path::Path;
use std::sync::Arc;
use std::time::{Duration, Instant};

use lenslag_delay::{Settings, SourceChoice};
use lenslag_proto::{MESSAGE_BYTES, v1};

use crate::error::AtPath;
use crate::hub::Hub;
use crate::intake::Intake;
use crate::lock::Lock;
use crate::outputs::Outputs;
use crate::reconcile::reconcile;
use crate::scheduler::{Policy, Scheduler};
use crate::server::{Server, ServerOptions};
use crate::store::{Changes, Store};
use crate::{Progress, Refit, RunError, RunOptions, RunState, Stage, folder, tables};

/// How often results go to the disk, and so the most finished work that a crash can lose.
const TICK: Duration = Duration::from_millis(200);
/// The span over which the rate is measured.
const RATE_WINDOW: Duration = Duration::from_secs(60);

/// Is shown the progress several times a second, and returns false to stop the run.
pub type Watcher<'a> = dyn FnMut(&Progress) -> bool + 'a;

/// A catalogue that matches its folder, and has the folder to itself.
pub struct Run {
    store: Store,
    intake: Intake,
    lock: Lock,
    outputs: Outputs,
}

/// What is left of a [`Run`] once its lenses are with the hub.
struct Driver {
    store: Store,
    hub: Arc<Hub>,
    runtime: tokio::runtime::Runtime,
    lock: Lock,
    outputs: Outputs,
}

impl Run {
    /// Reads the input, and begins a run in `folder` or takes up the one that is there.
    pub fn open(
        folder: &Path,
        settings: &Settings,
        options: &RunOptions,
    ) -> Result<Self, RunError> {
        let (mut lock, outputs) =
            folder::take(folder, options.permission(), settings.keep_samples)?;
        let reading = |earlier: Progress| Progress {
            shard: options.shard,
            state: RunState::Running,
            stage: Some(Stage::Reading),
            running: 0,
            lenses_per_second: 0.0,
            seconds_left: None,
            workers: Vec::new(),
            ..earlier
        };
        let (mut settings, mut share, mut noted) = (settings.clone(), None, None);
        // Bad input should leave no store behind.
        if Store::exists(folder) {
            let store = Store::create(&lock, &options.stop)?;
            lock.publish(&reading(store.counted_progress()?.unwrap_or_default()));
            if let Some(earlier) = store.manifest()? {
                if settings.source == SourceChoice::Auto {
                    settings.source = earlier.settings.source;
                }
                let shard = (earlier.shard != options.shard)
                    .then(|| format!("--shard {}, not {}", earlier.shard, options.shard));
                if let Some(difference) = shard.or(earlier.settings_difference(&settings)) {
                    let folder = folder.into();
                    return Err(RunError::Changed { folder, difference });
                }
                share = store.share(&earlier)?;
                if (options.update || options.refit != Refit::Nothing)
                    && !store.has_pending_update()
                {
                    store.begin_update()?;
                    noted = Some(store);
                }
            }
        } else {
            lock.publish(&reading(Progress::default()));
        }
        let reconciled = Intake::read(folder, &settings, options, share).and_then(|mut intake| {
            let mut store = Store::create(&lock, &options.stop)?;
            reconcile(&mut intake, &mut store, folder, options).map(|()| (store, intake))
        });
        if reconciled.as_ref().is_err_and(RunError::is_usage) {
            noted.inspect(Store::remove_update_note);
        }
        reconciled.map(|(store, intake)| Self::reconciled(lock, outputs, store, intake))
    }

    /// For a store that has been brought in line with the intake.
    pub(crate) fn reconciled(lock: Lock, outputs: Outputs, store: Store, intake: Intake) -> Self {
        Self {
            store,
            intake,
            lock,
            outputs,
        }
    }

    /// Those that it is fitted with. A run that is resumed keeps the source that it began with.
    pub fn settings(&self) -> &Settings {
        &self.intake.manifest.settings
    }

    /// What the reader passed over, dropped or guessed.
    pub fn warnings(&self) -> Vec<String> {
        self.intake.warnings()
    }

    /// A rough forecast of the core-seconds that the slowest unfinished lens needs, with its name.
    pub fn slowest(&self) -> Option<(&str, f64)> {
        self.intake.slowest()
    }

    /// A task may have up to `most_bytes`.
    fn start(self, policy: Policy, threads: usize, most_bytes: usize) -> Result<Driver, RunError> {
        let (settings, catalogue, members, lenses) = self.intake.into_parts();
        let hub = Arc::new(Hub::new(
            settings,
            catalogue,
            members,
            Scheduler::new(policy, lenses),
            self.store.islands()?,
            most_bytes,
        ));
        let runtime = tokio::runtime::Builder::new_multi_thread()
            .worker_threads(threads)
            .enable_all()
            .build()
            .at(&self.lock.folder)?;
        Ok(Driver {
            store: self.store,
            hub,
            runtime,
            lock: self.lock,
            outputs: self.outputs,
        })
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
        let mut driver = self.start(
            Policy {
                lease: Duration::MAX,
                least_workers: 0,
                share_islands: false,
            },
            1,
            usize::MAX,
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
        let mut driver = self.start(policy, options.threads, MESSAGE_BYTES)?;
        let mut server = driver.runtime.block_on(Server::start(
            driver.hub.clone(),
            &driver.lock.folder,
            options,
        ))?;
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
        let mut progress = Progress {
            stage: Some(Stage::Fitting),
            ..self.store.count()?
        };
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
                progress.count(&record.name, &record.build, &record.verdicts);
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
            progress.islands = tick.islands;
            if tick.complete {
                progress.stage = Some(Stage::Writing);
            }
            if progress.is_news_beside(&written) || !tick.changes.islands.is_empty() {
                written = progress.clone();
                let changes = Changes {
                    progress: Some(progress.clone()),
                    ..tick.changes
                };
                (self.store).write_progress(&changes, Some(&self.hub.catalogue))?;
            }
            self.lock.publish(&progress);
            if let Some(cause) = tick.broken {
                return Err(cause).at(&self.lock.folder);
            }
            let go_on = watch(&progress);
            if tick.complete {
                return tables::conclude(
                    &mut self.store,
                    &self.hub.settings,
                    &self.lock.folder,
                    &mut self.outputs,
                    progress,
                );
            } else if !go_on {
                return Err(RunError::Interrupted);
            }
            self.runtime.block_on(self.hub.next_tick(TICK));
        }
    }
}
