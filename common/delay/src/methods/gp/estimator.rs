//! `gp` as a method: the search, the sampler and the posterior, one after another.

use super::likelihood::{Candidate, Likelihood};
use lenslag_kalman::statistics::mean;
use lenslag_photometry::{Freedom, Term};
use std::collections::BTreeSet;
use std::sync::Arc;

use lenslag_evolve::{Archipelago, Goal, Plan, Problem, Search, Stream};

use super::inference::{Posterior, Target};
use super::islands::Islands;
use super::samples::samples;
use super::search::Unrelated;
use super::{picture, stored};
use crate::data::Input;
use crate::methods::estimator::{Estimate, Estimator, Ground, Prepared, Values};
use crate::results::Finding;
use crate::settings::SearchDefaults;
use crate::{Delay, FitError, Method, Picture, Settings, Source};
use lenslag_kalman::Precision;

/// The filter's cost grows with the square of the number of series.
const MOST_SERIES: usize = 128;

const ISLANDS: SearchDefaults = SearchDefaults {
    population: 8,
    generations: 1200,
    migrate_every: 5,
};

fn plan(settings: &Settings) -> Plan {
    let goal = Goal::Draws {
        wanted: settings.draws(),
        least: settings.least_draws(),
    };
    let mut plan = Plan {
        surveys: true,
        ..settings.plan(&ISLANDS, goal)
    };
    if settings.generations.is_none() {
        // The budget grows with the draws that are asked for.
        plan.generations *= settings.draws().div_ceil(Settings::CATALOGUE_DRAWS);
    }
    plan
}

/// For the fit behind a pairwise method's probability. The flags of the search are meant for that
/// method, so this is the usual plan; but `--generations`, which a verdict advises, can lengthen it.
pub(super) fn plan_beside(settings: &Settings) -> Plan {
    let mut plan = plan(&Settings {
        draws: Some(settings.draws()),
        ..Settings::default()
    });
    plan.generations = plan.generations.max(settings.generations.unwrap_or(0));
    plan
}

pub(crate) struct Gp;

impl Estimator for Gp {
    fn method(&self) -> Method {
        Method::GP
    }

    fn is_joint(&self) -> bool {
        true
    }

    fn plan(&self, settings: &Settings) -> Option<Plan> {
        Some(plan(settings))
    }

    fn admit(&self, input: &Input) -> Result<f64, FitError> {
        let (photometry, images) = (&input.photometry, input.photometry.tracks.len());
        let (actual, maximum) = (images * photometry.channels.len(), MOST_SERIES);
        if actual > maximum {
            return Err(FitError::TooManyOffsets { actual, maximum });
        }
        let states = (4 + images + photometry.series.len()) as f64;
        let passes = images as f64 * (600.0 + 3.0 * input.settings.draws() as f64);
        // A supernova's model has more states, and needs double precision and a pass for each derivative.
        let slowness = if photometry.source == Source::Supernova {
            6.0
        } else {
            1.0
        };
        Ok(2e-10 * slowness * passes * photometry.count() as f64 * states.powi(2))
    }

    fn prepare(&self, input: Input) -> Prepared {
        let settings = input.settings.clone();
        let islands = Arc::new(Islands::new(
            Unrelated::fit(input),
            &settings,
            plan(&settings).islands,
        ));
        Prepared {
            ground: Some(Ground::Surveyed(islands.clone())),
            conclude: Box::new(move |finished, _| {
                let found = finished.and_then(|(_, archipelago)| {
                    Some(conclude(
                        islands.target(archipelago.chart()).ok()?,
                        &settings,
                        archipelago,
                    ))
                });
                found.unwrap_or_default()
            }),
        }
    }

    fn picture(&self, input: Input, delays: &[Delay], stored: &Values) -> Option<Picture> {
        picture::draw(Unrelated::fit(input), delays, stored)
    }
}

fn conclude(target: &Target, settings: &Settings, archipelago: &Archipelago) -> Estimate {
    let (plan, curves) = (plan(settings), &target.likelihood.photometry.curves);
    let (findings, covariance) = Posterior::new(target, &plan, archipelago).findings();
    let each = || findings.iter().zip(target.likelihood.given.pairs());
    let images = |pair: [usize; 2]| pair.map(|image| &curves[image]);
    let given = target.likelihood.as_given();
    Estimate {
        delays: (each().map(|(finding, pair)| finding.judge(images(pair), settings))).collect(),
        findings: (each()
            .map(|(finding, pair)| (images(pair).map(|one| one.name.clone()), finding.clone())))
        .collect(),
        parameters: stored::parameters(&target.likelihood, &given, &target.chart.best),
        covariance: Some(covariance),
        terms: shared_terms(&target.likelihood, &target.chart.best.candidate),
        samples: Some(samples(
            target,
            &given,
            &plan,
            archipelago,
            settings.keep_samples,
        )),
    }
}

/// The errors that the images share, as far as a fit needs them.
fn shared_terms(likelihood: &Likelihood, fit: &Candidate) -> Vec<Term> {
    let names = likelihood.photometry.freedoms.iter().map(|one| &one.name);
    let names: BTreeSet<&String> = names
        .filter(|name| name.starts_with(Freedom::SHARED))
        .collect();
    let term = |name: &String| {
        let variances = likelihood
            .model
            .observer
            .parameters(|one| one.name == *name);
        likelihood.needs(fit, &variances).then(|| Term {
            name: name.clone(),
            size: mean(variances.iter().map(|one| one.of(&fit.coordinates))).sqrt(),
        })
    };
    names.into_iter().filter_map(term).collect()
}

impl Unrelated {
    /// What `gp` finds for the two images of a pairwise method.
    pub fn finding(&self, settings: &Settings, stream: Stream) -> Option<Finding> {
        let plan = plan_beside(settings);
        let target = self.clone().surveyed(settings, &plan)?;
        let search = Search {
            problem: &target,
            plan: &plan,
            stream: stream.named("gp"),
        };
        let posterior = Posterior::new(&target, &plan, &search.run());
        let mut finding = posterior.findings().0.swap_remove(0);
        // Only the peaks' probabilities are used. Islands that never left one peak agree on those, whatever they make of its shape.
        finding.has_converged |= finding.main().probability
            >= posterior.probability(posterior.draws.len().max(settings.draws()));
        Some(finding)
    }

    /// What the islands sample, once they have found the peaks here.
    fn surveyed(self, settings: &Settings, plan: &Plan) -> Option<Target> {
        let (islands, mut archipelago) = (
            Islands::new(self, settings, plan.islands),
            Archipelago::new(plan),
        );
        archipelago.survey(plan, &islands, &|| false).ok()?;
        islands.new_target(archipelago.chart()).ok()
    }
}

/// What the islands sample, without SIMD and in double precision.
pub(crate) fn portable(input: Input) -> Option<Box<dyn Problem>> {
    let settings = input.settings.clone();
    let mut target = Unrelated::fit(input).surveyed(&settings, &plan(&settings))?;
    target.likelihood.arch = pulp::Arch::Scalar;
    target.likelihood.precision = Precision::Double;
    Some(Box::new(target))
}
