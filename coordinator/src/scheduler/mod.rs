//! Decides who does what. It has no sockets, clock or disk: events and the time come in, and
//! [`Offer`]s and [`Action`]s go out.
//!
//! Every piece of unfinished work is either queued or under a lease. A result counts only if its
//! work is still wanted, so each lens finishes exactly once however often it runs.

mod offer;
mod split;
mod state;
#[cfg(test)]
mod tests;

use std::collections::{BTreeMap, BTreeSet, VecDeque};
use std::time::Duration;

pub(crate) use state::{
    Action, Lens, LensId, Offer, Policy, Search, TaskId, Work, Worker, WorkerId,
};
use state::{Lease, Pace, Stage};

/// A lens fails once this many workers have died with nothing but it in their hands.
pub(crate) const MOST_CRASHES: u8 = 3;

pub(crate) struct Scheduler {
    policy: Policy,
    lenses: Vec<Lens>,
    unfinished: usize,
    /// Lenses that nothing has happened to, in order.
    waiting: VecDeque<LensId>,
    /// Rounds, conclusions and lenses under suspicion. These go first.
    ready: VecDeque<Work>,
    searches: BTreeMap<LensId, Vec<Search>>,
    leases: BTreeMap<TaskId, Lease>,
    workers: BTreeMap<WorkerId, Worker>,
    most_workers: usize,
    threads: usize,
    issued: u64,
    last_tick: Duration,
    per_lens: Pace,
    per_round: Pace,
    actions: Vec<Action>,
}

impl Scheduler {
    pub fn new(policy: Policy, lenses: Vec<Lens>) -> Self {
        let waiting: VecDeque<_> = (0..lenses.len())
            .filter(|&index| lenses[index].stage == Stage::Waiting)
            .map(LensId)
            .collect();
        Self {
            policy,
            lenses,
            unfinished: waiting.len(),
            waiting,
            ready: VecDeque::new(),
            searches: BTreeMap::new(),
            leases: BTreeMap::new(),
            workers: BTreeMap::new(),
            most_workers: usize::MAX,
            threads: 0,
            issued: 0,
            last_tick: Duration::ZERO,
            per_lens: Pace::default(),
            per_round: Pace::default(),
            actions: Vec::new(),
        }
    }

    pub fn is_complete(&self) -> bool {
        self.unfinished == 0
    }

    /// Whether a waiting worker might now be given something.
    pub fn has_news(&self) -> bool {
        self.is_complete() || !self.ready.is_empty() || !self.waiting.is_empty()
    }

    /// Lenses being worked on.
    pub fn running(&self) -> usize {
        let held = self.leases.values().flat_map(|lease| lease.work.lenses());
        held.filter(|lens| self.lenses[lens.0].stage != Stage::Done)
            .collect::<BTreeSet<_>>()
            .len()
    }

    pub fn workers(&self) -> impl ExactSizeIterator<Item = &Worker> {
        self.workers.values()
    }

    /// 0 once that many have been present.
    pub fn least_workers(&self) -> usize {
        self.policy.least_workers
    }

    pub fn searches(&self, lens: LensId) -> &[Search] {
        self.searches.get(&lens).map_or(&[], Vec::as_slice)
    }

    /// The work of a task, if this worker still holds it.
    pub fn work(&self, worker: WorkerId, task: TaskId) -> Option<&Work> {
        self.leases
            .get(&task)
            .filter(|lease| lease.worker == worker)
            .map(|lease| &lease.work)
    }

    pub fn take_actions(&mut self) -> Vec<Action> {
        std::mem::take(&mut self.actions)
    }

    /// Admits no more workers than this at once, and so waits for no more.
    pub fn limit_workers(&mut self, most: usize) {
        self.most_workers = most;
        self.policy.least_workers = self.policy.least_workers.min(most);
    }

    /// From now on each lens is fitted by one worker, as two models cannot share a search.
    pub fn keep_lenses_whole(&mut self) {
        for lens in (0..self.lenses.len()).map(LensId) {
            self.lenses[lens.0].splittable = false;
            if self.lenses[lens.0].stage == Stage::Split {
                self.restart_whole(lens);
            }
        }
    }

