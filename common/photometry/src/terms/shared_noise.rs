//! Noise that the images of one visit share, which would reward a delay of zero.
//!
//! It is shared in the observer's time, so no state of a filter in the source's time can hold it.
//! Each point instead gives up a share of the noise that the other images show in the same visit,
//! which cancels the correlation of their noise at every time scale.

use nalgebra::DMatrix;

use crate::curve::pairs;
use crate::found::Term;
use crate::photometry::Photometry;
use crate::tuning::NOISE;
use lenslag_kalman::{LeftOut, Observation, Track};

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

/// The places of the visits that two images share.
fn same_visits(photometry: &Photometry, [first, second]: [usize; 2]) -> Vec<[usize; 2]> {
    let numbers = |image: usize| photometry.visits[image].iter().map(|one| one.number);
    let mut places = vec![None; numbers(second).max().map_or(0, |last| last + 1)];
    (numbers(second).enumerate()).for_each(|(place, number)| places[number] = Some(place));
    let matched = |(place, number): (usize, usize)| Some([place, (*places.get(number)?)?]);
    numbers(first).enumerate().filter_map(matched).collect()
}

/// How far the correlation of the noise in these pairs of points exceeds the one that each is
/// expected to have, if that is clear.
fn correlation(noise: impl Iterator<Item = ([Noise; 2], f64)>) -> Option<f64> {
    let (mut sum, mut squares, mut responses) = (0.0, 0.0, 0.0);
    for ([a, b], expected) in noise {
        // The neighbours' noise enters both predictions, and is shared too.
        let response = a.share * b.share * (1.0 + 0.5 * (1.0 - a.share) * (1.0 - b.share));
        let excess = a.estimate * b.estimate - expected * response;
        (sum, squares, responses) = (
            sum + excess,
            squares + excess * excess,
            responses + response,
        );
    }
    let is_clear = sum.abs() > NOISE.shared_sigmas * (VARIANCE_INFLATION * squares).sqrt();
    is_clear.then(|| (sum / responses).clamp(-LARGEST_CORRELATION, LARGEST_CORRELATION))
}

/// The inverse square root of a matrix of correlations.
fn whitening(correlations: DMatrix<f64>) -> Option<DMatrix<f64>> {
    let mut modes = correlations.try_symmetric_eigen(f64::EPSILON, 1000)?;
    (modes.eigenvalues).apply(|value| *value = 1.0 / value.max(LEAST_EIGENVALUE).sqrt());
    Some(modes.recompose())
}

/// For each point of each track.
fn estimated(tracks: &[Track], left_out: &[Vec<LeftOut>]) -> Vec<Vec<Noise>> {
    let of_image = |(track, left_out): (&Track, &Vec<LeftOut>)| {
        let each = track.observations().iter().zip(left_out);
        each.map(|(point, left_out)| Noise::new(point, left_out))
            .collect()
    };
    tracks.iter().zip(left_out).map(of_image).collect()
}

/// Revises the tracks, given each one's leave-one-out residuals, and notes the correlations beyond those that
/// unmixing is known to have made. `amplified` gives the residuals for a source that varies so many times as much.
pub(crate) fn decorrelate(
    photometry: &mut Photometry,
    left_out: &[Vec<LeftOut>],
    amplified: impl FnOnce(f64) -> Vec<Vec<LeftOut>>,
) {
    let (tracks, visits) = (&photometry.tracks, &photometry.visits);
    let (noise, count) = (estimated(tracks, left_out), tracks.len());
    // What one image takes for noise holds the changes of the source that it cannot show alone. Between two images
    // that is part of the cancelling. Further images show those changes too, so adding them to an image pulls the
    // delays together. With n/2 times the source's variance that pull vanishes, to first order.
    let amplified = (count > 2).then(|| estimated(tracks, &amplified((count as f64 / 2.0).sqrt())));
    let added = amplified.as_ref().unwrap_or(&noise);
    let places = &photometry.places;
    let known = |image: usize, place: usize| {
        let all = &visits[image][place].mixing.as_ref()?.correlations;
        Some(DMatrix::from_fn(count, count, |a, b| {
            all[(places[a], places[b])]
        }))
    };
    let mut excess = DMatrix::zeros(count, count);
    // For each visit of each image, the other images that it has, and its place in each.
    let mut partners: Vec<_> = noise
        .iter()
        .map(|own| vec![Vec::new(); own.len()])
        .collect();
    for [first, second] in pairs(count) {
        let shared = same_visits(photometry, [first, second]);
        let each = shared.iter().map(|&[a, b]| {
            let expected = known(first, a).map_or(0.0, |all| all[(first, second)]);
            ([noise[first][a], noise[second][b]], expected)
        });
        let found = correlation(each);
        excess[(first, second)] = found.unwrap_or(0.0);
        for [a, b] in shared
            .into_iter()
            .filter(|_| found.is_some() || photometry.is_unmixed())
        {
            partners[first][a].push((second, b));
            partners[second][b].push((first, a));
        }
    }
    excess.fill_lower_triangle_with_upper_triangle();
    let usual = whitening(DMatrix::identity(count, count) + &excess);
    for (image, track) in photometry.tracks.iter_mut().enumerate() {
        for (place, own) in track.observations_mut().iter_mut().enumerate() {
            let of_visit = known(image, place).and_then(|known| whitening(known + &excess));
            let Some(whitening) = of_visit.as_ref().or(usual.as_ref()) else {
                continue;
            };
            for &(other, visit) in &partners[image][place] {
                let factor = whitening[(image, other)] / whitening[(image, image)];
                // Noise that is subtracted pushes the delays apart, which about offsets an inward pull of second order.
                let noise = if factor > 0.0 { added } else { &noise };
                own.value += factor * own.variance.sqrt() * noise[other][visit].estimate;
            }
            if of_visit.is_some() {
                // Unmixing leaves correlations so strong that much of the noise has now gone. A fit that had to find
                // that out would put what is left down to a quick source, or to microlensing.
                let gone = 1.0 - whitening[(image, image)].powi(-2).min(1.0);
                own.variance *= 1.0 - noise[image][place].share * gone;
            }
        }
    }
    photometry.correlations = pairs(count).map(|[a, b]| excess[(a, b)]).collect();
    let size = excess.amax().sqrt();
    photometry.terms.extend((size > 0.0).then(|| Term {
        name: "shared_noise".into(),
        size,
    }));
}
