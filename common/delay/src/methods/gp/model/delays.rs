//! The prior on the delays, and on which images show one source.

use lenslag_curves::Ranges;
use serde::{Deserialize, Serialize};

use crate::Bounds;
use lenslag_kalman::statistics::mean;
use lenslag_photometry::pairs;

/// Lenses' delays are spread about evenly in their logarithm, from days to months. Below this many
/// days the prior is flat, as merging images have delays down to zero.
const CORE_DAYS: f64 = 10.0;
/// Longer delays than this need a group or a cluster of galaxies. Here the doubles of Oguri and Marshall (2010) are half as
/// common, for each step in the logarithm, as at their commonest; beyond, they fall about with the square of the delay.
const TAIL_DAYS: f64 = 200.0;
/// The two kinds of candidate, each with its prior probability and the odds against two of its images showing one
/// source. Four in five are lenses, where an image is seldom something else or has its delay outside the range.
/// The rest are mostly chance neighbours. Together, two images share a source four times in five.
const CANDIDATES: [(f64, f64); 2] = [(0.8, 1.0 / 19.0), (0.2, 4.0)];

/// The negative log prior density of one delay, but for a constant.
pub(crate) fn cost_of_delay(delay: f64) -> f64 {
    0.5 * (delay / CORE_DAYS).powi(2).ln_1p() + (delay / TAIL_DAYS).powi(2).ln_1p()
}

/// A constant of the two functions below.
fn steepness() -> f64 {
    (1.0 - (CORE_DAYS / TAIL_DAYS).powi(2)).sqrt()
}

/// The integral from zero to a delay of the density that [`cost_of_delay`] gives.
pub(crate) fn prior_below(delay: f64) -> f64 {
    CORE_DAYS / steepness() * (steepness() * delay / delay.hypot(CORE_DAYS)).atanh()
}

/// The inverse of [`prior_below`].
pub(crate) fn delay_at(below: f64) -> f64 {
    let sine = (steepness() * below / CORE_DAYS).tanh() / steepness();
    CORE_DAYS * sine / (1.0 - sine * sine).sqrt()
}

/// The mean and the standard deviation of the prior on one delay within a range.
pub(crate) fn prior_moments(range: Bounds<f64>) -> [f64; 2] {
    const QUANTILES: u8 = 200;
    let [low, high] = [range.min, range.max].map(prior_below);
    let quantile =
        |place: u8| delay_at(low + (high - low) * (f64::from(place) + 0.5) / f64::from(QUANTILES));
    let centre = mean((0..QUANTILES).map(quantile));
    let variance = mean((0..QUANTILES).map(|place| (quantile(place) - centre).powi(2)));
    [centre, variance.sqrt()]
}

/// A set of images, one bit each.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub(crate) struct Images(u32);

impl Images {
    pub fn of(images: impl IntoIterator<Item = usize>) -> Self {
        Self(images.into_iter().fold(0, |bits, image| bits | 1 << image))
    }

    pub fn contains(self, image: usize) -> bool {
        self.0 >> image & 1 == 1
    }

    pub fn iter(self) -> impl Iterator<Item = usize> + Clone {
        (0..(u32::BITS - self.0.leading_zeros()) as usize)
            .filter(move |&image| self.contains(image))
    }

    pub fn len(self) -> usize {
        self.0.count_ones() as usize
    }

    /// The first image of a set that is not empty.
    pub fn first(self) -> usize {
        self.0.trailing_zeros() as usize
    }

    pub fn union(self, other: Self) -> Self {
        Self(self.0 | other.0)
    }

    pub fn without(self, other: Self) -> Self {
        Self(self.0 & !other.0)
    }
}

/// Where each image is in time, and which source it shows.
///
/// Images of different sources have a delay too, on which the likelihood does not depend. That
/// gives every choice of sources the same parameters and the same prior.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct Alignment {
    /// The days by which each image trails the first.
    pub delays: Vec<f64>,
    /// For each image, the first image that shows its source.
    pub sources: Vec<usize>,
}

impl Alignment {
    /// Every image with a source of its own, at delays that the ranges allow.
    pub fn unrelated(count: usize, ranges: &Ranges) -> Self {
        let mut alignment = Self {
            delays: vec![0.0; count],
            sources: (0..count).collect(),
        };
        alignment.fit_around(ranges, Images::of([0]));
        alignment
    }

    /// Images with the same label show one source.
    pub fn labelled(delays: Vec<f64>, labels: &[usize]) -> Self {
        let first = |label| labels.iter().take_while(|other| *other != label).count();
        let sources = labels.iter().map(first).collect();
        Self { delays, sources }
    }

    pub fn delay(&self, [from, to]: [usize; 2]) -> f64 {
        self.delays[to] - self.delays[from]
    }

    pub fn relates(&self, [from, to]: [usize; 2]) -> bool {
        self.sources[from] == self.sources[to]
    }

    /// The images that show the same source as this one.
    pub fn relatives(&self, image: usize) -> Images {
        Images::of((0..self.sources.len()).filter(|&other| self.relates([image, other])))
    }

    /// The images of each source.
    pub fn groups(&self) -> impl Iterator<Item = Images> {
        (0..self.sources.len())
            .filter(|&image| self.sources[image] == image)
            .map(|image| self.relatives(image))
    }

