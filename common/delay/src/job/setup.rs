//! The fit of one lens, cut into parts that can run anywhere.

use std::sync::OnceLock;

use lenslag_curves::{Lens, Unit};
use lenslag_evolve::{Plan, Problem, Stream};
use rayon::prelude::*;

use super::checked_pairs;
use super::part::Part;
use super::work::Work;
use crate::data::Requested;
use crate::methods::{Prepared, gp};
use crate::{Crosstalk, Fit, FitError, FittedModel, Method, Picture, Settings, Source};
use lenslag_photometry::{
    Exposures, Photometry, Unmixed, is_one_outburst, measure_overlaps, pairs, split_at_steps, unmix,
};

/// A lens and settings that are known to suit each other. Making one is cheap.
pub struct Job {
    pub(super) lens: Lens,
    /// With the images that were not selected too, whose light may be in its fluxes.
    pub(super) exposures: Exposures,
    pub(super) settings: Settings,
    /// With the noise as it is stated.
    photometry: Photometry,
    /// The pairs that `auto` checks.
    pub(super) checks: Vec<Part>,
    pub(super) parts: Vec<Part>,
    drawn: OnceLock<(Photometry, Option<Unmixed>)>,
}

/// The magnitudes by which the second image is said to be brighter.
fn known_offset(lens: &Lens, settings: &Settings) -> Result<Option<f64>, FitError> {
    let is_flux = lens.unit() == Unit::Flux;
    match settings.offset.given() {
        Some(_) if lens.images().len() > 2 => Err(FitError::OffsetOfMany(lens.images().len())),
        Some(ratio) if is_flux && ratio <= 0.0 => Err(FitError::BadRatio(ratio)),
        given => Ok(given.map(|given| if is_flux { 2.5 * given.log10() } else { given })),
    }
}

impl Job {
    /// The job of a lens in a catalogue, which `auto` checks if that at most doubles its time. It fails if
    /// some method can fit no pair of the images at all.
    pub fn new(lens: Lens, settings: &Settings) -> Result<Self, FitError> {
        Self::with_check(lens, settings, false)
    }

    /// The job of a lens on its own, which keeps its draws, and which `auto` checks if that takes a few seconds.
    pub fn single(lens: Lens, settings: &Settings) -> Result<Self, FitError> {
        let settings = Settings {
            keep_samples: settings.keep_samples || settings.methods().contains(&Method::GP),
            ..settings.clone()
        };
        Self::with_check(lens, &settings, true)
    }

    fn with_check(whole: Lens, settings: &Settings, is_single: bool) -> Result<Self, FitError> {
        settings.check()?;
        // Every image and band may speak, whichever are fitted.
        let seeming = || {
            if is_one_outburst(&whole) {
                Source::Supernova
            } else {
                Source::Quasar
            }
        };
        let source = settings.source.given().unwrap_or_else(seeming);
        let settings = &Settings {
            source: source.into(),
            ..settings.clone()
        };
        settings.check().map_err(FitError::SeemsSupernova)?;
        let (whole, steps) = match source {
            Source::Quasar => split_at_steps(whole),
            // Its own rise is a step.
            Source::Supernova => (whole, None),
        };
        let lens = whole.select(&settings.images, &settings.band)?;
        let exposures = Exposures::new(&lens, &whole);
        let mut photometry = Photometry::new(&exposures, source, known_offset(&lens, settings)?);
        photometry.terms.extend(steps);
        let requested = Requested::new(&lens, &photometry.curves, settings.delay, source)?;
        let of = |method| Part::all(method, &photometry, &requested, settings);
        let (mut parts, mut checks) = (Vec::new(), Vec::new());
        for mut own in settings.methods().into_iter().map(of) {
            if own.iter().all(|part| part.admitted.is_err()) {
                own.swap_remove(0).admitted?;
            }
            parts.extend(own);
        }
        if settings.wants_check() && !settings.methods().contains(&Method::KERNEL) {
            checks = checked_pairs::chosen(
                of(Method::KERNEL),
                &photometry,
                Part::seconds(&parts),
                is_single,
            )?;
        }
        Ok(Self {
            lens,
            exposures,
            drawn: OnceLock::new(),
            settings: settings.clone(),
            photometry,
            checks,
            parts,
        })
    }

    /// The kind of light curve that it fits.
    pub fn source(&self) -> Source {
        self.photometry.source
    }

    /// The names of the pairs of images, in the order of a fit's delays.
    pub fn pairs(&self) -> impl Iterator<Item = [&str; 2]> {
        pairs(self.lens.images().len()).map(|pair| pair.map(|image| self.name(image)))
    }

