//! Two images in one band, as the pairwise methods take them.

use lenslag_curves::{Lens, Point, Unit};

use crate::curve::{Curve, band_of_channels};
use crate::{Bounds, FitError, Offset, Settings, range};

/// The least number of epochs of an image that any method accepts.
pub(crate) const LEAST_EPOCHS: usize = 10;

/// Two images, both centred on the mean of the first.
#[derive(Clone, Debug)]
pub(crate) struct Pair {
    pub images: [Curve; 2],
    pub range: Bounds<f64>,
    /// With a given offset, in magnitudes whatever the unit.
    pub offset: Offset,
    unit: Unit,
}

/// Every pair of so many images, in the order in which they are reported.
pub(crate) fn pairs(images: usize) -> impl Iterator<Item = [usize; 2]> {
    (0..images).flat_map(move |from| (from + 1..images).map(move |to| [from, to]))
}

pub(crate) fn require_epochs(curve: &Curve) -> Result<(), FitError> {
    match curve.epochs().len() {
        actual if actual < LEAST_EPOCHS => {
            Err(FitError::TooFewEpochs { image: curve.name.clone(), actual, minimum: LEAST_EPOCHS })
        }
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
        let mut images = [from, to].map(|image| Curve::new(curves[image].name.clone(), in_band(image, band)));
        images.iter().try_for_each(require_epochs)?;
        let level = images[0].mean();
        images.iter_mut().flat_map(|image| &mut image.points).for_each(|point| point.value -= level);
        let range = range::of_pair(curves, from, to, settings.delay)?;
        Ok(Self {
            images,
            range,
            offset: offset_in_magnitudes(settings.offset, lens.unit())?,
            unit: lens.unit(),
        })
    }

    #[cfg(test)]
    pub fn of(images: [Curve; 2], range: Bounds<f64>, offset: Offset) -> Self {
        Self { images, range, offset, unit: Unit::Magnitude }
    }

    /// The finer of the two cadences.
    pub fn cadence(&self) -> f64 {
        self.images[0].sampling.cadence.min(self.images[1].sampling.cadence)
    }

    /// The points of both images.
    pub fn count(&self) -> usize {
        self.images[0].points.len() + self.images[1].points.len()
    }

    /// An offset in magnitudes as the paper's M, which for fluxes is a ratio.
    pub fn reported_offset(&self, magnitudes: f64) -> f64 {
        if self.unit == Unit::Flux { 10_f64.powf(magnitudes / 2.5) } else { magnitudes }
    }
}
