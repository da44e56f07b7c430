//! The results of a search's heavy steps, by which several workers can share it.
//!
//! A search is a pure function, and takes each heavy step through its journal. Run again with the
//! same journal, it skips the steps that are there and comes to the first that is not. So a worker
//! can do any step, given only the lens and the journal.
//!
//! Once it has done what it was asked to, every later step gives `None`. The search then runs to
//! its end at next to no cost, and what it finds is dropped. It must bear that anyway, as a journal
//! may come from a peer.

use std::cell::{Cell, RefCell};
use std::ops::Range;

use rayon::prelude::*;
use serde::Serialize;
use serde::de::DeserializeOwned;

/// The result of one step, encoded. Only the step knows its type.
pub type Entry = Vec<u8>;

/// What some steps of a search gave.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Progress {
    /// One for each step, to be added to the journal.
    pub entries: Vec<Entry>,
    /// The steps that come next and can be shared; 0 if the search is over, or only some were asked for.
    pub waiting: usize,
}

/// The steps to do past the end of a journal.
#[derive(Clone, PartialEq)]
enum Steps {
    All,
    /// Those that cannot be shared, up to the next that can.
    Serial,
    /// Some of those that can be shared.
    Shared(Range<usize>),
    None,
}

/// One run through a search.
pub(crate) struct Journal<'a> {
    unread: Cell<&'a [Entry]>,
    steps: RefCell<Steps>,
    progress: RefCell<Progress>,
}

impl<'a> Journal<'a> {
    /// Does every step that is not among the `entries`.
    pub fn finishing(entries: &'a [Entry]) -> Self {
        Self {
            unread: entries.into(),
            steps: Steps::All.into(),
            progress: RefCell::default(),
        }
    }

    /// Does these of the steps that wait after the `entries`; or with none, the serial steps.
    pub fn advancing(entries: &'a [Entry], steps: Range<usize>) -> Self {
        let steps = Some(steps).filter(|steps| !steps.is_empty());
        Self {
            steps: steps.map_or(Steps::Serial, Steps::Shared).into(),
            ..Self::finishing(entries)
        }
    }

    pub fn into_progress(self) -> Progress {
        self.progress.into_inner()
    }

    fn read<T: DeserializeOwned>(&self, count: usize) -> Option<Vec<Option<T>>> {
        let (entries, rest) = self.unread.take().split_at_checked(count)?;
        self.unread.set(rest);
        let decode = |entry: &Entry| postcard::from_bytes(entry).ok();
        Some(entries.iter().map(decode).collect())
    }

    fn write<T: Serialize>(&self, result: T) -> T {
        let entry = postcard::to_allocvec(&result).unwrap_or_default();
        self.progress.borrow_mut().entries.push(entry);
        result
    }

    /// The result of one step. One from a peer may have any shape that its type allows.
    pub fn serial<T: Serialize + DeserializeOwned>(&self, step: impl FnOnce() -> T) -> Option<T> {
        match (self.read(1), &*self.steps.borrow()) {
            (Some(mut results), _) => results.pop()?,
            (None, Steps::All) => Some(step()),
            (None, Steps::Serial) => Some(self.write(step())),
            (None, Steps::Shared(_) | Steps::None) => None,
        }
    }

    /// The result of one step for each item, none of which depends on another.
    pub fn shared<I: Sync, T: Serialize + DeserializeOwned + Send>(
        &self,
        items: &[I],
        step: impl Fn(&I) -> T + Sync,
    ) -> Vec<Option<T>> {
        if let [only] = items {
            return vec![self.serial(|| step(only))];
        }
        if let Some(results) = self.read(items.len()) {
            return results;
        }
        let run = |items: &[I]| -> Vec<T> { items.par_iter().with_max_len(1).map(&step).collect() };
        if *self.steps.borrow() == Steps::All {
            return run(items).into_iter().map(Some).collect();
        }
        match self.steps.replace(Steps::None) {
            Steps::Serial => self.progress.borrow_mut().waiting = items.len(),
            Steps::Shared(steps) => {
                for result in run(items.get(steps).unwrap_or_default()) {
                    self.write(result);
                }
            }
            Steps::All | Steps::None => {}
        }
        items.iter().map(|_| None).collect()
    }
}
