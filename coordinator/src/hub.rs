//! The meeting point of the scheduler, the catalogue and the workers, local or remote.

use std::collections::HashMap;
use std::sync::{Mutex, MutexGuard, PoisonError};
use std::time::{Duration, Instant};

use lenslag_curves::Lens;
use lenslag_delay::{Fit, Job, Settings};
use lenslag_evolve::{Archipelago, Plan};
use lenslag_formats::Catalogue;
use lenslag_proto::TOO_LARGE;
use lenslag_proto::v1::{self, outcome::Kind};
use prost::Message;
use tokio::sync::Notify;
use tonic::Status;

use crate::outcome::{Nonsense, checked_fits};
use crate::scheduler::{Action, LensId, MOST_CRASHES, Offer, Scheduler, TaskId, Work, WorkerId};
use crate::store::{Changes, Record};
use crate::task::Unfilled;
use crate::{IslandProgress, WorkerProgress};

/// How long a call for work waits before it comes back empty.
const LONG_POLL: Duration = Duration::from_secs(1);
/// Results are stored without waiting for the next tick once they have this many bytes.
const ENOUGH_UNSTORED: usize = 4 << 20;
/// No work goes out while more than this waits for the disk.
const MOST_UNSTORED: usize = 3 * ENOUGH_UNSTORED;
/// Workers that `status` remembers after they have gone.
const REMEMBERED_WORKERS: usize = 100;

/// Islands that `status` lists.
const SHOWN_ISLANDS: usize = 200;

/// A lens of the run.
pub(crate) struct Member {
    /// Its number in the catalogue.
    pub index: usize,
    /// See [`crate::outcome::pairs_digest`].
    pub pairs: u64,
}

struct Core {
    scheduler: Scheduler,
    unstored: Changes,
    /// Of the JSON of those results that workers sent.
    unstored_bytes: usize,
    /// Islands from an earlier attempt at the run, by lens and search.
    checkpoints: HashMap<(String, usize), Archipelago>,
    gone: Vec<WorkerProgress>,
    /// What went wrong with the scratch file, which ends the run.
    broken: Option<String>,
}

impl Core {
    /// Whether the next tick should come at once.
    fn is_due(&self) -> bool {
        self.scheduler.is_complete() || self.unstored_bytes >= ENOUGH_UNSTORED
    }

    fn is_clogged(&self) -> bool {
        self.unstored_bytes > MOST_UNSTORED
    }
}

pub(crate) struct Hub {
    pub settings: Settings,
    pub catalogue: Catalogue,
    members: Vec<Member>,
    /// Of one task.
    most_bytes: usize,
    core: Mutex<Core>,
    /// Wakes those who wait for work.
    news: Notify,
    /// Wakes the run for its next tick.
    due: Notify,
    started: Instant,
}

/// What the run must see to after a tick.
pub(crate) struct Tick {
    pub changes: Changes,
    pub complete: bool,
    pub running: usize,
    pub workers: Vec<WorkerProgress>,
    pub islands: Vec<IslandProgress>,
    pub broken: Option<String>,
}

fn unknown_worker() -> Status {
    Status::not_found("the coordinator does not know this worker, whose lease may have run out")
}

impl Hub {
    pub fn new(
        settings: Settings,
        catalogue: Catalogue,
        members: Vec<Member>,
        scheduler: Scheduler,
        checkpoints: HashMap<(String, usize), Archipelago>,
        most_bytes: usize,
    ) -> Self {
        let core = Core {
            scheduler,
            unstored: Changes::default(),
            unstored_bytes: 0,
            checkpoints,
            gone: Vec::new(),
            broken: None,
        };
        Self {
            settings,
            catalogue,
            members,
            most_bytes,
            core: Mutex::new(core),
            news: Notify::new(),
            due: Notify::new(),
            started: Instant::now(),
        }
    }

