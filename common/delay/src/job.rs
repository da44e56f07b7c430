//! The fit of one lens, cut into parts that can run anywhere.

use lenslag_curves::Lens;
use lenslag_evolve::{Archipelago, Plan, Search, Stream};
use rayon::prelude::*;

use crate::curve::{Curve, curves};
use crate::estimator::Estimator;
use crate::kernel::{self, Kernel};
use crate::pair::{Pair, pairs};
use crate::{Delay, Fit, FitError, Method, Model, Settings};

/// One method on some of the images.
struct Part {
    method: Method,
    images: Vec<usize>,
    subject: Result<Pair, FitError>,
}

/// A lens and settings that are known to suit each other. Making one is cheap.
pub struct Job {
    lens: Lens,
    curves: Vec<Curve>,
    settings: Settings,
    parts: Vec<Part>,
}

/// A job whose methods are set up, with the caches that its searches share.
pub struct Fitter {
    job: Job,
    estimators: Vec<Option<Box<dyn Estimator>>>,
    /// The part and the plan of each search.
    searches: Vec<(usize, Plan)>,
}

impl Job {
    /// Fails if some method can fit no pair of the images at all.
    pub fn new(lens: Lens, settings: &Settings) -> Result<Self, FitError> {
        settings.check()?;
        let lens = lens.select(&settings.images, &settings.band)?;
        let curves = curves(&lens);
        let mut parts = Vec::new();
        for method in settings.methods() {
            let first = parts.len();
            for [from, to] in pairs(curves.len()) {
                let subject = Pair::new(&lens, &curves, [from, to], settings).and_then(|pair| kernel::admit(&pair, settings).map(|()| pair));
                parts.push(Part { method, images: vec![from, to], subject });
            }
            if parts[first..].iter().all(|part| part.subject.is_err()) {
                parts.swap_remove(first).subject?;
            }
        }
        Ok(Self { lens, curves, settings: settings.clone(), parts })
    }

    /// The names of the pairs of images, in the order of a fit's delays.
    pub fn pairs(&self) -> impl Iterator<Item = [&str; 2]> {
        pairs(self.curves.len()).map(|pair| pair.map(|image| self.curves[image].name.as_str()))
    }

    /// The plan of each evolutionary search that the job needs.
    pub fn plans(&self) -> Vec<Plan> {
        self.searches().map(|(_, plan)| plan).collect()
    }

    /// A rough forecast of the time on one core, good to a factor of a few.
    pub fn seconds(&self) -> f64 {
        let seconds = |(part, plan): (usize, Plan)| self.parts[part].subject.as_ref().map_or(0.0, |pair| kernel::seconds(pair, &self.settings, &plan));
        self.searches().map(seconds).sum()
    }

    fn searches(&self) -> impl Iterator<Item = (usize, Plan)> {
        let searched = self.parts.iter().enumerate().filter(|(_, part)| part.subject.is_ok());
        searched.map(|(index, _)| (index, self.settings.plan(&kernel::SEARCH)))
    }

    /// Sets the methods up, which includes their first look at the range.
    pub fn prepare(self) -> Fitter {
        let estimator = |part: &Part| Some(Box::new(Kernel::new(part.subject.as_ref().ok()?.clone(), &self.settings)) as Box<dyn Estimator>);
        Fitter { estimators: self.parts.par_iter().map(estimator).collect(), searches: self.searches().collect(), job: self }
    }

    /// The stream of a part depends on its method and images, not on which other parts there are.
    fn stream(&self, part: &Part) -> Stream {
        let method = Stream::new(self.settings.seed).named(self.lens.name()).named(part.method.to_string());
        part.images.iter().fold(method, |stream, &image| stream.named(&self.curves[image].name))
    }
}

impl Fitter {
    /// Search number `index` of [`Job::plans`].
    pub fn search(&self, index: usize) -> Option<Search<'_>> {
        let (part, plan) = self.searches.get(index)?;
        let problem = self.estimators[*part].as_ref()?.problem()?;
        Some(Search { problem, plan, stream: self.job.stream(&self.job.parts[*part]).named("search") })
    }

    /// The number of searches.
    pub fn searches(&self) -> usize {
        self.searches.len()
    }

    /// Runs every search here, and concludes.
    pub fn run(&self) -> Vec<Fit> {
        let finished: Vec<_> = (0..self.searches.len()).into_par_iter().filter_map(|index| Some(self.search(index)?.run())).collect();
        self.conclude(&finished)
    }

    /// One result for each method, from the finished searches in the order of [`Job::plans`].
    ///
    /// Islands that came from elsewhere must have passed [`Search::check`].
    pub fn conclude(&self, finished: &[Archipelago]) -> Vec<Fit> {
        let job = &self.job;
        let outcomes: Vec<_> = (0..job.parts.len()).into_par_iter().map(|part| self.conclude_part(part, finished)).collect();
        let fit = |method| {
            let mut fit = Fit { lens: job.lens.name().into(), method, delays: Vec::new(), models: Vec::new(), evaluations: 0 };
            for (_, (delays, model)) in job.parts.iter().zip(&outcomes).filter(|(part, _)| part.method == method) {
                fit.delays.extend_from_slice(delays);
                fit.models.extend(model.clone());
            }
            let searches = fit.models.iter().filter_map(|model| model.search.as_ref());
            fit.evaluations = searches.fold(0, |sum, search| search.evaluations.saturating_add(sum));
            fit
        };
        job.settings.methods().into_iter().map(fit).collect()
    }

    fn conclude_part(&self, index: usize, finished: &[Archipelago]) -> (Vec<Delay>, Option<Model>) {
        let part = &self.job.parts[index];
        let images: Vec<String> = part.images.iter().map(|&image| self.job.curves[image].name.clone()).collect();
        let Some(estimator) = &self.estimators[index] else {
            let reason = part.subject.as_ref().err().map(FitError::to_string).unwrap_or_default();
            return (vec![Delay::failed(&images[0], &images[1], reason)], None);
        };
        let search = self.searches.iter().zip(finished).find(|((part, _), _)| *part == index);
        let best = search.and_then(|(_, archipelago)| archipelago.best());
        let estimate = estimator.conclude(best, self.job.stream(part).named("errors"));
        let search = search.map(|((_, plan), archipelago)| archipelago.summary(plan));
        (estimate.delays, Some(Model { images, parameters: estimate.parameters, search }))
    }
}
