//! The real noise of one image's visits, from how far each lies from the rest.
//!
//! Real error bars are too small, by an amount that differs between telescopes and bands. Left alone, that rewards
//! delays that move bad nights into the gaps of another image.

use lenslag_kalman::{LeftOut, Observation};

use crate::photometry::SeriesNoise;
use crate::tuning::NOISE;

/// A visit with its leave-one-out residual.
#[derive(Clone, Copy)]
pub(crate) struct Residual {
    /// Its place in its image.
    pub place: usize,
    /// Its variance as the data state it, and the factor on its calibrated one that its conditions ask for.
    pub stated: f64,
    pub widening: f64,
    pub left_out: LeftOut,
}

impl Residual {
    fn noise(&self, [factor, floor]: [f64; 2]) -> f64 {
        self.widening * (factor * self.stated + floor)
    }

    fn variance(&self, noise: [f64; 2]) -> f64 {
        self.left_out.predictive_variance + self.noise(noise)
    }

    /// Of its residual, up to the limit for an outlier.
    fn square(&self, variance: f64) -> f64 {
        (self.left_out.residual.powi(2)).min(NOISE.robust_sigmas.powi(2) * variance)
    }
}

/// One step of Fisher scoring for the slope of the logarithm of a series' noise on some numbers, which are centred.
pub(crate) fn fit_growth(
    slope: &mut f64,
    numbers: &[f64],
    noise: SeriesNoise,
    residuals: &[Residual],
) {
    let (noise, prior) = ([noise.factor, noise.floor], NOISE.growth.powi(-2));
    let (mut gradient, mut information) = (-prior * *slope, prior);
    for residual in residuals {
        let variance = residual.variance(noise);
        let response = numbers[residual.place] * residual.noise(noise) / variance;
        gradient += 0.5 * response * (residual.square(variance) / variance - 1.0);
        information += 0.5 * response * response;
    }
    *slope += Some(gradient / information)
        .filter(|step| step.is_finite())
        .unwrap_or(0.0);
}

/// Fits a series' factor and floor by Fisher scoring, and keeps them if they gain enough.
pub(crate) fn fit_error_bars(calibration: &mut SeriesNoise, residuals: &[Residual]) -> bool {
    const STEPS: usize = 5;
    let before = [calibration.factor, calibration.floor];
    let mut found = before;
    for _ in 0..STEPS {
        // The normal equations of the squared residuals on the stated variance and a constant.
        let (mut matrix, mut sums) = ([0.0; 3], [0.0; 2]);
        for residual in residuals {
            let (variance, stated) = (residual.variance(found), residual.stated);
            let weight = (residual.widening / variance).powi(2);
            let excess = weight
                * (residual.square(variance) - residual.left_out.predictive_variance)
                / residual.widening;
            matrix = [
                matrix[0] + weight * stated * stated,
                matrix[1] + weight * stated,
                matrix[2] + weight,
            ];
            sums = [sums[0] + excess * stated, sums[1] + excess];
        }
        // One more point that agrees with the present factor settles it where all error bars are equal.
        (matrix[0], sums[0]) = (matrix[0] + before[0].powi(-2), sums[0] + 1.0 / before[0]);
        let factor = (sums[0] * matrix[2] - sums[1] * matrix[1])
            / (matrix[0] * matrix[2] - matrix[1] * matrix[1]);
        let floor = |factor: f64| (sums[1] - factor * matrix[1]) / matrix[2];
        let factor = if floor(factor) > 0.0 {
            factor
        } else {
            sums[0] / matrix[0]
        }
        .max(NOISE.least_factor.powi(2));
        found = [factor, floor(factor).max(0.0)];
    }
    let cost = |noise: [f64; 2]| {
        let one = |residual: &Residual| {
            let variance = residual.variance(noise);
            variance.ln() + residual.square(variance) / variance
        };
        0.5 * residuals.iter().map(one).sum::<f64>()
    };
    let is_better = cost(found) < cost(before) - NOISE.least_gain;
    if is_better {
        [calibration.factor, calibration.floor] = found;
    }
    is_better
}

/// The filter tolerates outliers too, but what one costs it depends on the delay. Returns whether
/// one was found that `earlier` had not widened.
pub(crate) fn widen_wild(
    observations: &mut [Observation],
    left_out: &[LeftOut],
    earlier: &[Observation],
) -> bool {
    let square = |(observation, left_out): (&Observation, &LeftOut)| {
        left_out.residual.powi(2) / (left_out.predictive_variance + observation.variance)
    };
    let squares: Vec<f64> = observations.iter().zip(left_out).map(square).collect();
    let mut is_new = false;
    for (index, observation) in observations.iter_mut().enumerate() {
        let widened = left_out[index].residual.powi(2);
        let was_wild = widened < NOISE.wild_sigmas * earlier[index].variance;
        // An outlier drags the predictions of its neighbours with it, until it is widened.
        let neighbours = &squares[index.saturating_sub(1)..squares.len().min(index + 2)];
        if squares[index] > NOISE.wild_sigmas.powi(2)
            && (was_wild || neighbours.iter().all(|&other| other <= squares[index]))
        {
            observation.variance = widened;
            is_new |= !was_wild;
        }
    }
    is_new
}
