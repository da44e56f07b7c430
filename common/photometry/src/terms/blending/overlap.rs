//! Decides whether fluxes are blended, and measures the images' overlaps. It needs no delay.

use nalgebra::{DMatrix, DVector};
use rayon::prelude::*;
use serde::{Deserialize, Serialize};

use super::filter::{Pass, filter};
use super::fluxes::{Fluxes, off_diagonal};
use super::model::{Hypothesis, Model, WIDTH_SPREAD};
use crate::curve::pairs;
use crate::tuning::BLENDING;
use lenslag_kalman::climb::{Climb, Climber};
use lenslag_kalman::lanes::MOST_DOUBLES;
use lenslag_kalman::optimiser::{Origin, Quadratic, STEP, information};

/// What was found of fluxes that are to be unmixed.
#[derive(Serialize, Deserialize)]
pub struct Overlaps {
    pub(super) hypothesis: Hypothesis,
    pub(super) coordinates: Vec<f64>,
    /// Of the overlaps at the median seeing, in the order of [`off_diagonal`].
    pub(super) covariance: DMatrix<f64>,
}

/// A hypothesis on the way to its most probable coordinates.
struct Fit<'a, const N: usize> {
    exposures: &'a Fluxes<N>,
    model: Model,
    coordinates: Vec<f64>,
    /// The negative log posterior, and its curvature.
    cost: f64,
    precision: DMatrix<f64>,
    /// Of the last step of its climb.
    gain: f64,
}

impl<'a, const N: usize> Fit<'a, N> {
    /// It starts where another fit ended, as far as they have the same parameters.
    fn new(exposures: &'a Fluxes<N>, hypothesis: Hypothesis, earlier: Option<&Self>) -> Self {
        let model = Model::new(exposures, hypothesis);
        let translate =
            |from: &Self| (model.parameters).translate(&from.model.parameters, &from.coordinates);
        let start = earlier.map_or_else(|| model.parameters.centre(), translate);
        let mut fit = Self {
            exposures,
            coordinates: start.clone(),
            model,
            cost: f64::INFINITY,
            gain: f64::INFINITY,
            precision: DMatrix::identity(start.len(), start.len()),
        };
        fit.take_best(vec![start]);
        fit
    }

    /// The pass at each of some coordinates, where there is one.
    fn passes(&self, trials: &[Vec<f64>]) -> Vec<Option<Pass>> {
        let batch = |trials: &[Vec<f64>]| {
            let values: Vec<_> = trials.iter().map(|one| self.model.at::<N>(one)).collect();
            let sound: Vec<_> = values.iter().flatten().collect();
            let mut found = filter(&sound, &self.exposures.channels).into_iter();
            let pass = |values: &Option<_>| values.as_ref().and_then(|_| found.next()?);
            values.iter().map(pass).collect::<Vec<_>>()
        };
        trials
            .par_chunks(MOST_DOUBLES)
            .flat_map_iter(batch)
            .collect()
    }

    /// The likelihood is flat in a width that is far too small, so a climb must not start there.
    fn try_widths(mut self) -> Self {
        let trial = |width| {
            let mut trial = self.coordinates.clone();
            self.model.width.set(&mut trial, width);
            trial
        };
        self.take_best([0.35, 0.5, 0.7, 1.4, 2.0, 3.0].map(trial).into());
        self
    }

