//! The task code that `batch` and every worker share.

use std::collections::VecDeque;
use std::error::Error;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::{Arc, Mutex, OnceLock, PoisonError};

use lenslag_curves::Lens;
use lenslag_delay::{Fit, Fitter, Job, Settings};
use lenslag_evolve::{Archipelago, Island};
use lenslag_proto::v1::{self, outcome::Kind, task::Work};
use rayon::ThreadPool;
use rayon::prelude::*;

/// Something that turns tasks into outcomes. Several threads may call it at once.
pub trait Execute: Send + Sync {
    /// Blocks until the task is done.
    fn execute(&self, task: v1::Task) -> v1::Outcome;
}

/// What is kept of a lens whose fit is shared, so that each is made once.
#[derive(Default)]
struct Prepared {
    job: OnceLock<Result<Arc<Job>, String>>,
    fitter: OnceLock<Result<Fitter, String>>,
}

type Refusal = Box<dyn Error + Send + Sync>;

/// Fits lenses on a pool of threads.
pub struct Executor {
    settings: Settings,
    pool: Arc<ThreadPool>,
    /// The lenses whose steps or rounds came here last, by fingerprint, so that their caches stay warm.
    recent: Mutex<VecDeque<([u8; 32], Arc<Prepared>)>>,
}

fn convert<T: Into<U>, U>(items: Vec<T>) -> Vec<U> {
    items.into_iter().map(Into::into).collect()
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

    fn job(&self, lens: Option<v1::Lens>) -> Result<(Arc<Job>, Arc<Prepared>), Refusal> {
        let lens = Lens::try_from(lens.ok_or("the task has no lens")?)?;
        let fingerprint = lens.fingerprint();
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
        let build = || {
            Job::new(lens, &self.settings)
                .map(Arc::new)
                .map_err(|error| error.to_string())
        };
        let job = prepared.job.get_or_init(|| self.guarded(build).flatten());
        Ok((job.clone()?, prepared))
    }

    fn with_fitter<T: Send>(
        &self,
        lens: Option<v1::Lens>,
        journal: Vec<v1::Entry>,
        work: impl FnOnce(&Fitter) -> Result<T, Refusal> + Send,
    ) -> Result<T, Refusal> {
        let (job, prepared) = self.job(lens)?;
        let prepare = || self.guarded(|| job.prepare_after(&convert(journal)));
        let fitter = prepared
            .fitter
            .get_or_init(prepare)
            .as_ref()
            .map_err(String::clone)?;
        self.guarded(|| work(fitter))?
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
            Work::Steps(v1::Steps {
                lens,
                journal,
                first,
                end,
            }) => {
                let ((job, _), steps) = (self.job(lens)?, first as usize..end as usize);
                let progress = self.guarded(|| job.advance(&convert(journal), steps))?;
                Ok(Kind::Progress(v1::Progress {
                    entries: convert(progress.entries),
                    waiting: progress.waiting as u32,
                }))
            }
            Work::Round(v1::Round {
                lens,
                search,
                island,
                round,
                state,
                journal,
            }) => {
                tracing::debug!(
                    lens = lens.as_ref().map(|lens| &lens.name),
                    search,
                    island,
                    round,
                    "island round"
                );
                self.with_fitter(lens, journal, |fitter| {
                    let search = fitter
                        .search(search as usize)
                        .ok_or("there is no such search")?;
                    let state = Island::from(state.unwrap_or_default());
                    search.check(&state, round as usize)?;
                    Ok(Kind::Island(
                        search.round(island as usize, round as usize, state).into(),
                    ))
                })
            }
            Work::Conclusion(v1::Conclusion {
                lens,
                searches,
                journal,
            }) => self.with_fitter(lens, journal, |fitter| {
                let finished: Vec<Archipelago> = convert(searches);
                for index in 0..fitter.searches().max(finished.len()) {
                    let (search, archipelago) = fitter
                        .search(index)
                        .zip(finished.get(index))
                        .ok_or("the searches do not match")?;
                    archipelago.check(search.plan)?;
                    archipelago
                        .stop(search.plan)
                        .ok_or("a search is not over")?;
                    archipelago
                        .islands
                        .iter()
                        .try_for_each(|island| search.check(island, archipelago.rounds))?;
                }
                Ok(fits(vec![serde_json::to_string(
                    &fitter.conclude(&finished),
                )?]))
            }),
        }
    }
}

impl Execute for Executor {
    fn execute(&self, task: v1::Task) -> v1::Outcome {
        let done = task
            .work
            .ok_or_else(|| "the task is of an unknown kind".into())
            .and_then(|work| self.attempt(work));
        v1::Outcome {
            kind: Some(done.unwrap_or_else(|refusal| Kind::Refusal(refusal.to_string()))),
        }
    }
}
