//! The fit of one lens, cut into parts that can run anywhere.

use std::ops::Range;
use std::sync::Arc;

use lenslag_curves::{Lens, Sampling};
use lenslag_evolve::{Archipelago, Plan, Problem, Search, Stream};
use rayon::prelude::*;

use crate::curve::curves;
use crate::estimator::{Estimate, Estimator, Finished};
use crate::journal::{Journal, Progress};
use crate::pair::pairs;
use crate::part::Part;
use crate::{
    Build, Check, Delay, Fit, FitError, Method, Model, Offset, Picture, Samples, Settings, gp,
};

/// A lens on its own is checked by the kernel method if that is forecast to take no longer than this
/// on one core, which is a few seconds on a laptop.
const MOST_CHECK_SECONDS: f64 = 10.0;

/// A lens and settings that are known to suit each other. Making one is cheap.
pub struct Job {
    lens: Lens,
    settings: Settings,
    parts: Vec<Part>,
}

/// A job whose methods are set up, with the caches that its searches share.
pub struct Fitter {
    job: Arc<Job>,
    estimators: Vec<Option<Box<dyn Estimator>>>,
    /// The part and the plan of each search.
    searches: Vec<(usize, Plan)>,
}

/// What one part found.
struct Outcome {
    method: Method,
    delays: Vec<Delay>,
    model: Option<Model>,
    covariance: Option<Vec<Vec<f64>>>,
    samples: Option<Samples>,
}

fn seconds(parts: &[Part], settings: &Settings) -> f64 {
    let each = parts
        .iter()
        .filter_map(|part| Some(part.work()?.seconds(settings)));
    each.sum()
}

impl Job {
    /// The job of a lens in a catalogue, which `auto` checks if that at most doubles its time. It fails if
    /// some method can fit no pair of the images at all.
    pub fn new(lens: Lens, settings: &Settings) -> Result<Self, FitError> {
        Self::with_check(lens, settings, false)
    }

    /// The same for a lens on its own, which keeps its draws, and which `auto` checks if that takes a few seconds.
    pub fn single(lens: Lens, settings: &Settings) -> Result<Self, FitError> {
        let settings = Settings {
            keep_samples: settings.keep_samples || settings.methods().contains(&Method::GP),
            ..settings.clone()
        };
        Self::with_check(lens, &settings, true)
    }

    fn with_check(lens: Lens, settings: &Settings, is_single: bool) -> Result<Self, FitError> {
        settings.check()?;
        let lens = lens.select(&settings.images, &settings.band)?;
        let curves = curves(&lens);
        if matches!(settings.offset, Offset::Given(_)) && curves.len() > 2 {
            return Err(FitError::OffsetOfMany(curves.len()));
        }
        let mut parts = Vec::new();
        for method in settings.methods() {
            let mut own = Part::all(method, &lens, &curves, settings);
            if own.iter().all(|part| part.work().is_none()) {
                own.swap_remove(0).admitted?;
            }
            parts.extend(own);
        }
        if settings.wants_check() && !settings.methods().contains(&Method::KERNEL) {
            let mut checks = Vec::new();
            for check in Part::all(Method::KERNEL, &lens, &curves, settings) {
                match check.admitted {
                    // Bounds that the user set on the kernel method must not be dropped in silence.
                    Err(error @ FitError::BeyondCurve { .. }) if is_single => return Err(error),
                    Err(_) => {}
                    Ok(_) => checks.push(check),
                }
            }
            let allowed = seconds(&parts, settings).max(f64::from(is_single) * MOST_CHECK_SECONDS);
            if seconds(&checks, settings) <= allowed {
                parts.extend(checks);
            }
        }
        Ok(Self {
            lens,
            settings: settings.clone(),
            parts,
        })
    }

    /// The names of the pairs of images, in the order of a fit's delays.
    pub fn pairs(&self) -> impl Iterator<Item = [&str; 2]> {
        pairs(self.lens.images().len()).map(|pair| pair.map(|image| self.name(image)))
    }

    fn name(&self, image: usize) -> &str {
        &self.lens.images()[image].name
    }

    /// The plan of each evolutionary search that the job needs.
    pub fn plans(&self) -> Vec<Plan> {
        self.searches().map(|(_, plan)| plan).collect()
    }

    /// A rough forecast of the time on one core, good to a factor of a few.
    pub fn seconds(&self) -> f64 {
        seconds(&self.parts, &self.settings)
    }

