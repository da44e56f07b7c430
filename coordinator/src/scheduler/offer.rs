//! Chooses the next task for a worker.

use std::time::Duration;

use super::state::{Lease, Stage};
use super::{LensId, Offer, Scheduler, TaskId, Work, WorkerId};

/// Long enough to make a round trip cheap, and short enough that a crash loses little.
const SHARD_TIME: Duration = Duration::from_millis(400);
const SHARD_LENSES: usize = 64;
/// Keeps a shard, and so the memory of all those in flight, small.
const SHARD_POINTS: usize = 10_000;
/// The shards of all the threads hold about this many lenses at most, since their results may all arrive at once.
const LENSES_OUT: usize = 2048;
/// A lens is run with nothing beside it once this many workers have been lost with it.
const LOSSES_BEFORE_ISOLATION: u8 = 2;
/// A task straggles when it has taken this many times what is usual, and at least this long.
const STRAGGLER_FACTOR: u32 = 4;
const STRAGGLER_TIME: Duration = Duration::from_secs(2);

impl Scheduler {
    /// A thread of the worker is free.
    pub fn on_pull(&mut self, id: WorkerId, now: Duration) -> Offer {
        if self.is_complete() {
            return Offer::Complete;
        }
        let Some(worker) = self.workers.get(&id) else {
            return Offer::Unknown;
        };
        let is_idle = worker.tasks.is_empty();
        if self.policy.least_workers > 0
            || worker
                .tasks
                .first()
                .and_then(|task| self.leases.get(task))
                .is_some_and(|lease| lease.isolated)
        {
            return Offer::Wait;
        }
        if let Some(work) = self.next_ready(is_idle) {
            return self.issue(id, work, None, now);
        }
        if let Some(lens) = self.waiting.pop_front() {
            if self.should_split(lens) {
                self.lenses[lens.0].stage = Stage::Split;
                return Offer::Split(lens);
            }
            let shard = self.fill_shard(lens);
            return self.issue(id, Work::Shard(shard), None, now);
        }
        match self.straggler(id, now) {
            Some((task, work)) => self.issue(id, work, Some(task), now),
            None => Offer::Wait,
        }
    }

    fn needs_isolation(&self, work: &Work) -> bool {
        work.lenses()
            .iter()
            .any(|lens| self.lenses[lens.0].losses >= LOSSES_BEFORE_ISOLATION)
    }

    fn next_ready(&mut self, is_idle: bool) -> Option<Work> {
        // One try at a time, or a single outage would count as several crashes.
        let is_out = |work: &Work| {
            self.leases
                .values()
                .any(|lease| lease.isolated && lease.work.lenses() == work.lenses())
        };
        let may_go = |work: &Work| !self.needs_isolation(work) || (is_idle && !is_out(work));
        let place = self
            .ready
            .iter()
            .position(|work| !self.is_wanted(work) || may_go(work))?;
        let work = self.ready.remove(place)?;
        if self.is_wanted(&work) {
            return Some(work);
        }
        let mut ready = std::mem::take(&mut self.ready);
        ready.retain(|work| self.is_wanted(work));
        self.ready = ready;
        self.next_ready(is_idle)
    }

    /// The lens has just been taken from the queue.
    fn should_split(&self, lens: LensId) -> bool {
        // With as many lenses as free workers, one that joins later can still help.
        let free_workers = || {
            self.workers
                .values()
                .filter(|worker| worker.tasks.is_empty())
                .count()
        };
        let is_scarce =
            || self.waiting.len() < self.workers.len() && self.waiting.len() < free_workers();
        let state = &self.lenses[lens.0];
        state.splittable && (state.long || (self.policy.share_islands && is_scarce()))
    }

    fn fill_shard(&mut self, first: LensId) -> Vec<LensId> {
        let in_time = self
            .per_lens
            .0
            .map_or(1.0, |each| SHARD_TIME.div_duration_f64(each)) as usize;
        // Shards shrink towards the end, so that all threads finish together.
        let size = in_time
            .min(SHARD_LENSES)
            .min(LENSES_OUT.min(self.waiting.len() / 2) / self.threads.max(1));
        let (mut shard, mut points) = (vec![first], self.lenses[first.0].points);
        while let Some(&next) = self.waiting.front() {
            points += self.lenses[next.0].points;
            if shard.len() >= size || points > SHARD_POINTS || self.lenses[next.0].long {
                break;
            }
            shard.extend(self.waiting.pop_front());
        }
        shard
            .iter()
            .for_each(|lens| self.lenses[lens.0].stage = Stage::Whole);
        shard
    }

    /// The oldest task of another worker that is far slower than usual.
    fn straggler(&self, asking: WorkerId, now: Duration) -> Option<(TaskId, Work)> {
        let is_late = |lease: &Lease| {
            let usual = match &lease.work {
                Work::Shard(lenses) => self.per_lens.0.map(|each| each * lenses.len() as u32),
                _ => self.per_round.0,
            };
            now.saturating_sub(lease.issued)
                > usual.map_or(self.policy.lease, |usual| usual * STRAGGLER_FACTOR)
        };
        let mut old = self
            .leases
            .iter()
            .take_while(|(_, lease)| now.saturating_sub(lease.issued) > STRAGGLER_TIME);
        let may_copy = |lease: &Lease| {
            lease.worker != asking && lease.twin.is_none() && !self.needs_isolation(&lease.work)
        };
        old.find(|(_, lease)| may_copy(lease) && is_late(lease) && self.is_wanted(&lease.work))
            .map(|(&task, lease)| (task, lease.work.clone()))
    }

    fn issue(
        &mut self,
        worker: WorkerId,
        work: Work,
        twin: Option<TaskId>,
        now: Duration,
    ) -> Offer {
        self.issued += 1;
        let task = TaskId(self.issued);
        if let Some(original) = twin.and_then(|twin| self.leases.get_mut(&twin)) {
            original.twin = Some(task);
        }
        if let Some(worker) = self.workers.get_mut(&worker) {
            worker.tasks.insert(task);
        }
        let isolated = self.needs_isolation(&work);
        self.leases.insert(
            task,
            Lease {
                worker,
                work: work.clone(),
                issued: now,
                renewed: now,
                isolated,
                twin,
            },
        );
        Offer::Task(task, work)
    }
}
