//! Fits each image with a source of its own, and calibrates the noise from what is left.
//!
//! That needs no delay, so the calibration favours none.

use rayon::prelude::*;

use super::optimiser::{Held, Peak};
use crate::gp::data::{Data, calibrate, decorrelate};
use crate::gp::kalman::{LeftOut, Smoother};
use crate::gp::model::{Alignment, Images, noise, source, systematics};
use crate::gp::posterior::{Candidate, Posterior};
use crate::journal::Journal;

/// Calibrating and fitting take turns at most this often.
const MOST_CALIBRATIONS: usize = 4;

/// The posterior of the calibrated data, and its peak with no shared source.
pub(crate) fn initialise(data: Data, journal: &Journal) -> (Posterior, Peak) {
    let mut posterior = Posterior::new(data);
    let start = Candidate {
        coordinates: posterior.model.parameters.centre(),
        alignment: Alignment::unrelated(&posterior.data),
    };
    let numbers = journal.serial(|| {
        let peak = fit_and_calibrate(&mut posterior, start.clone());
        let calibrated = posterior.data.calibrated_numbers();
        peak.numbers().chain(calibrated).collect()
    });
    let mut numbers = numbers.into_iter();
    let peak = Peak::read(start, &mut numbers);
    posterior.data.read_calibrated(&mut numbers);
    (posterior, peak)
}

fn fit_and_calibrate(posterior: &mut Posterior, mut candidate: Candidate) -> Peak {
    for variability in posterior.model.parameters.named(source::VARIABILITY) {
        variability.set(&mut candidate.coordinates, typical_change(&posterior.data));
    }
    // One image cannot tell its lasting errors from a quick source, or from noise, so it has none for now.
    posterior
        .model
        .parameters
        .named(systematics::DEVIATION)
        .for_each(|deviation| deviation.set(&mut candidate.coordinates, 0.0));
    let held = Held::DelaysAnd(systematics::DEVIATION);
    let fit = |posterior: &Posterior, start| Peak::climb(posterior, start, held, f64::INFINITY);
    let mut peak = fit(posterior, candidate);
    let mut residuals = left_out(posterior, &peak.candidate);
    for _ in 0..MOST_CALIBRATIONS {
        let (mut has_changed, coordinates) = (false, &mut peak.candidate.coordinates);
        for (image, factor) in posterior.model.parameters.named(noise::FACTOR).enumerate() {
            has_changed |= calibrate(
                &mut posterior.data,
                image,
                &residuals[image],
                factor.of(coordinates),
            );
            factor.set(coordinates, 1.0);
        }
        if !has_changed {
            break;
        }
        peak = fit(posterior, peak.candidate);
        residuals = left_out(posterior, &peak.candidate);
    }
    decorrelate(&mut posterior.data, &residuals);
    posterior
        .model
        .parameters
        .reset(&[systematics::DEVIATION], &mut peak.candidate.coordinates);
    Peak::climb(posterior, peak.candidate, Held::Delays, f64::INFINITY)
}

/// Each point against its prediction from the rest of its image.
fn left_out(posterior: &Posterior, candidate: &Candidate) -> Vec<Vec<LeftOut>> {
    let of_image = |image: usize| {
        let image = Images::of([image]);
        Smoother::new(
            posterior.arch,
            &posterior.tracks(image),
            &posterior.system(candidate, image),
        )
        .left_out()
    };
    (0..posterior.data.tracks.len())
        .into_par_iter()
        .flat_map_iter(of_image)
        .collect()
}

/// A first guess at the source's variability, from the first image's best observed series.
fn typical_change(data: &Data) -> f64 {
    /// The median of the square of a standard normal number.
    const MEDIAN_SQUARE: f64 = 0.455;
    /// The guess stays above this share of the noise, from where the optimiser can still climb.
    const LEAST_SHARE: f64 = 0.3;
    let own: Vec<_> = data.tracks[0]
        .observations()
        .iter()
        .filter(|observation| observation.series == 0)
        .collect();
    let mean_square = |days: f64| {
        let change = |first: usize| {
            let later =
                own.get(own.partition_point(|other| other.time <= own[first].time + days))?;
            Some((later.value - own[first].value).powi(2))
        };
        let mut squares: Vec<f64> = (0..own.len()).filter_map(change).collect();
        let middle = squares.len() / 2;
        if squares.is_empty() {
            0.0
        } else {
            *squares.select_nth_unstable_by(middle, f64::total_cmp).1 / MEDIAN_SQUARE
        }
    };
    // A source that repeats itself hardly changes over one period.
    let (near, far) = (
        mean_square(0.0),
        mean_square(data.baseline()).max(mean_square(0.5 * data.baseline())),
    );
    (far - near)
        .max(LEAST_SHARE.powi(2) * near.max(own[0].variance))
        .sqrt()
}
