//! The delays' mean and covariance around the best peak.
//!
//! The posterior is right only if the model is. So the campaign is also cut into blocks of the
//! source's time, and the scatter of the blocks' pulls on the delays gives a second covariance
//! that assumes only that the blocks are independent (the infinitesimal jackknife). Where that is
//! the larger, the likelihood is tempered to match it.

use lenslag_evolve::{Individual, Problem};
use nalgebra::{DMatrix, DVector};
use rayon::prelude::*;

use super::genes::SMOOTHNESS;
use super::panel::Panel;
use super::pass::Tally;
use crate::lanes::MOST_LANES;

/// The number of blocks, where each can have this many points of each image.
const MOST_BLOCKS: usize = 24;
const LEAST_BLOCK_POINTS: usize = 10;
/// Samples are placed for a likelihood tempered this much, so that they reach side peaks.
const PLACING_TEMPERATURE: f64 = 3.0;
const PRIMES: [usize; 15] = [2, 3, 5, 7, 11, 13, 17, 19, 23, 29, 31, 37, 41, 43, 47];

/// No error bar is below this share of the cadence. Finer than that, a
/// delay rests on how the source varies between two epochs, which the model can only assume.
const RESOLUTION: f64 = 0.035;

/// How far a peak extends, in days: four error bars, and at least two cadences.
pub(super) fn reach(error: f64, cadence: f64) -> f64 {
    (4.0 * error).max(2.0 * cadence)
}

/// The delays behind the first image.
pub(super) struct Posterior {
    pub mean: DVector<f64>,
    pub covariance: DMatrix<f64>,
    /// The factor by which the model overstates differences in log likelihood; at least 1.
    pub temperature: f64,
}

/// One choice of the delays, under one model.
struct Sample {
    individual: Individual,
    /// The logarithm of the volume that it stands for.
    volume: f64,
    /// Its cost in each block.
    blocks: Vec<f64>,
}

/// The `index`th of `count` points that fill the unit cube evenly (Hammersley's set).
fn hammersley(index: usize, count: usize, axis: usize) -> f64 {
    let Some(base) = axis.checked_sub(1).map(|axis| PRIMES[axis]) else {
        return (index as f64 + 0.5) / count as f64;
    };
    let (mut rest, mut scale, mut sum) = (index + 1, 1.0, 0.0);
    while rest > 0 {
        scale /= base as f64;
        sum += scale * (rest % base) as f64;
        rest /= base;
    }
    sum
}

/// Samples with logistic tails around a mean, and with the other genes of `model`.
fn place(
    panel: &Panel,
    model: &Individual,
    mean: &DVector<f64>,
    covariance: &DMatrix<f64>,
    count: usize,
) -> Vec<Sample> {
    let shape = covariance.clone().cholesky().map_or_else(
        || DMatrix::from_diagonal(&covariance.diagonal().map(f64::sqrt)),
        |factor| factor.l(),
    );
    let sample = |index| {
        let quantiles = DVector::from_fn(mean.len(), |axis, _| hammersley(index, count, axis));
        let mut individual = model.clone();
        individual.reals[panel.genes.delays()].copy_from_slice(
            (mean + &shape * quantiles.map(|share| 0.6 * (share / (1.0 - share)).ln())).as_slice(),
        );
        Sample {
            individual,
            volume: -quantiles
                .iter()
                .map(|share| (share * (1.0 - share)).ln())
                .sum::<f64>(),
            blocks: Vec::new(),
        }
    };
    (0..count)
        .map(sample)
        .filter(|sample| panel.prior(&sample.individual).is_finite())
        .collect()
}

/// Huber's robust deviation of weighted offsets, as a share of the plain one; 1 for a Gaussian.
///
/// A rough source gives the likelihood a cusp and long tails. The plain deviation is then set by
/// the tails, and covers far more than 68 % of the posterior.
fn core_share<'a>(offsets: impl Iterator<Item = (&'a f64, &'a f64)> + Clone, variance: f64) -> f64 {
    /// The mean of min(z², 4) over a standard normal z.
    const GAUSSIAN: f64 = 0.920_537;
    let refine = |core: f64, _| {
        offsets
            .clone()
            .map(|(offset, weight)| weight * offset.powi(2).min(4.0 * core))
            .sum::<f64>()
            / GAUSSIAN
    };
    if variance > 0.0 {
        ((0..4).fold(variance, refine) / variance)
            .sqrt()
            .clamp(0.8, 1.0)
    } else {
        1.0
    }
}

