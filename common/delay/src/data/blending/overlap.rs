//! Decides whether fluxes are blended, and measures the images' overlaps. It needs no delay.

use nalgebra::{DMatrix, DVector};
use rayon::prelude::*;
use serde::{Deserialize, Serialize};

use super::exposures::{Exposures, off_diagonal};
use super::filter::filter;
use super::model::{Hypothesis, Model, WIDTH_SPREAD};
use crate::data::curve::pairs;
use crate::data::tuning::BLENDING;
use crate::numerics::kalman::Innovations;
use crate::numerics::optimiser::{Origin, Quadratic, STEP};

/// What was found of fluxes that are to be unmixed.
#[derive(Serialize, Deserialize)]
pub(super) struct Overlaps {
    pub hypothesis: Hypothesis,
    pub coordinates: Vec<f64>,
    /// Of the overlaps at the median seeing, in the order of [`off_diagonal`].
    pub covariance: DMatrix<f64>,
}

/// A hypothesis on the way to its most probable coordinates.
struct Fit<'a, const N: usize> {
    exposures: &'a Exposures<N>,
    model: Model,
    coordinates: Vec<f64>,
    /// The negative log posterior, and its curvature.
    cost: f64,
    precision: DMatrix<f64>,
}

impl<'a, const N: usize> Fit<'a, N> {
    /// It starts where another fit ended, as far as they have the same parameters.
    fn new(exposures: &'a Exposures<N>, hypothesis: Hypothesis, earlier: Option<&Self>) -> Self {
        let model = Model::new(exposures, hypothesis);
        let translate =
            |from: &Self| (model.parameters).translate(&from.model.parameters, &from.coordinates);
        let start = earlier.map_or_else(|| model.parameters.centre(), translate);
        let mut fit = Self {
            exposures,
            coordinates: start.clone(),
            model,
            cost: f64::INFINITY,
            precision: DMatrix::identity(start.len(), start.len()),
        };
        fit.try_out(start);
        fit
    }

    fn pass(&self, coordinates: &[f64]) -> Option<(f64, Innovations)> {
        filter(&self.model.at::<N>(coordinates)?, &self.exposures.channels)
    }

    /// Moves to some coordinates if they are better, and says whether they were.
    fn try_out(&mut self, coordinates: Vec<f64>) -> bool {
        let cost = self
            .pass(&coordinates)
            .map(|(cost, _)| cost + self.model.parameters.cost(&coordinates));
        let better = cost.filter(|&cost| cost < self.cost);
        if let Some(cost) = better {
            (self.cost, self.coordinates) = (cost, coordinates);
        }
        better.is_some()
    }

    /// The likelihood is flat in a width that is far too small, so a climb must not start there.
    fn try_widths(mut self) -> Self {
        for width in [0.35, 0.5, 0.7, 1.4, 2.0, 3.0] {
            let mut trial = self.coordinates.clone();
            self.model.width.set(&mut trial, width);
            self.try_out(trial);
        }
        self
    }

    fn climb(mut self) -> Option<Self> {
        const MOST_STEPS: usize = 40;
        const TOLERANCE: f64 = 0.1;
        for _ in 0..MOST_STEPS {
            let (origin, before) = (Origin::new(self.pass(&self.coordinates)?), self.cost);
            let difference = |index: usize| {
                let mut moved = self.coordinates.clone();
                moved[index] += STEP;
                Some((index, origin.difference(self.pass(&moved)?)))
            };
            let all = (0..self.coordinates.len()).into_par_iter();
            let (indices, along): (Vec<_>, Vec<_>) = all.filter_map(difference).unzip();
            let mut quadratic = Quadratic::new(&self.model.parameters, &self.coordinates);
            quadratic.add(&origin, &indices, &along, 1.0);
            let (step, start) = (
                quadratic.step(&self.model.parameters, &[]),
                DVector::from_column_slice(&self.coordinates),
            );
            self.precision = quadratic.precision;
            let mut stride = |length: f64| self.try_out((&start + &step * length).data.into());
            // A whole step, and then a longer one or ever shorter ones.
            let _ = if stride(1.0) {
                stride(2.0)
            } else {
                [0.4, 0.1].into_iter().any(stride)
            };
            if before - self.cost < TOLERANCE {
                break;
            }
        }
        Some(self)
    }

    /// The negative log evidence, by Laplace's approximation.
    fn cost_of_hypothesis(&self) -> Option<f64> {
        self.model
            .parameters
            .cost_of_model(self.cost, &self.precision)
    }

