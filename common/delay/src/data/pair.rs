//! Two images in one band, as the pairwise methods take them.

use lenslag_curves::Point;
use nalgebra::DMatrix;

use super::selection::Input;
use crate::{Bounds, Cv, FitError, Offset};
use lenslag_photometry::Curve;
use lenslag_photometry::Visit;

/// Two images, both centred on the mean of the first.
#[derive(Clone, Debug)]
pub(crate) struct Pair {
    pub images: [Curve; 2],
    pub range: Bounds<f64>,
    /// With a given offset, in magnitudes whatever the unit.
    pub offset: Offset,
    is_flux: bool,
}

/// A point of either image, on the source's clock.
pub(crate) struct Merged {
    /// Its place in [`Pair::points`].
    pub row: usize,
    pub trails: bool,
    pub time: f64,
    pub variance: f64,
}

impl Pair {
    /// With the noise as it is stated. The paper's own forms take single exposures, and the rest take visits.
    pub fn new(input: &Input) -> Self {
        let (photometry, settings) = (&input.photometry, &input.settings);
        let mut images = [0, 1].map(|image| photometry.curves[image].clone());
        if !settings.is_paper() && settings.cv != Some(Cv::Exact) {
            // Exposures share their visit's errors, to a degree that these methods cannot find out,
            // so their mean is trusted no more than one of them.
            let point = |visit @ Visit { stated, .. }: &Visit| {
                let value = stated.value + photometry.series[stated.series].level;
                Point::new(
                    stated.time,
                    value,
                    (stated.variance * visit.exposures as f64).sqrt(),
                )
            };
            let points = |image: usize| photometry.visits[image].iter().map(point).collect();
            let binned = [0, 1].map(|image| Curve::new(images[image].name.clone(), points(image)));
            if binned.iter().all(Curve::has_enough_epochs) {
                images = binned;
            }
        }
        let level = images[0].mean();
        (images.iter_mut().flat_map(|image| &mut image.points)).for_each(|one| one.value -= level);
        Self {
            images,
            range: input.ranges.get([0, 1]).into(),
            offset: photometry.offset.map_or(settings.offset, Offset::Given),
            is_flux: photometry.is_flux,
        }
    }

    #[cfg(test)]
    pub fn of(images: [Curve; 2], range: [f64; 2], offset: Offset) -> Self {
        Self {
            images,
            range: range.into(),
            offset,
            is_flux: false,
        }
    }

    pub fn require_at_most(&self, maximum: usize) -> Result<(), FitError> {
        match self
            .images
            .iter()
            .find(|image| image.points.len() > maximum)
        {
            Some(image) => Err(FitError::TooManyEpochs {
                image: image.name.clone(),
                actual: image.points.len(),
                maximum,
            }),
            None => Ok(()),
        }
    }

    /// The points of the first image, then those of the second.
    pub fn points(&self) -> impl Iterator<Item = &Point> {
        self.images.iter().flat_map(|image| &image.points)
    }

    /// The values of [`Pair::points`] as a column, with a given offset taken out.
    pub fn values(&self) -> DMatrix<f64> {
        let offset = |row: usize| {
            if row < self.images[0].points.len() {
                0.0
            } else {
                self.offset.given().unwrap_or(0.0)
            }
        };
        DMatrix::from_iterator(
            self.count(),
            1,
            self.points()
                .enumerate()
                .map(|(row, point)| point.value + offset(row)),
        )
    }

    /// Both images in the order of the source's time.
    pub fn merged(&self, delay: f64) -> Vec<Merged> {
        let merged = |(row, point): (usize, &Point)| {
            let trails = row >= self.images[0].points.len();
            Merged {
                row,
                trails,
                time: point.time - f64::from(trails) * delay,
                variance: point.error.powi(2),
            }
        };
        let mut points: Vec<Merged> = self.points().enumerate().map(merged).collect();
        points.sort_by(|a, b| a.time.total_cmp(&b.time));
        points
    }

    /// The finer of the two cadences.
    pub fn cadence(&self) -> f64 {
        self.images[0]
            .sampling
            .cadence
            .min(self.images[1].sampling.cadence)
    }

    /// The points of both images.
    pub fn count(&self) -> usize {
        self.images[0].points.len() + self.images[1].points.len()
    }

    /// The reverse of [`Pair::reported_offset`].
    pub fn offset_in_magnitudes(&self, reported: f64) -> f64 {
        if self.is_flux {
            2.5 * reported.log10()
        } else {
            reported
        }
    }

    /// An offset in magnitudes as the paper's M, which for fluxes is a ratio.
    pub fn reported_offset(&self, magnitudes: f64) -> f64 {
        if self.is_flux {
            10_f64.powf(magnitudes / 2.5)
        } else {
            magnitudes
        }
    }
}