/// The weighted mean and covariance of the samples, and the jackknife's covariance of that mean.
fn moments<'a>(
    panel: &Panel,
    samples: impl Iterator<Item = &'a Sample>,
    temperature: f64,
) -> Option<(DVector<f64>, DMatrix<f64>, DMatrix<f64>)> {
    let samples: Vec<&Sample> = samples
        .filter(|sample| sample.individual.fitness.is_finite())
        .collect();
    let lowest = samples
        .iter()
        .map(|sample| sample.individual.fitness)
        .min_by(f64::total_cmp)?;
    let mut weights = DVector::from_iterator(
        samples.len(),
        samples.iter().map(|sample| {
            (sample.volume - (sample.individual.fitness - lowest) / temperature).exp()
        }),
    );
    weights /= weights.sum();
    let genes = panel.genes.delays();
    let delays = DMatrix::from_fn(genes.len(), samples.len(), |axis, sample| {
        samples[sample].individual.reals[genes.start + axis]
    });
    let mean = &delays * &weights;
    let offsets = DMatrix::from_fn(genes.len(), samples.len(), |axis, sample| {
        delays[(axis, sample)] - mean[axis]
    });
    let weighted = DMatrix::from_fn(genes.len(), samples.len(), |axis, sample| {
        offsets[(axis, sample)] * weights[sample]
    });
    let blocks = samples[0].blocks.len();
    let mut pulls = &weighted
        * DMatrix::from_fn(samples.len(), blocks, |sample, block| {
            samples[sample].blocks[block] / temperature
        });
    if blocks > 1 {
        let usual = pulls.column_mean();
        pulls.column_iter_mut().for_each(|mut pull| pull -= &usual);
        pulls *= (blocks as f64 / (blocks - 1) as f64).sqrt();
    }
    let covariance = &weighted * offsets.transpose();
    let shrink = DMatrix::from_diagonal(&DVector::from_fn(genes.len(), |axis, _| {
        core_share(
            offsets.row(axis).iter().zip(&weights),
            covariance[(axis, axis)],
        )
    }));
    Some((
        mean,
        &shrink * covariance * &shrink,
        &pulls * pulls.transpose(),
    ))
}

/// The block of each point of each image: equal numbers of points, in the source's time.
fn blocks_of_points(panel: &Panel, fit: &Individual) -> (usize, Vec<Vec<usize>>) {
    let emitted = |image: usize| {
        panel.tracks[image]
            .points()
            .iter()
            .map(move |datum| datum.time - panel.genes.delay(fit, image))
    };
    let mut times: Vec<f64> = (0..panel.tracks.len()).flat_map(emitted).collect();
    times.sort_by(f64::total_cmp);
    let count = (times.len() / (LEAST_BLOCK_POINTS * panel.tracks.len())).clamp(2, MOST_BLOCKS);
    let edges: Vec<f64> = (1..count)
        .map(|block| times[block * times.len() / count])
        .collect();
    (
        count,
        (0..panel.tracks.len())
            .map(|image| {
                emitted(image)
                    .map(|time| edges.partition_point(|&edge| edge <= time))
                    .collect()
            })
            .collect(),
    )
}

/// The symmetric matrix with the larger of two variances along each of their common axes.
fn larger(first: &DMatrix<f64>, second: &DMatrix<f64>) -> DMatrix<f64> {
    let Some((root, inverse)) = first
        .clone()
        .cholesky()
        .and_then(|factor| Some((factor.l(), factor.l().try_inverse()?)))
    else {
        return first + second;
    };
    let Some(mut ratio) =
        (&inverse * second * inverse.transpose()).try_symmetric_eigen(f64::EPSILON, 1000)
    else {
        return first + second;
    };
    ratio.eigenvalues.apply(|value| *value = value.max(1.0));
    &root * ratio.recompose() * root.transpose()
}

