//! Mends the noise before any delay is tried, from what each image's own fit leaves.
//!
//! Real error bars are too small by an amount that differs between images and telescopes, and the
//! images of one exposure share part of their error. Left alone, the first rewards delays that
//! move bad nights into the gaps of the other image, and the second rewards a delay of zero.

use nalgebra::DMatrix;
use rayon::prelude::*;

use super::alone::{Alone, LeftOut};
use super::track::{Datum, Track};
use crate::pair::pairs;

/// A channel's error bars are changed only for this gain in log likelihood.
const LEAST_GAIN: f64 = 4.0;
/// A point this many sigma from its neighbours gets an error bar that covers the distance.
const WILD_SIGMAS: f64 = 4.5;
/// Shared noise is taken out only when it shows at this many sigma.
const SHARED_SIGMAS: f64 = 3.0;
/// Points this close, in days, are of one visit.
const ONE_VISIT: f64 = 0.01;

/// Returns the correlation of the noise that was taken out between each pair of images.
pub(super) fn mend(images: &mut [Alone]) -> DMatrix<f64> {
    let mend_one = |image: &mut Alone| {
        let mut left_out = image.left_out();
        for _ in 0..3 {
            let mut is_edited = false;
            image.revise(|track| {
                is_edited =
                    rescale_channels(track, &left_out) | widen_wild_points(track, &left_out);
                is_edited
            });
            if !is_edited {
                break;
            }
            left_out = image.left_out();
        }
        left_out
    };
    let left_out: Vec<Vec<LeftOut>> = images.par_iter_mut().map(mend_one).collect();
    unshare(images, &left_out)
}

/// The negative log likelihood of residuals whose variances are scaled and raised, by Student's t
/// with eight degrees of freedom.
fn misfit(points: &[(f64, LeftOut)], [factor, floor]: [f64; 2]) -> f64 {
    let cost = |chunk: &[(f64, LeftOut)]| {
        let (mut variances, mut tails) = (1.0, 1.0);
        for (variance, left_out) in chunk {
            let total = left_out.doubt + factor * variance + floor;
            variances *= total;
            tails *= 1.0 + left_out.residual.powi(2) / (6.6 * total);
        }
        0.5 * f64::ln(variances) + 4.5 * f64::ln(tails)
    };
    // A weak prior keeps a channel of a few points near its stated error bars.
    points.chunks(12).map(cost).sum::<f64>() + 0.5 * factor.ln().powi(2)
}

/// Gives each channel the factor and the floor on its error bars that its residuals ask for.
fn rescale_channels(track: &mut Track, left_out: &[LeftOut]) -> bool {
    let mut is_edited = false;
    for channel in 0..track.levels.len() as u16 {
        let own = track
            .points()
            .iter()
            .zip(left_out)
            .filter(|(datum, _)| datum.channel == channel);
        let points: Vec<(f64, LeftOut)> = own
            .map(|(datum, &left_out)| (datum.variance, left_out))
            .collect();
        let usual = points.len() as f64
            / points
                .iter()
                .map(|(variance, _)| 1.0 / variance)
                .sum::<f64>();
        let unchanged = ([1.0, 0.0], misfit(&points, [1.0, 0.0]));
        let mut best = unchanged;
        for ratio in [2.0_f64, 2.0, 2.0, 1.3, 1.3] {
            let [factor, floor] = best.0;
            let shifted = factor * usual * (1.0 - 1.0 / ratio);
            let moves = [
                [factor * ratio, floor * ratio],
                [factor / ratio, floor / ratio],
                [factor / ratio, floor + shifted],
                [factor, floor + shifted],
            ];
            best = moves
                .into_iter()
                .map(|trial| (trial, misfit(&points, trial)))
                .fold(
                    best,
                    |best, trial| if trial.1 < best.1 { trial } else { best },
                );
        }
        if best.1 < unchanged.1 - LEAST_GAIN {
            let own = track
                .points_mut()
                .iter_mut()
                .filter(|datum| datum.channel == channel);
            own.for_each(|datum| {
                datum.variance = (best.0[0] * datum.variance + best.0[1]).max(1e-12)
            });
            is_edited = true;
        }
    }
    is_edited
}

