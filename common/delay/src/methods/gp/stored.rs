//! The `parameters` of a result: written from the best peak, and read back to draw it.

use lenslag_curves::Channel;
use serde_json::{Map, Value, json};

use super::likelihood::Likelihood;
use super::model::{Detail, Model};
use super::search::Peak;
use crate::methods::estimator::Values;

/// A peak's parameters, and the calibration.
pub(super) fn parameters(likelihood: &Likelihood, best: &Peak) -> Value {
    let (photometry, alignment) = (&likelihood.photometry, &best.candidate.alignment);
    let name = |image: usize| photometry.curves[image].name.clone();
    let mut all = json!({
        "delays": photometry.image_names().zip(&alignment.delays).map(|(name, delay)| (name.clone(), json!(delay))).collect::<Map<_, _>>(),
        "sources": photometry.image_names().zip(&alignment.sources).map(|(own, &source)| (own.clone(), json!(name(source)))).collect::<Map<_, _>>(),
        "main_band": photometry.bands[0],
        "plain": likelihood.model.detail == Detail::Plain,
    });
    for entry in likelihood.model.parameters.entries() {
        let value = json!(entry.parameter.of(&best.candidate.coordinates));
        match &entry.of {
            Some(of) => all[entry.name][of] = value,
            None => all[entry.name] = value,
        }
    }
    for (one, series) in photometry.series.iter().zip(&photometry.calibrations) {
        let Channel { band, telescope } = photometry.channels[one.channel].clone();
        let mut names = vec![name(one.image), band, telescope];
        names.retain(|name| !name.is_empty());
        all["calibration"][names.join("_")] = json!({ "factor": series.factor.sqrt(), "floor": series.floor.sqrt(), "seeing_slope": series.seeing_slope });
    }
    all["shared_noise"] = photometry
        .shared_noise()
        .map(|([from, to], correlation)| (format!("{}-{}", name(from), name(to)), correlation))
        .collect();
    all["temperature"] = json!(likelihood.temperature);
    all["fitness"] = json!(best.cost);
    all
}

/// Gives the posterior the stored model and temperature, and returns the stored coordinates. It changes
/// nothing if a parameter is missing, as in a result of release 0.1.0.
pub(super) fn restore(likelihood: &mut Likelihood, stored: &Values) -> Option<Vec<f64>> {
    let detail = if stored.get("plain")?.as_bool()? {
        Detail::Plain
    } else {
        Detail::Full
    };
    let model = Model::new(&likelihood.photometry, detail);
    let mut coordinates = model.parameters.centre();
    for entry in model.parameters.entries() {
        let named = stored.get(entry.name)?;
        let value = entry.of.as_ref().map_or(named, |of| &named[of]);
        entry.parameter.set(&mut coordinates, value.as_f64()?);
    }
    (likelihood.temperature, likelihood.model) = (stored.get("temperature")?.as_f64()?, model);
    Some(coordinates)
}