/// Averages over `models`, which are fits at one peak, best first.
pub(super) fn summarise(panel: &Panel, models: &[Individual], cadence: f64) -> Posterior {
    let axes = panel.genes.delays().len();
    let mut mean = DVector::from_column_slice(&models[0].reals[panel.genes.delays()]);
    // Each delay shares the first image's error.
    let pattern = DMatrix::from_fn(
        axes,
        axes,
        |row, column| if row == column { 1.0 } else { 0.5 },
    );
    let mut covariance = &pattern * (0.7 * cadence).powi(2);
    let count = 16 * axes * axes.min(4);
    for _ in 0..8 {
        let mut samples = place(panel, &models[0], &mean, &covariance, count);
        let mut batch: Vec<Individual> = samples
            .iter()
            .map(|sample| sample.individual.clone())
            .collect();
        panel.evaluate(&mut batch);
        samples
            .iter_mut()
            .zip(batch)
            .for_each(|(sample, individual)| sample.individual = individual);
        let Some((found, spread, _)) = moments(panel, samples.iter(), PLACING_TEMPERATURE) else {
            break;
        };
        // A little of the old shape keeps a peak that fell between the samples from vanishing.
        let spread = spread + &covariance * 0.03;
        let is_settled = (0..axes)
            .all(|axis| (0.45..2.2).contains(&(spread[(axis, axis)] / covariance[(axis, axis)])));
        (mean, covariance) = (found, spread);
        if is_settled {
            break;
        }
    }

    let (blocks, block_of) = blocks_of_points(panel, &models[0]);
    let mut samples: Vec<Sample> = models
        .iter()
        .flat_map(|model| place(panel, model, &mean, &covariance, 2 * count))
        .collect();
    let kinds = samples.chunk_by_mut(|a, b| {
        a.individual.integers[SMOOTHNESS] == b.individual.integers[SMOOTHNESS]
    });
    kinds
        .flat_map(|kind| kind.chunks_mut(MOST_LANES))
        .collect::<Vec<_>>()
        .into_par_iter()
        .for_each(|group| {
            let mut costs = vec![vec![Tally::EMPTY; blocks]; group.len()];
            let batch: Vec<&Individual> = group.iter().map(|sample| &sample.individual).collect();
            panel.witness(&batch, |prediction| {
                costs[prediction.candidate][block_of[prediction.image][prediction.point]]
                    .add(&prediction)
            });
            for (sample, costs) in group.iter_mut().zip(costs) {
                sample.blocks = costs.iter().map(Tally::cost).collect();
                sample.individual.fitness =
                    sample.blocks.iter().sum::<f64>() + panel.prior(&sample.individual);
            }
        });

    let mut posterior = Posterior {
        mean,
        covariance,
        temperature: 1.0,
    };
    let floor = &pattern * (RESOLUTION * cadence).powi(2);
    let mut temperature = 1.0;
    for _ in 0..4 {
        // What lies beyond the peak's reach is judged as a rival, and must not count twice.
        let is_within = |sample: &&Sample| {
            let delays = &sample.individual.reals[panel.genes.delays()];
            (0..axes).all(|axis| {
                (delays[axis] - posterior.mean[axis]).abs()
                    <= reach(posterior.covariance[(axis, axis)].sqrt(), cadence)
            })
        };
        let Some((mean, formal, jackknife)) =
            moments(panel, samples.iter().filter(is_within), temperature)
        else {
            break;
        };
        // Less two of its own standard errors, or its noise alone would widen the errors of a sound model.
        let jackknife = jackknife / (1.0 + 2.0 * (2.0 / blocks as f64).sqrt()).min(1.6);
        let formal = larger(&floor, &formal);
        let excess = formal
            .clone()
            .try_inverse()
            .map_or(1.0, |inverse| (inverse * &jackknife).trace() / axes as f64);
        posterior = Posterior {
            mean,
            covariance: larger(&formal, &jackknife),
            temperature,
        };
        temperature = (temperature * excess.sqrt()).clamp(1.0, 10.0);
    }
    posterior
}
