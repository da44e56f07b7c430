//! The `parameters` of a result: written from the best peak, and read back to draw it.

use serde_json::{Map, Value, json};

use super::model::{Detail, Model};
use super::posterior::Posterior;
use super::search::Peak;

/// A peak's parameters, and the calibration.
pub(super) fn parameters(posterior: &Posterior, best: &Peak) -> Map<String, Value> {
    let (data, alignment) = (&posterior.data, &best.candidate.alignment);
    let name = |image: usize| data.curves[image].name.clone();
    let mut all = json!({
        "delays": data.image_names().zip(&alignment.delays).map(|(name, delay)| (name.clone(), json!(delay))).collect::<Map<_, _>>(),
        "sources": data.image_names().zip(&alignment.sources).map(|(own, &source)| (own.clone(), json!(name(source)))).collect::<Map<_, _>>(),
        "main_band": data.bands[0],
        "plain": posterior.model.detail == Detail::Plain,
    });
    for entry in posterior.model.parameters.entries() {
        let value = json!(entry.parameter.of(&best.candidate.coordinates));
        match &entry.of {
            Some(of) => all[entry.name][of] = value,
            None => all[entry.name] = value,
        }
    }
    for series in &data.calibrations {
        all["calibration"][&series.name] = json!({ "factor": series.factor.sqrt(), "floor": series.floor.sqrt(), "seeing_slope": series.seeing_slope });
    }
    all["shared_noise"] = data
        .shared_noise()
        .map(|([from, to], correlation)| (format!("{}-{}", name(from), name(to)), correlation))
        .collect();
    all["temperature"] = json!(posterior.temperature);
    all["fitness"] = json!(best.cost);
    crate::estimator::parameters(all)
}

/// Gives the posterior the stored model and temperature, and returns the stored coordinates. It changes
/// nothing if a parameter is missing, as in a result of release 0.1.0.
pub(super) fn restore(posterior: &mut Posterior, stored: &Map<String, Value>) -> Option<Vec<f64>> {
    let detail = if stored.get("plain")?.as_bool()? {
        Detail::Plain
    } else {
        Detail::Full
    };
    let model = Model::new(&posterior.data, detail);
    let mut coordinates = model.parameters.centre();
    for entry in model.parameters.entries() {
        let named = stored.get(entry.name)?;
        let value = entry.of.as_ref().map_or(named, |of| &named[of]);
        entry.parameter.set(&mut coordinates, value.as_f64()?);
    }
    (posterior.temperature, posterior.model) = (stored.get("temperature")?.as_f64()?, model);
    Some(coordinates)
}
