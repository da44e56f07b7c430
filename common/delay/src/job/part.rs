//! One method on some of a lens's images.

use crate::data::{Input, Requested, Selection};
use crate::methods::{Estimate, Estimator};
use crate::{Delay, FitError, Method, Settings};
use lenslag_photometry::{Photometry, pairs};

pub(super) struct Part {
    pub estimator: &'static dyn Estimator,
    /// The images that it reports on.
    pub images: Vec<usize>,
    /// What the method takes of them, with a rough forecast of its seconds on one core.
    pub admitted: Result<(Selection, f64), FitError>,
    /// The range of each pair of those images, if it has one; empty if every image was admitted, and so needs none.
    ranges: Vec<Option<[f64; 2]>>,
}

impl Part {
    /// The parts of one method: one for all the images, or one for each pair.
    pub fn all(
        method: Method,
        photometry: &Photometry,
        requested: &Requested,
        settings: &Settings,
    ) -> Vec<Self> {
        let (Some(estimator), count) = (method.estimator(), photometry.curves.len()) else {
            return Vec::new();
        };
        let admit = |selection: Selection| {
            let seconds = estimator.admit(&selection.input(photometry, settings))?;
            Ok((selection, seconds))
        };
        let part = |images: Vec<usize>, selection: Result<Selection, FitError>| {
            let is_whole = selection.as_ref().is_ok_and(|own| own.faults.is_empty());
            let range = |pair: [usize; 2]| {
                Some(requested.of(&pair.map(|one| images[one])).ok()?.get([0, 1]))
            };
            Self {
                estimator,
                ranges: pairs(images.len())
                    .filter(|_| !is_whole)
                    .map(range)
                    .collect(),
                images,
                admitted: selection.and_then(admit),
            }
        };
        if estimator.is_joint() {
            return vec![part(
                (0..count).collect(),
                Selection::joint(photometry, requested),
            )];
        }
        let of_pair =
            |pair: [usize; 2]| part(pair.into(), Selection::pair(photometry, requested, pair));
        pairs(count).map(of_pair).collect()
    }

    pub fn seconds(parts: &[Self]) -> f64 {
        let admitted = parts.iter().filter_map(|part| part.admitted.as_ref().ok());
        admitted.map(|(_, seconds)| seconds).sum()
    }

    /// What its method is given, unless that refused it.
    pub fn input(&self, photometry: &Photometry, settings: &Settings) -> Option<Input> {
        Some(self.admitted.as_ref().ok()?.0.input(photometry, settings))
    }

    /// Adds a delay, with zeros in the covariance, for each pair that the method was not given. It has failed,
    /// unless an image does not vary: nothing is wrong then, and any delay is as likely as another.
    pub fn complete(&self, estimate: &mut Estimate, names: &[String]) {
        for (place, [from, to]) in pairs(self.images.len()).enumerate() {
            let fault = match &self.admitted {
                Err(fault) => Some(fault),
                Ok((selection, _)) => (selection.faults.iter())
                    .find_map(|(image, fault)| [from, to].contains(image).then_some(fault)),
            };
            let Some(fault) = fault else { continue };
            let mut delay = Delay::failed(&names[from], &names[to], fault.to_string());
            if let (FitError::Steady(_), Some(&Some(range))) = (fault, self.ranges.get(place)) {
                delay = delay.anywhere_in(range);
            }
            estimate.delays.insert(place, delay);
            if let Some(rows) = &mut estimate.covariance {
                rows.insert(place, vec![0.0; rows.len()]);
                rows.iter_mut().for_each(|row| row.insert(place, 0.0));
            }
        }
    }
}
