//! The rival of a delay near zero: the images are unrelated quasars, and what they share was added by the observer.
//!
//! With no delay, a source and an error that all the images share have the same likelihood, and so have microlensing
//! and a quasar of an image's own. The two readings differ only in their priors. So the draws of the one give the odds of the
//! other, whatever form the error has: they are the ratio of the priors, times that of the posterior to the prior at a delay of zero.

use std::f64::consts::TAU;

use lenslag_kalman::parameters::Prior;
use lenslag_kalman::statistics::mean;

use crate::methods::gp::likelihood::{Candidate, Likelihood};
use crate::methods::gp::model::{Images, prior_below};
use crate::methods::gp::tuning::RIVAL;

/// The median size of an error that the observer adds to an image.
fn usual_error(likelihood: &Likelihood, image: usize) -> f64 {
    let error_bar = (likelihood.photometry.usual_variance(image)).map_or(0.0, f64::sqrt);
    (RIVAL.share_of_errors * error_bar)
        .min(RIVAL.largest_median)
        .max(RIVAL.shared[0])
}

/// How much likelier a draw's sizes are if its source is the observer's, and each image's microlensing is a quasar.
fn ratio_of_priors(
    likelihood: &Likelihood,
    draw: &Candidate,
    images: Images,
    usual_error: f64,
) -> Option<f64> {
    let (model, at) = (&likelihood.model, &draw.coordinates[..]);
    let (quasar, [first, last]) = (
        model.quasar()?,
        <[f64; 2]>::from(likelihood.photometry.curves[images.first()].period()),
    );
    let density = |[median, spread]: [f64; 2], size: f64| {
        Prior::log_normal(median, spread).density(size.ln())
    };
    let shared = density(
        [usual_error, RIVAL.shared[1]],
        quasar.source.deviation(at, images.first(), last - first),
    ) / quasar.source.density(&model.parameters, at, images.first());
    let own = |image: usize| {
        // Either of the two strengths may stand for the quasar.
        let each = quasar
            .microlensing
            .strengths(image)?
            .map(|one| density(RIVAL.quasar, one.of(at)) / model.parameters.density(one, at));
        Some(mean(each.into_iter()))
    };
    Some(shared * images.iter().map(own).product::<Option<f64>>()?)
}

/// The density of some draws at a delay of zero, taken as normal, over that of the prior.
fn ratio_at_zero(likelihood: &Likelihood, draws: &[&Candidate], pair: [usize; 2]) -> f64 {
    let centre = mean(draws.iter().map(|draw| draw.alignment.delay(pair)));
    let variance = mean(
        draws
            .iter()
            .map(|draw| (draw.alignment.delay(pair) - centre).powi(2)),
    );
    // Neither a rough likelihood nor the observer's errors place a peak better than this.
    let variance = variance + (RIVAL.blur_cadences * likelihood.photometry.cadence).powi(2);
    let range = likelihood.range(pair);
    (prior_below(range.max) - prior_below(range.min)) * (-0.5 * centre * centre / variance).exp()
        / (TAU * variance).sqrt()
}

/// The odds of the rival against some draws, which lie in one peak of the delay of a pair.
pub(super) fn odds(likelihood: &Likelihood, draws: &[&Candidate], pair: [usize; 2]) -> f64 {
    let Some(last) = draws.last() else { return 0.0 };
    // An image that shows the same source later would prove that it is one.
    let images = last.alignment.relatives(pair[0]);
    let others = images.iter().filter(|&image| image != pair[0]);
    let at_zero: f64 = others
        .map(|image| ratio_at_zero(likelihood, draws, [pair[0], image]))
        .product();
    let error = usual_error(likelihood, images.first());
    let priors = mean(
        draws
            .iter()
            .map(|draw| ratio_of_priors(likelihood, draw, images, error).unwrap_or(0.0)),
    );
    // Images that are known to show one source may still show too little of it beside the observer's error.
    let mut apart = last.alignment.clone();
    images
        .iter()
        .for_each(|image| apart.relate(Images::of([image]), None));
    let sources = if likelihood.is_confirmed {
        0.0
    } else {
        last.alignment.cost_of_sources() - apart.cost_of_sources()
    };
    Some(at_zero * priors * sources.exp())
        .filter(|odds| odds.is_finite())
        .unwrap_or(0.0)
}
