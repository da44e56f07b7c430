//! Noise that the images of one visit share, which would reward a delay of zero.
//!
//! It is shared in the observer's time, so no state of a filter in the source's time can hold it.
//! Each point instead gives up a share of the noise that the other images show in the same visit,
//! which cancels the correlation of their noise at every time scale.

use nalgebra::DMatrix;

use super::curve::pairs;
use super::photometry::Photometry;
use super::tuning::NOISE;
use super::visits::duration;
use crate::numerics::kalman::{LeftOut, Observation, Track};

/// Neighbouring leave-one-out residuals are correlated, which raises the variance of a sum of
/// their products by up to half.
const VARIANCE_INFLATION: f64 = 1.3;
/// Bounds that keep the matrix of correlations invertible.
const LARGEST_CORRELATION: f64 = 0.9;
const LEAST_EIGENVALUE: f64 = 0.1;

/// What its leave-one-out residual says of one point's noise.
#[derive(Clone, Copy)]
struct Noise {
    /// Its expected value, in the point's own sigmas.
    estimate: f64,
    /// The share of the residual's variance that is noise.
    share: f64,
}

impl Noise {
    fn new(observation: &Observation, left_out: &LeftOut) -> Self {
        let total = left_out.predictive_variance + observation.variance;
        let share = observation.variance / total;
        Self {
            estimate: (left_out.residual / total.sqrt())
                .clamp(-NOISE.shared_robust_sigmas, NOISE.shared_robust_sigmas)
                * share.sqrt(),
            share,
        }
    }
}

/// The places of the points that two images took in one visit and band.
fn same_visits(photometry: &Photometry, pair: [usize; 2]) -> Vec<[usize; 2]> {
    let ([first, second], duration) = (
        pair.map(|image| photometry.tracks[image].observations()),
        duration(photometry.cadence),
    );
    let band = |observation: &Observation| photometry.series[observation.series].band;
    let mut start = 0;
    let matched = |(place, own): (usize, &Observation)| {
        start += second[start..]
            .iter()
            .take_while(|other| other.time < own.time - duration)
            .count();
        let near =
            (start..second.len()).take_while(|&other| second[other].time <= own.time + duration);
        let distance = |other: &usize| (second[*other].time - own.time).abs();
        let nearest = near
            .filter(|&other| band(&second[other]) == band(own))
            .min_by(|a, b| distance(a).total_cmp(&distance(b)));
        nearest.map(|other| [place, other])
    };
    first.iter().enumerate().filter_map(matched).collect()
}

/// The correlation of the noise in these pairs of points, if it is clear.
fn correlation(noise: impl Iterator<Item = [Noise; 2]>) -> Option<f64> {
    let (mut sum, mut squares, mut response) = (0.0, 0.0, 0.0);
    for [a, b] in noise {
        sum += a.estimate * b.estimate;
        squares += (a.estimate * b.estimate).powi(2);
        // The neighbours' noise enters both predictions, and is shared too.
        response += a.share * b.share * (1.0 + 0.5 * (1.0 - a.share) * (1.0 - b.share));
    }
    let is_clear = sum.abs() > NOISE.shared_sigmas * (VARIANCE_INFLATION * squares).sqrt();
    is_clear.then(|| (sum / response).clamp(-LARGEST_CORRELATION, LARGEST_CORRELATION))
}

/// Revises the tracks, given each one's leave-one-out residuals, and notes the correlations.
pub(crate) fn decorrelate(photometry: &mut Photometry, left_out: &[Vec<LeftOut>]) {
    let of_image = |(track, left_out): (&Track, &Vec<LeftOut>)| {
        track
            .observations()
            .iter()
            .zip(left_out)
            .map(|(point, left_out)| Noise::new(point, left_out))
            .collect()
    };
    let noise: Vec<Vec<Noise>> = photometry
        .tracks
        .iter()
        .zip(left_out)
        .map(of_image)
        .collect();
    let mut matrix = DMatrix::identity(noise.len(), noise.len());
    let mut shared = Vec::new();
    for pair @ [first, second] in pairs(noise.len()) {
        let visits = same_visits(photometry, pair);
        if let Some(correlation) = correlation(
            visits
                .iter()
                .map(|&[a, b]| [noise[first][a], noise[second][b]]),
        ) {
            (matrix[(first, second)], matrix[(second, first)]) = (correlation, correlation);
            shared.push((pair, visits));
        }
    }
    let Some(mut whitening) = matrix.clone().try_symmetric_eigen(f64::EPSILON, 1000) else {
        return;
    };
    whitening
        .eigenvalues
        .apply(|value| *value = 1.0 / value.max(LEAST_EIGENVALUE).sqrt());
    let whitening = whitening.recompose();
    for (image, track) in photometry.tracks.iter_mut().enumerate() {
        let observations = track.observations_mut();
        for (pair, visits) in &shared {
            let Some(side) = pair.iter().position(|&member| member == image) else {
                continue;
            };
            let other = pair[1 - side];
            let factor = whitening[(image, other)] / whitening[(image, image)];
            for places in visits {
                let own = &mut observations[places[side]];
                own.value += factor * own.variance.sqrt() * noise[other][places[1 - side]].estimate;
            }
        }
    }
    photometry.correlations = pairs(noise.len())
        .map(|[first, second]| matrix[(first, second)])
        .collect();
}
