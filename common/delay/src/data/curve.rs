//! Light curves as every method sees them, on a clock that starts at zero: a quasar's in magnitudes, and a supernova's as fluxes.

use lenslag_curves::{Image, Lens, Point, Sampling, Unit};

use super::error::FitError;
use super::levels::restore_levels;
use super::tuning::VISITS;
use crate::numerics::statistics::{mean, median};

/// Magnitudes in one e-fold of flux.
const MAGNITUDES_PER_E: f64 = 2.5 / std::f64::consts::LN_10;
/// The ratio of signal to noise above which a flux's logarithm is as good as unbiased.
const SAFE_SIGNAL: f64 = 15.0;
/// The most neighbours that are averaged to reach it.
const MOST_NEIGHBOURS: usize = 64;
/// No photometry is better than this, and smaller error bars would overflow the weights.
const LEAST_ERROR: f64 = 1e-6;

/// One image, its points in order of time.
#[derive(Clone, Debug)]
pub(crate) struct Curve {
    pub name: String,
    pub points: Vec<Point>,
    pub sampling: Sampling,
}

impl Curve {
    pub fn new(name: String, points: Vec<Point>) -> Self {
        let times: Vec<f64> = points.iter().map(|point| point.time).collect();
        Self {
            name,
            sampling: Sampling::of(&times),
            points,
        }
    }

    /// The distinct times.
    pub fn epochs(&self) -> Vec<f64> {
        let mut times: Vec<f64> = self.points.iter().map(|point| point.time).collect();
        times.dedup();
        times
    }

    /// The first and the last time.
    pub fn period(&self) -> (f64, f64) {
        self.points
            .first()
            .zip(self.points.last())
            .map_or((0.0, 0.0), |(first, last)| (first.time, last.time))
    }

    pub fn require_epochs(&self) -> Result<(), FitError> {
        match self.epochs().len() {
            actual if actual < VISITS.least_epochs => Err(FitError::TooFewEpochs {
                image: self.name.clone(),
                actual,
                minimum: VISITS.least_epochs,
            }),
            _ => Ok(()),
        }
    }

    pub fn mean(&self) -> f64 {
        mean(self.points.iter().map(|point| point.value))
    }
}

/// Every pair of so many images, in the order in which they are reported.
pub(crate) fn pairs(images: usize) -> impl Iterator<Item = [usize; 2]> {
    (0..images).flat_map(move |from| (from + 1..images).map(move |to| [from, to]))
}

/// The number of the band of each of a lens's channels.
fn band_of_channels(lens: &Lens) -> Vec<usize> {
    let bands = lens.bands();
    lens.channels()
        .iter()
        .map(|channel| bands.partition_point(|band| *band < channel.band.as_str()))
        .collect()
}

/// A point in magnitudes as a flux, which is 1 at the zero point.
pub(super) fn as_flux(point: &Point, zero_point: f64) -> Point {
    let value = ((zero_point - point.value) / MAGNITUDES_PER_E).exp();
    Point {
        value,
        error: value * point.error / MAGNITUDES_PER_E,
        ..*point
    }
}

/// The images of a supernova, with time counted from its first epoch. Each channel's fluxes are shares of about
/// the greatest that it saw, so that the model's priors suit any unit.
pub(super) fn fluxes(lens: &Lens) -> Vec<Curve> {
    let (origin, count) = (lens.period().0, lens.channels().len());
    let mut images = lens.images().to_vec();
    if lens.unit() == Unit::Magnitude {
        let zero_point = median(lens.points().map(|one| one.value)).unwrap_or(0.0);
        let points = images.iter_mut().flat_map(|image| &mut image.points);
        points.for_each(|point| *point = as_flux(point, zero_point));
    }
    let unit = |channel: usize| {
        let height = |image: &Image| {
            let own = || image.points.iter().filter(|one| one.channel == channel);
            // A host galaxy adds a constant, and a template may take one away.
            let least = own().map(|one| one.value + one.error).reduce(f64::min)?;
            let most = own().map(|one| one.value - one.error).reduce(f64::max)?;
            Some((most - least).max(median(own().map(|one| one.error))?))
        };
        images.iter().filter_map(height).fold(0.0, f64::max)
    };
    let units: Vec<f64> = (0..count).map(unit).collect();
    let point = |point: &Point| Point {
        time: point.time - origin,
        value: point.value / units[point.channel],
        error: (point.error / units[point.channel]).max(LEAST_ERROR),
        ..*point
    };
    let curve = |image: Image| Curve::new(image.name, image.points.iter().map(point).collect());
    images.into_iter().map(curve).collect()
}

