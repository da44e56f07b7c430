//! Shares a lens's search for peaks among the workers, before its islands start.
//!
//! Stages of two kinds take turns: one worker does the steps that cannot be shared, and then all
//! do those that can.

use lenslag_delay::{Entry, Progress};

use super::{LensId, Scheduler, TaskId, Work};

/// Each part carries the lens and the journal, so more than this many would not pay.
const MOST_PARTS: usize = 16;
/// A journal stops growing at this many bytes, a quarter of a message. Each worker
/// then does the remaining steps for itself.
const MOST_BYTES: usize = lenslag_proto::MESSAGE_BYTES / 4;
/// What the message adds to an entry, so that empty ones count too.
const FRAMING_BYTES: usize = 8;

impl Scheduler {
    /// What the steps of a split lens have given so far.
    pub fn journal(&self, lens: LensId) -> &[Entry] {
        self.preparations.get(&lens).map_or(&[], |one| &one.journal)
    }

    /// Queues a stage with so many steps that can be shared, or with none the serial ones.
    pub(super) fn queue_stage(&mut self, lens: LensId, steps: usize) {
        let parts = self.threads.min(MOST_PARTS).min(steps).max(1);
        let preparation = self.preparations.entry(lens).or_default();
        preparation.stage += 1;
        preparation.arrived = vec![None; parts];
        self.ready.extend((0..parts).map(|part| Work::Steps {
            lens,
            stage: preparation.stage,
            part,
            steps: steps * part / parts..steps * (part + 1) / parts,
        }));
    }

    /// Takes the outcome of some steps.
    pub fn on_progress(&mut self, task: TaskId, progress: Progress) {
        let work = self.release(task).map(|lease| lease.work);
        let Some(Work::Steps {
            lens, part, steps, ..
        }) = work.filter(|work| self.is_wanted(work))
        else {
            return;
        };
        let Some(preparation) = self.preparations.get_mut(&lens) else {
            return;
        };
        // Either this worker or the one that counted the steps is wrong.
        if !steps.is_empty() && progress.entries.len() != steps.len() {
            return self.restart_whole(lens);
        }
        preparation.arrived[part] = Some(progress.entries);
        if preparation.arrived.iter().any(Option::is_none) {
            return;
        }
        let entries: Vec<Entry> = preparation.arrived.drain(..).flatten().flatten().collect();
        let sizes = preparation
            .journal
            .iter()
            .chain(&entries)
            .map(|entry| entry.len() + FRAMING_BYTES);
        if sizes.sum::<usize>() > MOST_BYTES {
            return self.queue_next(lens, None);
        }
        preparation.journal.extend(entries);
        (self.lenses[lens.0].losses, self.lenses[lens.0].crashes) = (0, 0);
        match (steps.is_empty(), progress.waiting) {
            (true, 0) => self.queue_next(lens, None),
            (true, waiting) => self.queue_stage(lens, waiting),
            (false, _) => self.queue_stage(lens, 0),
        }
    }
}
