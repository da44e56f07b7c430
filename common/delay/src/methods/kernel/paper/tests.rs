//! The fitness against NumPy's, and against refits written out in full.

use lenslag_curves::Point;
use nalgebra::{DMatrix, DVector};

use super::basis::Shape;
use super::design::Design;
use super::landscape::Landscape;
use super::model::Genes;
use super::model::LinearModel;
use super::scores::{Loss, score};
use super::unevolved::Unevolved;
use crate::data::Pair;
use crate::{KvLoss, Offset, Settings};
use lenslag_evolve::Problem;
use lenslag_photometry::Curve;

fn table(text: &str) -> Vec<Vec<f64>> {
    text.lines()
        .skip(1)
        .map(|line| {
            line.split(',')
                .map(|field| field.parse().unwrap())
                .collect()
        })
        .collect()
}

fn images() -> [Curve; 2] {
    let rows = table(include_str!("../../../../tests/data/kernel-check.csv"));
    let level = rows.iter().map(|row| row[1]).sum::<f64>() / rows.len() as f64;
    [1, 3].map(|at| {
        Curve::new(
            String::new(),
            rows.iter()
                .map(|row| Point::new(row[0], row[at] - level, row[at + 1]))
                .collect(),
        )
    })
}

#[test]
fn both_cross_validations_match_the_reference() {
    let design = Design::new(&images());
    for row in table(include_str!(
        "../../../../tests/data/kernel-check-expected.csv"
    )) {
        let shape = Shape {
            delay: row[0],
            neighbours: row[1] as usize,
            offset: Some(0.1),
        };
        for (loss, expected) in [(Loss::ExactCv, row[3]), (Loss::FastCv, row[4])] {
            let found = score(&design, shape, loss, 0).get(0, row[2] as usize);
            assert!(
                (found / expected - 1.0).abs() < 1e-8,
                "{loss:?} at {row:?}: {found}"
            );
        }
    }
}

/// The columns of the model for the `training` rows, over all the rows, by the textbook route.
fn plain_columns(design: &Design, training: &[usize], genes: Genes) -> DMatrix<f64> {
    let rows = &design.rows;
    let centres: Vec<f64> = training
        .iter()
        .filter(|&&row| !rows[row].trails)
        .map(|&row| rows[row].time)
        .collect();
    let kernels = DMatrix::from_fn(rows.len(), centres.len(), |i, j| {
        let width: f64 = (1..=genes.shape.neighbours)
            .map(|d| centres[(j + d).min(centres.len() - 1)] - centres[j.saturating_sub(d)])
            .sum();
        let time = rows[i].time
            - if rows[i].trails {
                genes.shape.delay
            } else {
                0.0
            };
        (-((time - centres[j]) / width).powi(2)).exp() / rows[i].error
    });
    let terms = DMatrix::from_fn(rows.len(), 2 + genes.degree, |i, j| {
        (if j == 0 {
            1.0
        } else {
            f64::from(rows[i].trails) * rows[i].phase.powi(j as i32 - 1)
        }) / rows[i].error
    });
    let levels = terms.columns(0, 2).select_rows(training);
    let projected = kernels.select_rows(training)
        - &levels * levels.clone().pseudo_inverse(0.0).unwrap() * kernels.select_rows(training);
    let kept = kernels
        * projected
            .svd(false, true)
            .v_t
            .unwrap()
            .rows(0, genes.rank)
            .transpose();
    DMatrix::from_columns(
        &terms
            .column_iter()
            .chain(kept.column_iter())
            .collect::<Vec<_>>(),
    )
}

#[test]
fn free_terms_and_trends_match_a_refit_of_each_fold() {
    let design = Design::new(&images());
    let rows = &design.rows;
    let genes = Genes {
        shape: Shape {
            delay: 6.0,
            neighbours: 2,
            offset: None,
        },
        rank: 9,
        degree: 2,
    };
    let data = DVector::from_iterator(rows.len(), rows.iter().map(|row| row.value / row.error));
    let all: Vec<usize> = (0..rows.len()).collect();
    let residuals = |columns: &DMatrix<f64>, training: &[usize]| {
        &data
            - columns
                * columns.select_rows(training).pseudo_inverse(0.0).unwrap()
                * data.select_rows(training)
    };
    let cross_validate = |exact: bool| {
        let fold_error = |fold| {
            let (held, training): (Vec<usize>, Vec<usize>) =
                all.iter().partition(|&&row| rows[row].fold == fold);
            let left = residuals(
                &plain_columns(&design, if exact { &training } else { &all }, genes),
                &training,
            );
            held.iter()
                .map(|&row| (left[row] * rows[row].error).powi(2))
                .sum::<f64>()
                / held.len() as f64
        };
        (0..design.folds).map(fold_error).sum::<f64>() / design.folds as f64
    };
    let q = residuals(&plain_columns(&design, &all, genes), &all).norm_squared();
    for (loss, expected) in [
        (Loss::ExactCv, cross_validate(true)),
        (Loss::FastCv, cross_validate(false)),
        (Loss::Likelihood, q),
    ] {
        let found = score(&design, genes.shape, loss, 3).get(genes.degree, genes.rank);
        assert!(
            (found / expected - 1.0).abs() < 1e-7,
            "{loss:?}: {found} against {expected}"
        );
    }
    let for_error_bars = LinearModel::new(&design, genes)
        .cross_validate(&DMatrix::from_column_slice(rows.len(), 1, data.as_slice()));
    assert!((for_error_bars[0] / cross_validate(false) - 1.0).abs() < 1e-7);
}

#[test]
fn kv_matches_a_pseudoinverse_with_a_threshold() {
    use crate::methods::baselines::Statistic;
    let pair = Pair::of(images(), [0.0, 15.0], Offset::Given(0.1));
    let design = Design::new(&pair.images);
    let centres = pair.images[0].epochs();
    let kernels = DMatrix::from_fn(design.rows.len(), centres.len(), |i, j| {
        let width: f64 = (1..=3)
            .map(|d| centres[(j + d).min(centres.len() - 1)] - centres[j.saturating_sub(d)])
            .sum();
        let row = design.rows[i];
        (-((row.time - 7.0 * f64::from(row.trails) - centres[j]) / width).powi(2)).exp() / row.error
    });
    let errors = DMatrix::from_iterator(
        design.rows.len(),
        1,
        design.rows.iter().map(|row| row.error),
    );
    let data = pair.values().component_div(&errors);
    let residuals = &data - &kernels * kernels.clone().pseudo_inverse(0.1).unwrap() * &data;
    for (loss, expected) in [
        (KvLoss::Q, residuals.norm_squared()),
        (KvLoss::Mse, residuals.component_mul(&errors).norm_squared()),
    ] {
        let found = Unevolved {
            design: design.clone(),
            neighbours: 3,
            threshold: 0.1,
            loss,
        }
        .scores(&pair, 7.0, &pair.values())[0];
        assert!((found / expected - 1.0).abs() < 1e-8);
    }
}

#[test]
fn the_cache_never_changes_a_fitness() {
    let pair = Pair::of(images(), [0.0, 15.0], Offset::Evolve);
    let fresh = || Landscape::new(&pair, &Settings::default());
    let warm = fresh();
    let mut batch: Vec<_> = (0..40)
        .map(|step| warm.individual(7.0 + 0.0013 * f64::from(step), 1 + step % 3))
        .collect();
    let bred = batch.clone();
    warm.evaluate(&mut batch);
    for (mut alone, cached) in bred.into_iter().zip(batch) {
        fresh().evaluate(std::slice::from_mut(&mut alone));
        assert_eq!(alone, cached);
    }
}
