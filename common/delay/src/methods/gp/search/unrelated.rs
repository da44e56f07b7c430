//! Fits each image with a source of its own. What is left calibrates the noise, and the search starts there.
//!
//! That needs no delay, so the calibration favours none.

use lenslag_curves::{Point, Ranges};

use super::climb::{Held, Peak};
use crate::Source;
use crate::data::{Input, Pair};
use crate::methods::gp::likelihood::{Candidate, Likelihood};
use crate::methods::gp::model::{Alignment, DELAYED_TERMS, DRAWN_TERMS, Detail, Images, Model};
use crate::methods::gp::tuning::CLIMB;
use lenslag_kalman::parameters::Parameter;
use lenslag_kalman::{Observation, Smoother, System, Track};
use lenslag_photometry::{Calibration, Curve, Freedom, OwnCurves, Photometry, calibrate};

/// A lens's photometry with its noise calibrated.
pub(crate) fn calibrated(stated: &Photometry) -> Photometry {
    let mut photometry = stated.clone();
    calibration(stated).apply(&mut photometry);
    photometry
}

/// The images with a source each, as the calibration fits them.
struct Apart {
    likelihood: Likelihood,
    fit: Candidate,
}

impl OwnCurves for Apart {
    fn fit(&mut self, tracks: &[Track]) -> Vec<f64> {
        self.likelihood.photometry.tracks = tracks.into();
        self.fit = refit(&self.likelihood, self.fit.clone());
        let take = |factor: &Parameter| {
            let fitted = factor.of(&self.fit.coordinates);
            factor.set(&mut self.fit.coordinates, 1.0);
            fitted
        };
        self.likelihood
            .model
            .noise
            .factors
            .iter()
            .map(take)
            .collect()
    }

    fn system(&self, image: usize, gain: f64) -> System {
        let mut system = self.likelihood.system(&self.fit, Images::of([image]));
        system.amplify(DELAYED_TERMS, gain);
        system
    }
}

fn calibration(photometry: &Photometry) -> Calibration {
    let mut likelihood =
        Likelihood::ordered(photometry, &Ranges::unbounded(photometry.tracks.len()));
    // One image on its own has colours enough in its source and its microlensing.
    likelihood.model = Model::new(&likelihood.photometry, Detail::Achromatic);
    let mut ordered = likelihood.photometry.clone();
    let mut apart = Apart {
        fit: start(&likelihood),
        likelihood,
    };
    calibrate(&mut ordered, &mut apart);
    // The calibration has given the model further parameters.
    let (model, parameters) = (
        Model::new(&ordered, Detail::Full),
        &apart.likelihood.model.parameters,
    );
    ordered.fitted = model
        .parameters
        .translate(parameters, &apart.fit.coordinates);
    Calibration::of(apart.likelihood.given.photometry(&ordered))
}

/// One image cannot tell its lasting errors from a quick source, or from noise, so it has none at first.
fn start(likelihood: &Likelihood) -> Candidate {
    let (model, photometry) = (&likelihood.model, &likelihood.photometry);
    let mut coordinates = model.start(photometry);
    (model.systematics.deviations().iter()).for_each(|one| one.set(&mut coordinates, 0.0));
    Candidate {
        coordinates,
        alignment: Alignment::unrelated(photometry.tracks.len(), &likelihood.ranges),
    }
}

fn refit(likelihood: &Likelihood, start: Candidate) -> Candidate {
    Peak::climb(likelihood, start, Held::DelaysAndFlaws, f64::INFINITY).candidate
}

/// The likelihood is flat in a shared error that is far too small, so a climb would never find a large one.
fn with_shared_errors(likelihood: &Likelihood, mut start: Candidate) -> Candidate {
    for variance in
        (likelihood.model.observer).parameters(|one| one.name.starts_with(Freedom::SHARED))
    {
        let trial = |factor: f64| {
            let mut trial = start.clone();
            variance.multiply(&mut trial.coordinates, factor);
            trial
        };
        let trials = CLIMB.shared_factors.map(trial);
        let costs = likelihood.costs(&trials);
        start = trials
            .into_iter()
            .zip(costs)
            .min_by(|a, b| a.1.total_cmp(&b.1))
            .map_or(start, |(best, _)| best);
    }
    start
}

/// The likelihood of calibrated photometry, and its peak with no shared source.
#[derive(Clone)]
pub(crate) struct Unrelated {
    pub(in crate::methods::gp) likelihood: Likelihood,
    pub(in crate::methods::gp) peak: Peak,
}

impl Unrelated {
    pub fn fit(input: Input) -> Self {
        let likelihood = Likelihood {
            // Supernovae are so alike that the rival of two is weighed in a way of its own, once the draws are made.
            is_confirmed: input.settings.confirmed || input.photometry.source == Source::Supernova,
            weighs_lookalikes: !input.settings.confirmed,
            ..Likelihood::ordered(&input.photometry, &input.ranges)
        };
        let (mut start, model, fitted) = (
            start(&likelihood),
            &likelihood.model,
            &likelihood.photometry.fitted,
        );
        if fitted.len() == start.coordinates.len() {
            start.coordinates.clone_from(fitted);
        } else {
            start = refit(&likelihood, start);
        }
        (model.parameters).reset(model.systematics.deviations(), &mut start.coordinates);
        let peak = Peak::climb(
            &likelihood,
            with_shared_errors(&likelihood, start),
            Held::Delays,
            f64::INFINITY,
        );
        Self { likelihood, peak }
    }

    /// The two images as they were calibrated, and without the offsets between telescopes. Each has
    /// the mean that it has in `stated`.
    pub fn curves(&self, stated: &Pair) -> [Curve; 2] {
        let (likelihood, fit) = (&self.likelihood, &self.peak.candidate);
        [0, 1].map(|given| {
            let image = likelihood.given.image(given);
            let visits = likelihood.photometry.tracks[image].observations();
            let alone = Images::of([image]);
            let mut system = likelihood.system(fit, alone);
            // What the image has in common with the other is its source too.
            system.means.clear();
            let means = Smoother::new(likelihood.arch, &likelihood.tracks(alone), &system)
                .means(DRAWN_TERMS)
                .swap_remove(0);
            let mut offsets = vec![[0.0; 2]; likelihood.photometry.series.len()];
            for (visit, ([source, microlensing], whole)) in visits.iter().zip(means) {
                let [sum, count] = &mut offsets[visit.series];
                (*sum, *count) = (*sum + whole - source - microlensing, *count + 1.0);
            }
            let factor = likelihood.model.noise.factors[image].of(&fit.coordinates);
            let point = |visit: &Observation| {
                let [sum, count] = offsets[visit.series];
                Point::new(
                    visit.time,
                    visit.value - sum / count,
                    factor * visit.variance.sqrt(),
                )
            };
            let stated = &stated.images[given];
            let mut curve = Curve::new(stated.name.clone(), visits.iter().map(point).collect());
            let level = stated.mean() - curve.mean();
            curve.points.iter_mut().for_each(|one| one.value += level);
            curve
        })
    }
}
