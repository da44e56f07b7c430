//! The kernel method's fitness as a problem for the search, with its cache.

use std::collections::HashMap;
use std::sync::{Arc, Mutex, OnceLock, PoisonError};

use lenslag_curves::Sampling;
use lenslag_evolve::{Individual, Problem, Space};
use rayon::prelude::*;

use super::basis::Shape;
use super::design::Design;
use super::model::Genes;
use super::scores::{Loss, Scores, score};
use crate::data::Pair;
use crate::methods::kernel::search::neighbour_bounds;
use crate::{Bounds, Cv, Fitness, Offset, Settings};

/// The highest degree of the microlensing trend.
const MOST_DEGREE: usize = 4;
/// The spacing of an evolved offset, in magnitudes.
const OFFSET_STEP: f64 = 2e-4;
/// The share by which the fitness rises when the shifted images do not overlap at all. With no
/// overlap each image is simply fitted alone, which predicts as well as the true delay does, so
/// something must break the tie in favour of a delay that the data have tested.
const UNSHARED_PENALTY: f64 = 0.1;
/// Numbers that the cache may hold before it starts afresh.
const CACHED_NUMBERS: usize = 1 << 24;

/// The lattice points of the delay and the offset, and k.
type Key = (i64, i64, usize);

/// The real genes are Δ, and M if it evolves. The integer ones are θ, k, and the trend's degree
/// if there is a trend.
pub(crate) struct Landscape {
    pub design: Design,
    pub loss: Loss,
    pub space: Space,
    /// From a first scan, which needs the rest of this.
    pub seeds: OnceLock<Vec<Individual>>,
    /// The spacing of the lattice that the delay is kept on, so that the cache serves.
    pub resolution: f64,
    /// The search itself keeps to every so many of those points, about four to a cadence. Only the
    /// descent at its end needs the rest, and most of its candidates then share a decomposition.
    stride: i64,
    offset: Offset,
    samplings: [Sampling; 2],
    most_degree: usize,
    /// The paper's own fitness: θ stays as it was bred, and overlap is not weighed.
    pub literal: bool,
    cache: Mutex<HashMap<Key, Arc<OnceLock<Scores>>>>,
}

/// A round number of days: about a thousandth of the range, and at most a tenth of a day.
fn resolution(range: Bounds<f64>) -> f64 {
    let wanted = (range.width() / 1000.0).min(0.1) * (1.0 + 1e-9);
    let decade = 10_f64.powf(wanted.log10().floor());
    [5.0, 2.0]
        .into_iter()
        .map(|factor| factor * decade)
        .find(|&step| step <= wanted)
        .unwrap_or(decade)
}

impl Landscape {
    pub fn new(pair: &Pair, settings: &Settings) -> Self {
        let centres = pair.images[0].epochs().len();
        let ranks = settings.retained_rank.map_or((1, centres as i32), |asked| {
            (asked.min as i32, asked.max as i32)
        });
        let mut space = Space {
            reals: vec![(pair.range.min, pair.range.max)],
            integers: vec![ranks, neighbour_bounds(pair, settings)],
        };
        if pair.offset == Offset::Evolve {
            // The means differ by the offset, and by what the source did at the unshared ends.
            let (level, [first, second]) = (-pair.images[1].mean(), &pair.images);
            let swing = first.points.iter().map(|point| point.value.abs()).chain(
                second
                    .points
                    .iter()
                    .map(|point| (point.value + level).abs()),
            );
            let reach = swing.fold(10.0 * OFFSET_STEP, f64::max);
            space.reals.push((level - reach, level + reach));
        }
        let has_trend = !settings.is_paper() && !matches!(pair.offset, Offset::Given(_));
        // A trend needs a good many epochs for each of its terms.
        let most_degree = if has_trend {
            MOST_DEGREE.min(pair.images[1].points.len() / 10)
        } else {
            0
        };
        space
            .integers
            .extend(has_trend.then_some((0, most_degree as i32)));
        Self {
            design: Design::new(&pair.images),
            loss: match (settings.fitness, settings.cv()) {
                (Fitness::Q, _) => Loss::Likelihood,
                (Fitness::Cv, Cv::Fast) => Loss::FastCv,
                (Fitness::Cv, Cv::Exact) => Loss::ExactCv,
            },
            space,
            seeds: OnceLock::new(),
            resolution: resolution(pair.range),
            stride: if settings.is_paper() {
                1
            } else {
                ((0.25 * pair.cadence()).min(pair.range.width() / 40.0) / resolution(pair.range))
                    .round()
                    .max(1.0) as i64
            },
            offset: pair.offset,
            samplings: pair.images.each_ref().map(|image| image.sampling.clone()),
            most_degree,
            literal: settings.is_paper(),
            cache: Mutex::default(),
        }
    }

    pub fn genes(&self, individual: &Individual) -> Genes {
        let offset = match self.offset {
            Offset::Fit => None,
            Offset::Evolve => individual.reals.get(1).copied(),
            Offset::Given(offset) => Some(offset),
        };
        Genes {
            shape: Shape {
                delay: individual.reals[0],
                neighbours: individual.integers[1] as usize,
                offset,
            },
            rank: individual.integers[0] as usize,
            degree: individual
                .integers
                .get(2)
                .map_or(0, |&degree| degree as usize),
        }
    }

