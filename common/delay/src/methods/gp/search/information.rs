//! The gradient and the Fisher information of the likelihood, by the model's coordinates.

use nalgebra::{DMatrix, DVector};

use crate::methods::gp::likelihood::{Candidate, Likelihood};
use crate::methods::gp::model::Images;
use crate::methods::gp::tuning::CLIMB;
use lenslag_kalman::optimiser::{Origin, information};
use lenslag_kalman::{Gradient, Smoother, System};

/// The step of a system's differences. They are central, since the tangent's terms nearly cancel: a one-sided step
/// that is long enough for their rounding would show their curvature.
const STEP: f64 = 1e-5;

/// The system of some images with one coordinate moved.
fn moved(
    likelihood: &Likelihood,
    candidate: &Candidate,
    group: Images,
    index: usize,
    step: f64,
) -> System {
    let mut coordinates = candidate.coordinates.clone();
    coordinates[index] += step;
    (likelihood.model).system(&coordinates, group, &candidate.alignment.delays)
}

/// Of the negative log likelihood at the temperature.
pub(in crate::methods::gp) fn gradient(
    likelihood: &Likelihood,
    candidate: &Candidate,
) -> DVector<f64> {
    let size = candidate.coordinates.len();
    let of_group = |group: Images| {
        let (system, tracks) = (
            likelihood.system(candidate, group),
            likelihood.tracks(group),
        );
        let gradient = Gradient::new(
            likelihood.arch,
            &Smoother::new(likelihood.arch, &tracks, &system),
        );

        // A system costs next to nothing beside a pass, so its own derivatives are differences.
        let along = |&index: &usize| {
            let at = |step| gradient.tangent(&moved(likelihood, candidate, group, index, step));
            (at(STEP) - at(-STEP)) / (2.0 * STEP)
        };
        let indices: Vec<usize> = (0..size).collect();
        DVector::from_vec(likelihood.in_batches(&indices, |some| some.iter().map(along).collect()))
    };
    let groups: Vec<Images> = candidate.alignment.groups().collect();
    let each = likelihood.each(&groups, |&group| of_group(group));
    each.into_iter()
        .fold(DVector::zeros(size), |sum, own| sum + own)
        / likelihood.temperature
}

/// The gradient and the information at the temperature, from a pass for each coordinate, which is moved by the `step`
/// of its prior's spread.
fn by_differences(
    likelihood: &Likelihood,
    candidate: &Candidate,
    step: fn(f64) -> f64,
) -> (DVector<f64>, DMatrix<f64>) {
    let (size, entries) = (
        candidate.coordinates.len(),
        likelihood.model.parameters.entries(),
    );
    let step = |index: usize| step(entries[index].prior.spread);
    let (mut gradient, mut matrix) = (DVector::zeros(size), DMatrix::zeros(size, size));
    for group in candidate.alignment.groups() {
        let system = likelihood.system(candidate, group);
        let changed = |index: usize| {
            Some((
                index,
                moved(likelihood, candidate, group, index, step(index)),
            ))
            .filter(|(_, moved)| *moved != system)
        };
        let (indices, mut systems): (Vec<usize>, Vec<System>) =
            (0..size).filter_map(changed).unzip();
        // The candidate itself shares a pass with the first of them.
        systems.insert(0, system);
        let mut passes = (likelihood
            .in_batches(&systems, |some| likelihood.innovations(group, some)))
        .into_iter();
        let (cost, innovations) = passes.next().unwrap_or_default();
        let (origin, mut along) = (Origin::new(innovations), Vec::new());
        for ((moved, pass), &index) in passes.zip(&indices) {
            gradient[index] += (moved - cost) / step(index);
            along.push(origin.difference(pass, step(index)));
        }
        matrix += information(size, &indices, &along);
    }
    (
        gradient / likelihood.temperature,
        matrix / likelihood.temperature,
    )
}

/// The information at the temperature, and where it was measured.
pub(super) struct Information {
    matrix: DMatrix<f64>,
    coordinates: Vec<f64>,
}

impl Information {
    fn new(likelihood: &Likelihood, candidate: &Candidate) -> Self {
        Self {
            matrix: by_differences(likelihood, candidate, |spread| CLIMB.difference * spread).1,
            coordinates: candidate.coordinates.clone(),
        }
    }

    /// Whether it was measured near enough to a candidate to stand for that one's.
    fn holds_at(&self, likelihood: &Likelihood, candidate: &Candidate) -> bool {
        let moves = self.coordinates.iter().zip(&candidate.coordinates);
        (moves.zip(likelihood.model.parameters.entries())).all(|((from, to), entry)| {
            (to - from).abs() < CLIMB.stale_share * entry.prior.longest_step()
        })
    }
}

/// The gradient and the information at a candidate. `known` keeps the information for the next one.
pub(super) fn derivatives(
    likelihood: &Likelihood,
    candidate: &Candidate,
    known: &mut Option<Information>,
) -> (DVector<f64>, DMatrix<f64>) {
    if likelihood.model.outburst().is_some() {
        // Its information changes with every step, and in double precision the passes that measure it give the gradient too.
        return by_differences(likelihood, candidate, |spread| STEP * spread.min(1.0));
    }
    known.take_if(|known| !known.holds_at(likelihood, candidate));
    let measure = || {
        (known
            .get_or_insert_with(|| Information::new(likelihood, candidate))
            .matrix)
            .clone()
    };
    likelihood.both(|| gradient(likelihood, candidate), measure)
}
