//! Drops the model's finer terms where the data speak against them.
//!
//! Each term that is not there widens the error bars, so the plain model is better where it holds.
//! But it is too sure where it does not, so the full one stays unless it clearly loses.

use super::optimiser::{Held, Peak};
use super::peaks::Peaks;
use crate::gp::model::{Detail, Model};
use crate::gp::posterior::{Candidate, Posterior};
use crate::journal::Journal;

/// The log Bayes factor that the plain model needs: three to one.
const LEAST_LEAD: f64 = 1.1;

/// The negative log evidence of a peak, by Laplace's approximation.
fn cost_of_model(posterior: &Posterior, peak: &Peak) -> f64 {
    let log_determinant = peak
        .precision
        .clone()
        .cholesky()
        .map_or(f64::INFINITY, |factor| factor.ln_determinant());
    peak.cost + 0.5 * log_determinant + posterior.model.parameters.log_volume()
}

/// Changes to the plain model, and finds the peaks again under it, if the best peak prefers that.
pub(crate) fn simplify(posterior: &mut Posterior, journal: &Journal, peaks: &mut Peaks) {
    let needed = cost_of_model(posterior, peaks.best()) - LEAST_LEAD;
    let full = std::mem::replace(
        &mut posterior.model,
        Model::new(&posterior.data, Detail::Plain),
    );
    let translate = |peak: &Peak| Candidate {
        coordinates: posterior
            .model
            .parameters
            .translate(&full.parameters, &peak.candidate.coordinates),
        alignment: peak.candidate.alignment.clone(),
    };
    let best = Peak::recorded_climb(
        posterior,
        journal,
        translate(peaks.best()),
        Held::Nothing,
        needed,
    );
    if cost_of_model(posterior, &best) < needed {
        peaks.find_again(posterior, journal, best, translate);
    } else {
        posterior.model = full;
    }
}
