//! Finds the terms and the noise of a lens, before any delay is tried.
//!
//! Each image is fitted with a curve of its own, which favours no delay. That fit and the terms take turns.

use std::ops::Range;

use lenslag_curves::Source;
use lenslag_kalman::parameters::Prior;
use lenslag_kalman::{LeftOut, Observation, Smoother, System, Track};
use pulp::Arch;
use rayon::prelude::*;

use crate::events::{find_events, leave_out};
use crate::found::{Freedom, Term};
use crate::noise::{Residual, fit_error_bars, fit_growth, widen_wild};
use crate::photometry::{Event, Photometry, SeriesNoise};
use crate::regression::{Subject, fit_causes};
use crate::terms::detections::Detection;
use crate::terms::shared_noise::decorrelate;
use crate::terms::{CAUSES, Regressors, shared_drifts};
use crate::tuning::{DETECTIONS, NOISE, TERMS};

/// A model of each image's curve on its own.
pub trait OwnCurves: Sync {
    /// Fits it to the visits of each image, and returns the factors by which their error bars are too small.
    fn fit(&mut self, tracks: &[Track]) -> Vec<f64>;

    /// That of one image with its error bars made right, and a source that varies `gain` times as much as in the fit.
    fn system(&self, image: usize, gain: f64) -> System;
}

/// All that calibrating changes in a lens's photometry.
pub struct Calibration {
    series: Vec<SeriesNoise>,
    correlations: Vec<f64>,
    /// The value, the variance and the correction of each visit.
    visits: Vec<[f64; 3]>,
    terms: Vec<Term>,
    freedoms: Vec<Freedom>,
    fitted: Vec<f64>,
    events: Vec<Option<Event>>,
}

impl Calibration {
    /// Of photometry that was calibrated.
    pub fn of(photometry: Photometry) -> Self {
        let visits = (photometry.tracks.iter().flat_map(Track::observations))
            .zip(photometry.visits.iter().flatten());
        Self {
            visits: visits
                .map(|(one, visit)| [one.value, one.variance, visit.correction])
                .collect(),
            events: find_events(&photometry),
            series: photometry.calibrations,
            correlations: photometry.correlations,
            terms: photometry.terms,
            freedoms: photometry.freedoms,
            fitted: photometry.fitted,
        }
    }

    /// Makes the same changes in the photometry as it was stated.
    pub fn apply(self, photometry: &mut Photometry) {
        (photometry.calibrations.iter_mut().zip(self.series)).for_each(|(own, new)| *own = new);
        (photometry.correlations.iter_mut().zip(self.correlations))
            .for_each(|(own, new)| *own = new);
        (photometry.terms, photometry.freedoms, photometry.fitted) =
            (self.terms, self.freedoms, self.fitted);
        let visits = (photometry
            .tracks
            .iter_mut()
            .flat_map(Track::observations_mut))
        .zip(photometry.visits.iter_mut().flatten());
        for ((own, visit), new) in visits.zip(self.visits) {
            [own.value, own.variance, visit.correction] = new;
        }
        for (image, event) in (0..photometry.tracks.len()).zip(self.events) {
            event.inspect(|&event| leave_out(photometry, image, event));
        }
    }
}

/// What is known of one image so far.
struct Image {
    number: usize,
    series: Range<usize>,
    /// For each of [`CAUSES`], its regressors and what it added to each visit.
    regressors: Vec<Regressors>,
    added: Vec<Vec<f64>>,
    /// For each series, its slope on each of the causes' regressors of the noise.
    slopes: Vec<Vec<f64>>,
    /// For each visit: the factor on its variance from those, and the shift and the factor that make a plain visit of a detection.
    growths: Vec<f64>,
    selections: Vec<[f64; 2]>,
}