    /// `id` must be new. Returns whether there was room.
    pub fn on_join(&mut self, id: WorkerId, name: String, threads: usize, now: Duration) -> bool {
        if self.workers.len() >= self.most_workers {
            return false;
        }
        self.threads += threads;
        self.workers.insert(
            id,
            Worker {
                name,
                threads,
                heard: now,
                tasks: BTreeSet::new(),
                lenses: 0,
                rounds: 0,
            },
        );
        if self.workers.len() >= self.policy.least_workers {
            self.policy.least_workers = 0;
        }
        true
    }

    /// Returns false if the worker must join first. It has waited for so long, `pulling`, for the answer to a pull.
    pub fn on_heartbeat(
        &mut self,
        worker: WorkerId,
        tasks: impl Iterator<Item = TaskId>,
        pulling: Duration,
        now: Duration,
    ) -> bool {
        // A task that went out since that pull may still be on its way. The heartbeat itself took up to a lease to come.
        let is_on_its_way = |task: &TaskId| {
            let age = self
                .leases
                .get(task)
                .map(|lease| now.saturating_sub(lease.issued));
            !pulling.is_zero()
                && age.is_some_and(|age| age <= pulling.saturating_add(self.policy.lease))
        };
        let held = self
            .workers
            .get(&worker)
            .into_iter()
            .flat_map(|worker| &worker.tasks);
        let on_their_way: Vec<TaskId> = held.copied().filter(is_on_its_way).collect();
        for task in tasks.chain(on_their_way) {
            if let Some(lease) = self
                .leases
                .get_mut(&task)
                .filter(|lease| lease.worker == worker)
            {
                lease.renewed = now;
            }
        }
        self.workers
            .get_mut(&worker)
            .map(|worker| worker.heard = now)
            .is_some()
    }

    pub fn on_leave(&mut self, worker: WorkerId) {
        self.dismiss(worker, false);
    }

    /// To be called several times in the length of a lease.
    pub fn on_tick(&mut self, now: Duration) {
        let lease = self.policy.lease;
        // Time in which the coordinator itself stood still is no evidence against a worker.
        let stall = now.saturating_sub(std::mem::replace(&mut self.last_tick, now));
        if stall > lease / 2 {
            self.workers
                .values_mut()
                .for_each(|worker| worker.heard = now);
            self.leases
                .values_mut()
                .for_each(|lease| lease.renewed = now);
        }
        let silent: Vec<_> = self
            .workers
            .iter()
            .filter(|(_, worker)| now.saturating_sub(worker.heard) > lease)
            .map(|(&id, _)| id)
            .collect();
        for worker in silent {
            self.dismiss(worker, true);
        }
        // A task that a live worker never names did not reach it.
        let unnamed = |held: &Lease| {
            self.workers
                .get(&held.worker)
                .is_some_and(|worker| worker.heard.saturating_sub(held.renewed) > lease)
        };
        let lost: Vec<_> = self
            .leases
            .iter()
            .filter(|(_, held)| unnamed(held))
            .map(|(&id, _)| id)
            .collect();
        for task in lost {
            self.take_back(task);
        }
    }

    /// Takes the results of a shard or a conclusion. Returns the lenses that they are the first for.
    pub fn on_fits(&mut self, task: TaskId, now: Duration) -> Vec<LensId> {
        let Some(lease) = self.release(task) else {
            return Vec::new();
        };
        if let Work::Shard(lenses) = &lease.work {
            self.per_lens
                .note(now.saturating_sub(lease.issued) / lenses.len() as u32);
        }
        let first: Vec<_> = lease
            .work
            .lenses()
            .iter()
            .copied()
            .filter(|&lens| self.finish(lens))
            .collect();
        if let Some(worker) = self.workers.get_mut(&lease.worker) {
            worker.lenses += first.len();
        }
        first
    }

