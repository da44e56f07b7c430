//! A model on photometry: parameters in, log likelihood out.

use std::collections::BTreeMap;

use lenslag_curves::Ranges;
use pulp::Arch;

use serde::{Deserialize, Serialize};

use super::model::{Alignment, Detail, Images, Model, OFFSET_TERM};
use super::order::Order;
use super::tuning::SEARCH;
use crate::Bounds;
use crate::numerics::parallel;
use lenslag_kalman::lanes::MOST_LANES;
use lenslag_kalman::parameters::Parameter;
use lenslag_kalman::{Innovations, Precision, Record, Smoother, System, Track, filter};
use lenslag_photometry::Photometry;

/// Passes of the filter are shared among threads once they have this many visits times series.
const PARALLEL_WORK: usize = 1000;

/// A value of every parameter.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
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

#[derive(Clone)]
pub(super) struct Likelihood {
    pub photometry: Photometry,
    pub model: Model,
    /// The delays that the prior allows.
    pub ranges: Ranges,
    /// Whether all the images are known to show one source. The search still fits them apart, to compare with.
    pub is_confirmed: bool,
    /// Whether images that are fitted as one supernova may yet be two.
    pub weighs_lookalikes: bool,
    /// The factor by which the model overstates differences in log likelihood; at least 1.
    pub temperature: f64,
    pub arch: Arch,
    pub precision: Precision,
    /// Puts the images back in the order in which they were given.
    pub given: Order,
}

impl Likelihood {
    pub fn new(photometry: Photometry, ranges: Ranges) -> Self {
        Self {
            model: Model::new(&photometry, Detail::Full),
            given: Order::unchanged(photometry.tracks.len()),
            photometry,
            ranges,
            is_confirmed: false,
            weighs_lookalikes: false,
            temperature: 1.0,
            arch: Arch::new(),
            precision: Precision::Sufficient,
        }
    }

    /// With the images in the order of [`Order::by_weight`].
    pub fn ordered(photometry: &Photometry, ranges: &Ranges) -> Self {
        let order = Order::by_weight(photometry);
        Self {
            given: order.inverse(),
            ..Self::new(order.photometry(photometry), order.ranges(ranges))
        }
    }

    /// With the images in the order in which they were given.
    pub fn as_given(&self) -> Self {
        let photometry = self.given.photometry(&self.photometry);
        Self {
            model: Model::new(&photometry, self.model.detail),
            ranges: self.given.ranges(&self.ranges),
            given: Order::unchanged(photometry.tracks.len()),
            photometry,
            ..*self
        }
    }

    /// The candidate that gives the same light curves in `given`, which is from [`Likelihood::as_given`].
    pub fn restate(&self, given: &Self, candidate: &Candidate) -> Candidate {
        let alignment = self.given.alignment(&candidate.alignment);
        let firsts = alignment.groups().map(|group| group.first());
        let firsts = firsts.map(|own| (own, candidate.alignment.sources[self.given.image(own)]));
        Candidate {
            coordinates: given.model.restate(
                &self.model,
                &candidate.coordinates,
                &candidate.alignment,
                self.given.image(0),
                firsts,
            ),
            alignment,
        }
    }

    /// Takes the offsets between each image's bands out of the visits, as they are at a candidate with one source, and
    /// out of the filter's states. That changes the likelihood near the candidate by a constant, as the bands are observed
    /// side by side. Telescopes seldom are, and their offsets trade against the delay, so a lens with several stays as it is.
    pub fn hold_offsets(&mut self, candidate: &Candidate) {
        let (images, photometry) = (candidate.alignment.relatives(0), &self.photometry);
        let bands = photometry.bands.len();
        if bands == 1
            || self.model.quasar().is_none()
            || photometry.series.len() != bands * images.len()
            || photometry.channels.len() != bands
        {
            return;
        }
        let system = self.system(candidate, images);
        let offsets = Smoother::new(self.arch, &self.tracks(images), &system).means([OFFSET_TERM]);
        for (track, offsets) in self.photometry.tracks.iter_mut().zip(offsets) {
            let each = track.observations_mut().iter_mut().zip(offsets);
            each.for_each(|(visit, ([offset], _))| visit.value -= offset);
        }
        self.photometry.has_no_offsets = true;
        self.model = Model::new(&self.photometry, self.model.detail);
    }

    /// Takes the colour of the microlensing out of the filter's states, unless a candidate needs it.
    pub fn spare_colours(&mut self, candidate: &Candidate) {
        let is_idle = self
            .model
            .quasar()
            .is_some_and(|own| !self.needs(candidate, &own.chromatic.strengths));
        if is_idle && self.model.detail == Detail::Full {
            self.model = Model::new(&self.photometry, Detail::Achromatic);
        }
    }

    /// Whether a candidate fits clearly worse with some positive parameters at 0.
    pub fn needs(&self, candidate: &Candidate, parameters: &[Parameter]) -> bool {
        let mut without = candidate.clone();
        (parameters.iter()).for_each(|one| one.set(&mut without.coordinates, 0.0));
        !parameters.is_empty() && {
            let both = self.evaluate(&[candidate, &without]);
            both[0] - both[1] > SEARCH.needed_term
        }
    }