impl Image {
    fn new(photometry: &Photometry, number: usize) -> Self {
        let (visits, start) = (&photometry.visits[number], |image| {
            photometry.series.partition_point(|one| one.image < image)
        });
        let mut regressors: Vec<Regressors> = CAUSES
            .iter()
            .map(|cause| cause.regressors(visits, photometry.origin))
            .collect();
        for numbers in regressors.iter_mut().flat_map(|own| &mut own.noise) {
            let mean = lenslag_kalman::statistics::mean(numbers.iter().copied());
            numbers.iter_mut().for_each(|own| *own -= mean);
        }
        let series = start(number)..start(number + 1);
        Self {
            number,
            slopes: vec![
                vec![0.0; regressors.iter().map(|own| own.noise.len()).sum()];
                series.len()
            ],
            series,
            regressors,
            added: vec![Vec::new(); CAUSES.len()],
            growths: vec![1.0; visits.len()],
            selections: vec![[0.0, 1.0]; visits.len()],
        }
    }

    /// The variance of a visit's noise, before it is widened as a detection or an outlier.
    fn noise(&self, photometry: &Photometry, place: usize) -> f64 {
        let stated = photometry.visits[self.number][place].stated;
        let SeriesNoise { factor, floor } = photometry.calibrations[stated.series];
        self.growths[place] * (factor * stated.variance + floor)
    }

    /// Makes a factor on its error bars part of them.
    fn widen(&self, photometry: &mut Photometry, factor: f64) {
        for noise in &mut photometry.calibrations[self.series.clone()] {
            noise.factor = (noise.factor * factor * factor).max(NOISE.least_factor.powi(2));
            noise.floor *= factor * factor;
        }
        (photometry.tracks[self.number].observations_mut().iter_mut())
            .for_each(|one| one.variance *= factor * factor);
    }

    /// Takes out what the causes are now found to have added. Returns whether that is much of a change.
    fn correct(&mut self, photometry: &mut Photometry, added: Vec<Vec<f64>>) -> bool {
        let (visits, mut squares) = (photometry.visits[self.number].iter_mut(), 0.0);
        for (place, (visit, one)) in visits
            .zip(photometry.tracks[self.number].observations_mut())
            .enumerate()
        {
            let correction: f64 = added.iter().filter_map(|own| own.get(place)).sum();
            let change = correction - std::mem::replace(&mut visit.correction, correction);
            one.value -= change;
            squares += change * change / one.variance;
        }
        self.added = added;
        0.5 * squares > NOISE.least_gain
    }

    /// Fits the noise of each series. Returns whether that gained much.
    fn fit_noise(&mut self, photometry: &mut Photometry, left_out: &[LeftOut]) -> bool {
        let (visits, mut by_series) = (
            &photometry.visits[self.number],
            vec![Vec::new(); self.series.len()],
        );
        for (place, (visit, &left_out)) in visits.iter().zip(left_out).enumerate() {
            let (stated, widening) = (
                visit.stated.variance,
                self.growths[place] * self.selections[place][1],
            );
            by_series[visit.stated.series - self.series.start].push(Residual {
                place,
                stated,
                widening,
                left_out,
            });
        }
        let causes = self.regressors.iter().zip(&self.added);
        let columns: Vec<(&Vec<f64>, bool)> = causes
            .flat_map(|(own, added)| own.noise.iter().map(|numbers| (numbers, !added.is_empty())))
            .collect();
        let mut has_changed = false;
        for ((noise, residuals), slopes) in photometry.calibrations[self.series.clone()]
            .iter_mut()
            .zip(&mut by_series)
            .zip(&mut self.slopes)
        {
            for (place, &(numbers, is_found)) in columns.iter().enumerate() {
                let before = slopes[place];
                if is_found {
                    fit_growth(&mut slopes[place], numbers, *noise, residuals);
                }
                for residual in residuals.iter_mut().filter(|_| is_found) {
                    let factor = ((slopes[place] - before) * numbers[residual.place]).exp();
                    residual.widening *= factor;
                    self.growths[residual.place] *= factor;
                }
            }
            has_changed |= fit_error_bars(noise, residuals);
            if visits.iter().any(|one| one.hidden.is_some()) {
                // What is listed scatters less than the noise does, so it cannot show that an error bar is too large.
                noise.factor = noise.factor.max(1.0);
            }
        }
        has_changed
    }

