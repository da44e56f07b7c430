//! The log posterior: the model, the data and the filter put together.

use std::collections::BTreeMap;

use pulp::Arch;
use rayon::prelude::*;

use super::data::Data;
use super::kalman::{Innovations, Record, System, Track, filter};
use super::model::{Alignment, Detail, Images, Model};
use crate::journal::Journal;
use crate::lanes::MOST_LANES;

/// Passes of the filter are shared among threads once they have this many visits times series.
const PARALLEL_WORK: usize = 1000;

/// A value of every parameter.
#[derive(Clone, Debug, PartialEq)]
pub(super) struct Candidate {
    /// Of [`Model::parameters`].
    pub coordinates: Vec<f64>,
    pub alignment: Alignment,
}

impl Candidate {
    /// Whether two give some images of one source the same likelihood.
    fn is_like(&self, other: &Self, images: Images) -> bool {
        let delay = |candidate: &Self, image| candidate.alignment.delay([images.first(), image]);
        images
            .iter()
            .all(|image| delay(self, image) == delay(other, image))
            && self.coordinates == other.coordinates
    }
}

pub(super) struct Posterior {
    pub data: Data,
    pub model: Model,
    /// The factor by which the model overstates differences in log likelihood; at least 1.
    pub temperature: f64,
    pub arch: Arch,
}

impl Posterior {
    pub fn new(data: Data) -> Self {
        Self {
            model: Model::new(&data, Detail::Full),
            data,
            temperature: 1.0,
            arch: Arch::new(),
        }
    }

    pub fn tracks(&self, images: Images) -> Vec<&Track> {
        images
            .iter()
            .map(|image| &self.data.tracks[image])
            .collect()
    }

    /// The system of some images that show one source.
    pub fn system(&self, candidate: &Candidate, images: Images) -> System {
        self.model
            .system(&candidate.coordinates, images, &candidate.alignment.delays)
    }

    /// The negative log prior, but for a constant.
    pub fn prior(&self, candidate: &Candidate) -> f64 {
        self.model.parameters.cost(&candidate.coordinates) + candidate.alignment.cost(&self.data)
    }

    /// Maps the items, as many at a time as the filter has lanes, on several threads if that pays.
    pub fn in_batches<T: Sync, U: Send>(
        &self,
        items: &[T],
        map: impl Fn(&[T]) -> Vec<U> + Sync,
    ) -> Vec<U> {
        let is_heavy = items.len() > MOST_LANES
            && self.data.count() * self.data.series.len() >= PARALLEL_WORK
            && rayon::current_num_threads() > 1;
        if is_heavy {
            items
                .par_chunks(MOST_LANES)
                .with_max_len(1)
                .flat_map_iter(&map)
                .collect()
        } else {
            items.chunks(MOST_LANES).flat_map(map).collect()
        }
    }

    /// The negative log posterior of each candidate, but for a constant. It is never NaN.
    pub fn costs(&self, candidates: &[Candidate]) -> Vec<f64> {
        let mut costs: Vec<f64> = candidates
            .iter()
            .map(|candidate| self.prior(candidate))
            .collect();
        let mut by_group = BTreeMap::<Images, Vec<usize>>::new();
        for index in (0..costs.len()).filter(|&index| costs[index].is_finite()) {
            candidates[index]
                .alignment
                .groups()
                .for_each(|group| by_group.entry(group).or_default().push(index));
        }
        for (group, indices) in by_group {
            // A scan leaves the images of the other sources as they are.
            let runs: Vec<&[usize]> = indices
                .chunk_by(|&a, &b| candidates[a].is_like(&candidates[b], group))
                .collect();
            let tracks = self.tracks(group);
            let found = self.in_batches(&runs, |runs| {
                let systems: Vec<System> = runs
                    .iter()
                    .map(|run| self.system(&candidates[run[0]], group))
                    .collect();
                filter(self.arch, &tracks, &systems, Record::default())[..runs.len()].to_vec()
            });
            for (run, cost) in runs.into_iter().zip(found) {
                run.iter()
                    .for_each(|&index| costs[index] += cost / self.temperature);
            }
        }
        costs
            .into_iter()
            .map(|cost| {
                if cost.is_finite() {
                    cost
                } else {
                    f64::INFINITY
                }
            })
            .collect()
    }

    pub fn cost(&self, candidate: &Candidate) -> f64 {
        self.costs(std::slice::from_ref(candidate))[0]
    }

    /// The same, as a step of a search.
    pub fn recorded_cost(&self, journal: &Journal, candidate: &Candidate) -> f64 {
        let numbers = journal.serial(|| vec![self.cost(candidate)]);
        numbers.first().copied().unwrap_or(f64::INFINITY)
    }

    /// The negative log likelihood and the innovations of up to [`MOST_LANES`] systems of some images.
    pub fn innovations(&self, images: Images, systems: &[System]) -> Vec<(f64, Innovations)> {
        let mut innovations = vec![Innovations::default(); systems.len()];
        let record = Record {
            innovations: &mut innovations,
            ..Record::default()
        };
        filter(self.arch, &self.tracks(images), systems, record)
            .into_iter()
            .zip(innovations)
            .collect()
    }
}
