//! Drops the model's finer terms where the data speak against them.
//!
//! Each term that is not there widens the error bars, so the plain model is better where it holds.
//! But it is too sure where it does not, so the full one stays unless it clearly loses. Curves that hardly
//! show a source cannot show the finer terms either, and there the plain model would win and make a chance
//! likeness look certain. So it may sharpen a peak that the full model has chosen, and never chooses one.

use super::climb::{Held, Peak};
use super::peaks::Peaks;
use crate::methods::gp::likelihood::{Candidate, Likelihood};
use crate::methods::gp::model::{Detail, Model};
use crate::methods::gp::tuning::SEARCH;

fn cost_of_model(likelihood: &Likelihood, peak: &Peak) -> f64 {
    let cost = (likelihood.model.parameters).cost_of_model(peak.cost, &peak.precision);
    cost.unwrap_or(f64::INFINITY)
}

/// Changes to the plain model, and finds the peaks again under it, if the best peak is decided and prefers that.
pub(crate) fn simplify(likelihood: &mut Likelihood, peaks: &mut Peaks) {
    if peaks.lead(likelihood) < SEARCH.decisive_lead {
        return;
    }
    let needed = cost_of_model(likelihood, peaks.best()) - SEARCH.plain_lead;
    let full = std::mem::replace(
        &mut likelihood.model,
        Model::new(&likelihood.photometry, Detail::Plain),
    );
    let translate = |peak: &Peak| Candidate {
        coordinates: likelihood
            .model
            .parameters
            .translate(&full.parameters, &peak.candidate.coordinates),
        alignment: peak.candidate.alignment.clone(),
    };
    let best = Peak::climb(likelihood, translate(peaks.best()), Held::Nothing, needed);
    if cost_of_model(likelihood, &best) < needed {
        peaks.find_again(likelihood, best, translate);
    } else {
        likelihood.model = full;
    }
}
