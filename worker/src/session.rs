//! A worker's life: join, pull, report, and start over whenever the connection breaks.

use std::collections::{BTreeMap, BTreeSet};
use std::path::PathBuf;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::{Duration, Instant};

use lenslag_delay::{Build, Settings};
use lenslag_proto::v1::{self, outcome::Kind, task::Work};
use lenslag_proto::{Access, AccessError, MESSAGE_BYTES, PROTOCOL, TOO_LARGE, VERSION};
use prost::Message;
use tokio::sync::Semaphore;
use tokio::task::JoinSet;
use tokio::time::{sleep, timeout};

use crate::Execute;
use crate::connection::{Client, WorkerError, connect, within};
use crate::heartbeat::Heartbeat;

/// A refusal stands once it has been repeated this often: the access file may be about to change.
const MOST_REFUSALS: u32 = 5;

/// An access file that says `complete` before this worker has seen anything else may be that of an
/// earlier attempt at the run. A coordinator that was started beside the worker has this long to take it away.
const RESUBMISSION_WAIT: Duration = Duration::from_secs(10);
/// A copy of the access file is never told that its run is complete. So a coordinator that the file
/// names must answer within this time, unless it has answered before.
const FIRST_ANSWER_WAIT: Duration = Duration::from_secs(60);
/// The longest wait before another try, after finding no coordinator and after being turned away.
const LONGEST_PAUSE: Duration = Duration::from_secs(1);
const PAUSE_FOR_ROOM: Duration = Duration::from_secs(5);

/// How a worker runs.
pub struct WorkerOptions {
    /// The coordinator's access file. It need not exist yet.
    pub access: PathBuf,
    /// Tasks to run at once.
    pub threads: usize,
    /// Leave after this long without a task.
    pub idle_timeout: Option<Duration>,
}

/// Why a worker stopped, when nothing went wrong.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Departure {
    /// The run is complete.
    Complete,
    /// It had no task for the idle timeout.
    Idle,
    /// It was told to stop.
    Stopped,
}

struct State {
    /// The coordinator last joined, and the id that it gave.
    membership: Option<(Client, u64)>,
    /// Why there is no coordinator just now.
    trouble: Option<WorkerError>,
    tasks: BTreeSet<u64>,
    /// For each thread that waits for the answer to a pull, since when.
    pulls: BTreeMap<usize, Instant>,
    has_been_answered: bool,
    last_busy: Instant,
    lenses: usize,
    rounds: usize,
}

impl State {
    fn heartbeat(&self, worker: u64) -> v1::HeartbeatRequest {
        let pulling = self.pulls.values().map(Instant::elapsed).max();
        v1::HeartbeatRequest {
            worker,
            tasks: self.tasks.iter().copied().collect(),
            pulling_milliseconds: (pulling.unwrap_or_default().as_millis().try_into())
                .unwrap_or(u32::MAX),
        }
    }
}

#[derive(Clone)]
struct Worker {
    state: Arc<Mutex<State>>,
    /// Outlives a session, since the tasks of a broken one still run to their end.
    slots: Arc<Semaphore>,
}

/// Works for the coordinator of an access file until the run is complete or `stop` resolves.
///
/// `executor` is given the settings of the run. Tasks that are still running when this returns
/// have been handed back, and need not be waited for.
pub async fn serve(
    options: &WorkerOptions,
    executor: impl Fn(Settings) -> Arc<dyn Execute>,
    stop: impl Future<Output = ()>,
) -> Result<Departure, WorkerError> {
    let state = State {
        membership: None,
        trouble: None,
        tasks: BTreeSet::new(),
        pulls: BTreeMap::new(),
        has_been_answered: false,
        last_busy: Instant::now(),
        lenses: 0,
        rounds: 0,
    };
    let worker = Worker {
        state: Arc::new(Mutex::new(state)),
        slots: Arc::new(Semaphore::new(options.threads)),
    };
    let departure = tokio::select! {
        done = worker.keep_joining(options, executor) => done.map(|()| Departure::Complete),
        () = stop => Ok(Departure::Stopped),
        () = worker.idle(options.idle_timeout) => worker.state().trouble.take().map_or(Ok(Departure::Idle), Err),
    };
    let membership = worker.state().membership.take();
    if let Some((mut client, worker)) = membership {
        // If this is lost, the lease runs out to the same effect.
        let _ = timeout(
            Duration::from_secs(2),
            client.leave(v1::LeaveRequest { worker }),
        )
        .await;
    }
    let State { lenses, rounds, .. } = *worker.state();
    tracing::info!(lenses, island_rounds = rounds, "worker done");
    departure
}

