//! What both forms of the method share: the plan of the search, and the bounds of its genes.

use lenslag_evolve::{Goal, Individual, Plan};

use crate::data::Pair;
use crate::settings::SearchDefaults;
use crate::{Bounds, FitError, Settings};

/// The paper's bound on k.
const MOST_NEIGHBOURS: usize = 15;

const SEARCH: SearchDefaults = SearchDefaults {
    population: 12,
    generations: 40,
    migrate_every: 3,
};
/// The search stops after this many generations that gain less than this share of the fitness.
pub(super) const PATIENCE: usize = 6;
const TOLERANCE: f64 = 1e-3;

pub(super) fn plan(settings: &Settings) -> Option<Plan> {
    let goal = Goal::Optimum {
        patience: (!settings.is_paper()).then_some(PATIENCE),
        tolerance: TOLERANCE,
    };
    Some(Plan {
        scheme: settings.optimiser.scheme()?,
        ..settings.plan(&SEARCH, goal)
    })
}

/// Checks that the bounds asked of the genes suit the pair.
pub(super) fn check_bounds(pair: &Pair, settings: &Settings) -> Result<(), FitError> {
    let centres = pair.images[0].epochs().len();
    let limits = [
        ("kernel-neighbours", settings.kernel_neighbours, centres - 1),
        ("retained-rank", settings.retained_rank, centres),
    ];
    for (flag, bounds, maximum) in limits {
        if let Some(bounds) = bounds.filter(|bounds| bounds.max > maximum) {
            return Err(FitError::BeyondCurve {
                flag,
                bounds,
                maximum,
            });
        }
    }
    Ok(())
}

/// The bounds of k.
pub(super) fn neighbour_bounds(pair: &Pair, settings: &Settings) -> (i32, i32) {
    let usual = Bounds {
        min: 1,
        max: MOST_NEIGHBOURS.min(pair.images[0].epochs().len() - 1),
    };
    let bounds = settings.kernel_neighbours.unwrap_or(usual);
    (bounds.min as i32, bounds.max as i32)
}

pub(super) fn fittest(individuals: &[Individual]) -> Option<Individual> {
    individuals
        .iter()
        .min_by(|a, b| a.fitness.total_cmp(&b.fitness))
        .cloned()
}
