//! Lends the calibration of the noise, which needs no delay, to the kernel method.

use lenslag_curves::Point;

use super::data::Data;
use super::kalman::{Observation, Smoother};
use super::model::{Images, microlensing, noise, source};
use super::search::initialise;
use crate::curve::Curve;
use crate::journal::Journal;
use crate::pair::Pair;

/// The first step of `gp`'s journal for a pair, which calibrates its noise.
pub(crate) fn calibration(pair: &Pair) -> Vec<Vec<f64>> {
    let journal = Journal::advancing(&[], 0..0);
    initialise(Data::of_pair(pair), &journal);
    journal.into_progress().entries
}

/// A pair's images with true error bars, and without the seeing, the noise that they share, and the
/// offsets between telescopes. Each keeps its mean.
pub(crate) fn calibrated(pair: &Pair, calibration: &[Vec<f64>]) -> [Curve; 2] {
    let (posterior, peak) = initialise(Data::of_pair(pair), &Journal::finishing(calibration));
    let (data, fit) = (&posterior.data, &peak.candidate);
    [0, 1].map(|image| {
        let (alone, observations) = (Images::of([image]), data.tracks[image].observations());
        let (tracks, system) = (posterior.tracks(alone), posterior.system(fit, alone));
        let means = Smoother::new(posterior.arch, &tracks, &system)
            .means([source::TERM, microlensing::TERM]);
        let mut offsets = vec![[0.0; 2]; data.series.len()];
        for (observation, ([source, microlensing], whole)) in observations.iter().zip(&means[0]) {
            let [sum, count] = &mut offsets[observation.series];
            (*sum, *count) = (*sum + whole - source - microlensing, *count + 1.0);
        }
        let mut factors = posterior.model.parameters.named(noise::FACTOR);
        let factor = factors
            .nth(image)
            .map_or(1.0, |factor| factor.of(&fit.coordinates));
        let point = |observation: &Observation| {
            let [sum, count] = offsets[observation.series];
            Point {
                time: observation.time,
                value: observation.value - sum / count,
                error: factor * observation.variance.sqrt(),
                channel: 0,
                seeing: None,
            }
        };
        let stated = &pair.images[image];
        let mut curve = Curve::new(
            stated.name.clone(),
            observations.iter().map(point).collect(),
        );
        let level = stated.mean() - curve.mean();
        curve
            .points
            .iter_mut()
            .for_each(|point| point.value += level);
        curve
    })
}