    /// Makes some images later.
    pub fn shift(&mut self, images: Images, days: f64) {
        let origin = if images.contains(0) { days } else { 0.0 };
        for (image, delay) in self.delays.iter_mut().enumerate() {
            *delay += if images.contains(image) { days } else { 0.0 } - origin;
        }
    }

    /// Gives each of two images the other's time.
    pub fn exchange(&mut self, [first, second]: [usize; 2]) {
        let days = self.delay([first, second]);
        self.shift(Images::of([first]), days);
        self.shift(Images::of([second]), -days);
    }

    /// Gives some images the source of another image, or with `None` one of their own.
    pub fn relate(&mut self, images: Images, to: Option<usize>) {
        let label = to.map_or(usize::MAX, |other| self.sources[other]);
        images.iter().for_each(|image| self.sources[image] = label);
        *self = Self::labelled(std::mem::take(&mut self.delays), &self.sources);
    }

    /// Makes the sources of a pair one, at this delay, unless they are one already.
    pub fn link(&mut self, pair: [usize; 2], days: f64) {
        if !self.relates(pair) {
            let moving = self.relatives(pair[1]);
            self.shift(moving, days - self.delay(pair));
            self.relate(moving, Some(pair[0]));
        }
    }

    /// The shifts of some images that keep their delays behind some others within the ranges.
    pub fn room(&self, ranges: &Ranges, moving: Images, staying: Images) -> [f64; 2] {
        let crossings = staying
            .iter()
            .flat_map(|from| moving.iter().map(move |to| [from, to]));
        crossings.fold([f64::NEG_INFINITY, f64::INFINITY], |[least, most], pair| {
            let (range, now) = (Bounds::from(ranges.get(pair)), self.delay(pair));
            [least.max(range.min - now), most.min(range.max - now)]
        })
    }

    /// Moves the images of the other sources as near to these as the ranges allow.
    pub fn fit_around(&mut self, ranges: &Ranges, mut placed: Images) {
        /// The share of the room that is left free at each end, so that rounding cannot leave it.
        const MARGIN: f64 = 1e-3;
        let reference = placed.first();
        for group in self.groups().collect::<Vec<_>>() {
            if !placed.contains(group.first()) {
                let [least, most] = self.room(ranges, group, placed);
                let margin = MARGIN * (most - least);
                self.shift(
                    group,
                    self.delay([group.first(), reference])
                        .max(least + margin)
                        .min(most - margin),
                );
                placed = placed.union(group);
            }
        }
    }

    /// The negative log prior, but for a constant; infinite outside the ranges.
    pub fn cost(&self, ranges: &Ranges) -> f64 {
        let count = self.delays.len();
        let is_labelled = (0..count).all(|image| {
            self.sources[image] <= image && self.sources[self.sources[image]] == self.sources[image]
        });
        if !is_labelled
            || !pairs(count).all(|pair| Bounds::from(ranges.get(pair)).contains(self.delay(pair)))
        {
            return f64::INFINITY;
        }
        // Each pair counts alike, and together they count as much as the delays that are free.
        let delays: f64 = pairs(count)
            .map(|pair| cost_of_delay(self.delay(pair)))
            .sum();
        2.0 / count as f64 * delays + self.cost_of_sources()
    }

    /// Against one source. Each image takes a new source, or that of any one image before it, at the odds of its kind
    /// of candidate (Ewens 1972). So images that share a source speak for a lens, and for the rest of its images.
    pub fn cost_of_sources(&self) -> f64 {
        let probability = |source: &dyn Fn(usize) -> usize| {
            let of_kind = |(prior, odds): (f64, f64)| {
                let chance = |image: usize| {
                    let earlier = (0..image)
                        .filter(|&one| source(one) == source(image))
                        .count();
                    (if earlier == 0 { odds } else { earlier as f64 }) / (odds + image as f64)
                };
                prior * (1..self.sources.len()).map(chance).product::<f64>()
            };
            CANDIDATES.map(of_kind).iter().sum::<f64>()
        };
        if self.sources.iter().all(|&source| source == 0) {
            return 0.0;
        }
        (probability(&|_| 0) / probability(&|image| self.sources[image])).ln()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_priors_integral_and_moments_are_those_of_a_sum_over_its_density() {
        for [min, max] in [[-500.0, 500.0], [-20.0, 130.0], [2400.0, 2412.0]] {
            let step = (max - min) / 1e4;
            let days = (0..10_000).map(|place| min + (f64::from(place) + 0.5) * step);
            let [mass, sum, squares] = [0, 1, 2].map(|power| {
                let terms =
                    (days.clone()).map(|day: f64| day.powi(power) * (-cost_of_delay(day)).exp());
                step * terms.sum::<f64>()
            });
            assert!(((prior_below(max) - prior_below(min)) / mass - 1.0).abs() < 1e-5);
            let [centre, deviation] = prior_moments([min, max].into());
            let expected = (squares / mass - (sum / mass).powi(2)).sqrt();
            assert!((centre - sum / mass).abs() < 0.01 * expected);
            assert!((deviation / expected - 1.0).abs() < 0.01);
        }
    }
}
