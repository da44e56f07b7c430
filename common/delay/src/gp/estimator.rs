//! `gp` as a method: the search, the sampler and the summary, one after another.

use lenslag_evolve::{Archipelago, Goal, Plan, Problem, Search, Stream};
use serde_json::Map;

use super::data::{Data, error_bars_held};
use super::inference::{Summary, Target, alias_factor, temperature};
use super::samples::samples;
use super::search::{find_competitors, initialise, link_images, simplify};
use super::{picture, stored};
use crate::estimator::{Definition, Estimate, Estimator, Finished};
use crate::journal::Journal;
use crate::pair::Pair;
use crate::settings::SearchDefaults;
use crate::verdict::Finding;
use crate::{Delay, Method, Picture, Settings};

pub(crate) const GP: Definition<Data> = Definition {
    method: Method::GP,
    admit: |_, _| Ok(()),
    plan: |settings| Some(plan(settings)),
    seconds,
    build: |data, settings, journal| Box::new(Gp::new(data.clone(), settings, journal)),
    picture: |data, _, delays, model| picture::draw(data.clone(), delays, &model.parameters),
};

const SEARCH: SearchDefaults = SearchDefaults {
    population: 8,
    generations: 600,
    migrate_every: 5,
};

fn plan(settings: &Settings) -> Plan {
    let mut plan = settings.plan(&SEARCH, Goal::Draws(settings.draws()));
    if settings.generations.is_none() {
        // The budget grows with the draws that are asked for.
        plan.generations *= settings.draws().div_ceil(Settings::CATALOGUE_DRAWS);
    }
    plan
}

fn seconds(data: &Data, settings: &Settings) -> f64 {
    let (images, states) = (
        data.tracks.len() as f64,
        (4 + data.tracks.len() + data.series.len()) as f64,
    );
    let passes = images * (600.0 + 3.0 * settings.draws() as f64);
    2e-10 * passes * data.count() as f64 * states.powi(2)
}

struct Gp {
    target: Target,
    settings: Settings,
}

/// What `gp` finds for the two images of a pairwise method, with its own usual search. The
/// pair's [`calibration`](super::calibration) is made here if it is empty.
pub(crate) fn second_opinion(
    pair: &Pair,
    calibration: &[Vec<f64>],
    settings: &Settings,
    stream: Stream,
) -> Finding {
    let settings = Settings {
        draws: Some(settings.draws()),
        ..Settings::default()
    };
    let (gp, plan) = (
        Gp::new(
            Data::of_pair(pair),
            &settings,
            &Journal::finishing(calibration),
        ),
        plan(&settings),
    );
    let archipelago = Search {
        problem: &gp.target,
        plan: &plan,
        stream: stream.named("gp"),
    }
    .run();
    let summary = Summary::new(&gp.target, &plan, &archipelago);
    let mut finding = summary.findings(&[[0, 1]]).0.swap_remove(0);
    // Only the peaks' probabilities are used. Islands that never left one peak agree on those, whatever they make of its shape.
    finding.has_converged |= finding.main().probability
        >= summary.probability(summary.draws.len().max(settings.draws()));
    finding
}

/// What the islands sample, without SIMD.
pub(crate) fn portable(data: Data, settings: &Settings) -> Box<dyn Problem> {
    let mut target = Gp::new(data, settings, &Journal::finishing(&[])).target;
    target.posterior.arch = pulp::Arch::Scalar;
    Box::new(target)
}

/// `gp`'s curves for the two images of a pairwise method, at that method's delay.
pub(crate) fn borrowed_picture(pair: &Pair, delays: &[Delay]) -> Option<Picture> {
    picture::draw(Data::of_pair(pair), delays, &Map::new())
}

impl Gp {
    fn new(data: Data, settings: &Settings, journal: &Journal) -> Self {
        let (mut posterior, unrelated) = initialise(data, journal);
        let mut peaks = link_images(&posterior, journal, unrelated);
        // Photometry that has shown other flaws is not plain, whatever a short curve says of these.
        if posterior.data.shared_noise().next().is_none() && error_bars_held(&posterior.data) {
            simplify(&mut posterior, journal, &mut peaks);
        }
        let factor = temperature(&posterior, journal, &peaks.best().candidate);
        peaks.heat(&mut posterior, journal, factor);
        let (mut best, mut scans) = find_competitors(&posterior, journal, &mut peaks);
        let factor = alias_factor(&best, &peaks, &scans);
        if factor > 1.0 {
            peaks.heat(&mut posterior, journal, factor);
            (best, scans) = find_competitors(&posterior, journal, &mut peaks);
        }
        Self {
            target: Target::new(posterior, journal, &peaks, best, scans),
            settings: settings.clone(),
        }
    }
}

impl Estimator for Gp {
    fn problem(&self) -> Option<&dyn Problem> {
        Some(&self.target)
    }

    fn conclude(&self, finished: Option<Finished>, _stream: Stream) -> Estimate {
        let (plan, data) = (plan(&self.settings), &self.target.posterior.data);
        let unsampled = Archipelago::new(&plan);
        let archipelago = finished.map_or(&unsampled, |finished| finished.archipelago);
        let summary = Summary::new(&self.target, &plan, archipelago);
        let pairs: Vec<[usize; 2]> = data.reported.iter().flatten().copied().collect();
        let (findings, covariance) = summary.findings(&pairs);
        // A pair that has no delay has zeros in the covariance.
        let places: Vec<Option<usize>> = data
            .reported
            .iter()
            .map(|pair| pairs.iter().position(|other| pair.as_ref() == Ok(other)))
            .collect();
        let delay = |(pair, place): (&Result<[usize; 2], Box<Delay>>, &Option<usize>)| match pair {
            Ok(pair) => findings[place.unwrap_or(0)]
                .judge(pair.map(|image| &data.curves[image]), &self.settings),
            Err(failed) => (**failed).clone(),
        };
        let row = |row: &Option<usize>| {
            places
                .iter()
                .map(|column| {
                    row.zip(*column)
                        .map_or(0.0, |(row, column)| covariance[row][column])
                })
                .collect()
        };
        Estimate {
            delays: data.reported.iter().zip(&places).map(delay).collect(),
            parameters: stored::parameters(&self.target.posterior, &self.target.best),
            covariance: Some(places.iter().map(row).collect()),
            samples: Some(samples(
                &self.target,
                &plan,
                archipelago,
                self.settings.keep_samples,
            )),
        }
    }
}