    /// Some functions of the coordinates, and their covariance.
    fn moments(
        &self,
        of: impl Fn(&[f64]) -> Option<DVector<f64>>,
    ) -> Option<(DVector<f64>, DMatrix<f64>)> {
        let own = of(&self.coordinates)?;
        let derivative = |index: usize| {
            let mut moved = self.coordinates.clone();
            moved[index] += STEP;
            Some((of(&moved)? - &own) / STEP)
        };
        let columns: Option<Vec<_>> = (0..self.coordinates.len()).map(derivative).collect();
        let jacobian = DMatrix::from_columns(&columns?);
        let covariance = &jacobian
            * self
                .precision
                .clone()
                .cholesky()?
                .solve(&jacobian.transpose());
        Some((own, covariance))
    }

    /// Of each image with each other at the median seeing, and their covariance.
    fn overlaps(&self) -> Option<(DVector<f64>, DMatrix<f64>)> {
        self.moments(|at| {
            let all = self.model.at::<N>(at)?.usual;
            let each = off_diagonal(self.exposures.images).map(|place| all[place]);
            Some(DVector::from_vec(each.collect()))
        })
    }

    /// For deblended fluxes. Only a catalogue's that still hold much of the galaxy are to be changed.
    fn of_galaxy(self) -> Option<Overlaps> {
        let (galaxy, count) = (
            self.model.galaxy?,
            off_diagonal(self.exposures.images).count(),
        );
        let is_bright = galaxy.of(&self.coordinates) > BLENDING.least_galaxy;
        (self.exposures.seeing.is_some() && is_bright).then(|| Overlaps {
            hypothesis: Hypothesis::Deblended,
            coordinates: self.coordinates,
            covariance: DMatrix::zeros(count, count),
        })
    }

    /// Whether the seeing could be a full width in arcseconds, and not in pixels or a sigma.
    fn agrees_with_seeing(&self) -> Option<bool> {
        let stated = self
            .exposures
            .seeing
            .filter(|_| self.exposures.has_positions())?;
        let (width, variance) =
            self.moments(|at| Some(DVector::repeat(1, self.model.width.of(at).ln())))?;
        let error = (variance[0] + WIDTH_SPREAD.powi(2)).sqrt();
        Some((width[0] - stated.ln()).abs() < BLENDING.agreement_sigmas * error)
    }
}

/// `None` if the fluxes are to stay as they are.
pub(super) fn measure<const N: usize>(exposures: &Exposures<N>) -> Option<Overlaps> {
    let together = pairs(exposures.images).filter_map(|pair| exposures.moving_together(pair));
    let (sigmas, has_positions) = (together.reduce(f64::max)?, exposures.has_positions());
    if !has_positions && exposures.seeing.is_none() && sigmas < BLENDING.least_sigmas {
        return None;
    }
    let exposures = &exposures.thinned();
    let fit = |hypothesis| Fit::new(exposures, hypothesis, None).try_widths().climb();
    let (blended, deblended) =
        rayon::join(|| fit(Hypothesis::Blended), || fit(Hypothesis::Deblended));
    let (blended, odds) = (blended?, BLENDING.odds[usize::from(has_positions)]);
    let against = (deblended.as_ref().and_then(Fit::cost_of_hypothesis)).unwrap_or(f64::INFINITY);
    let probability = 1.0 / (1.0 + (blended.cost_of_hypothesis()? - against).exp() / odds);
    if probability < BLENDING.least_probability
        || blended.overlaps()?.0.max() < BLENDING.least_overlap
    {
        return deblended.filter(|_| has_positions)?.of_galaxy();
    }
    let mut hypothesis = Hypothesis::Measured {
        trusts_seeing: false,
    };
    let mut fit = Fit::new(exposures, hypothesis, Some(&blended)).climb()?;
    if fit.agrees_with_seeing() == Some(true) {
        hypothesis = Hypothesis::Measured {
            trusts_seeing: true,
        };
        fit = Fit::new(exposures, hypothesis, Some(&fit)).climb()?;
    }
    let (overlaps, mut covariance) = fit.overlaps()?;
    let shape = overlaps.map(|own| BLENDING.shape_error * own * (1.0 - own));
    covariance +=
        &shape * shape.transpose() + &overlaps * overlaps.transpose() * (1.0 - probability);
    if exposures.images == 3 {
        for (first, both) in (0..).step_by(2).zip(overlaps.as_slice().chunks(2)) {
            let error = BLENDING.merged_error * both[0] * (1.0 - both[0]);
            covariance
                .view_mut((first, first), (2, 2))
                .add_scalar_mut(error * error);
        }
    }
    Some(Overlaps {
        hypothesis,
        coordinates: fit.coordinates,
        covariance,
    })
}
