//! Two images in one band, as the pairwise methods take them.

use lenslag_curves::{Channel, Lens, Point, Unit};
use nalgebra::DMatrix;

use crate::curve::{Curve, band_of_channels};
use crate::nights::nightly;
use crate::range::Asked;
use crate::{Bounds, Cv, FitError, Offset, Settings};

/// The least number of epochs of an image that any method accepts.
pub(crate) const LEAST_EPOCHS: usize = 10;

/// Two images, both centred on the mean of the first.
#[derive(Clone, Debug)]
pub(crate) struct Pair {
    pub images: [Curve; 2],
    pub range: Bounds<f64>,
    /// Those of the lens.
    pub channels: Vec<Channel>,
    /// With a given offset, in magnitudes whatever the unit.
    pub offset: Offset,
    unit: Unit,
}

/// A point of either image, on the source's clock.
pub(crate) struct Merged {
    /// Its place in [`Pair::points`].
    pub row: usize,
    pub trails: bool,
    pub time: f64,
    pub variance: f64,
}

/// Every pair of so many images, in the order in which they are reported.
pub(crate) fn pairs(images: usize) -> impl Iterator<Item = [usize; 2]> {
    (0..images).flat_map(move |from| (from + 1..images).map(move |to| [from, to]))
}

pub(crate) fn require_epochs(curve: &Curve) -> Result<(), FitError> {
    match curve.epochs().len() {
        actual if actual < LEAST_EPOCHS => Err(FitError::TooFewEpochs {
            image: curve.name.clone(),
            actual,
            minimum: LEAST_EPOCHS,
        }),
        _ => Ok(()),
    }
}

/// The offset that the user gave, in magnitudes.
pub(crate) fn offset_in_magnitudes(offset: Offset, unit: Unit) -> Result<Offset, FitError> {
    match (offset, unit) {
        (Offset::Given(ratio), Unit::Flux) if ratio <= 0.0 => Err(FitError::BadRatio(ratio)),
        (Offset::Given(ratio), Unit::Flux) => Ok(Offset::Given(2.5 * ratio.log10())),
        _ => Ok(offset),
    }
}

impl Pair {
    /// Takes two of the lens's `curves` in the band that samples them best.
    pub fn new(
        lens: &Lens,
        curves: &[Curve],
        [from, to]: [usize; 2],
        settings: &Settings,
    ) -> Result<Self, FitError> {
        let bands = band_of_channels(lens);
        let in_band = |image: usize, band: usize| {
            curves[image]
                .points
                .iter()
                .filter(|point| bands[point.channel] == band)
                .copied()
                .collect::<Vec<Point>>()
        };
        let band = (0..lens.bands().len())
            .rev()
            .max_by_key(|&band| in_band(from, band).len().min(in_band(to, band).len()))
            .unwrap_or(0);
        let mut images =
            [from, to].map(|image| Curve::new(curves[image].name.clone(), in_band(image, band)));
        images.iter().try_for_each(require_epochs)?;
        if !settings.is_paper() && settings.cv != Some(Cv::Exact) {
            let merged =
                (images.clone()).map(|image| Curve::new(image.name, nightly(image.points)));
            // A delay of hours is measured within a few nights.
            if merged.iter().try_for_each(require_epochs).is_ok() {
                images = merged;
            }
        }
        let level = images[0].mean();
        images
            .iter_mut()
            .flat_map(|image| &mut image.points)
            .for_each(|point| point.value -= level);
        let ranges = Asked::new(lens, curves, settings)?.of(&[from, to])?;
        Ok(Self {
            images,
            range: ranges.get([0, 1]).into(),
            channels: lens.channels().into(),
            offset: offset_in_magnitudes(settings.offset, lens.unit())?,
            unit: lens.unit(),
        })
    }

    #[cfg(test)]
    pub fn of(images: [Curve; 2], range: Bounds<f64>, offset: Offset) -> Self {
        Self {
            images,
            range,
            offset,
            channels: vec![Channel::default()],
            unit: Unit::Magnitude,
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
        offset_in_magnitudes(Offset::Given(reported), self.unit)
            .ok()
            .and_then(Offset::given)
            .unwrap_or(0.0)
    }

    /// An offset in magnitudes as the paper's M, which for fluxes is a ratio.
    pub fn reported_offset(&self, magnitudes: f64) -> f64 {
        if self.unit == Unit::Flux {
            10_f64.powf(magnitudes / 2.5)
        } else {
            magnitudes
        }
    }
}
