//! A job whose methods are set up: it runs their searches, and turns those into results.

use lenslag_evolve::{Archipelago, BadIsland, Island, Search};
use rayon::prelude::*;

use super::setup::Job;
use super::work::Work;
use crate::methods::Estimate;
use crate::methods::pairwise::Measurement;
use crate::numerics::parallel::each;
use crate::results::Guards;
use crate::{Build, Check, Delay, Fit, FittedModel, Method};
use lenslag_photometry::{Photometry, Unmixed};

/// A job whose methods are set up, with the caches that its searches share.
pub struct Fitter {
    job: Job,
    pub(super) photometry: Photometry,
    unmixed: Option<Unmixed>,
    /// For each part that was admitted.
    work: Vec<Option<Work>>,
    /// The part of each search.
    searches: Vec<usize>,
}

/// What one part found.
struct Outcome {
    method: Method,
    estimate: Estimate,
    model: Option<FittedModel>,
}

impl Job {
    /// Calibrates the photometry and sets the methods up, which includes their first scan.
    pub fn prepare(self) -> Fitter {
        let (photometry, unmixed) = self.calibrate();
        let work = each(&self.parts, |part| self.start(part, &photometry));
        let has_search = |&part: &usize| work[part].as_ref().and_then(Work::islands).is_some();
        Fitter {
            searches: (0..work.len()).filter(has_search).collect(),
            work,
            photometry,
            unmixed,
            job: self,
        }
    }
}

impl Fitter {
    fn work(&self, search: usize) -> Result<&Work, BadIsland> {
        self.searches
            .get(search)
            .and_then(|&part| self.work[part].as_ref())
            .ok_or(BadIsland::Survey)
    }

    /// The generations of search number `index` of [`Job::plans`]. If its islands must first find the peaks, they do so here.
    pub fn search(&self, index: usize) -> Option<Search<'_>> {
        let work = self.work(index).ok()?;
        let mut archipelago = Archipelago::new(work.islands()?.0);
        work.survey(&mut archipelago, &|| false).ok()?;
        work.search(archipelago.chart()).ok()
    }

    /// Takes one island of a search through its next turn, from [`Archipelago::start`]. It has bred for so many `rounds`.
    pub fn round(
        &self,
        search: usize,
        island: usize,
        rounds: usize,
        state: Island,
    ) -> Result<Island, BadIsland> {
        self.work(search)?.round(island, rounds, state)
    }

    /// The job that it was prepared from.
    pub fn job(&self) -> &Job {
        &self.job
    }

    /// Runs every search here, and gives one result for each method.
    pub fn run(&self) -> Vec<Fit> {
        self.run_until(&|| false).unwrap_or_default()
    }

    /// [`Fitter::run`], unless `stop` says so between two rounds.
    pub fn run_until(&self, stop: &(dyn Fn() -> bool + Sync)) -> Option<Vec<Fit>> {
        self.finish(
            self.job.plans().iter().map(Archipelago::new).collect(),
            stop,
        )
        .ok()?
    }

    /// [`Fitter::run_until`] from islands that have come some way or all of it, in the order of [`Job::plans`]. They may come from a peer.
    pub fn finish(
        &self,
        mut searches: Vec<Archipelago>,
        stop: &(dyn Fn() -> bool + Sync),
    ) -> Result<Option<Vec<Fit>>, BadIsland> {
        if searches.len() != self.searches.len() {
            return Err(BadIsland::Survey);
        }
        let finish = |(search, archipelago): (usize, &mut Archipelago)| {
            self.work(search)?.finish(archipelago, stop)
        };
        let (ended, checks) = rayon::join(
            || {
                searches
                    .par_iter_mut()
                    .enumerate()
                    .map(finish)
                    .collect::<Result<Vec<bool>, _>>()
            },
            || self.job.check(&self.photometry),
        );
        Ok((!ended?.contains(&false)).then(|| self.conclude(&searches, &checks)))
    }

    /// `checks` has the measurement of each of the job's checks.
    fn conclude(&self, finished: &[Archipelago], checks: &[Option<Measurement>]) -> Vec<Fit> {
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
                    delay.take_check(self.check_of(delay, &outcomes, checks));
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
    fn check_of(
        &self,
        answer: &Delay,
        outcomes: &[Outcome],
        checks: &[Option<Measurement>],
    ) -> Option<Check> {
        let pair = [&answer.from, &answer.to];
        let mut checks = self.job.checks.iter().zip(checks);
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