impl Worker {
    fn state(&self) -> MutexGuard<'_, State> {
        self.state.lock().unwrap_or_else(PoisonError::into_inner)
    }

    async fn idle(&self, limit: Option<Duration>) {
        let Some(limit) = limit else {
            return std::future::pending().await;
        };
        loop {
            sleep(Duration::from_millis(100)).await;
            let state = self.state();
            if state.tasks.is_empty() && state.last_busy.elapsed() >= limit {
                return;
            }
        }
    }

    async fn keep_joining(
        &self,
        options: &WorkerOptions,
        executor: impl Fn(Settings) -> Arc<dyn Execute>,
    ) -> Result<(), WorkerError> {
        wait_for_resubmission(options).await;
        let (mut refusals, mut pause, mut last_said) = (0, Duration::ZERO, String::new());
        let mut named_at = Instant::now();
        loop {
            let access = Access::load(&options.access);
            if access.is_err() {
                named_at = Instant::now();
            }
            let attempt = match access {
                Ok(access) if access.complete => return Ok(()),
                Ok(access) => self.session(&access, options.threads, &executor).await,
                Err(AccessError::Unreadable(error))
                    if error.kind() == std::io::ErrorKind::NotFound =>
                {
                    Err(WorkerError::Unreachable(format!(
                        "{} does not exist yet",
                        options.access.display()
                    )))
                }
                Err(error) => Err(WorkerError::Access(options.access.clone(), error)),
            };
            let Err(error) = attempt else { return Ok(()) };
            let may_give_up = options.idle_timeout.is_none() && !self.state().has_been_answered;
            if may_give_up && named_at.elapsed() > FIRST_ANSWER_WAIT {
                return Err(WorkerError::Gone(Box::new(error)));
            }
            let is_turned_away = matches!(error, WorkerError::NoRoom(_));
            refusals = if is_turned_away || matches!(error, WorkerError::Unreachable(_)) {
                0
            } else {
                refusals + 1
            };
            if refusals == MOST_REFUSALS {
                return Err(error);
            }
            if std::mem::replace(&mut last_said, error.to_string()) != last_said {
                if is_turned_away {
                    tracing::warn!("{error}; waiting for room");
                } else {
                    tracing::info!("{error}; trying again");
                }
                pause = Duration::ZERO;
            }
            {
                let mut state = self.state();
                state.tasks.clear();
                state.pulls.clear();
                state.trouble = Some(error);
            }
            pause = if is_turned_away {
                PAUSE_FOR_ROOM
            } else {
                (pause.mul_f64(1.3)).clamp(Duration::from_millis(50), LONGEST_PAUSE)
            };
            // The jitter keeps a thousand workers from coming back in the same instant.
            sleep(pause.mul_f64(rand::random_range(0.5..1.0))).await;
        }
    }

    /// Returns when the run is complete, or with the reason why the session broke.
    async fn session(
        &self,
        access: &Access,
        threads: usize,
        executor: &impl Fn(Settings) -> Arc<dyn Execute>,
    ) -> Result<(), WorkerError> {
        const PATIENCE: Duration = Duration::from_secs(20);
        let mut client = connect(access).await?;
        self.state().has_been_answered = true;
        let earlier = self.state().membership.take();
        if let Some((_, worker)) = earlier {
            // The tasks of the broken session go back at once, and no lens is blamed for them.
            within(PATIENCE, client.leave(v1::LeaveRequest { worker })).await?;
        }
        let name = format!(
            "{}:{}",
            gethostname::gethostname().to_string_lossy(),
            std::process::id()
        );
        let request = v1::JoinRequest {
            protocol: PROTOCOL,
            version: VERSION.into(),
            name,
            threads: threads as u32,
            build: Build::current().to_string(),
        };
        let joined = within(PATIENCE, client.join(request)).await?;
        {
            let mut state = self.state();
            (state.membership, state.trouble) = (Some((client.clone(), joined.worker)), None);
        }
        let settings = serde_json::from_str(&joined.settings_json)
            .map_err(|error| WorkerError::Refused(format!("unknown settings: {error}")))?;
        tracing::info!(address = access.address, threads, "joined the coordinator");
        if let Some(difference) = Build::from(joined.build).difference() {
            tracing::warn!(
                "the coordinator's results could differ from this worker's: {difference}"
            );
        }

        let (executor, mut loops) = (executor(settings), JoinSet::new());
        for thread in 0..threads {
            loops.spawn(
                self.clone()
                    .pull(thread, client.clone(), joined.worker, executor.clone()),
            );
        }
        let own = self.clone();
        let heartbeat = Heartbeat {
            access: access.clone(),
            lease: Duration::from_millis(joined.lease_milliseconds.max(100).into()),
            request: move || own.state().heartbeat(joined.worker),
        };
        loops.spawn(heartbeat.keep(client));
        match loops.join_next().await {
            Some(Ok(ended)) => ended,
            _ => Err(WorkerError::Unreachable("the session was cut short".into())),
        }
    }

    async fn pull(
        self,
        thread: usize,
        mut client: Client,
        worker: u64,
        executor: Arc<dyn Execute>,
    ) -> Result<(), WorkerError> {
        loop {
            let slot = self.slots.clone().acquire_owned().await;
            self.state().pulls.insert(thread, Instant::now());
            let reply = client.pull(v1::PullRequest { worker }).await?.into_inner();
            self.state().pulls.remove(&thread);
            if reply.complete {
                return Ok(());
            }
            let Some(task) = reply.task else { continue };
            let (id, executor) = (task.id, executor.clone());
            let (lenses, rounds) = match &task.work {
                Some(Work::Shard(shard)) => (shard.lenses.len(), 0),
                Some(Work::Round(_)) => (0, 1),

                _ => (1, 0),
            };
            self.state().tasks.insert(id);
            let work = move || (executor.execute(task), slot).0;
            let outcome = tokio::task::spawn_blocking(work).await.ok();
            let mut report = v1::ReportRequest {
                worker,
                task: id,
                outcome,
            };
            if report.encoded_len() > MESSAGE_BYTES {
                report.outcome = Some(v1::Outcome {
                    microseconds: 0,
                    kind: Some(Kind::Refusal(TOO_LARGE.into())),
                });
            }
            client.report(report).await?;
            let mut state = self.state();
            state.tasks.remove(&id);
            state.last_busy = Instant::now();
            state.lenses += lenses;
            state.rounds += rounds;
        }
    }
}

/// Waits a while for an access file that already says `complete` to change.
async fn wait_for_resubmission(options: &WorkerOptions) {
    let load = || Access::load(&options.access).ok();
    let Some(first) = load().filter(|access| access.complete) else {
        return;
    };
    // Within the idle timeout, so that the worker still leaves because the run is complete.
    let limit =
        (options.idle_timeout).map_or(RESUBMISSION_WAIT, |idle| RESUBMISSION_WAIT.min(idle / 2));
    tracing::info!(
        "the access file is of a finished run; waiting up to {limit:.0?} in case it is being submitted again"
    );
    let change = async {
        while load().as_ref() == Some(&first) {
            sleep(Duration::from_millis(200)).await;
        }
    };
    let _ = timeout(limit, change).await;
}
