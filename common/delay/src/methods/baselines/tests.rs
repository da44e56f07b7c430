//! Each statistic on a case small enough to work out another way.

use lenslag_curves::Point;
use nalgebra::{DMatrix, DVector};

use super::Statistic;
use super::bayes::Bayes;
use super::dispersion::Dispersion;
use super::prh::Prh;
use crate::data::Pair;
use crate::{Offset, StructureFunction};
use lenslag_photometry::Curve;

/// With a delay of 1, the order is A(0) B(1) A(2) B(3) A(4) B(6), and every σ² is ½.
fn pair(offset: Offset) -> Pair {
    let curve = |points: [(f64, f64); 3]| {
        Curve::new(
            String::new(),
            points
                .map(|(time, value)| Point::new(time, value, 0.5_f64.sqrt()))
                .into(),
        )
    };
    Pair::of(
        [
            curve([(0.0, 1.0), (2.0, 3.0), (4.0, 2.0)]),
            curve([(2.0, 1.0), (4.0, 2.0), (7.0, 4.0)]),
        ],
        [0.0, 2.0],
        offset,
    )
}

fn score(statistic: &impl Statistic, offset: Offset) -> f64 {
    let pair = pair(offset);
    statistic.scores(&pair, 1.0, &pair.values())[0]
}

#[test]
fn dispersions_match_sums_by_hand() {
    // A − B between neighbours: 0, 2, 1, 0, −2. Their mean is 0.2.
    let first = Dispersion(None);
    assert!((score(&first, Offset::Given(0.0)) - 9.0 / 10.0).abs() < 1e-12);
    assert!((score(&first, Offset::Given(1.0)) - 12.0 / 10.0).abs() < 1e-12);
    assert!((score(&first, Offset::Fit) - 8.8 / 10.0).abs() < 1e-12);
    // With δ = 4: S = ¾ for the differences 0, 2, 1, 0; ½ for −2; ¼ for −1 and 1.
    assert!((score(&Dispersion(Some(4.0)), Offset::Given(0.0)) - 6.25 / 8.0).abs() < 1e-12);
}

const TIMES: [f64; 6] = [0.0, 2.0, 4.0, 1.0, 3.0, 6.0];

#[test]
fn prh_matches_the_formula_of_its_authors() {
    // Their covariance is ⟨s²⟩ − V(τ), and the answer must not depend on ⟨s²⟩.
    let covariance = DMatrix::from_fn(6, 6, |i, j| {
        50.0 - 0.7 * (TIMES[i] - TIMES[j]).abs().powf(0.8) + 0.5 * f64::from(i == j)
    });
    let (inverse, values) = (
        covariance.try_inverse().unwrap(),
        pair(Offset::Fit).values(),
    );
    for (offset, terms) in [(Offset::Given(0.0), 1), (Offset::Fit, 2)] {
        let levels = DMatrix::from_fn(6, terms, |row, term| f64::from(term == 0 || row >= 3));
        let projected = &inverse
            - &inverse
                * &levels
                * (levels.transpose() * &inverse * &levels)
                    .try_inverse()
                    .unwrap()
                * levels.transpose()
                * &inverse;
        let expected = (values.transpose() * projected * &values)[0];
        assert!(
            (score(
                &Prh(StructureFunction {
                    amplitude: 0.7,
                    exponent: 0.8
                }),
                offset
            ) - expected)
                .abs()
                < 1e-9
        );
    }
}

#[test]
fn the_structure_function_of_a_ramp_is_as_steep_as_it_may_be() {
    let ramp = Curve::new(
        String::new(),
        (0..50)
            .map(f64::from)
            .map(|time| Point::new(time, 0.1 * time, 1e-6))
            .collect(),
    );
    let found = Prh::estimated(&Pair::of([ramp.clone(), ramp], [0.0, 10.0], Offset::Fit)).0;
    assert!(
        found.exponent == 1.95 && (found.amplitude / 0.005 - 1.0).abs() < 0.1,
        "{found:?}"
    );
}

#[test]
fn the_posterior_matches_a_dense_wiener_process() {
    let likelihood = |diffusion: f64| {
        let entry = |i: usize, j: usize| {
            1e3 + diffusion * TIMES[i].min(TIMES[j])
                + 1e3 * f64::from(i >= 3 && j >= 3)
                + 0.5 * f64::from(i == j)
        };
        let (factor, values) = (
            DMatrix::from_fn(6, 6, entry).cholesky().unwrap(),
            DVector::from_column_slice(pair(Offset::Fit).values().as_slice()),
        );
        (-0.5 * (values.dot(&factor.solve(&values)) + factor.ln_determinant())).exp()
    };
    let expected = -(0.5 * (likelihood(0.3) + likelihood(2.0))).ln();
    assert!(
        (score(
            &Bayes {
                diffusions: vec![0.3, 2.0]
            },
            Offset::Fit
        ) - expected)
            .abs()
            < 1e-9
    );
}
