//! How far a run has come.

use std::collections::BTreeMap;

use lenslag_delay::{Build, Status};
use serde::{Deserialize, Serialize};

use crate::Shard;
use crate::scheduler::{Search, Worker};
use crate::verdicts::Verdicts;

/// The most failed lenses that are listed with their reasons.
const LISTED_FAILURES: usize = 100;

/// Whether a run is going on.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum RunState {
    /// A process is working on it.
    #[default]
    Running,
    /// It is unfinished, and its command will resume it.
    Stopped,
    /// Every lens has a result, and the tables are written.
    Complete,
}

/// What a live run is doing.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum Stage {
    /// It reads the input. The counts are still those of its last attempt.
    Reading,
    /// It fits the lenses.
    Fitting,
    /// It writes the tables.
    Writing,
}

/// The rows of the results by their status: one for each pair of images and each method.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[allow(missing_docs, reason = "each field counts the status of its name")]
pub struct Statuses {
    pub ok: usize,
    pub ambiguous: usize,
    pub unconstrained: usize,
    pub failed: usize,
}

/// A lens with a `failed` row.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub struct FailedLens {
    /// Its name.
    pub lens: String,
    /// That of its first such row.
    pub reason: String,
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

/// One island of a lens that is split.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct IslandProgress {
    /// The lens's name.
    pub lens: String,
    /// Which of its searches, from 0: `gp` has one, and `kernel` one for each pair.
    pub search: usize,
    /// Which island, from 0.
    pub island: usize,
    /// The rounds that are over.
    pub round: usize,
    /// Whether it still looks for the peaks, or breeds its generations.
    pub is_searching: bool,
    /// Its lowest fitness so far, once it has one.
    pub best: Option<f64>,
}

impl IslandProgress {
    pub(crate) fn of<'a>(lens: &'a str, searches: &'a [Search]) -> impl Iterator<Item = Self> + 'a {
        searches
            .iter()
            .enumerate()
            .flat_map(move |(search, Search { archipelago, .. })| {
                archipelago
                    .islands
                    .iter()
                    .enumerate()
                    .map(move |(island, state)| Self {
                        lens: lens.into(),
                        search,
                        island,
                        round: archipelago.turns(),
                        is_searching: archipelago.stage() != lenslag_evolve::Stage::Breeding,
                        best: state
                            .history
                            .last()
                            .copied()
                            .or(state.survey.rounds.last().map(|round| round.best))
                            .filter(|best| best.is_finite()),
                    })
            })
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
    /// Those of the lenses that are split, the first 200.
    pub islands: Vec<IslandProgress>,
    /// How many of the stored results each build made.
    pub builds: BTreeMap<Build, usize>,
    /// What it is doing, if it is live.
    pub stage: Option<Stage>,
    /// Which part of its catalogue it is.
    pub shard: Shard,
    /// Of the stored results.
    pub statuses: Statuses,
    /// The first hundred by name.
    pub failed_lenses: Vec<FailedLens>,
    /// Whether the folder has a `results.csv`, which may be that of earlier data.
    #[serde(skip)]
    pub has_tables: bool,
    /// Whether an update or a refit was stopped while it read, so that the counts are of the results that it was to replace.
    pub update_pending: bool,
}

impl Progress {
    /// Of a live run with no lenses yet.
    pub(crate) fn at(stage: Stage) -> Self {
        Self {
            stage: Some(stage),
            ..Self::default()
        }
    }

    /// Counts one more finished lens.
    pub(crate) fn count(&mut self, lens: &str, build: &Build, verdicts: &Verdicts) {
        self.done += 1;
        *self.builds.entry(build.clone()).or_default() += 1;
        for verdict in verdicts.iter() {
            *match verdict.status {
                Status::Ok => &mut self.statuses.ok,
                Status::Ambiguous => &mut self.statuses.ambiguous,
                Status::Unconstrained => &mut self.statuses.unconstrained,
                Status::Failed => &mut self.statuses.failed,
            } += 1;
        }
        if let Some(verdict) = verdicts.iter().find(|one| one.status == Status::Failed) {
            self.failed += 1;
            self.list(FailedLens {
                lens: lens.into(),
                reason: verdict.reason.clone().unwrap_or_default(),
            });
        }
    }

    fn list(&mut self, failed: FailedLens) {
        let place = self.failed_lenses.partition_point(|other| *other < failed);
        self.failed_lenses.insert(place, failed);
        self.failed_lenses.truncate(LISTED_FAILURES);
    }

    /// Takes in another shard. Together they end when the slowest does, and are stopped only if none is running.
    pub(crate) fn add(&mut self, other: &Self) {
        let left = |one: &Self| match one.state {
            RunState::Complete => Some(0.0),
            _ => one.seconds_left,
        };
        self.seconds_left = left(self).zip(left(other)).map(|(own, its)| own.max(its));
        let rate = |one: &Self| match one.state {
            RunState::Running => one.lenses_per_second,
            _ => 0.0,
        };
        self.lenses_per_second = rate(self) + rate(other);
        if other.state == RunState::Running || self.state == RunState::Complete {
            self.state = other.state;
        }
        self.seconds_left
            .take_if(|_| self.state != RunState::Running);
        (self.stage, self.shard) = (None, Shard::default());
        self.has_tables &= other.has_tables;
        self.update_pending |= other.update_pending;
        for (own, its) in [
            (&mut self.total, other.total),
            (&mut self.done, other.done),
            (&mut self.failed, other.failed),
            (&mut self.running, other.running),
            (&mut self.statuses.ok, other.statuses.ok),
            (&mut self.statuses.ambiguous, other.statuses.ambiguous),
            (
                &mut self.statuses.unconstrained,
                other.statuses.unconstrained,
            ),
            (&mut self.statuses.failed, other.statuses.failed),
        ] {
            *own = own.saturating_add(its);
        }
        self.workers.extend_from_slice(&other.workers);
        self.islands.extend_from_slice(&other.islands);
        for (build, count) in &other.builds {
            *self.builds.entry(build.clone()).or_default() += count;
        }
        (other.failed_lenses.iter()).for_each(|failed| self.list(failed.clone()));
    }

    /// Whether it differs from an earlier one in more than its rate.
    pub(crate) fn is_news_beside(&self, earlier: &Self) -> bool {
        (
            self.stage,
            self.total,
            self.done,
            self.running,
            &self.workers,
            &self.islands,
        ) != (
            earlier.stage,
            earlier.total,
            earlier.done,
            earlier.running,
            &earlier.workers,
            &earlier.islands,
        )
    }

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