/// The images of a quasar, with time counted from its first epoch.
///
/// `has_lost_levels` says that its fluxes hold constant light of any size, as unmixed ones do.
pub(super) fn curves(lens: &Lens, has_lost_levels: bool) -> Vec<Curve> {
    let (origin, bands) = (lens.period().0, band_of_channels(lens));
    let by_band = |image: &Image| {
        let mut points: Vec<Point> = image
            .points
            .iter()
            .map(|point| Point {
                time: point.time - origin,
                ..*point
            })
            .collect();
        points.sort_by_key(|point| bands[point.channel]);
        points
            .chunk_by(|a, b| bands[a.channel] == bands[b.channel])
            .map(Vec::from)
            .collect()
    };
    let mut images: Vec<Vec<Vec<Point>>> = lens.images().iter().map(by_band).collect();
    if lens.unit() == Unit::Flux {
        restore_levels(images.iter_mut().flatten().collect(), has_lost_levels);
        for fluxes in images.iter_mut().flatten() {
            *fluxes = magnitudes(fluxes).collect();
        }
    }
    let curve = |(image, bands): (&Image, Vec<Vec<Point>>)| {
        let mut points = bands.concat();
        points.sort_by(|a, b| a.time.total_cmp(&b.time));
        points
            .iter_mut()
            .for_each(|point| point.error = point.error.max(LEAST_ERROR));
        Curve::new(image.name.clone(), points)
    };
    lens.images().iter().zip(images).map(curve).collect()
}

/// Takes the logarithm as a straight line about the local mean flux.
///
/// The logarithm of a faint flux is biased, gives upward noise a smaller error bar, and does not
/// exist below zero. The line keeps the noise symmetric. For a bright point it is the logarithm.
fn magnitudes(fluxes: &[Point]) -> impl Iterator<Item = Point> {
    fluxes.iter().enumerate().map(move |(index, point)| {
        let (mut first, mut last) = (index, index);
        let (mut sum, mut weights) = (point.value / point.error.powi(2), point.error.powi(-2));
        while sum < SAFE_SIGNAL * weights.sqrt()
            && last - first < MOST_NEIGHBOURS.min(fluxes.len() - 1)
        {
            let earlier = first > 0
                && fluxes.get(last + 1).is_none_or(|next| {
                    point.time - fluxes[first - 1].time < next.time - point.time
                });
            if earlier {
                first -= 1
            } else {
                last += 1
            }
            let neighbour = &fluxes[if earlier { first } else { last }];
            sum += neighbour.value / neighbour.error.powi(2);
            weights += neighbour.error.powi(-2);
        }
        let local = (sum / weights).max(3.0 / weights.sqrt());
        let value = -MAGNITUDES_PER_E * (local.ln() + point.value / local - 1.0);
        Point {
            value,
            error: MAGNITUDES_PER_E * point.error / local,
            ..*point
        }
    })
}

#[cfg(test)]
mod tests {
    use lenslag_evolve::Stream;
    use rand::RngExt;

    use super::*;

    #[test]
    fn a_bright_flux_becomes_its_magnitude() {
        let point = magnitudes(&[Point::new(0.0, 100.0, 1.0)]).next().unwrap();
        assert!((point.value + 5.0).abs() < 1e-12 && (point.error - 0.010_857).abs() < 1e-6);
    }

    #[test]
    fn faint_and_negative_fluxes_keep_their_mean() {
        let mut random = Stream::new(1).random();
        let flux = |day| {
            Point::new(
                f64::from(day),
                1.0 + 0.7 * random.sample::<f64, _>(rand_distr::StandardNormal),
                0.7,
            )
        };
        let fluxes: Vec<Point> = (0..40_000).map(flux).collect();
        assert!(fluxes.iter().filter(|point| point.value < 0.0).count() > 2000);
        let mean = magnitudes(&fluxes).map(|point| point.value).sum::<f64>() / 40_000.0;
        assert!(mean.abs() < 0.015, "{mean}");
    }
}
