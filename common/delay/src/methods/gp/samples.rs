//! The draws as a table.

use lenslag_evolve::{Archipelago, Plan};

use super::inference::Target;
use super::likelihood::{Candidate, Likelihood};
use crate::Samples;

/// Enough to draw a posterior, and little beside a lens's curves.
const DRAWN: usize = 600;

/// Every draw with every parameter, or if not `whole` some draws of the delays, and of the sources if there are several.
/// `given` is from [`Likelihood::as_given`].
pub(super) fn samples(
    target: &Target,
    given: &Likelihood,
    plan: &Plan,
    archipelago: &Archipelago,
    whole: bool,
) -> Samples {
    let entries = if whole {
        given.model.parameters.entries()
    } else {
        &[]
    };
    let others = || given.photometry.image_names().skip(1);
    let parameters = entries.iter().map(|entry| match &entry.of {
        Some(of) => format!("{}_{of}", entry.name),
        None => entry.name.clone(),
    });
    let order = if whole { &Samples::ORDER[..] } else { &[] };

    let mut draws = Vec::new();
    for (number, island) in archipelago.islands.iter().enumerate() {
        let feasible = (island.draws.iter().enumerate())
            .filter(|(_, draw)| draw.individual.fitness.is_finite());
        draws.extend(feasible.map(|(place, draw)| {
            let chain = number * plan.population + place % plan.population;
            ([number, chain, place / plan.population], draw)
        }));
    }
    let kept = if whole {
        draws.len()
    } else {
        draws.len().min(DRAWN)
    };
    // With one source, every image has the first one's.
    let has_sources = whole
        || (draws.iter())
            .any(|(_, draw)| draw.individual.integers.iter().any(|&source| source != 0));
    let row = |index: usize| {
        let (place, draw) = draws[index * draws.len() / kept];
        let candidate = target.decode(&draw.individual);
        let candidate = if whole {
            target.likelihood.restate(given, &candidate)
        } else {
            Candidate {
                alignment: target.likelihood.given.alignment(&candidate.alignment),
                coordinates: Vec::new(),
            }
        };
        let values = entries
            .iter()
            .map(|entry| entry.parameter.of(&candidate.coordinates));
        let counts = candidate.alignment.sources[1..]
            .iter()
            .filter(|_| has_sources)
            .chain(&place[..order.len()]);
        (candidate.alignment.delays[1..].iter().copied())
            .chain(values)
            .chain(counts.map(|&count| count as f64))
            .map(|value| value.clamp(f32::MIN.into(), f32::MAX.into()) as f32)
            .collect()
    };
    Samples {
        columns: (others().map(|name| format!("delay_{name}")))
            .chain(parameters)
            .chain(
                others()
                    .filter(|_| has_sources)
                    .map(|name| format!("source_{name}")),
            )
            .chain(order.iter().map(|&name| name.into()))
            .collect(),
        rows: (0..kept).map(row).collect(),
    }
}