/// The filter tolerates outliers too, but what one costs it depends on the delay.
fn widen_wild_points(track: &mut Track, left_out: &[LeftOut]) -> bool {
    let wildness: Vec<f64> = track
        .points()
        .iter()
        .zip(left_out)
        .map(|(datum, point)| point.residual.powi(2) / (point.doubt + datum.variance))
        .collect();
    let mut is_edited = false;
    for (index, datum) in track.points_mut().iter_mut().enumerate() {
        // An outlier drags the predictions of its neighbours with it.
        let is_worst = wildness[index.saturating_sub(1)..wildness.len().min(index + 2)]
            .iter()
            .all(|&other| other <= wildness[index]);
        if is_worst && wildness[index] > WILD_SIGMAS.powi(2) {
            datum.variance = left_out[index].residual.powi(2);
            is_edited = true;
        }
    }
    is_edited
}

/// The indices of the points that two images took in one visit.
fn same_visits(first: &[Datum], second: &[Datum]) -> Vec<[usize; 2]> {
    let mut start = 0;
    let matched = |(index, datum): (usize, &Datum)| {
        start += second[start..]
            .iter()
            .take_while(|other| other.time < datum.time - ONE_VISIT)
            .count();
        let near = second
            .iter()
            .enumerate()
            .skip(start)
            .take(16)
            .take_while(|(_, other)| other.time <= datum.time + ONE_VISIT);
        let distance = |other: &Datum| (other.time - datum.time).abs();
        let nearest = near
            .filter(|(_, other)| other.band == datum.band)
            .min_by(|a, b| distance(a.1).total_cmp(&distance(b.1)));
        nearest.map(|(other, _)| [index, other])
    };
    first.iter().enumerate().filter_map(matched).collect()
}

/// Takes from each point a share of the noise that the other images show in the same visit, which
/// cancels the correlation of their noise at every time scale.
fn unshare(images: &mut [Alone], left_out: &[Vec<LeftOut>]) -> DMatrix<f64> {
    // For each point: the estimate of its noise in its own sigmas, and the share of its residual
    // that is noise.
    let estimate = |(datum, point): (&Datum, &LeftOut)| {
        let total = point.doubt + datum.variance;
        let share = datum.variance / total;
        (
            (point.residual / total.sqrt()).clamp(-3.0, 3.0) * share.sqrt(),
            share,
        )
    };
    let noise: Vec<Vec<(f64, f64)>> = images
        .iter()
        .zip(left_out)
        .map(|(image, left_out)| {
            image
                .track()
                .points()
                .iter()
                .zip(left_out)
                .map(estimate)
                .collect()
        })
        .collect();
    let mut correlation = DMatrix::identity(images.len(), images.len());
    let mut visits = Vec::new();
    for [first, second] in pairs(images.len()) {
        let shared = same_visits(
            images[first].track().points(),
            images[second].track().points(),
        );
        let terms = shared
            .iter()
            .map(|&[a, b]| (noise[first][a], noise[second][b]));
        let (sum, scatter, response) = terms.fold(
            (0.0, 0.0, 0.0),
            |(sum, scatter, response), ((a, a_share), (b, b_share))| {
                // The neighbours' noise enters both predictions, and is shared too.
                let neighbours = 0.5 * (1.0 - a_share) * (1.0 - b_share);
                (
                    sum + a * b,
                    scatter + (a * b).powi(2),
                    response + a_share * b_share * (1.0 + neighbours),
                )
            },
        );
        if sum.abs() > SHARED_SIGMAS * (1.3 * scatter).sqrt() {
            correlation[(first, second)] = (sum / response).clamp(-0.9, 0.9);
            correlation[(second, first)] = correlation[(first, second)];
            visits.push(([first, second], shared));
        }
    }
    if visits.is_empty() {
        return correlation;
    }
    let mut whitening = correlation.clone().symmetric_eigen();
    whitening
        .eigenvalues
        .apply(|value| *value = 1.0 / value.max(0.1).sqrt());
    let whitening = whitening.recompose();
    images
        .par_iter_mut()
        .enumerate()
        .for_each(|(index, image)| {
            image.revise(|track| {
                for (pair, shared) in &visits {
                    let Some(side) = pair.iter().position(|&image| image == index) else {
                        continue;
                    };
                    let other = pair[1 - side];
                    for points in shared {
                        let datum = &mut track.points_mut()[points[side]];
                        datum.value += whitening[(index, other)] / whitening[(index, index)]
                            * datum.variance.sqrt()
                            * noise[other][points[1 - side]].0;
                    }
                }
                true
            });
            image.revise(|_| false);
        });
    correlation
}