    /// Brings each detection nearer to the plain visit that says the same.
    fn fit_detections(&mut self, photometry: &Photometry, left_out: &[LeftOut]) {
        let each = (photometry.visits[self.number].iter())
            .zip(photometry.tracks[self.number].observations());
        for (place, (visit, one)) in each.enumerate() {
            let Some(hidden) = visit.hidden else { continue };
            let (value, variance, own) = (
                visit.stated.value,
                self.noise(photometry, place),
                left_out[place],
            );
            let detection = Detection {
                value,
                variance,
                exposures: visit.exposures,
                hidden,
            };
            let predicted = [
                one.value - own.residual + visit.correction,
                own.predictive_variance,
            ];
            let [plain, widened] = detection.equivalent(predicted).unwrap_or([value, variance]);
            let [shift, factor] = self.selections[place];
            let (before, now) = (
                (1.0 - DETECTIONS.damping) / factor,
                DETECTIONS.damping * variance / widened,
            );
            self.selections[place] = [
                (before * shift + now * (plain - value)) / (before + now),
                (before + now).recip(),
            ];
        }
    }

    /// Makes its track anew from all that is known. Returns whether an outlier was found.
    fn revise(&self, photometry: &mut Photometry, left_out: &[LeftOut]) -> bool {
        let calibrated = |(place, visit): (usize, &crate::Visit)| Observation {
            value: visit.stated.value - visit.correction + self.selections[place][0],
            variance: self.noise(photometry, place) * self.selections[place][1],
            ..visit.stated
        };
        let mut observations: Vec<Observation> = photometry.visits[self.number]
            .iter()
            .enumerate()
            .map(calibrated)
            .collect();
        let earlier = photometry.tracks[self.number].observations();
        let moved = |((own, now), before): ((&LeftOut, &Observation), &Observation)| LeftOut {
            residual: own.residual + now.value - before.value,
            ..*own
        };
        let left_out: Vec<LeftOut> = left_out
            .iter()
            .zip(&observations)
            .zip(earlier)
            .map(moved)
            .collect();
        let is_new = widen_wild(&mut observations, &left_out, earlier);
        photometry.tracks[self.number] = Track::new(observations);
        is_new
    }
}

/// Each visit against its prediction from the rest of its image. See [`OwnCurves::system`] for `gain`.
fn left_out(photometry: &Photometry, curves: &impl OwnCurves, gain: f64) -> Vec<Vec<LeftOut>> {
    let of_image = |(image, track)| {
        Smoother::new(Arch::new(), &[track], &curves.system(image, gain))
            .left_out()
            .swap_remove(0)
    };
    photometry
        .tracks
        .par_iter()
        .enumerate()
        .map(of_image)
        .collect()
}

/// What each cause added to each image, given the curves as they are now fitted.
fn causes(
    photometry: &Photometry,
    curves: &impl OwnCurves,
    images: &[Image],
) -> Vec<Vec<Vec<f64>>> {
    let systems: Vec<System> = (0..images.len())
        .map(|image| curves.system(image, 1.0))
        .collect();
    let subjects = images.iter().map(|image| {
        let (track, visits) = (
            &photometry.tracks[image.number],
            &photometry.visits[image.number],
        );
        let system = &systems[image.number];
        let value = |(place, (one, visit)): (usize, (&Observation, &crate::Visit))| {
            one.value + visit.correction - system.mean(0, place)
        };
        Subject {
            smoother: Smoother::new(Arch::new(), &[track], system),
            track,
            values: track
                .observations()
                .iter()
                .zip(visits)
                .enumerate()
                .map(value)
                .collect(),
            regressors: &image.regressors,
            series: image.series.clone(),
        }
    });
    fit_causes(&subjects.collect::<Vec<_>>())
}

