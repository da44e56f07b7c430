//! The order in which `gp` takes the images, which comes from the data alone.
//!
//! The model measures every image against the first, and the search starts from the first. So they get
//! the best measured image first, whatever the images are called. Results are put back in the given order.

use lenslag_curves::Ranges;

use super::likelihood::{Candidate, Likelihood};
use super::model::{Alignment, Model};
use crate::data::{Photometry, pairs};

/// Some images in another order: for each place, the number that its image had before.
#[derive(Clone)]
pub(super) struct Order(Vec<usize>);

impl Order {
    /// The best measured image first. Images that are measured equally well go by their values.
    pub fn by_weight(photometry: &Photometry) -> Self {
        let key = |image: usize| {
            let values = photometry.curves[image].points.iter().map(|one| one.value);
            [-photometry.weight(image), values.sum()]
        };
        let keys: Vec<[f64; 2]> = (0..photometry.curves.len()).map(key).collect();
        let mut images: Vec<usize> = (0..keys.len()).collect();
        images.sort_by(|&a, &b| {
            (keys[a][0].total_cmp(&keys[b][0])).then(keys[a][1].total_cmp(&keys[b][1]))
        });
        Self(images)
    }

    /// Leaves so many images as they are.
    pub fn unchanged(images: usize) -> Self {
        Self((0..images).collect())
    }

    /// The order that undoes this one.
    pub fn inverse(&self) -> Self {
        let mut places = self.0.clone();
        (self.0.iter().enumerate()).for_each(|(place, &image)| places[image] = place);
        Self(places)
    }

    /// The number that the image at a place had before.
    pub fn image(&self, place: usize) -> usize {
        self.0[place]
    }

    /// The pairs of the new order, by the numbers that their images had before.
    pub fn pairs(&self) -> impl Iterator<Item = [usize; 2]> {
        pairs(self.0.len()).map(|pair| pair.map(|place| self.0[place]))
    }

    pub fn list<T: Clone>(&self, each: &[T]) -> Vec<T> {
        self.0.iter().map(|&image| each[image].clone()).collect()
    }

    pub fn photometry(&self, photometry: &Photometry) -> Photometry {
        let mut ordered = photometry.select(&self.0, None);
        ordered.fitted.clone_from(&photometry.fitted);
        ordered
    }

    pub fn ranges(&self, ranges: &Ranges) -> Ranges {
        ranges.in_order(&self.0)
    }

    pub fn alignment(&self, alignment: &Alignment) -> Alignment {
        let delay = |&image: &usize| alignment.delay([self.0[0], image]);
        Alignment::labelled(
            self.0.iter().map(delay).collect(),
            &self.list(&alignment.sources),
        )
    }
}

impl Likelihood {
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
                self.given.image(0),
                firsts,
            ),
            alignment,
        }
    }
}