    fn searches(&self) -> impl Iterator<Item = (usize, Plan)> {
        self.parts
            .iter()
            .enumerate()
            .filter_map(|(index, part)| Some((index, part.work()?.plan(&self.settings)?)))
    }

    /// Sets the methods up, which includes their first scan of the range.
    pub fn prepare(self) -> Fitter {
        Arc::new(self).prepare_after(&[])
    }

    /// The same, without doing again the steps of a journal from [`Job::advance`].
    pub fn prepare_after(self: Arc<Self>, journal: &[Vec<f64>]) -> Fitter {
        let build = |part: &Part| {
            let journal = Journal::finishing(if part.is_joint() { journal } else { &[] });
            Some(part.work()?.build(&self.settings, &journal))
        };
        Fitter {
            estimators: self.parts.par_iter().map(build).collect(),
            searches: self.searches().collect(),
            job: self,
        }
    }

    /// Does some of the work of [`Job::prepare`], after that of a journal, which starts empty.
    ///
    /// With no `steps`, it goes on until some steps can be shared, and says how many. Those can
    /// then be done in any ranges, anywhere, and their entries added to the journal in order.
    pub fn advance(&self, journal: &[Vec<f64>], steps: Range<usize>) -> Progress {
        let journal = Journal::advancing(journal, steps);
        if let Some(work) = self
            .parts
            .iter()
            .find(|part| part.is_joint())
            .and_then(Part::work)
        {
            work.build(&self.settings, &journal);
        }
        journal.into_progress()
    }

    /// A picture of each model of a fit that was made of this lens with these settings.
    pub fn pictures(&self, fit: &Fit) -> Vec<Picture> {
        let picture = |model: &Model| {
            let is_its = |part: &&Part| {
                part.method == fit.method
                    && part
                        .images
                        .iter()
                        .map(|&image| self.name(image))
                        .eq(&model.images)
            };
            let delays: Vec<Delay> = fit
                .delays
                .iter()
                .filter(|delay| {
                    model.images.contains(&delay.from) && model.images.contains(&delay.to)
                })
                .cloned()
                .collect();
            let picture =
                self.parts
                    .iter()
                    .find(is_its)?
                    .work()?
                    .picture(&self.settings, &delays, model)?;
            Some(picture.starting_at(self.lens.period().0))
        };
        fit.models.par_iter().filter_map(picture).collect()
    }

    /// The fitness of `gp` without SIMD, for benchmarks to compare with.
    pub fn portable_gp(&self) -> Option<Box<dyn Problem>> {
        let data = gp::Data::new(&self.lens, &curves(&self.lens), &self.settings).ok()?;
        Some(gp::portable(data, &self.settings))
    }

    /// The lens, with the images and bands that the settings select.
    pub fn lens(&self) -> &Lens {
        &self.lens
    }

    /// The stream of a part depends on its method and images, not on which other parts there are.
    fn stream(&self, part: &Part) -> Stream {
        let method = Stream::new(self.settings.seed)
            .named(self.lens.name())
            .named(part.method.to_string());
        part.images
            .iter()
            .fold(method, |stream, &image| stream.named(self.name(image)))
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
            stream: self.job.stream(&self.job.parts[*part]).named("search"),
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
        let scatter = lens.shared_scatter();
        let times: Vec<f64> = lens.images()[0]
            .points
            .iter()
            .map(|point| point.time)
            .collect();
        let cadence = Sampling::of(&times).cadence;
        let fit = |method| {
            let models: Vec<Model> = of(method)
                .filter_map(|outcome| outcome.model.clone())
                .collect();
            let mut delays: Vec<Delay> = of(method)
                .flat_map(|outcome| outcome.delays.clone())
                .collect();
            if method == Method::GP && settings.wants_check() {
                for delay in delays.iter_mut().filter(|delay| delay.delay.is_some()) {
                    let mut others = of(Method::KERNEL).flat_map(|outcome| &outcome.delays);
                    let other =
                        others.find(|other| (&other.from, &other.to) == (&delay.from, &delay.to));
                    delay.check = other.and_then(|other| Check::of(delay, Method::KERNEL, other));
                }
            }
            if let Some(warning) = &scatter {
                delays
                    .iter_mut()
                    .for_each(|delay| delay.distrust_zero(warning, cadence));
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
        } = estimator.conclude(finished, self.job.stream(part).named("errors"));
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
