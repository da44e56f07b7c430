//! The fit of one lens, cut into parts that can run anywhere.

use std::ops::Range;

use lenslag_curves::Lens;
use lenslag_evolve::{Plan, Problem, Stream};
use rayon::prelude::*;

use crate::curve::curves;
use crate::journal::{Journal, Progress};
use crate::pair::pairs;
use crate::part::Part;
use crate::{Delay, Fit, FitError, Method, Model, Offset, Picture, Settings, check, gp};

/// A lens and settings that are known to suit each other. Making one is cheap.
pub struct Job {
    pub(crate) lens: Lens,
    pub(crate) settings: Settings,
    pub(crate) parts: Vec<Part>,
    /// The pairs that `auto` checks. They are the first steps of the journal.
    pub(crate) checks: Vec<Part>,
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
        let seconds = Part::seconds(&parts, settings);
        Ok(Self {
            checks: check::parts(&lens, &curves, settings, seconds, is_single)?,
            lens,
            settings: settings.clone(),
            parts,
        })
    }

    /// The names of the pairs of images, in the order of a fit's delays.
    pub fn pairs(&self) -> impl Iterator<Item = [&str; 2]> {
        pairs(self.lens.images().len()).map(|pair| pair.map(|image| self.name(image)))
    }

    pub(crate) fn name(&self, image: usize) -> &str {
        &self.lens.images()[image].name
    }

    /// The plan of each evolutionary search that the job needs.
    pub fn plans(&self) -> Vec<Plan> {
        self.searches().map(|(_, plan)| plan).collect()
    }

    /// A rough forecast of the time on one core, good to a factor of a few.
    pub fn seconds(&self) -> f64 {
        Part::seconds(&self.parts, &self.settings) + Part::seconds(&self.checks, &self.settings)
    }

    pub(crate) fn searches(&self) -> impl Iterator<Item = (usize, Plan)> {
        self.parts
            .iter()
            .enumerate()
            .filter_map(|(index, part)| Some((index, part.work()?.plan(&self.settings)?)))
    }

    /// The journal's entry for each check.
    pub(crate) fn check(&self, journal: &Journal) -> Vec<Vec<f64>> {
        journal.shared(&self.checks, |part| {
            check::measure(part, &self.settings, self.stream(part)).unwrap_or_default()
        })
    }

    /// Does some of the work of [`Job::prepare`], after that of a journal, which starts empty.
    ///
    /// With no `steps`, it goes on until some steps can be shared, and says how many. Those can
    /// then be done in any ranges, anywhere, and their entries added to the journal in order.
    pub fn advance(&self, journal: &[Vec<f64>], steps: Range<usize>) -> Progress {
        let journal = Journal::advancing(journal, steps);
        self.check(&journal);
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
    pub(crate) fn stream(&self, part: &Part) -> Stream {
        let method = Stream::new(self.settings.seed)
            .named(self.lens.name())
            .named(part.method.to_string());
        part.images
            .iter()
            .fold(method, |stream, &image| stream.named(self.name(image)))
    }
}