    fn core(&self) -> MutexGuard<'_, Core> {
        self.core.lock().unwrap_or_else(PoisonError::into_inner)
    }

    fn name(&self, lens: LensId) -> &str {
        self.catalogue.name(self.members[lens.0].index)
    }

    fn load(&self, lens: LensId) -> Result<Lens, Status> {
        self.catalogue
            .lens(self.members[lens.0].index)
            .map_err(|error| {
                self.core().broken = Some(error.to_string());
                Status::unavailable("the coordinator cannot read its data")
            })
    }

    /// Runs an event, then carries out the scheduler's actions and wakes those who wait for work.
    fn event<T>(&self, handle: impl FnOnce(&mut Core, Duration) -> T) -> T {
        let mut core = self.core();
        let answer = handle(&mut core, self.started.elapsed());
        for action in core.scheduler.take_actions() {
            match action {
                Action::GiveUp(lens) => {
                    let reason = format!(
                        "{MOST_CRASHES} workers fell silent while fitting this lens alone; if they were killed give them more memory, if their link is slow raise --lease, and run the same command again"
                    );
                    let fits = Fit::failed(self.name(lens), &self.settings, &reason);
                    core.unstored.results.push(Record {
                        retry: true,
                        ..Record::new(self.name(lens), &fits)
                    });
                }
                Action::Checkpoint(lens, search, islands) => drop(
                    core.unstored
                        .islands
                        .insert((self.name(lens).into(), search), islands),
                ),
                Action::Gone { worker, silent } => {
                    if silent {
                        tracing::warn!(
                            worker = worker.name,
                            tasks = worker.tasks.len(),
                            "lost a worker; its tasks go to others"
                        );
                    } else {
                        tracing::debug!(worker = worker.name, "a worker left");
                    }
                    let excess = (core.gone.len() + 1).saturating_sub(REMEMBERED_WORKERS);
                    core.gone.drain(..excess);
                    core.gone.push(WorkerProgress::of(&worker, false));
                }
            }
        }
        if core.scheduler.has_news() {
            self.news.notify_waiters();
        }
        if core.is_due() {
            self.due.notify_waiters();
        }
        answer
    }

    pub fn limit_workers(&self, most: usize) {
        self.core().scheduler.limit_workers(most);
    }

    pub fn keep_lenses_whole(&self) {
        self.event(|core, _| core.scheduler.keep_lenses_whole());
    }

    /// The worker's id, unless there is no room for it.
    pub fn join(&self, name: String, threads: usize) -> Option<u64> {
        // At random, so that an id from before a restart is not mistaken for a new one.
        let id = rand::random();
        self.event(|core, now| core.scheduler.on_join(WorkerId(id), name, threads, now))
            .then_some(id)
    }

    pub fn leave(&self, worker: u64) {
        self.event(|core, _| core.scheduler.on_leave(WorkerId(worker)));
    }

    /// Returns whether the run is complete.
    pub fn heartbeat(&self, request: &v1::HeartbeatRequest) -> Result<bool, Status> {
        let scheduler = &mut self.core().scheduler;
        let known = scheduler.on_heartbeat(
            WorkerId(request.worker),
            request.tasks.iter().copied().map(TaskId),
            Duration::from_millis(request.pulling_milliseconds.into()),
            self.started.elapsed(),
        );
        if known || scheduler.is_complete() {
            Ok(scheduler.is_complete())
        } else {
            Err(unknown_worker())
        }
    }

    pub async fn pull(&self, worker: u64) -> Result<v1::PullReply, Status> {
        let deadline = tokio::time::Instant::now() + LONG_POLL;
        loop {
            let news = self.news.notified();
            let reply = self.try_pull(WorkerId(worker))?;
            if reply.complete
                || reply.task.is_some()
                || tokio::time::timeout_at(deadline, news).await.is_err()
            {
                return Ok(reply);
            }
        }
    }

    fn log_task(&self, TaskId(task): TaskId, work: &Work) {
        let lens = self.name(work.lenses()[0]);
        match *work {
            Work::Shard(ref lenses) => tracing::debug!(
                task,
                lenses = lenses.len(),
                first = lens,
                "handed out a shard"
            ),
            Work::Round {
                search,
                island,
                round,
                ..
            } => tracing::debug!(
                task,
                lens,
                search,
                island,
                round,
                "handed out a round of an island"
            ),
            Work::Conclusion(_) => tracing::debug!(task, lens, "handed out a conclusion"),
        }
    }

    fn try_pull(&self, worker: WorkerId) -> Result<v1::PullReply, Status> {
        let (offer, unfilled) = {
            let mut core = self.core();
            let offer = if core.is_clogged() {
                Offer::Wait
            } else {
                core.scheduler.on_pull(worker, self.started.elapsed())
            };
            let unfilled = match &offer {
                Offer::Task(_, work) => Some(Unfilled::new(&core.scheduler, work)),
                _ => None,
            };
            (offer, unfilled)
        };
        match offer {
            Offer::Task(id, work) => {
                self.log_task(id, &work);
                // The lenses are read with no lock held.
                let load = |&lens| Ok(v1::Lens::from(&self.load(lens)?));
                let lenses = work
                    .lenses()
                    .iter()
                    .map(load)
                    .collect::<Result<_, Status>>()?;
                let reply = v1::PullReply {
                    task: Some(v1::Task {
                        id: id.0,
                        work: unfilled.map(|task| task.fill(lenses)),
                    }),
                    complete: false,
                };
                if reply.encoded_len() <= self.most_bytes {
                    return Ok(reply);
                }
                let lens = self.name(work.lenses()[0]);
                self.event(|core, now| match work {
                    Work::Shard(lenses) => {
                        tracing::warn!(lens, "failed: its curves are {TOO_LARGE}");
                        let fits = Fit::failed(
                            lens,
                            &self.settings,
                            &format!("its curves are {TOO_LARGE}"),
                        );
                        // A lens of such a size has a shard to itself.
                        if core.scheduler.on_fits(id, now) == lenses {
                            core.unstored.results.push(Record {
                                retry: true,
                                ..Record::new(lens, &fits)
                            });
                        }
                    }
                    _ => {
                        tracing::warn!(
                            lens,
                            "its islands are too large for a message, so one worker fits it whole"
                        );
                        core.scheduler.on_refusal(id);
                    }
                });
                self.try_pull(worker)
            }
            Offer::Split(lens) => {
                // Few lenses are split, so their plans are not kept. The intake has made the same job.
                let job = Job::new(self.load(lens)?, &self.settings);
                let plans = job.map(|job| job.plans()).unwrap_or_default();
                self.event(|core, _| {
                    let resumed = |(search, plan): (usize, Plan)| {
                        let stored = core
                            .checkpoints
                            .remove(&(self.name(lens).into(), search))
                            .filter(|stored| stored.check(&plan).is_ok());
                        let islands = stored.unwrap_or_else(|| Archipelago::new(&plan));
                        (plan, islands)
                    };
                    let searches = plans.into_iter().enumerate().map(resumed).collect();
                    core.scheduler.on_split(lens, searches);
                });
                self.try_pull(worker)
            }
            Offer::Wait => Ok(v1::PullReply::default()),
            Offer::Complete => Ok(v1::PullReply {
                task: None,
                complete: true,
            }),
            Offer::Unknown => Err(unknown_worker()),
        }
    }

    /// Takes an outcome. A worker that sends nonsense loses its tasks to others.
    pub fn report(
        &self,
        worker: u64,
        task: u64,
        outcome: Option<v1::Outcome>,
    ) -> Result<(), Status> {
        let Some(work) = self
            .core()
            .scheduler
            .work(WorkerId(worker), TaskId(task))
            .cloned()
        else {
            tracing::debug!(task, "ignored a late, repeated or unknown outcome");
            return Ok(());
        };
        self.accept(TaskId(task), &work, outcome.unwrap_or_default())
            .map_err(|nonsense| {
                tracing::warn!("dismissed a worker: {nonsense}");
                self.leave(worker);
                Status::invalid_argument(nonsense.to_string())
            })
    }

    fn accept(&self, task: TaskId, work: &Work, outcome: v1::Outcome) -> Result<(), Nonsense> {
        let worked = Duration::from_micros(outcome.microseconds);
        match (work, outcome.kind) {
            (Work::Shard(_) | Work::Conclusion(_), Some(Kind::Fits(fits)))
                if fits.lenses_json.len() == work.lenses().len() =>
            {
                let record = |(&lens, json): (&LensId, String)| {
                    let fits = checked_fits(
                        &json,
                        self.name(lens),
                        self.members[lens.0].pairs,
                        &self.settings,
                    )?;
                    Ok((lens, Record::as_written(self.name(lens), &fits, json)))
                };
                let records = work
                    .lenses()
                    .iter()
                    .zip(fits.lenses_json)
                    .map(record)
                    .collect::<Result<Vec<_>, Nonsense>>()?;
                self.event(|core, now| {
                    let first = core.scheduler.on_fits(task, now);
                    for (_, record) in records.into_iter().filter(|(lens, _)| first.contains(lens))
                    {
                        core.unstored_bytes += record.fits_json.len();
                        core.unstored.results.push(record);
                    }
                });
                Ok(())
            }
            (Work::Round { .. }, Some(Kind::Island(island))) => {
                Ok(self.event(|core, now| {
                    core.scheduler.on_island(task, island.into(), worked, now)
                })?)
            }
            (Work::Round { lens, .. } | Work::Conclusion(lens), Some(Kind::Refusal(why))) => {
                tracing::warn!(lens = self.name(*lens), why = ?why.chars().take(200).collect::<String>(), "a worker refused its part of a fit; the lens starts again");
                self.event(|core, _| core.scheduler.on_refusal(task));
                Ok(())
            }
            (Work::Shard(lenses), Some(Kind::Refusal(why))) if why == TOO_LARGE => {
                let reason = format!("its results are {TOO_LARGE}");
                self.event(|core, now| match lenses[..] {
                    [_] => {
                        for name in core
                            .scheduler
                            .on_fits(task, now)
                            .into_iter()
                            .map(|lens| self.name(lens))
                        {
                            tracing::warn!(lens = name, "failed: {reason}");
                            core.unstored.results.push(Record {
                                retry: true,
                                ..Record::new(name, &Fit::failed(name, &self.settings, &reason))
                            });
                        }
                    }
                    _ => core.scheduler.on_large_shard(task),
                });
                Ok(())
            }
            _ => Err(Nonsense::Shape),
        }
    }

    /// Expires leases, and hands over what is to be stored.
    pub fn tick(&self) -> Tick {
        self.event(|core, now| core.scheduler.on_tick(now));
        let mut core = self.core();
        if core.is_clogged() {
            self.news.notify_waiters();
        }
        core.unstored_bytes = 0;
        let present = core
            .scheduler
            .workers()
            .map(|worker| WorkerProgress::of(worker, true));
        let islands = core
            .scheduler
            .split_lenses()
            .flat_map(|(lens, searches)| IslandProgress::of(self.name(lens), searches));
        Tick {
            islands: islands.take(SHOWN_ISLANDS).collect(),
            workers: present.chain(core.gone.iter().cloned()).collect(),
            changes: std::mem::take(&mut core.unstored),
            complete: core.scheduler.is_complete(),
            running: core.scheduler.running(),
            broken: core.broken.take(),
        }
    }

    /// Waits until the run is complete or has enough to store, but no longer than `limit`.
    pub async fn next_tick(&self, limit: Duration) {
        let due = self.due.notified();
        if !self.core().is_due() {
            let _ = tokio::time::timeout(limit, due).await;
        }
    }

    /// The workers that are present, and those that must be before work goes out.
    pub fn attendance(&self) -> (usize, usize) {
        let scheduler = &self.core().scheduler;
        (scheduler.workers().len(), scheduler.least_workers())
    }

    pub fn has_workers(&self) -> bool {
        self.attendance().0 > 0
    }
}
