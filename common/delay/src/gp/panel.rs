//! Some images under one model: its genes, its prior and its fitness.

use std::sync::Arc;

use lenslag_evolve::{Individual, Problem, Space};
use pulp::Arch;
use rayon::prelude::*;

use super::genes::{Genes, SMOOTHNESS, SMOOTHNESS_COST, Scale};
use super::pass::{Pass, Prediction};
use super::track::{Datum, Track};
use crate::Bounds;
use crate::lanes::MOST_LANES;
use crate::pair::pairs;

/// A batch is shared among threads once it has this many points to filter.
const PARALLEL_POINTS: usize = 20_000;

/// Images that show one source.
#[derive(Clone)]
pub(super) struct Panel {
    pub tracks: Vec<Arc<Track>>,
    pub genes: Genes,
    pub points: usize,
    /// The channels beyond each image's first.
    pub offsets: usize,
    /// The offset between the images is known, and already taken out.
    pub tied: bool,
    pub space: Space,
    pub seeds: Vec<Individual>,
    pub arch: Arch,
    /// The range of each pair, in the order of [`pairs`].
    ranges: Vec<Bounds<f64>>,
    scales: Vec<Scale>,
    first_offsets: Vec<usize>,
}

impl Panel {
    pub fn new(tracks: Vec<Arc<Track>>, bands: usize, lag: f64, ranges: Vec<Bounds<f64>>) -> Self {
        let genes = Genes {
            images: tracks.len(),
            bands,
            lag,
        };
        let scales = genes.scales();
        let delays = ranges
            .iter()
            .take(tracks.len() - 1)
            .map(|range| (range.min, range.max));
        let mut offsets = 0;
        let first_offset = |track: &Arc<Track>| {
            offsets += track.levels.len() - 1;
            offsets + 1 - track.levels.len()
        };
        let first_offsets = tracks.iter().map(first_offset).collect();
        Self {
            points: tracks.iter().map(|track| track.points().len()).sum(),
            space: Space {
                reals: scales
                    .iter()
                    .map(|scale| scale.bounds)
                    .chain(delays)
                    .collect(),
                integers: vec![(1, 3), (0, 2)],
            },
            tracks,
            genes,
            offsets,
            tied: false,
            seeds: Vec::new(),
            arch: Arch::new(),
            ranges,
            scales,
            first_offsets,
        }
    }

    /// The number of the offset that applies to a point, or −1.
    #[inline(always)]
    pub fn offset_of(&self, image: usize, datum: &Datum) -> f64 {
        std::hint::select_unpredictable(
            datum.channel == 0,
            -1,
            self.first_offsets[image] as i32 + i32::from(datum.channel) - 1,
        )
        .into()
    }

    /// An individual with every gene at the centre of its prior, and no delay.
    pub fn usual(&self, smoothness: i32, order: i32) -> Individual {
        let mut reals: Vec<f64> = self.scales.iter().map(|scale| scale.centre).collect();
        reals.resize(self.space.reals.len(), 0.0);
        Individual::new(reals, vec![smoothness, order])
    }

    pub fn clamp(&self, individual: &mut Individual) {
        individual
            .reals
            .iter_mut()
            .zip(&self.space.reals)
            .for_each(|(gene, &(low, high))| *gene = gene.clamp(low, high));
        individual
            .integers
            .iter_mut()
            .zip(&self.space.integers)
            .for_each(|(gene, &(low, high))| *gene = (*gene).clamp(low, high));
    }

    /// The negative log prior; infinite if some pair's delay is out of its range.
    pub fn prior(&self, individual: &Individual) -> f64 {
        let in_range = |([from, to], range): ([usize; 2], &Bounds<f64>)| {
            (range.min..=range.max)
                .contains(&(self.genes.delay(individual, to) - self.genes.delay(individual, from)))
        };
        if !pairs(self.tracks.len()).zip(&self.ranges).all(in_range) {
            return f64::INFINITY;
        }
        self.scales
            .iter()
            .zip(&individual.reals)
            .map(|(scale, gene)| 0.5 * ((gene - scale.centre) / scale.spread).powi(2))
            .sum::<f64>()
            + SMOOTHNESS_COST * f64::from(individual.integers[SMOOTHNESS] > 1)
    }

    /// Shows `witness` every prediction of up to [`MOST_LANES`] candidates of one smoothness.
    pub fn witness(&self, batch: &[&Individual], mut witness: impl FnMut(Prediction)) {
        self.pass(batch, Some(&mut witness));
    }

    #[inline(never)]
    fn pass<'a>(
        &'a self,
        batch: &'a [&'a Individual],
        witness: Option<&'a mut dyn FnMut(Prediction)>,
    ) -> [f64; MOST_LANES] {
        self.arch.dispatch(Pass {
            panel: self,
            batch,
            witness,
        })
    }
}

impl Problem for Panel {
    fn space(&self) -> &Space {
        &self.space
    }

    /// The fitness is the negative log posterior.
    fn evaluate(&self, batch: &mut [Individual]) {
        let is_heavy = self.points * batch.len() * (1 + self.offsets) >= PARALLEL_POINTS
            && rayon::current_num_threads() > 1;
        batch
            .iter_mut()
            .for_each(|individual| individual.fitness = self.prior(individual));
        let mut feasible: Vec<&mut Individual> = batch
            .iter_mut()
            .filter(|individual| individual.fitness.is_finite())
            .collect();
        feasible.sort_by_key(|individual| individual.integers[SMOOTHNESS]);
        let kinds = feasible.chunk_by_mut(|a, b| a.integers[SMOOTHNESS] == b.integers[SMOOTHNESS]);
        let groups = kinds.flat_map(|kind| kind.chunks_mut(MOST_LANES));
        let score = |group: &mut [&mut Individual]| {
            let lanes: [&Individual; MOST_LANES] =
                std::array::from_fn(|lane| &*group[lane.min(group.len() - 1)]);
            let costs = self.pass(&lanes[..group.len()], None);
            for (individual, cost) in group.iter_mut().zip(costs) {
                individual.fitness += if cost.is_finite() {
                    cost
                } else {
                    f64::INFINITY
                };
            }
        };
        if is_heavy {
            groups
                .collect::<Vec<_>>()
                .into_par_iter()
                .with_max_len(1)
                .for_each(score)
        } else {
            groups.for_each(score)
        }
    }

    fn seeds(&self) -> &[Individual] {
        &self.seeds
    }
}