    fn name(&self, image: usize) -> &str {
        &self.lens.images()[image].name
    }

    pub(super) fn names(&self, part: &Part) -> Vec<String> {
        (part.images.iter().map(|&image| self.name(image).into())).collect()
    }

    /// The part that takes all the images at once, if there is one.
    pub(super) fn joint_part(&self) -> Option<&Part> {
        self.parts.iter().find(|part| part.estimator.is_joint())
    }

    /// The plan of each evolutionary search that the job needs.
    pub fn plans(&self) -> Vec<Plan> {
        let admitted = self.parts.iter().filter(|part| part.admitted.is_ok());
        (admitted.filter_map(|part| part.estimator.plan(&self.settings))).collect()
    }

    /// A rough forecast of the time on one core, good to a factor of a few.
    pub fn seconds(&self) -> f64 {
        Part::seconds(&self.parts) + Part::seconds(&self.checks)
    }

    /// What every method is fitted to, and what unmixing found.
    pub(super) fn calibrate(&self) -> (Photometry, Option<Unmixed>) {
        let may_be_blended = self.settings.crosstalk == Crosstalk::Auto;
        let overlaps = may_be_blended.then(|| measure_overlaps(&self.exposures));
        let unmixed = overlaps
            .flatten()
            .and_then(|found| unmix(&self.exposures, &found));
        let stated = unmixed.as_ref().map(|one| self.photometry.unmixed(one));
        (
            gp::calibrated(stated.as_ref().unwrap_or(&self.photometry)),
            unmixed,
        )
    }

    /// [`Job::calibrate`], made once for all the pictures.
    fn photometry(&self) -> &(Photometry, Option<Unmixed>) {
        // A thread must not wait for another here: in a pool, it could be asked to wait for itself.
        self.drawn.get().unwrap_or_else(|| {
            let made = self.calibrate();
            self.drawn.get_or_init(|| made)
        })
    }

    /// The lens with each image's own flux, but for a constant, if its fluxes are blended.
    pub fn unmixed(&self) -> Option<&Lens> {
        self.photometry().1.as_ref().map(|unmixed| &unmixed.lens)
    }

    /// Prepares a part, unless it was refused.
    pub(super) fn start(&self, part: &Part, photometry: &Photometry) -> Option<Work> {
        let input = part.input(photometry, &self.settings)?;
        Some(self.work(part, part.estimator.prepare(input)))
    }

    /// Gives a part its plan and its random numbers.
    pub(super) fn work<T>(&self, part: &Part, prepared: Prepared<T>) -> Work<T> {
        Work {
            prepared,
            plan: part.estimator.plan(&self.settings),
            stream: self.stream(part),
        }
    }

    /// A part's random numbers depend on its method and, if that takes a pair at a time, on the pair.
    /// They do not depend on which other parts there are.
    pub(super) fn stream(&self, part: &Part) -> Stream {
        let lens = Stream::new(self.settings.seed).named(self.lens.name());
        let method = lens.named(part.estimator.method().name());
        (self
            .names(part)
            .iter()
            .filter(|_| !part.estimator.is_joint()))
        .fold(method, |stream, name| stream.named(name))
    }

    /// A picture of each model of a fit that was made of this lens with these settings. The
    /// calibration is made again: it is too large to store, and depends on the data alone.
    pub fn pictures(&self, fit: &Fit) -> Vec<Picture> {
        let (photometry, _) = self.photometry();
        let picture = |model: &FittedModel| {
            let mut parts =
                (self.parts.iter()).filter(|part| part.estimator.method() == fit.method);
            let part = parts.find(|part| self.names(part) == model.images)?;
            let mut delays = fit.delays.clone();
            delays.retain(|one| model.images.contains(&one.from) && model.images.contains(&one.to));
            let input = part.input(photometry, &self.settings)?;
            let picture = part.estimator.picture(input, &delays, &model.parameters)?;
            Some(picture.starting_at(self.lens.period().0))
        };
        fit.models.par_iter().filter_map(picture).collect()
    }

    /// The fitness of `gp` without SIMD and in double precision, for benchmarks to compare with.
    pub fn portable_gp(&self) -> Option<Box<dyn Problem>> {
        let (photometry, _) = self.photometry();
        self.joint_part()?
            .input(photometry, &self.settings)
            .and_then(gp::portable)
    }

    /// The lens, with the images and bands that the settings select.
    pub fn lens(&self) -> &Lens {
        &self.lens
    }
}
