//! What a supernova's fit says of the brightness of its images.

use crate::methods::gp::likelihood::{Candidate, Likelihood};
use crate::methods::gp::model::Images;
use crate::methods::gp::tuning::GUARDS;
use lenslag_kalman::statistics::mean;

/// The flux of a pair's second image over that of its first, and its standard deviation, from some draws. The
/// logarithm is what is spread about normally, so a pair in the other order gets the inverse.
pub(super) fn flux_ratio<'a>(
    likelihood: &Likelihood,
    draws: impl Iterator<Item = &'a Candidate>,
    pair: [usize; 2],
) -> Option<[f64; 2]> {
    let outburst = likelihood.model.outburst()?;
    let logs: Vec<f64> = draws
        .map(|draw| outburst.flux_ratio(&draw.coordinates, pair).ln())
        .collect();
    let centre = mean(logs.iter().copied());
    let spread = mean(logs.iter().map(|one| (one - centre).powi(2))).sqrt();
    Some([centre.exp(), centre.exp() * spread]).filter(|[_, error]| error.is_normal())
}

/// Whether a supernova's fit puts too little flux into an image's visits to tell from noise. Any chance
/// brightening would then pass for its outburst.
fn is_undetected(likelihood: &Likelihood, fit: &Candidate, image: usize) -> bool {
    let images: Images = fit.alignment.relatives(image);
    let system = likelihood.system(fit, images);
    let Some((modulations, _)) =
        (system.modulations.iter().zip(images.iter())).find(|(_, own)| *own == image)
    else {
        return false;
    };
    let visits = likelihood.photometry.tracks[image]
        .observations()
        .iter()
        .zip(modulations);
    let squares =
        visits.map(|(visit, own)| own.gain.powi(2) / (visit.variance * system.noise[visit.series]));
    squares.sum::<f64>() < GUARDS.detection_sigmas.powi(2)
}

/// Why a supernova's fit does not bear out the delay of a pair, whatever its probability, and what to do.
pub(super) fn objection(
    likelihood: &Likelihood,
    fit: &Candidate,
    pair: [usize; 2],
) -> Option<String> {
    if likelihood.model.outburst()?.fall_time(&fit.coordinates) > GUARDS.longest_fall {
        return Some(
            "the curves do not fade as a supernova's do; for a quasar, give `--source quasar`"
                .into(),
        );
    }
    let is_noisy =
        |image: usize| likelihood.photometry.log_inflation(image) > GUARDS.most_inflation.ln();
    if pair.into_iter().any(is_noisy) {
        return Some("the points scatter far beyond their error bars around one outburst; check those, or for a quasar give `--source quasar`".into());
    }
    let image = pair
        .into_iter()
        .find(|&image| is_undetected(likelihood, fit, image))?;
    Some(format!(
        "image {} shows no clear outburst, so it is too faint or was not observed then; add observations",
        likelihood.photometry.curves[image].name
    ))
}
