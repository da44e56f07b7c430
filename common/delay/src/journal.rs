//! The results of a search's heavy steps, by which several workers can share it.
//!
//! A search is a pure function, and takes each heavy step through its journal. Run again with the
//! same journal, it skips the steps that are there and comes to the first that is not. So a worker
//! can do any step, given only the lens and the journal.
//!
//! Once it has done what it was asked to, every later step gives no numbers. The search then runs
//! to its end at next to no cost, with nonsense that is dropped. It must bear that anyway, as a
//! journal may come from a peer.

use std::cell::{Cell, RefCell};
use std::ops::Range;

use rayon::prelude::*;

/// What some steps of a search gave.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Progress {
    /// The numbers of each step, to be added to the journal.
    pub entries: Vec<Vec<f64>>,
    /// The steps that come next and can be shared; 0 if the search is over, or only some were asked for.
    pub waiting: usize,
}

/// What to do past the end of a journal.
#[derive(Clone, PartialEq)]
enum Duty {
    Everything,
    /// The steps that cannot be shared, up to the next that can.
    Serial,
    /// Some of the steps that can be shared.
    Shared(Range<usize>),
    Nothing,
}

/// One run through a search.
pub(crate) struct Journal<'a> {
    unread: Cell<&'a [Vec<f64>]>,
    duty: RefCell<Duty>,
    progress: RefCell<Progress>,
}

impl<'a> Journal<'a> {
    /// Does every step that is not among the `entries`.
    pub fn finishing(entries: &'a [Vec<f64>]) -> Self {
        Self::new(entries, Duty::Everything)
    }

    /// Does these of the steps that wait after the `entries`; or with none, the serial steps.
    pub fn advancing(entries: &'a [Vec<f64>], steps: Range<usize>) -> Self {
        Self::new(
            entries,
            if steps.is_empty() {
                Duty::Serial
            } else {
                Duty::Shared(steps)
            },
        )
    }

    fn new(entries: &'a [Vec<f64>], duty: Duty) -> Self {
        Self {
            unread: entries.into(),
            duty: duty.into(),
            progress: RefCell::default(),
        }
    }

    pub fn into_progress(self) -> Progress {
        self.progress.into_inner()
    }

    fn read(&self, count: usize) -> Option<&'a [Vec<f64>]> {
        let (entries, rest) = self.unread.take().split_at_checked(count)?;
        self.unread.set(rest);
        Some(entries)
    }

    /// The numbers of one step. There may be more or fewer than it gives.
    pub fn serial(&self, step: impl FnOnce() -> Vec<f64>) -> Vec<f64> {
        if let Some([entry]) = self.read(1) {
            return entry.clone();
        }
        match *self.duty.borrow() {
            Duty::Everything => step(),
            Duty::Serial => self.progress.borrow_mut().entries.push_mut(step()).clone(),
            Duty::Shared(_) | Duty::Nothing => Vec::new(),
        }
    }

    /// The numbers of one step for each item, none of which depends on another.
    pub fn shared<T: Sync>(
        &self,
        items: &[T],
        step: impl Fn(&T) -> Vec<f64> + Sync,
    ) -> Vec<Vec<f64>> {
        if let [only] = items {
            return vec![self.serial(|| step(only))];
        }
        if let Some(entries) = self.read(items.len()) {
            return entries.into();
        }
        let run = |items: &[T]| run_all(items.len(), &|index| step(&items[index]));
        if *self.duty.borrow() == Duty::Everything {
            return run(items);
        }
        let mut progress = self.progress.borrow_mut();
        match self.duty.replace(Duty::Nothing) {
            Duty::Serial => progress.waiting = items.len(),
            Duty::Shared(steps) => progress.entries = run(items.get(steps).unwrap_or_default()),
            Duty::Everything | Duty::Nothing => {}
        }
        vec![Vec::new(); items.len()]
    }
}

/// Not generic, so that the code of the thread pool is compiled once.
fn run_all(count: usize, step: &(dyn Fn(usize) -> Vec<f64> + Sync)) -> Vec<Vec<f64>> {
    (0..count)
        .into_par_iter()
        .with_max_len(1)
        .map(step)
        .collect()
}
