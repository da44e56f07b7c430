//! Fits each image with a source of its own. What is left calibrates the noise, and the search starts there.
//!
//! That needs no delay, so the calibration favours none.

use lenslag_curves::{Point, Ranges};
use rayon::prelude::*;

use super::climb::{Held, Peak};
use crate::Source;
use crate::data::{Calibration, Curve, Input, NOISE, Pair, Photometry, calibrate, decorrelate};
use crate::methods::gp::likelihood::{Candidate, Likelihood};
use crate::methods::gp::model::{Alignment, DELAYED_TERMS, DRAWN_TERMS, Images};
use crate::numerics::journal::Journal;
use crate::numerics::kalman::{LeftOut, Observation, Smoother};

/// A lens's photometry with its noise calibrated, as one step of a journal.
pub(crate) fn calibrated(stated: &Photometry, journal: &Journal) -> Photometry {
    let mut photometry = stated.clone();
    if let Some(calibration) = journal.serial(|| calibration(stated)) {
        calibration.apply(&mut photometry);
    }
    photometry
}

fn calibration(photometry: &Photometry) -> Calibration {
    let ranges = Ranges::unbounded(photometry.tracks.len());
    let mut likelihood = Likelihood::ordered(photometry, &ranges);
    let mut candidate = refit(&likelihood, start(&likelihood));
    let mut residuals = left_out(&likelihood, &candidate, 1.0);
    for _ in 0..NOISE.most_turns {
        let mut has_changed = false;
        for (image, factor) in likelihood.model.noise.factors.iter().enumerate() {
            let fitted = factor.of(&candidate.coordinates);
            has_changed |= calibrate(&mut likelihood.photometry, image, &residuals[image], fitted);
            factor.set(&mut candidate.coordinates, 1.0);
        }
        if !has_changed {
            break;
        }
        candidate = refit(&likelihood, candidate);
        residuals = left_out(&likelihood, &candidate, 1.0);
    }
    // What unmixing knows of the shared noise is in the given order.
    let mut photometry = likelihood.given.photometry(&likelihood.photometry);
    let amplified = |gain| (likelihood.given).list(&left_out(&likelihood, &candidate, gain));
    decorrelate(
        &mut photometry,
        &likelihood.given.list(&residuals),
        amplified,
    );
    photometry.fitted = candidate.coordinates;
    Calibration::of(photometry)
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

/// Reads the smoother of one image, whose source varies `gain` times as much as in the fit.
fn smoothed<T>(
    likelihood: &Likelihood,
    fit: &Candidate,
    image: usize,
    gain: f64,
    read: fn(&Smoother) -> Vec<T>,
) -> T {
    let alone = Images::of([image]);
    let (tracks, mut system) = (likelihood.tracks(alone), likelihood.system(fit, alone));
    system.amplify(DELAYED_TERMS, gain);
    read(&Smoother::new(likelihood.arch, &tracks, &system)).swap_remove(0)
}

/// Each point against its prediction from the rest of its image. See [`smoothed`] for `gain`.
fn left_out(likelihood: &Likelihood, fit: &Candidate, gain: f64) -> Vec<Vec<LeftOut>> {
    let images = (0..likelihood.photometry.tracks.len()).into_par_iter();
    (images.map(|image| smoothed(likelihood, fit, image, gain, |one| one.left_out()))).collect()
}

/// The likelihood of calibrated photometry, and its peak with no shared source.
#[derive(Clone)]
pub(crate) struct Unrelated {
    pub(in crate::methods::gp) likelihood: Likelihood,
    pub(in crate::methods::gp) peak: Peak,
}

impl Unrelated {
    pub fn fit(input: Input, journal: &Journal) -> Self {
        let likelihood = Likelihood {
            // Two supernovae within arcseconds and months of each other are one.
            is_confirmed: input.settings.confirmed || input.settings.source == Source::Supernova,
            ..Likelihood::ordered(&input.photometry, &input.ranges)
        };
        let (start, model) = (start(&likelihood), &likelihood.model);
        let found = journal.serial(|| {
            let (mut start, fitted) = (start.clone(), &likelihood.photometry.fitted);
            if fitted.len() == start.coordinates.len() {
                start.coordinates.clone_from(fitted);
            } else {
                start = refit(&likelihood, start);
            }
            (model.parameters).reset(model.systematics.deviations(), &mut start.coordinates);
            Peak::climb(&likelihood, start, Held::Delays, f64::INFINITY)
        });
        let peak = Peak::or_start(found, start);
        Self { likelihood, peak }
    }

    /// The two images as they were calibrated, and without the offsets between telescopes. Each has
    /// the mean that it has in `stated`.
    pub fn curves(&self, stated: &Pair) -> [Curve; 2] {
        let (likelihood, fit) = (&self.likelihood, &self.peak.candidate);
        [0, 1].map(|given| {
            let image = likelihood.given.image(given);
            let visits = likelihood.photometry.tracks[image].observations();
            let means = smoothed(likelihood, fit, image, 1.0, |one| one.means(DRAWN_TERMS));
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
