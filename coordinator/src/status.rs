//! The progress of runs, from their folders, in which nothing is changed.

use std::collections::BTreeSet;
use std::path::{Path, PathBuf};

use rayon::prelude::*;
use serde::Serialize;

use crate::live::Snapshot;
use crate::lock::Lock;
use crate::store::Store;
use crate::{Progress, RunError, RunState, tables};

/// The progress of the run in a folder, live or not.
pub fn status(folder: &Path) -> Result<Progress, RunError> {
    let is_live = Lock::is_held(folder);
    if let Some(snapshot) = Snapshot::read(folder).filter(|_| is_live) {
        let is_recent = snapshot.is_recent();
        let mut progress = snapshot.progress;
        if !is_recent {
            (progress.lenses_per_second, progress.seconds_left) = (0.0, None);
        }
        return Ok(progress);
    }
    let store = Store::open(folder)?.0;
    let mut progress = store.progress()?;
    progress.has_tables = tables::exist(folder);
    if is_live {
        progress.state = RunState::Running;
        return Ok(progress);
    }
    // Earlier formats do not say whether the tables were written.
    let is_complete = match store.is_current() {
        true => progress.state == RunState::Complete && progress.has_tables,
        false => progress.done == progress.total,
    };
    (progress.state, progress.update_pending) = (RunState::Complete, store.has_pending_update());
    if !is_complete || progress.update_pending {
        (progress.state, progress.lenses_per_second) = (RunState::Stopped, 0.0);
    }
    (progress.stage, progress.running, progress.seconds_left) = (None, 0, None);
    progress
        .workers
        .iter_mut()
        .for_each(|worker| worker.present = false);
    Ok(progress)
}

/// One folder of several.
#[derive(Serialize)]
pub struct ShardStatus {
    /// As it was given.
    pub folder: String,
    /// Of its run.
    #[serde(flatten)]
    pub progress: Progress,
}

/// The runs of a job array, or one run.
#[derive(Serialize)]
pub struct Overview {
    /// Of all together.
    #[serde(flatten)]
    pub whole: Progress,
    /// Each folder that holds a run.
    pub shards: Vec<ShardStatus>,
    /// The numbers of the shards that none of several folders holds.
    pub missing_shards: Vec<usize>,
}

impl Overview {
    /// Of several folders, those that hold no run are passed over: their jobs may be about to start.
    pub fn of(folders: &[PathBuf]) -> Result<Self, RunError> {
        let found: Vec<_> = folders.par_iter().map(|folder| status(folder)).collect();
        let (mut shards, mut no_run) = (Vec::new(), None);
        for (folder, found) in folders.iter().zip(found) {
            match found {
                Err(error @ RunError::NoRun(_)) => no_run = no_run.or(Some(error)),
                found => shards.push(ShardStatus {
                    folder: folder.to_string_lossy().into(),
                    progress: found?,
                }),
            }
        }
        shards.sort_by_key(|one| one.progress.shard.index);
        let Some((first, rest)) = shards.split_first() else {
            return Err(no_run.unwrap_or(RunError::NoRun(PathBuf::new())));
        };
        let mut whole = first.progress.clone();
        rest.iter().for_each(|one| whole.add(&one.progress));
        let held: BTreeSet<usize> = shards.iter().map(|one| one.progress.shard.index).collect();
        let expected = if folders.len() > 1 {
            first.progress.shard.count
        } else {
            0
        };
        let missing_shards: Vec<usize> = (0..expected).filter(|one| !held.contains(one)).collect();
        if !missing_shards.is_empty() {
            whole.seconds_left = None;
            if whole.state == RunState::Complete {
                whole.state = RunState::Stopped;
            }
        }
        Ok(Self {
            whole,
            shards,
            missing_shards,
        })
    }
}
