//! The order in which `gp` takes the images, which comes from the data alone.
//!
//! The model measures every image against the first, and the search starts from the first. So they get
//! the best measured image first, whatever the images are called. Results are put back in the given order.

use lenslag_curves::Ranges;

use super::model::Alignment;
use lenslag_photometry::{Photometry, pairs};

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
