//! The rival of a lensed supernova: two supernovae of one type.
//!
//! Two such outbursts are far more alike than two draws from the model are, so a source for each is too easy a rival. They
//! differ from one source only in how far each image departs from the shape that they share: by a few per cent if that is
//! microlensing and dust, and by over a tenth if it is another redshift. The likelihood is summed over those sizes under each prior.

use lenslag_kalman::parameters::Prior;

use crate::methods::gp::likelihood::{Candidate, Likelihood};
use crate::methods::gp::model::Images;
use crate::methods::gp::tuning::LOOKALIKES;

/// The odds that the images of a pair show two supernovae, given a fit in which they show one.
pub(super) fn odds(likelihood: &Likelihood, fit: &Candidate, pair: [usize; 2]) -> f64 {
    let Some(supernova) = likelihood
        .model
        .supernova()
        .filter(|_| likelihood.weighs_lookalikes)
    else {
        return 0.0;
    };
    let (images, departures) = (Images::of(pair), &supernova.departures);
    let best = supernova
        .outburst
        .with_every_explosion(&fit.coordinates, &fit.alignment);
    let sizes: Vec<[f64; 2]> = (LOOKALIKES.chromatic_sizes.iter())
        .flat_map(|&chromatic| LOOKALIKES.grey_sizes.map(|grey| [chromatic, grey]))
        .collect();
    let costs = likelihood.in_batches(&sizes, |sizes| {
        let system = |&[chromatic, grey]: &[f64; 2]| {
            let mut coordinates = best.clone();
            departures.chromatic.set(&mut coordinates, chromatic);
            pair.iter()
                .for_each(|&image| departures.microlensing[image].set(&mut coordinates, grey));
            likelihood
                .model
                .system(&coordinates, images, &fit.alignment.delays)
        };
        let passes = likelihood.innovations(images, &sizes.iter().map(system).collect::<Vec<_>>());
        passes
            .into_iter()
            .map(|(cost, _)| cost / likelihood.temperature)
            .collect()
    });
    let lowest = costs.iter().copied().fold(f64::INFINITY, f64::min);
    let marginal = |priors: [[f64; 2]; 2]| {
        let density = |sizes: &[f64; 2]| -> f64 {
            (priors.iter().zip(sizes))
                .map(|(&[median, spread], size)| {
                    Prior::log_normal(median, spread).density(size.ln())
                })
                .product()
        };
        let weighted = sizes
            .iter()
            .zip(&costs)
            .map(|(sizes, cost)| density(sizes) * (lowest - cost).exp());
        weighted.sum::<f64>() / sizes.iter().map(density).sum::<f64>()
    };
    let alike = marginal(LOOKALIKES.two_supernovae) / marginal(LOOKALIKES.one_supernova);
    let mut apart = fit.alignment.clone();
    apart.relate(Images::of([pair[1]]), None);
    let odds = LOOKALIKES.caution
        * alike
        * (fit.alignment.cost_of_sources() - apart.cost_of_sources()).exp();
    if odds.is_nan() {
        0.0
    } else {
        odds.min(f64::MAX)
    }
}
