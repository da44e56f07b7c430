//! A job whose methods are set up: it runs their searches, and turns those into results.

use std::sync::Arc;

use lenslag_evolve::{Archipelago, Search};
use rayon::prelude::*;

use super::part::{Part, Work};
use super::steps::Job;
use crate::methods::Estimate;
use crate::methods::pairwise::Measurement;
use crate::numerics::journal::{Entry, Journal};
use crate::results::Guards;
use crate::{Build, Check, Delay, Fit, FittedModel, Method};
use lenslag_photometry::{Photometry, Unmixed};

/// A job whose methods are set up, with the caches that its searches share.
pub struct Fitter {
    job: Arc<Job>,
    pub(super) photometry: Photometry,
    unmixed: Option<Unmixed>,
    /// For each part that was admitted.
    work: Vec<Option<Work>>,
    /// The part of each search.
    searches: Vec<usize>,
    /// For each of the job's checks.
    checks: Vec<Option<Measurement>>,
}

/// What one part found.
struct Outcome {
    method: Method,
    estimate: Estimate,
    model: Option<FittedModel>,
}

impl Job {
    /// Calibrates the photometry, makes the checks, and sets the methods up, which includes their first scan.
    pub fn prepare(self) -> Fitter {
        Arc::new(self).prepare_after(&[])
    }

    /// The same, without doing again the steps of a journal from [`Job::advance`].
    pub fn prepare_after(self: Arc<Self>, journal: &[Entry]) -> Fitter {
        let after = |steps: usize| Journal::finishing(journal.get(steps..).unwrap_or_default());
        let (photometry, unmixed) = self.calibrate(&after(0));
        let start = |part: &Part| {
            let own = part
                .estimator
                .is_joint()
                .then_some(Self::FIRST_STEPS + self.checks.len());
            self.start(part, &photometry, &after(own.unwrap_or(journal.len())))
        };
        let (work, checks): (Vec<Option<Work>>, _) = rayon::join(
            || self.parts.par_iter().map(start).collect(),
            || self.check(&photometry, &after(Self::FIRST_STEPS)),
        );
        let has_search = |&part: &usize| work[part].as_ref().and_then(Work::search).is_some();
        Fitter {
            searches: (0..work.len()).filter(has_search).collect(),
            work,
            checks,
            photometry,
            unmixed,
            job: self,
        }
    }
}

impl Fitter {
    /// Search number `index` of [`Job::plans`].
    pub fn search(&self, index: usize) -> Option<Search<'_>> {
        self.work[*self.searches.get(index)?].as_ref()?.search()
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
        let (lens, settings, parts) = (&self.job.lens, &self.job.settings, &self.job.parts);
        let outcomes: Vec<Outcome> = (0..parts.len())
            .into_par_iter()
            .map(|part| self.conclude_part(part, finished))
            .collect();
        let of = |method| {
            outcomes
                .iter()
                .filter(move |outcome| outcome.method == method)
        };
        let guards = Guards::new(
            lens,
            &self.job.exposures,
            &self.photometry,
            self.unmixed.as_ref(),
        );
        let fit = |method| {
            let models: Vec<FittedModel> = of(method)
                .filter_map(|outcome| outcome.model.clone())
                .collect();
            let mut delays: Vec<Delay> = of(method)
                .flat_map(|outcome| outcome.estimate.delays.clone())
                .collect();
            let mut covariance = of(method).find_map(|one| one.estimate.covariance.clone());
            guards.apply(&mut delays, covariance.as_deref_mut().unwrap_or_default());
            if method == Method::GP && settings.wants_check() {
                for delay in delays.iter_mut().filter(|delay| delay.is_measured()) {
                    delay.check = self.check_of(delay, &outcomes);
                }
            }
            Fit {
                lens: lens.name().into(),
                method,
                delays,
                covariance,
                terms: (self
                    .photometry
                    .terms
                    .iter()
                    .chain(of(method).flat_map(|one| &one.estimate.terms)))
                .cloned()
                .collect(),
                samples: of(method).find_map(|outcome| outcome.estimate.samples.clone()),
                evaluations: models
                    .iter()
                    .filter_map(|model| model.search.as_ref())
                    .fold(0, |sum, search| search.evaluations.saturating_add(sum)),
                models,
                source: Some(self.job.source()),
                build: Build::current(),
            }
        };
        settings.methods().into_iter().map(fit).collect()
    }

    /// From the job's checks, or from the kernel method's own results if those were asked for.
    fn check_of(&self, answer: &Delay, outcomes: &[Outcome]) -> Option<Check> {
        let pair = [&answer.from, &answer.to];
        let mut checks = self.job.checks.iter().zip(&self.checks);
        let checked = checks.find(|(part, _)| self.job.names(part).iter().eq(pair));
        let estimates = |method| {
            let own = outcomes.iter().filter(move |one| one.method == method);
            own.map(|outcome| &outcome.estimate)
        };
        let other = match checked {
            Some((part, measurement)) => {
                let mut findings = estimates(Method::GP).flat_map(|one| &one.findings);
                let (_, finding) = findings.find(|(images, _)| images.each_ref() == pair)?;
                (self.job).judge(part, &self.photometry, measurement.clone()?, finding)?
            }
            None => {
                let mut asked = estimates(Method::KERNEL).flat_map(|one| &one.delays);
                asked
                    .find(|other| [&other.from, &other.to] == pair)?
                    .clone()
            }
        };
        Check::new(answer, &other)
    }

    fn conclude_part(&self, index: usize, finished: &[Archipelago]) -> Outcome {
        let (part, work) = (&self.job.parts[index], self.work[index].as_ref());
        let place = self.searches.iter().position(|&part| part == index);
        let (images, finished) = (self.job.names(part), place.and_then(|at| finished.get(at)));
        let mut estimate = work.map(|work| work.conclude(finished)).unwrap_or_default();
        part.complete(&mut estimate, &images);
        let model = work.map(|work| FittedModel {
            images,
            parameters: estimate.parameters.as_object().cloned().unwrap_or_default(),
            search: (finished.zip(work.plan.as_ref())).map(|(all, plan)| all.summary(plan)),
        });
        Outcome {
            method: part.estimator.method(),
            estimate,
            model,
        }
    }
}
