//! The images, the band and the delays that one fit takes of a lens.

use lenslag_curves::Ranges;

use super::error::require_epochs;
use super::range::Requested;
use crate::{FitError, Settings};
use lenslag_photometry::Photometry;

/// All that a method is given.
#[derive(Clone)]
pub(crate) struct Input {
    pub photometry: Photometry,
    pub ranges: Ranges,
    pub settings: Settings,
}

/// Some of a lens's images that can be fitted together.
#[derive(Default)]
pub(crate) struct Selection {
    pub images: Vec<usize>,
    /// The images that were left out, and why.
    pub faults: Vec<(usize, FitError)>,
    band: Option<String>,
    ranges: Ranges,
}

impl Selection {
    /// Every image but those that have too few epochs, no variation, or no overlap with those before them.
    pub fn joint(photometry: &Photometry, requested: &Requested) -> Result<Self, FitError> {
        let mut all = Self::default();
        for (image, curve) in photometry.curves.iter().enumerate() {
            let images = [&all.images[..], &[image]].concat();
            let usable = require_epochs(curve).and(requested.require_variation(image));
            match usable.and_then(|()| requested.of(&images)) {
                Ok(ranges) => (all.images, all.ranges) = (images, ranges),
                Err(fault) => all.faults.push((image, fault)),
            }
        }
        if all.images.len() < 2 {
            return Err(all.faults.swap_remove(0).1);
        }
        Ok(all)
    }

    /// Two images in the band that samples them best.
    pub fn pair(
        photometry: &Photometry,
        requested: &Requested,
        pair: [usize; 2],
    ) -> Result<Self, FitError> {
        let count = |band: &str, image: usize| {
            let points = photometry.curves[image].points.iter();
            (points.filter(|point| photometry.channels[point.channel].band == band)).count()
        };
        let bands = photometry.channels.iter().rev().map(|one| &one.band);
        let band = bands
            .max_by_key(|band| count(band, pair[0]).min(count(band, pair[1])))
            .cloned();
        let curves = photometry.select(&pair, band.as_deref()).curves;
        curves.iter().try_for_each(require_epochs)?;
        (pair.iter()).try_for_each(|&image| requested.require_variation(image))?;
        Ok(Self {
            images: pair.into(),
            faults: Vec::new(),
            band,
            ranges: requested.of(&pair)?,
        })
    }

    pub fn input(&self, photometry: &Photometry, settings: &Settings) -> Input {
        Input {
            photometry: photometry.select(&self.images, self.band.as_deref()),
            ranges: self.ranges.clone(),
            settings: settings.clone(),
        }
    }
}
