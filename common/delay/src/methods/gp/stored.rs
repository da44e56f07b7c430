//! The `parameters` of a result: written from the best peak, and read back to draw it or to copy it.

use serde_json::{Map, Value, json};

use super::likelihood::{Candidate, Likelihood};
use super::model::{Alignment, Detail, Model};
use super::search::{Peak, Unrelated, fit_at};
use crate::Delay;
use crate::methods::estimator::Values;

/// A peak's parameters, and the calibration. `given` is from [`Likelihood::as_given`].
pub(super) fn parameters(likelihood: &Likelihood, given: &Likelihood, best: &Peak) -> Value {
    let Candidate {
        coordinates,
        alignment,
    } = likelihood.restate(given, &best.candidate);
    let photometry = &given.photometry;
    let name = |image: usize| photometry.curves[image].name.clone();
    let mut all = json!({
        "delays": photometry.image_names().zip(&alignment.delays).map(|(name, delay)| (name.clone(), json!(delay))).collect::<Map<_, _>>(),
        "sources": photometry.image_names().zip(&alignment.sources).map(|(own, &source)| (own.clone(), json!(name(source)))).collect::<Map<_, _>>(),
        "main_band": photometry.bands[0],
        "plain": likelihood.model.detail == Detail::Plain,
    });
    for entry in given.model.parameters.entries() {
        let value = json!(entry.parameter.of(&coordinates));
        match &entry.of {
            Some(of) => all[&entry.name][of] = value,
            None => all[&entry.name] = value,
        }
    }
    for (one, series) in photometry.series.iter().zip(&photometry.calibrations) {
        all["calibration"][photometry.label(Some(one.image), one.channel)] =
            json!({ "factor": series.factor.sqrt(), "floor": series.floor.sqrt() });
    }
    all["shared_noise"] = photometry
        .shared_noise()
        .map(|([from, to], correlation)| (format!("{}-{}", name(from), name(to)), correlation))
        .collect();
    let events = photometry.image_names().zip(&photometry.events);
    all["microlensing_events"] = events
        .filter_map(|(name, event)| Some((name.clone(), json!((*event)?))))
        .collect();
    all["temperature"] = json!(likelihood.temperature);
    all["fitness"] = json!(best.cost);
    all
}

/// Gives the posterior the stored model and temperature, and returns the stored coordinates. It changes
/// nothing if a parameter is missing, as in a result of an earlier model.
fn restore(likelihood: &mut Likelihood, stored: &Values) -> Option<Vec<f64>> {
    let detail = if stored.get("plain")?.as_bool()? {
        Detail::Plain
    } else {
        Detail::Full
    };
    let model = Model::new(&likelihood.photometry, detail);
    let mut coordinates = model.parameters.centre();
    for entry in model.parameters.entries() {
        let named = stored.get(&entry.name)?;
        let value = entry.of.as_ref().map_or(named, |of| &named[of]);
        entry.parameter.set(&mut coordinates, value.as_f64()?);
    }
    (likelihood.temperature, likelihood.model) = (stored.get("temperature")?.as_f64()?, model);
    Some(coordinates)
}

/// Every image with one source, placed by the most trusted of the delays that connect it.
fn alignment(likelihood: &Likelihood, reported: &[Delay]) -> Alignment {
    let photometry = &likelihood.photometry;
    let place = |name: &String| photometry.image_names().position(|other| other == name);
    let mut delays: Vec<&Delay> = reported.iter().collect();
    delays.sort_by(|a, b| {
        a.status.cmp(&b.status).then(
            b.probability
                .unwrap_or(0.0)
                .total_cmp(&a.probability.unwrap_or(0.0)),
        )
    });
    let mut alignment = Alignment::unrelated(photometry.tracks.len(), &likelihood.ranges);
    for (pair, days) in delays
        .into_iter()
        .filter_map(|delay| Some(([place(&delay.from)?, place(&delay.to)?], delay.delay?)))
    {
        alignment.link(pair, days);
    }
    alignment
}

/// The model of a result, with the images as they were given, at the delays that it reported, if those place some image against the first. Without a whole
/// set of `stored` parameters, they are fitted at those delays.
pub(super) fn fitted(
    unrelated: Unrelated,
    reported: &[Delay],
    stored: &Values,
) -> Option<(Likelihood, Candidate)> {
    let (ordered, unrelated) = (unrelated.likelihood, unrelated.peak);
    let mut likelihood = ordered.as_given();
    let alignment =
        Some(alignment(&likelihood, reported)).filter(|all| all.relatives(0).len() > 1)?;
    let fit = match restore(&mut likelihood, stored) {
        Some(coordinates) => Candidate {
            coordinates,
            alignment,
        },
        None => {
            let alignment = ordered.given.inverse().alignment(&alignment);
            ordered.restate(
                &likelihood,
                &fit_at(&ordered, &unrelated, alignment).candidate,
            )
        }
    };
    Some((likelihood, fit))
}
