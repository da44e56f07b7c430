//! The gradient and the Fisher information of the log posterior, by the model's coordinates.

use crate::methods::gp::likelihood::{Candidate, Likelihood};
use crate::numerics::kalman::System;
use crate::numerics::lanes::MOST_LANES;
use crate::numerics::optimiser::{Origin, Quadratic, STEP};

/// The posterior near a candidate.
pub(super) fn quadratic(likelihood: &Likelihood, candidate: &Candidate) -> Quadratic {
    let mut quadratic = Quadratic::new(&likelihood.model.parameters, &candidate.coordinates);
    for group in candidate.alignment.groups() {
        let system = likelihood.system(candidate, group);
        let moved = |index: usize| {
            let mut moved = candidate.clone();
            moved.coordinates[index] += STEP;
            Some((index, likelihood.system(&moved, group))).filter(|(_, moved)| *moved != system)
        };
        let (indices, mut systems): (Vec<usize>, Vec<System>) =
            (0..candidate.coordinates.len()).filter_map(moved).unzip();
        // The candidate itself shares a pass with the first of them.
        systems.insert(0, system);
        let (first, rest) = systems.split_at(MOST_LANES.min(systems.len()));
        let mut first = likelihood.innovations(group, first);
        let origin = Origin::new(first.remove(0));
        let differences = |passes: Vec<_>| -> Vec<_> {
            (passes.into_iter().map(|pass| origin.difference(pass))).collect()
        };
        let mut along = differences(first);
        along.extend(likelihood.in_batches(rest, |some| {
            differences(likelihood.innovations(group, some))
        }));
        quadratic.add(&origin, &indices, &along, likelihood.temperature);
    }
    quadratic
}