    /// Until a step gains less than the tolerance.
    fn climb(mut self, tolerance: f64) -> Option<Self> {
        const MOST_STEPS: usize = 40;
        /// The multiples of a step that are tried, which fill one pass.
        const STRIDES: [f64; MOST_DOUBLES] = [0.1, 0.4, 0.7, 1.0, 1.3, 1.6, 2.0, 2.8];
        if self.gain >= tolerance {
            let parameters = self.model.parameters.clone();
            let climb = Climb {
                parameters: &parameters,
                fixed: &[],
                strides: &STRIDES,
                most_steps: MOST_STEPS,
                tolerance,
            };
            (self.precision, self.gain) = climb.run(&mut self)?;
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

impl<const N: usize> Climber for Fit<'_, N> {
    fn coordinates(&self) -> &[f64] {
        &self.coordinates
    }

    fn cost(&self) -> f64 {
        self.cost
    }

    /// By forward differences.
    fn quadratic(&mut self) -> Option<Quadratic> {
        let size = self.coordinates.len();
        let mut trials = vec![self.coordinates.clone(); size + 1];
        (trials[1..].iter_mut().enumerate()).for_each(|(index, trial)| trial[index] += STEP);
        let mut passes = self.passes(&trials).into_iter();
        let (cost, origin) = passes.next()??;
        let (origin, mut gradient) = (Origin::new(origin), DVector::zeros(size));
        let difference = |(index, pass): (usize, Option<Pass>)| {
            let (own, innovations) = pass?;
            gradient[index] = (own - cost) / STEP;
            Some((index, origin.difference(innovations, STEP)))
        };
        let (indices, along): (Vec<_>, Vec<_>) = passes.enumerate().filter_map(difference).unzip();
        let mut quadratic = Quadratic::new(&self.model.parameters, &self.coordinates);
        quadratic.add(&gradient, &information(size, &indices, &along));
        Some(quadratic)
    }

    fn take_best(&mut self, trials: Vec<Vec<f64>>) {
        for (pass, trial) in self.passes(&trials).into_iter().zip(trials) {
            let cost = pass.map(|(cost, _)| cost + self.model.parameters.cost(&trial));
            if let Some(cost) = cost.filter(|&cost| cost < self.cost) {
                (self.cost, self.coordinates) = (cost, trial);
            }
        }
    }
}

/// The fits of blended and of deblended fluxes, and the probability of the first.
fn compare<'a, const N: usize>(
    exposures: &'a Fluxes<N>,
) -> Option<(Fit<'a, N>, Option<Fit<'a, N>>, f64)> {
    let odds = BLENDING.odds[usize::from(exposures.are_of_survey)];
    let start = |hypothesis| Fit::new(exposures, hypothesis, None).try_widths();
    let climb = |blended: Fit<'a, N>, deblended: Option<Fit<'a, N>>, tolerance| {
        let (blended, deblended) =
            rayon::join(|| blended.climb(tolerance), || deblended?.climb(tolerance));
        let (blended, against) = (
            blended?,
            deblended.as_ref().and_then(Fit::cost_of_hypothesis),
        );
        let excess = blended.cost_of_hypothesis()? - against.unwrap_or(f64::INFINITY);
        Some((blended, deblended, 1.0 / (1.0 + excess.exp() / odds)))
    };
    let (blended, deblended) = rayon::join(
        || start(Hypothesis::Blended),
        || start(Hypothesis::Deblended),
    );
    let rough = climb(blended, Some(deblended), BLENDING.rough_tolerance)?;
    if (BLENDING.doubtful[0]..BLENDING.doubtful[1]).contains(&rough.2) {
        climb(rough.0, rough.1, BLENDING.tolerance)
    } else {
        Some(rough)
    }
}

/// `None` if the fluxes are to stay as they are.
pub(super) fn measure<const N: usize>(exposures: &Fluxes<N>) -> Option<Overlaps> {
    let together = pairs(exposures.images).filter_map(|pair| exposures.moving_together(pair));
    let ([sigmas, most_sigmas], has_positions) = (
        together.max_by(|a, b| a[0].total_cmp(&b[0]))?,
        exposures.has_positions(),
    );
    // Blending can only move the images together. With a seeing, it can be found where that hardly shows.
    let least = BLENDING.least_sigmas * exposures.seeing.map_or(1.0, |_| -1.0);
    if !exposures.are_of_survey && sigmas < least {
        return None;
    }
    let exposures = &exposures.thinned();
    let (blended, deblended, probability) = compare(exposures)?;
    // A slight overlap fits any curves, so with nothing known of the sky it would be found by the prior alone.
    let is_guess = !has_positions && exposures.seeing.is_none() && probability < BLENDING.sure;
    let least = BLENDING.least_overlap[usize::from(is_guess)];
    if probability < BLENDING.least_probability || blended.overlaps()?.0.max() < least {
        return deblended.filter(|_| has_positions)?.of_galaxy();
    }
    let mut hypothesis = Hypothesis::Measured {
        trusts_seeing: false,
    };
    let mut fit = Fit::new(exposures, hypothesis, Some(&blended)).climb(BLENDING.tolerance)?;
    if fit.agrees_with_seeing() == Some(true) {
        hypothesis = Hypothesis::Measured {
            trusts_seeing: true,
        };
        fit = Fit::new(exposures, hypothesis, Some(&fit)).climb(BLENDING.tolerance)?;
    }
    let (overlaps, mut covariance) = fit.overlaps()?;
    // Images that overlap almost wholly have almost one flux. A fit that finds such an overlap in curves that
    // do not move together has used it to explain a source that changes faster than the exposures follow.
    // Noise with that correlation has the same sign in both images about this often, less the other times.
    let expected = most_sigmas * BLENDING.largest_overlap.asin() / std::f64::consts::FRAC_PI_2;
    let least = if has_positions {
        BLENDING.least_sigmas
    } else {
        BLENDING.least_sigmas.max(expected - BLENDING.least_sigmas)
    };
    if overlaps.max() > BLENDING.largest_overlap && sigmas < least {
        return None;
    }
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