/// Lists the causes that were found, and leaves the size of each cycle in each image to the fit.
fn note_terms(photometry: &mut Photometry, images: &[Image]) {
    let errors = || {
        photometry
            .visits
            .iter()
            .flatten()
            .map(|one| one.stated.variance.sqrt())
    };
    let numbers: Vec<usize> = (0..CAUSES.len()).collect();
    for alike in numbers.chunk_by(|&a, &b| CAUSES[a].name() == CAUSES[b].name()) {
        let cause = CAUSES[alike[0]];
        let of_image = |image: &Image| -> Vec<f64> {
            let sum = |place: usize| {
                alike
                    .iter()
                    .filter_map(|&one| image.added[one].get(place))
                    .sum()
            };
            (0..image.growths.len()).map(sum).collect()
        };
        let added: Vec<Vec<f64>> = images.iter().map(of_image).collect();
        let term = Term::of(
            cause.name(),
            added
                .iter()
                .flatten()
                .zip(errors())
                .map(|(own, error)| own / error),
        );
        for (image, own) in added
            .into_iter()
            .enumerate()
            .filter(|_| cause.is_cycle() && term.size > 0.0)
        {
            let mut effects = vec![Vec::new(); images.len()];
            effects[image] = own;
            photometry.freedoms.push(Freedom {
                name: format!("{}_excess", cause.name()),
                of: photometry.curves[image].name.clone(),
                prior: Prior::normal(TERMS.cycle_freedom),
                holds_source: false,
                effects,
            });
        }
        photometry
            .terms
            .extend(Some(term).filter(|term| term.size > 0.0));
    }
    // A point that keeps little of its weight is moved far, so the moves count in the widened error bars.
    let selections = images
        .iter()
        .flat_map(|image| &image.selections)
        .zip(errors());
    let term = Term::of(
        "detections",
        selections.map(|([shift, factor], error)| shift / (error * factor.sqrt())),
    );
    photometry
        .terms
        .extend(Some(term).filter(|term| term.size > 0.0));
}

/// Revises photometry whose noise is as it was stated. Its best measured images should come first.
pub fn calibrate(photometry: &mut Photometry, curves: &mut impl OwnCurves) {
    let mut images: Vec<Image> = (0..photometry.tracks.len())
        .map(|image| Image::new(photometry, image))
        .collect();
    let is_censored = photometry
        .visits
        .iter()
        .flatten()
        .any(|one| one.hidden.is_some());
    let turns = if is_censored {
        DETECTIONS.turns
    } else {
        NOISE.most_turns
    };
    let mut residuals = Vec::new();
    for turn in 0..=turns {
        for (image, factor) in images.iter().zip(curves.fit(&photometry.tracks)) {
            image.widen(photometry, factor);
        }
        let mut has_changed = is_censored;
        for (image, added) in causes(photometry, curves, &images).into_iter().enumerate() {
            has_changed |= images[image].correct(photometry, added);
        }
        residuals = left_out(photometry, curves, 1.0);
        for (image, left_out) in images.iter_mut().zip(&residuals).filter(|_| turn < turns) {
            has_changed |= image.fit_noise(photometry, left_out);
            image.fit_detections(photometry, left_out);
            has_changed |= image.revise(photometry, left_out);
        }
        if !has_changed {
            break;
        }
    }
    note_terms(photometry, &images);
    let before = photometry.clone();
    decorrelate(photometry, &residuals, |gain| {
        left_out(&before, curves, gain)
    });
    if photometry.source == Source::Quasar {
        if photometry.is_unmixed() || photometry.shared_noise().next().is_some() {
            residuals = left_out(photometry, curves, 1.0);
        }
        let errors = |image: &Image| {
            (0..image.growths.len())
                .map(|place| image.noise(photometry, place).sqrt())
                .collect()
        };
        let errors: Vec<Vec<f64>> = images.iter().map(errors).collect();
        let shared = shared_drifts::freedoms(photometry, &residuals, &errors);
        photometry.freedoms.extend(shared);
    }
}
