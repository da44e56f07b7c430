//! What the scheduler knows.

use std::collections::BTreeSet;

use std::time::Duration;

use lenslag_evolve::{Archipelago, Island, Plan};

/// A lens, by its place in the run.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct LensId(pub usize);

/// One membership of a worker. It gets a new id each time it joins.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct WorkerId(pub u64);

/// One handing out of some work. Work that is handed out again gets a new id.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct TaskId(pub u64);

/// How the scheduler behaves.
#[derive(Clone, Debug)]
pub(crate) struct Policy {
    /// How long a worker, or a task that no heartbeat names, may be silent.
    pub lease: Duration,
    /// Nothing is handed out until this many workers have been present at once.
    pub least_workers: usize,
    /// Whether workers with no lens of their own share the islands of another's.
    pub share_islands: bool,
}

/// A lens moves from `Waiting` through `Whole` or `Split` to `Done`, and back to `Waiting` if its
/// work is lost.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Stage {
    Waiting,
    /// In one shard, or in two if one of them straggles.
    Whole,
    /// Being searched round by round.
    Split,
    Done,
}

#[derive(Clone, Debug)]
pub(crate) struct Lens {
    pub stage: Stage,
    /// Its points, which bound the size of a shard.
    pub points: usize,
    /// Slow enough to be searched round by round, so that a crash does not lose it.
    pub long: bool,
    /// False if it has no search, a worker refused its islands, or the workers' models differ.
    pub splittable: bool,
    /// Workers lost while they held it, since it last made progress.
    pub losses: u8,
    /// Those of them that held nothing else.
    pub crashes: u8,
    /// By how much the sending of its recent rounds took longer than their work.
    pub waste: Duration,
}

impl Lens {
    pub fn new(points: usize, long: bool, done: bool) -> Self {
        Self {
            stage: if done { Stage::Done } else { Stage::Waiting },
            points,
            long,
            splittable: true,
            losses: 0,
            crashes: 0,
            waste: Duration::ZERO,
        }
    }
}

/// What a task consists of.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) enum Work {
    Shard(Vec<LensId>),
    Round {
        lens: LensId,
        search: usize,
        island: usize,
        /// [`Archipelago::turns`] before it.
        round: usize,
    },
    Conclusion(LensId),
}

impl Work {
    pub fn lenses(&self) -> &[LensId] {
        match self {
            Self::Shard(lenses) => lenses,
            Self::Round { lens, .. } | Self::Conclusion(lens) => std::slice::from_ref(lens),
        }
    }
}

#[derive(Clone, Debug)]
pub(crate) struct Lease {
    pub worker: WorkerId,
    pub work: Work,
    pub issued: Duration,
    pub renewed: Duration,
    /// The worker is given nothing else, so that a crash has one suspect.
    pub isolated: bool,
    /// Another lease on the same work.
    pub twin: Option<TaskId>,
}

#[derive(Clone, Debug)]
pub(crate) struct Worker {
    pub name: String,
    pub threads: usize,
    pub heard: Duration,
    pub tasks: BTreeSet<TaskId>,
    pub lenses: usize,
    pub rounds: usize,
}

/// One search of a split lens.
#[derive(Clone, Debug)]
pub(crate) struct Search {
    pub plan: Plan,
    pub archipelago: Archipelago,
    /// [`Archipelago::stop`] is too slow to ask twice.
    pub is_over: bool,
    /// The islands that have finished the current round.
    pub arrived: Vec<Option<Island>>,
}

/// The answer to a worker that asks for work.
#[derive(Clone, Debug, PartialEq)]
pub(crate) enum Offer {
    Task(TaskId, Work),
    /// Tell [`super::Scheduler::on_split`] this lens's searches, then ask again.
    Split(LensId),
    Wait,
    Complete,
    /// The worker must join first.
    Unknown,
}

/// What the scheduler wants done.
#[derive(Clone, Debug)]
pub(crate) enum Action {
    /// Record the lens as failed: it keeps crashing workers.
    GiveUp(LensId),
    /// Store the islands of a search, which has finished a round.
    Checkpoint(LensId, usize, Archipelago),
    /// Note that a worker is gone.
    Gone { worker: Worker, silent: bool },
}

/// A running mean that favours recent values.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Pace(pub Option<Duration>);

impl Pace {
    pub fn note(&mut self, taken: Duration) {
        self.0 = Some(
            self.0
                .map_or(taken, |usual| usual.mul_f64(0.8) + taken.mul_f64(0.2)),
        );
    }
}
