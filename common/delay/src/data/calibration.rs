//! Calibrates each series against the rest of its own image, before any delay is tried.
//!
//! Real error bars are too small, by an amount that differs between telescopes and bands, and part
//! of the error follows the seeing. Left alone, the first rewards delays that move bad nights into
//! the gaps of another image, and the second rewards a delay of zero.

use serde::{Deserialize, Serialize};

use super::events::{find_events, leave_out};
use super::photometry::{Event, Photometry, SeriesNoise};
use super::tuning::NOISE;
use super::visits::Visit;
use crate::numerics::kalman::{LeftOut, Observation, Track};

/// All that calibrating changes in a lens's photometry, for the journal.
#[derive(Serialize, Deserialize)]
pub(crate) struct Calibration {
    series: Vec<SeriesNoise>,
    correlations: Vec<f64>,
    /// The value and the variance of each visit.
    visits: Vec<[f64; 2]>,
    fitted: Vec<f64>,
    events: Vec<Option<Event>>,
}

impl Calibration {
    pub fn of(photometry: Photometry) -> Self {
        let visits = photometry.tracks.iter().flat_map(Track::observations);
        Self {
            visits: visits.map(|one| [one.value, one.variance]).collect(),
            events: find_events(&photometry),
            series: photometry.calibrations,
            correlations: photometry.correlations,
            fitted: photometry.fitted,
        }
    }

    /// It may come from a peer, so it is taken only as far as it fits.
    pub fn apply(self, photometry: &mut Photometry) {
        (photometry.calibrations.iter_mut().zip(self.series)).for_each(|(own, new)| *own = new);
        (photometry.correlations.iter_mut().zip(self.correlations))
            .for_each(|(own, new)| *own = new);
        photometry.fitted = self.fitted;
        let visits = photometry
            .tracks
            .iter_mut()
            .flat_map(Track::observations_mut);
        (visits.zip(self.visits)).for_each(|(own, new)| [own.value, own.variance] = new);
        for (image, event) in (0..photometry.tracks.len()).zip(self.events) {
            event.inspect(|&event| leave_out(photometry, image, event));
        }
    }
}

/// A visit with its leave-one-out residual.
type Residual<'a> = (&'a Visit, LeftOut);

fn variance([factor, floor]: [f64; 2], (visit, left_out): &Residual) -> f64 {
    left_out.predictive_variance + factor * visit.stated.variance + floor
}

/// Revises one image's track. `left_out` is of the present track, with its error bars times
/// `factor`, which becomes part of them. Returns whether anything else changed that matters.
pub(crate) fn calibrate(
    photometry: &mut Photometry,
    image: usize,
    left_out: &[LeftOut],
    factor: f64,
) -> bool {
    let first = photometry
        .series
        .partition_point(|series| series.image < image);
    let calibrations = &mut photometry.calibrations[first
        ..photometry
            .series
            .partition_point(|series| series.image <= image)];
    let mut residuals: Vec<Vec<Residual>> = vec![Vec::new(); calibrations.len()];
    for (visit, &left_out) in photometry.visits[image].iter().zip(left_out) {
        residuals[visit.stated.series - first].push((visit, left_out));
    }
    for calibration in calibrations.iter_mut() {
        calibration.factor = (calibration.factor * factor * factor).max(NOISE.least_factor.powi(2));
        calibration.floor *= factor * factor;
    }
    let mut has_changed = fit_seeing(calibrations, &mut residuals);
    for (calibration, residuals) in calibrations.iter_mut().zip(&residuals) {
        has_changed |= fit_error_bars(calibration, residuals);
    }

    let calibrated = |visit: &Visit| {
        let calibration = &calibrations[visit.stated.series - first];
        Observation {
            value: visit.stated.value - calibration.seeing_slope * visit.seeing,
            variance: calibration.factor * visit.stated.variance + calibration.floor,
            ..visit.stated
        }
    };
    let mut observations: Vec<Observation> =
        photometry.visits[image].iter().map(calibrated).collect();
    has_changed |= widen_wild(
        &mut observations,
        left_out,
        photometry.tracks[image].observations(),
    );
    photometry.tracks[image] = Track::new(observations);
    has_changed
}