    /// An individual at this delay and k, its other genes in the middle of their bounds.
    pub fn individual(&self, delay: f64, neighbours: i32) -> Individual {
        let mut individual = Individual::new(
            self.space
                .reals
                .iter()
                .map(|(low, high)| 0.5 * (low + high))
                .collect(),
            self.space
                .integers
                .iter()
                .map(|(low, high)| (low + high) / 2)
                .collect(),
        );
        let (least, most) = self.space.integers[1];
        (individual.reals[0], individual.integers[1]) = (delay, neighbours.clamp(least, most));
        individual
    }

    /// The factor on the fitness at this delay.
    pub fn penalty(&self, delay: f64) -> f64 {
        let [first, second] = &self.samplings;
        let most = first.overlap(first, 0.0).min(second.overlap(second, 0.0));
        if self.literal {
            1.0
        } else {
            1.0 + UNSHARED_PENALTY
                * (1.0 - first.overlap(second, delay) / most.max(f64::MIN_POSITIVE))
        }
    }

    /// The k with which the leading image alone is best predicted.
    pub fn natural_neighbours(&self, pair: &Pair) -> i32 {
        let (design, (least, most)) = (Design::new(&pair.images[..1]), self.space.integers[1]);
        let fitness = |neighbours: i32| {
            let scores = score(
                &design,
                Shape {
                    delay: 0.0,
                    neighbours: neighbours as usize,
                    offset: None,
                },
                Loss::FastCv,
                0,
            );
            (0..=design.rows.len())
                .map(|rank| scores.get(0, rank))
                .fold(f64::INFINITY, f64::min)
        };
        let tried: Vec<(i32, f64)> = (least..=most.min(least + 5))
            .into_par_iter()
            .map(|neighbours| (neighbours, fitness(neighbours)))
            .collect();
        tried
            .into_iter()
            .min_by(|a, b| a.1.total_cmp(&b.1))
            .map_or(least, |(neighbours, _)| neighbours)
    }

    /// Evaluates a batch, giving each individual the best θ and degree for its other genes.
    pub fn improve(&self, batch: &mut [Individual]) {
        batch
            .par_iter_mut()
            .for_each(|individual| self.evaluate_one(individual, false, 1));
    }

    /// The same on the search's coarser lattice.
    pub fn survey(&self, batch: &mut [Individual]) {
        batch
            .par_iter_mut()
            .for_each(|individual| self.evaluate_one(individual, false, self.stride));
    }

    fn evaluate_one(&self, individual: &mut Individual, literal: bool, stride: i64) {
        let mut nodes = [0; 2];
        let steps = [(self.resolution, stride), (OFFSET_STEP, 1)];
        for (((gene, (low, high)), (step, stride)), node) in individual
            .reals
            .iter_mut()
            .zip(&self.space.reals)
            .zip(steps)
            .zip(&mut nodes)
        {
            *node = ((*gene / step / stride as f64).round() as i64 * stride)
                .clamp((low / step).round() as i64, (high / step).round() as i64);
            // Dividing by the whole number 1/step gives 7.3, where multiplying gives 7.300000000000001.
            *gene = (*node as f64 / (1.0 / step).round()).clamp(*low, *high);
        }
        let genes = self.genes(individual);
        let slot = {
            let mut cache = self.cache.lock().unwrap_or_else(PoisonError::into_inner);
            if cache.len() * self.design.rows.len() * (self.most_degree + 1) > 2 * CACHED_NUMBERS {
                cache.clear();
            }
            cache
                .entry((nodes[0], nodes[1], genes.shape.neighbours))
                .or_default()
                .clone()
        };
        let scores =
            slot.get_or_init(|| score(&self.design, genes.shape, self.loss, self.most_degree));
        if literal {
            individual.fitness = scores.get(genes.degree, genes.rank);
            return;
        }
        individual.fitness = f64::INFINITY;
        for degree in 0..=self.most_degree {
            for rank in self.space.integers[0].0..=self.space.integers[0].1 {
                let fitness = scores.get(degree, rank as usize);
                if fitness < individual.fitness {
                    (individual.fitness, individual.integers[0]) = (fitness, rank);
                    if let Some(gene) = individual.integers.get_mut(2) {
                        *gene = degree as i32;
                    }
                }
            }
        }
        individual.fitness *= self.penalty(genes.shape.delay);
    }
}

impl Problem for Landscape {
    fn space(&self) -> &Space {
        &self.space
    }

    fn evaluate(&self, batch: &mut [Individual]) {
        batch
            .par_iter_mut()
            .for_each(|individual| self.evaluate_one(individual, self.literal, self.stride));
    }

    fn seeds(&self) -> &[Individual] {
        let seeds = self.seeds.get().filter(|_| !self.literal);
        seeds.map_or(&[], Vec::as_slice)
    }
}