    /// With all the images taken to show one source.
    pub fn joined(&self) -> Self {
        Self {
            is_confirmed: true,
            ..self.clone()
        }
    }

    /// The sources of an alignment beyond those that the prior allows.
    pub fn excess_sources(&self, alignment: &Alignment) -> usize {
        if self.is_confirmed {
            alignment.groups().count() - 1
        } else {
            0
        }
    }

    /// The range of the days by which the second image trails the first, in either order.
    pub fn range(&self, pair: [usize; 2]) -> Bounds<f64> {
        self.ranges.get(pair).into()
    }

    pub fn tracks(&self, images: Images) -> Vec<&Track> {
        images
            .iter()
            .map(|image| &self.photometry.tracks[image])
            .collect()
    }

    /// The system of some images that show one source.
    pub fn system(&self, candidate: &Candidate, images: Images) -> System {
        self.model
            .system(&candidate.coordinates, images, &candidate.alignment.delays)
    }

    /// The negative log prior, but for a constant.
    pub fn prior(&self, candidate: &Candidate) -> f64 {
        self.model.parameters.cost(&candidate.coordinates) + candidate.alignment.cost(&self.ranges)
    }

    /// Whether it pays to share its passes among threads.
    fn is_heavy(&self) -> bool {
        self.photometry.count() * self.photometry.series.len() >= PARALLEL_WORK
            && rayon::current_num_threads() > 1
    }

    /// Does two things that each make passes, on two threads if that pays.
    pub fn both<A: Send, B: Send>(
        &self,
        first: impl FnOnce() -> A + Send,
        second: impl FnOnce() -> B + Send,
    ) -> (A, B) {
        if self.is_heavy() {
            rayon::join(first, second)
        } else {
            (first(), second())
        }
    }

    /// Maps the items, on several threads if that pays.
    pub fn each<T: Sync, U: Send>(&self, items: &[T], map: impl Fn(&T) -> U + Sync) -> Vec<U> {
        if items.len() > 1 && self.is_heavy() {
            parallel::each(items, map)
        } else {
            items.iter().map(map).collect()
        }
    }

    /// Maps the items as many at a time as the filter has lanes.
    pub fn in_batches<T: Sync, U: Send>(
        &self,
        items: &[T],
        map: impl Fn(&[T]) -> Vec<U> + Sync,
    ) -> Vec<U> {
        let batches: Vec<&[T]> = items.chunks(MOST_LANES).collect();
        let found = self.each(&batches, |batch| map(batch));
        found.into_iter().flatten().collect()
    }

    /// The log likelihood of each candidate, but for a constant. Their delays must be finite.
    pub fn evaluate(&self, candidates: &[&Candidate]) -> Vec<f64> {
        let mut sums = vec![0.0; candidates.len()];
        let mut by_group = BTreeMap::<Images, Vec<usize>>::new();
        for (index, candidate) in candidates.iter().enumerate() {
            let groups = candidate.alignment.groups();
            groups.for_each(|group| by_group.entry(group).or_default().push(index));
        }
        for (group, indices) in by_group {
            // A scan leaves the images of the other sources as they are.
            let runs: Vec<&[usize]> = indices
                .chunk_by(|&a, &b| candidates[a].is_like(candidates[b], group))
                .collect();
            let tracks = self.tracks(group);
            let found = self.in_batches(&runs, |runs| {
                let systems: Vec<System> = runs
                    .iter()
                    .map(|run| self.system(candidates[run[0]], group))
                    .collect();
                filter(
                    self.arch,
                    self.precision,
                    &tracks,
                    &systems,
                    Record::default(),
                )[..runs.len()]
                    .to_vec()
            });
            for (run, cost) in runs.into_iter().zip(found) {
                run.iter().for_each(|&index| sums[index] -= cost);
            }
        }
        sums
    }

    /// The negative log posterior of each candidate at the temperature, but for a constant. It is never NaN.
    pub fn costs(&self, candidates: &[Candidate]) -> Vec<f64> {
        let priors: Vec<f64> = candidates.iter().map(|one| self.prior(one)).collect();
        let allowed = (candidates.iter().zip(&priors)).filter(|(_, prior)| prior.is_finite());
        let allowed: Vec<&Candidate> = allowed.map(|(candidate, _)| candidate).collect();
        let mut found = self.evaluate(&allowed).into_iter();
        let cost = |prior: &f64| {
            let own = prior.is_finite().then(|| found.next()).flatten();
            let cost = own.map(|own| prior - own / self.temperature);
            cost.filter(|cost| cost.is_finite())
                .unwrap_or(f64::INFINITY)
        };
        priors.iter().map(cost).collect()
    }

    pub fn cost(&self, candidate: &Candidate) -> f64 {
        self.costs(std::slice::from_ref(candidate))[0]
    }

    /// The negative log likelihood and the innovations of up to [`MOST_LANES`] systems of some images.
    pub fn innovations(&self, images: Images, systems: &[System]) -> Vec<(f64, Innovations)> {
        let mut innovations = vec![Innovations::default(); systems.len()];
        let record = Record {
            innovations: &mut innovations,
            ..Record::default()
        };
        filter(
            self.arch,
            self.precision,
            &self.tracks(images),
            systems,
            record,
        )
        .into_iter()
        .zip(innovations)
        .collect()
    }
}