/// Fits each series' slope on the seeing, drawn towards the image's, and takes the change out of
/// the residuals. Returns whether that gained much.
fn fit_seeing(calibrations: &mut [SeriesNoise], residuals: &mut [Vec<Residual>]) -> bool {
    // The precision of each series' own estimate, and that times the estimate.
    let estimate = |(calibration, residuals): (&SeriesNoise, &Vec<Residual>)| {
        residuals.iter().fold(
            [0.0; 2],
            |[precision, sum], residual @ (visit, left_out)| {
                let variance = variance([calibration.factor, calibration.floor], residual)
                    .max((left_out.residual / NOISE.robust_sigmas).powi(2));
                let weight = visit.seeing / variance;
                [
                    precision + weight * visit.seeing,
                    sum + weight * (left_out.residual + calibration.seeing_slope * visit.seeing),
                ]
            },
        )
    };
    let estimates: Vec<[f64; 2]> = calibrations.iter().zip(&*residuals).map(estimate).collect();
    let pooled = |part: usize| {
        estimates
            .iter()
            .map(|own| own[part] / (1.0 + own[0] * NOISE.series_slope.powi(2)))
            .sum::<f64>()
    };
    let common = pooled(1) / (pooled(0) + NOISE.image_slope.powi(-2));
    let mut gain = 0.0;
    for ((calibration, residuals), [precision, sum]) in
        calibrations.iter_mut().zip(residuals).zip(estimates)
    {
        let slope = (sum + common * NOISE.series_slope.powi(-2))
            / (precision + NOISE.series_slope.powi(-2));
        if precision > 0.0 && slope.is_finite() {
            let change = slope - std::mem::replace(&mut calibration.seeing_slope, slope);
            residuals
                .iter_mut()
                .for_each(|(visit, left_out)| left_out.residual -= change * visit.seeing);
            gain += 0.5 * precision * change * change;
        }
    }
    gain > NOISE.least_gain
}

/// Fits a series' factor and floor by Fisher scoring, and keeps them if they gain enough.
fn fit_error_bars(calibration: &mut SeriesNoise, residuals: &[Residual]) -> bool {
    const STEPS: usize = 5;
    let before = [calibration.factor, calibration.floor];
    let mut found = before;
    for _ in 0..STEPS {
        // The normal equations of the squared residuals on the stated variance and a constant.
        let (mut matrix, mut sums) = ([0.0; 3], [0.0; 2]);
        for residual @ (visit, left_out) in residuals {
            let (variance, stated) = (variance(found, residual), visit.stated.variance);
            let (weight, square) = (
                variance.powi(-2),
                left_out
                    .residual
                    .powi(2)
                    .min(NOISE.robust_sigmas.powi(2) * variance),
            );
            let excess = weight * (square - left_out.predictive_variance);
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
            let variance = variance(noise, residual);
            variance.ln()
                + (residual.1.residual.powi(2) / variance).min(NOISE.robust_sigmas.powi(2))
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
fn widen_wild(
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

/// The logarithm of the factor by which the calibration changed an image's error bars, in the mean.
pub(crate) fn log_inflation(photometry: &Photometry, image: usize) -> f64 {
    let each = photometry.visits[image]
        .iter()
        .zip(photometry.tracks[image].observations());
    let log_ratios =
        each.map(|(visit, calibrated)| 0.5 * (calibrated.variance / visit.stated.variance).ln());
    log_ratios.sum::<f64>() / photometry.visits[image].len() as f64
}

/// Whether the calibration left every image's error bars about as they were stated.
pub(crate) fn error_bars_held(photometry: &Photometry) -> bool {
    (0..photometry.tracks.len())
        .all(|image| log_inflation(photometry, image).abs() < NOISE.about_as_stated.ln())
}
