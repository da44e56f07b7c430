//! A job whose methods are set up: it runs their searches, and turns those into results.

use std::sync::Arc;

use lenslag_curves::Sampling;
use lenslag_evolve::{Archipelago, Plan, Search};
use rayon::prelude::*;

use crate::estimator::{Estimate, Estimator, Finished};
use crate::journal::Journal;
use crate::part::Part;
use crate::{Build, Check, Delay, Fit, FitError, Job, Method, Model, Samples, check};

/// A job whose methods are set up, with the caches that its searches share.
pub struct Fitter {
    job: Arc<Job>,
    estimators: Vec<Option<Box<dyn Estimator>>>,
    /// The part and the plan of each search.
    searches: Vec<(usize, Plan)>,
    /// The journal's entry for each of the job's checks.
    checks: Vec<Vec<f64>>,
}

/// What one part found.
struct Outcome {
    method: Method,
    delays: Vec<Delay>,
    model: Option<Model>,
    covariance: Option<Vec<Vec<f64>>>,
    samples: Option<Samples>,
}

impl Job {
    /// Sets the methods up, which includes their first scan of the range, and makes the checks.
    pub fn prepare(self) -> Fitter {
        Arc::new(self).prepare_after(&[])
    }

    /// The same, without doing again the steps of a journal from [`Job::advance`].
    pub fn prepare_after(self: Arc<Self>, journal: &[Vec<f64>]) -> Fitter {
        let (checked, searched) = journal.split_at(self.checks.len().min(journal.len()));
        let build = |part: &Part| {
            let journal = Journal::finishing(if part.is_joint() { searched } else { &[] });
            Some(part.work()?.build(&self.settings, &journal))
        };
        let (estimators, checks) = rayon::join(
            || self.parts.par_iter().map(build).collect(),
            || self.check(&Journal::finishing(checked)),
        );
        Fitter {
            estimators,
            checks,
            searches: self.searches().collect(),
            job: self,
        }
    }
}

impl Fitter {
    /// Search number `index` of [`Job::plans`].
    pub fn search(&self, index: usize) -> Option<Search<'_>> {
        let (part, plan) = self.searches.get(index)?;
        let problem = self.estimators[*part].as_ref()?.problem()?;
        Some(Search {
            problem,
            plan,
            stream: self.job.stream(&self.job.parts[*part]).named(Part::SEARCH),
        })
    }

    /// The number of searches.
    pub fn searches(&self) -> usize {
        self.searches.len()
    }

    /// The job that it was prepared from.
    pub fn job(&self) -> &Job {
        &self.job
    }

    /// Runs every search here, and concludes.
    pub fn run(&self) -> Vec<Fit> {
        self.run_until(&|| false).unwrap_or_default()
    }

    /// The same, unless `stop` says so between two rounds.
    pub fn run_until(&self, stop: &(dyn Fn() -> bool + Sync)) -> Option<Vec<Fit>> {
        let finished: Option<Vec<_>> = (0..self.searches.len())
            .into_par_iter()
            .map(|index| self.search(index)?.run_until(stop))
            .collect();
        Some(self.conclude(&finished?))
    }

    /// One result for each method, from the finished searches in the order of [`Job::plans`].
    ///
    /// Islands that came from elsewhere must have passed [`Search::check`].
    pub fn conclude(&self, finished: &[Archipelago]) -> Vec<Fit> {
        let Job {
            lens,
            settings,
            parts,
            ..
        } = &*self.job;
        let outcomes: Vec<Outcome> = (0..parts.len())
            .into_par_iter()
            .map(|part| self.conclude_part(part, finished))
            .collect();
        let of = |method| {
            outcomes
                .iter()
                .filter(move |outcome| outcome.method == method)
        };
        let scatter = lens.shared_scatter().map(|warning| {
            let points = &lens.images()[0].points;
            let times: Vec<f64> = points.iter().map(|point| point.time).collect();
            (warning, Sampling::of(&times).cadence)
        });
        let fit = |method| {
            let models: Vec<Model> = of(method)
                .filter_map(|outcome| outcome.model.clone())
                .collect();
            let mut delays: Vec<Delay> = of(method)
                .flat_map(|outcome| outcome.delays.clone())
                .collect();
            if method == Method::GP && settings.wants_check() {
                for delay in delays.iter_mut().filter(|delay| delay.delay.is_some()) {
                    delay.check = self.check_of(delay, &outcomes);
                }
            }
            if let Some((warning, cadence)) = &scatter {
                delays
                    .iter_mut()
                    .for_each(|delay| delay.distrust_zero(warning, *cadence));
            }
            Fit {
                lens: lens.name().into(),
                method,
                delays,
                covariance: of(method).find_map(|outcome| outcome.covariance.clone()),
                samples: of(method).find_map(|outcome| outcome.samples.clone()),
                evaluations: models
                    .iter()
                    .filter_map(|model| model.search.as_ref())
                    .fold(0, |sum, search| search.evaluations.saturating_add(sum)),
                models,
                build: Build::current(),
            }
        };
        settings.methods().into_iter().map(fit).collect()
    }

    /// From the job's checks, or from the kernel method's own results if those were asked for.
    fn check_of(&self, answer: &Delay, outcomes: &[Outcome]) -> Option<Check> {
        let is_pair = |from: &str, to: &str| from == answer.from && to == answer.to;
        let name = |part: &Part, place: usize| self.job.name(part.images[place]);
        let mut checks = self.job.checks.iter().zip(&self.checks);
        if let Some((_, entry)) = checks.find(|(part, _)| is_pair(name(part, 0), name(part, 1))) {
            return check::read(entry, answer);
        }
        let asked = (outcomes.iter())
            .filter(|outcome| outcome.method == Method::KERNEL)
            .flat_map(|outcome| &outcome.delays)
            .find(|other| is_pair(&other.from, &other.to))?;
        Some(Check::new(
            answer,
            [asked.delay?, asked.error?],
            asked.status,
        ))
    }

    fn conclude_part(&self, index: usize, finished: &[Archipelago]) -> Outcome {
        let part = &self.job.parts[index];
        let images: Vec<String> = part
            .images
            .iter()
            .map(|&image| self.job.name(image).into())
            .collect();
        let Some(estimator) = &self.estimators[index] else {
            let reason = part
                .admitted
                .as_ref()
                .err()
                .map(FitError::to_string)
                .unwrap_or_default();
            return Outcome {
                method: part.method,
                delays: vec![Delay::failed(&images[0], &images[1], reason)],
                model: None,
                covariance: None,
                samples: None,
            };
        };
        let place = self.searches.iter().position(|(part, _)| *part == index);
        let finished = place.and_then(|place| {
            Some(Finished {
                search: self.search(place)?,
                archipelago: finished.get(place)?,
            })
        });
        let search = finished
            .as_ref()
            .map(|finished| finished.archipelago.summary(finished.search.plan));
        let Estimate {
            delays,
            parameters,
            covariance,
            samples,
        } = estimator.conclude(finished, self.job.stream(part).named(Part::ERRORS));
        Outcome {
            method: part.method,
            delays,
            model: Some(Model {
                images,
                parameters,
                search,
            }),
            covariance,
            samples,
        }
    }
}