    /// The worker could not use the islands that it was sent.
    pub fn on_refusal(&mut self, task: TaskId) {
        if let Some(lease) = self
            .release(task)
            .filter(|lease| self.is_wanted(&lease.work))
        {
            lease
                .work
                .lenses()
                .iter()
                .for_each(|&lens| self.restart_whole(lens));
        }
    }

    /// The results of a shard did not fit in one message, so each of its lenses goes out alone.
    pub fn on_large_shard(&mut self, task: TaskId) {
        let lenses = self.release(task).map(|lease| lease.work.lenses().to_vec());
        self.ready.extend(
            lenses
                .into_iter()
                .flatten()
                .map(|lens| Work::Shard(vec![lens])),
        );
    }

    fn is_wanted(&self, work: &Work) -> bool {
        match *work {
            Work::Shard(ref lenses) => lenses
                .iter()
                .any(|lens| self.lenses[lens.0].stage != Stage::Done),
            Work::Round {
                lens,
                search,
                island,
                round,
            } => self.searches(lens).get(search).is_some_and(|search| {
                search.archipelago.turns() == round
                    && search.arrived[island].is_none()
                    && !self.is_handed_over(lens)
            }),
            Work::Conclusion(lens) => self.searches.contains_key(&lens),
        }
    }

    /// Returns whether the lens was unfinished.
    fn finish(&mut self, lens: LensId) -> bool {
        let was_unfinished =
            std::mem::replace(&mut self.lenses[lens.0].stage, Stage::Done) != Stage::Done;
        self.unfinished -= usize::from(was_unfinished);
        self.searches.remove(&lens);
        was_unfinished
    }

    fn restart_whole(&mut self, lens: LensId) {
        self.searches.remove(&lens);
        let state = &mut self.lenses[lens.0];
        if state.stage != Stage::Done {
            (state.stage, state.splittable) = (Stage::Waiting, false);
            self.waiting.push_front(lens);
        }
    }

    fn release(&mut self, task: TaskId) -> Option<Lease> {
        let lease = self.leases.remove(&task)?;
        if let Some(worker) = self.workers.get_mut(&lease.worker) {
            worker.tasks.remove(&task);
        }
        if let Some(twin) = lease.twin.and_then(|twin| self.leases.get_mut(&twin)) {
            twin.twin = None;
        }
        Some(lease)
    }

    /// Ends a lease with no result, and queues its work again unless a twin still has it.
    fn take_back(&mut self, task: TaskId) {
        let Some(lease) = self
            .release(task)
            .filter(|lease| lease.twin.is_none() && self.is_wanted(&lease.work))
        else {
            return;
        };
        let Work::Shard(lenses) = lease.work else {
            return self.ready.push_front(lease.work);
        };
        for lens in lenses.into_iter().rev() {
            let state = &mut self.lenses[lens.0];
            match state.stage {
                Stage::Done => {}
                // Apart, so that a lens which crashes workers does not take its shard with it again.
                _ if state.losses > 0 => self.ready.push_front(Work::Shard(vec![lens])),
                _ => {
                    state.stage = Stage::Waiting;
                    self.waiting.push_front(lens);
                }
            }
        }
    }

    fn dismiss(&mut self, id: WorkerId, silent: bool) {
        let Some(worker) = self.workers.remove(&id) else {
            return;
        };
        self.threads -= worker.threads;
        let leases = worker
            .tasks
            .iter()
            .filter_map(|task| self.leases.get(task))
            .filter(|_| silent);
        let suspects: BTreeMap<LensId, bool> = leases
            .flat_map(|lease| {
                lease
                    .work
                    .lenses()
                    .iter()
                    .map(|&lens| (lens, lease.isolated))
            })
            .collect();
        for (lens, isolated) in suspects {
            let state = &mut self.lenses[lens.0];
            state.losses = state.losses.saturating_add(1);
            state.crashes += u8::from(isolated);
            if state.crashes >= MOST_CRASHES && self.finish(lens) {
                self.actions.push(Action::GiveUp(lens));
            }
        }
        for &task in &worker.tasks {
            self.take_back(task);
        }
        self.actions.push(Action::Gone { worker, silent });
    }
}
