//! How far a run has come.

use std::collections::BTreeMap;

use lenslag_delay::Build;
use serde::{Deserialize, Serialize};

use crate::scheduler::Worker;

/// Whether a run is going on.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum RunState {
    /// A process is working on it.
    #[default]
    Running,
    /// It is unfinished, and its command will resume it.
    Stopped,
    /// Every lens has a result.
    Complete,
}

/// What one worker has done.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct WorkerProgress {
    /// Its host and process.
    pub name: String,
    /// Whether it is still connected.
    pub present: bool,
    /// Tasks that it can run at once.
    pub threads: usize,
    /// Lenses that it finished.
    pub lenses: usize,
    /// Island rounds that it ran for lenses that were shared out.
    pub island_rounds: usize,
}

impl WorkerProgress {
    pub(crate) fn of(worker: &Worker, present: bool) -> Self {
        Self {
            name: worker.name.clone(),
            present,
            threads: worker.threads,
            lenses: worker.lenses,
            island_rounds: worker.rounds,
        }
    }
}

/// The state of a run, counted in lenses.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub struct Progress {
    /// Whether it is going on.
    pub state: RunState,
    /// All the lenses.
    pub total: usize,
    /// Those with a stored result, failed ones included.
    pub done: usize,
    /// Those with a `failed` row.
    pub failed: usize,
    /// Those being fitted.
    pub running: usize,
    /// The recent rate; for a complete run, the mean since it last started.
    pub lenses_per_second: f64,
    /// The time that the rest will take at that rate.
    pub seconds_left: Option<f64>,
    /// The workers that are present, then the last that left.
    pub workers: Vec<WorkerProgress>,
    /// How many of the stored results each build made.
    pub builds: BTreeMap<Build, usize>,
}

impl Progress {
    /// The counts of [`Progress::builds`], in words.
    pub fn builds_in_words(&self) -> String {
        let counts = (self.builds.iter()).map(|(build, count)| format!("{count} by {build}"));
        counts.collect::<Vec<_>>().join(", ")
    }

    /// A warning, if the results come from several builds or from another model.
    pub fn builds_warning(&self) -> Option<String> {
        let is_uniform = self.builds.len() < 2 && self.builds.keys().all(Build::has_current_model);
        (!is_uniform).then(|| {
            format!(
                "lenses fitted: {}, and this is build {}; every result is kept, and `batch --refit` on this folder fits those of other builds again",
                self.builds_in_words(),
                Build::current()
            )
        })
    }
}
