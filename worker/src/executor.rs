//! The task code that `batch` and every worker share.

use std::collections::VecDeque;
use std::error::Error;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::{Arc, Mutex, OnceLock, PoisonError};

use std::time::Instant;

use lenslag_curves::Lens;
use lenslag_delay::{Fit, Fitter, Job, Settings};
use lenslag_evolve::BadIsland;
use lenslag_proto::v1::{self, outcome::Kind, task::Work};
use rayon::ThreadPool;
use rayon::prelude::*;

/// Something that turns tasks into outcomes. Several threads may call it at once.
pub trait Execute: Send + Sync {
    /// Blocks until the task is done.
    fn execute(&self, task: v1::Task) -> v1::Outcome;
}

/// What is kept of a lens whose fit is shared, so that it is made once.
type Prepared = OnceLock<Result<Fitter, String>>;

type Refusal = Box<dyn Error + Send + Sync>;

/// Fits lenses on a pool of threads.
pub struct Executor {
    settings: Settings,
    pool: Arc<ThreadPool>,
    /// The lenses whose rounds came here last, by fingerprint, so that their caches stay warm.
    recent: Mutex<VecDeque<([u8; 32], Arc<Prepared>)>>,
}

impl Executor {
    /// An executor for the tasks of one run.
    pub fn new(settings: Settings, pool: Arc<ThreadPool>) -> Self {
        Self {
            settings,
            pool,
            recent: Mutex::default(),
        }
    }

    fn fit(&self, lens: v1::Lens) -> Result<String, Refusal> {
        let lens = Lens::try_from(lens)?;
        let name = lens.name().to_string();
        let _span = tracing::debug_span!("lens", name).entered();
        let fits = self.guarded(|| {
            Job::new(lens, &self.settings)
                .map(|job| job.prepare().run())
                .map_err(|error| error.to_string())
        });
        let fits = fits
            .flatten()
            .unwrap_or_else(|reason| Fit::failed(&name, &self.settings, &reason));
        Ok(serde_json::to_string(&fits)?)
    }

    /// Runs on the pool. A bug that one lens provokes must cost that lens alone.
    fn guarded<T: Send>(&self, work: impl FnOnce() -> T + Send) -> Result<T, String> {
        catch_unwind(AssertUnwindSafe(|| self.pool.install(work)))
            .map_err(|_| format!("{}; please report it", Fit::INTERNAL_ERROR))
    }

    fn with_fitter<T: Send>(
        &self,
        lens: Option<v1::Lens>,
        work: impl FnOnce(&Fitter) -> Result<T, BadIsland> + Send,
    ) -> Result<T, Refusal> {
        let lens = Lens::try_from(lens.ok_or("the task has no lens")?)?;
        let (fingerprint, _span) = (
            lens.fingerprint(),
            tracing::debug_span!("lens", name = lens.name()).entered(),
        );
        let prepared = {
            let mut recent = self.recent.lock().unwrap_or_else(PoisonError::into_inner);
            let known = recent
                .iter()
                .position(|(other, _)| *other == fingerprint)
                .and_then(|at| recent.remove(at));
            let entry = known.unwrap_or((fingerprint, Arc::default()));
            recent.truncate(self.pool.current_num_threads());
            recent.push_front(entry.clone());
            entry.1
        };
        // This waits outside the pool: a thread of the pool could be asked to wait for itself.
        let prepare = || {
            Job::new(lens, &self.settings)
                .map(Job::prepare)
                .map_err(|error| error.to_string())
        };
        let fitter = prepared
            .get_or_init(|| self.guarded(prepare).flatten())
            .as_ref()
            .map_err(String::clone)?;
        Ok(self.guarded(|| work(fitter))??)
    }

    fn attempt(&self, work: Work) -> Result<Kind, Refusal> {
        let fits = |lenses_json| Kind::Fits(v1::Fits { lenses_json });
        match work {
            // A thread that waits for part of one lens can then take up the next.
            Work::Shard(shard) => Ok(fits(self.pool.install(|| {
                shard
                    .lenses
                    .into_par_iter()
                    .map(|lens| self.fit(lens))
                    .collect::<Result<_, _>>()
            })?)),
            Work::Round(v1::Round {
                lens,
                search,
                island,
                round,
                state,
            }) => {
                let _span = tracing::debug_span!("round", search, island, round).entered();
                tracing::debug!(lens = lens.as_ref().map(|lens| &lens.name), "island round");
                let state = state.unwrap_or_default().into();
                let next = self.with_fitter(lens, |fitter| {
                    fitter.round(search as usize, island as usize, round as usize, state)
                })?;
                Ok(Kind::Island(next.into()))
            }
            Work::Conclusion(v1::Conclusion { lens, searches }) => {
                let searches = searches.into_iter().map(Into::into).collect();
                let found = self.with_fitter(lens, |fitter| fitter.finish(searches, &|| false))?;
                Ok(fits(vec![serde_json::to_string(
                    &found.unwrap_or_default(),
                )?]))
            }
        }
    }
}

impl Execute for Executor {
    fn execute(&self, task: v1::Task) -> v1::Outcome {
        let (start, _span) = (
            Instant::now(),
            tracing::debug_span!("task", id = task.id).entered(),
        );
        let done = task
            .work
            .ok_or_else(|| "the task is of an unknown kind".into())
            .and_then(|work| self.attempt(work));
        v1::Outcome {
            kind: Some(done.unwrap_or_else(|refusal| Kind::Refusal(refusal.to_string()))),
            microseconds: start.elapsed().as_micros() as u64,
        }
    }
}
