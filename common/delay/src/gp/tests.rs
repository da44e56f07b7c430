//! The filter against a dense Gaussian process, and SIMD against the portable path.

use std::sync::Arc;

use lenslag_curves::Point;
use lenslag_evolve::{Individual, Problem, Stream};
use nalgebra::{DMatrix, DVector};
use rand::RngExt;

use super::genes::{NOISE, ORDER, SLOPE_DAYS, SMOOTHNESS, TIME_SCALE};
use super::panel::Panel;
use super::pass::Tally;
use super::track::Track;
use crate::Bounds;
use crate::curve::Curve;
use crate::pair::pairs;

/// Values so quiet that none is an outlier, where the likelihood would no longer be Gaussian.
fn panel(images: usize, channels: usize, scatter: f64) -> Panel {
    let mut random = Stream::new(images as u64).random();
    let bands: Vec<usize> = (0..channels).map(|channel| channel.min(1)).collect();
    let track = |image: usize| {
        let mut time = 0.0;
        let point = |_| {
            time += random.random_range(0.0..9.0_f64).powi(2) / 5.0;
            Point {
                time,
                value: random.random_range(-scatter..scatter),
                error: random.random_range(0.01..0.03),
                channel: random.random_range(0..channels),
                seeing: None,
            }
        };
        Arc::new(Track::new(
            &Curve::new(String::new(), (0..37 + image).map(point).collect()),
            &bands,
        ))
    };
    let ranges = pairs(images)
        .map(|_| Bounds {
            min: -200.0,
            max: 200.0,
        })
        .collect();
    Panel::new(
        (0..images).map(track).collect(),
        channels.min(2),
        30.0,
        ranges,
    )
}

fn candidates(panel: &Panel) -> Vec<Individual> {
    let mut random = Stream::new(7).random();
    let candidate = |index: i32| {
        let mut individual = panel.usual(1 + index % 3, index / 3 % 3);
        individual
            .reals
            .iter_mut()
            .for_each(|gene| *gene += random.random_range(-0.3..1.0));
        individual.reals[panel.genes.delays()]
            .iter_mut()
            .for_each(|delay| *delay = random.random_range(-60.0..60.0));
        individual
    };
    (0..29).map(candidate).collect()
}

/// The negative log likelihood from the covariance of every pair of points, by the textbook, and
/// the residual of each point from the smoothed model.
fn dense(panel: &Panel, one: &Individual) -> (f64, Vec<f64>) {
    let genes = panel.genes;
    let of_image = |image: usize| {
        panel.tracks[image]
            .points()
            .iter()
            .map(move |datum| (image, datum.time - genes.delay(one, image), datum))
    };
    let points: Vec<_> = (0..panel.tracks.len()).flat_map(of_image).collect();
    let start = points
        .iter()
        .map(|point| point.1)
        .fold(f64::INFINITY, f64::min);
    let covariance = DMatrix::from_fn(points.len(), points.len(), |row, column| {
        let ((image, s, a), (other, t, b)) = (points[row], points[column]);
        let r = (s - t).abs() / one.reals[TIME_SCALE].exp();
        let matern = match one.integers[SMOOTHNESS] {
            1 => (-r).exp(),
            2 => (1.0 + 3_f64.sqrt() * r) * (-3_f64.sqrt() * r).exp(),
            _ => (1.0 + 5_f64.sqrt() * r + 5.0 * r * r / 3.0) * (-5_f64.sqrt() * r).exp(),
        };
        let mut sum =
            matern * genes.deviation(one, a.band.into()) * genes.deviation(one, b.band.into());
        if image == other {
            let (s, t, scale) = (s - start, t - start, SLOPE_DAYS);
            let walk = (2.0 * one.reals[genes.walks().start + image]).exp() * s.min(t) / 100.0;
            let integral = 2.0 * s.min(t) / scale + (-s / scale).exp() + (-t / scale).exp()
                - (-(s - t).abs() / scale).exp()
                - 1.0;
            let drift = (2.0 * one.reals[genes.drifts().start + image]).exp()
                * (scale / 100.0).powi(2)
                * integral;
            sum += [0.0, walk, walk + drift][one.integers[ORDER] as usize]
                + f64::from(a.channel == b.channel && a.channel > 0);
        }
        sum + f64::from(image == other || panel.tied)
            + if row == column {
                a.variance * (2.0 * one.reals[NOISE]).exp()
            } else {
                0.0
            }
    });
    let values = DVector::from_iterator(points.len(), points.iter().map(|point| point.2.value));
    let factor = covariance.cholesky().unwrap();
    let weights = factor.solve(&values);
    let residuals = points
        .iter()
        .zip(&weights)
        .map(|(point, weight)| weight * point.2.variance * (2.0 * one.reals[NOISE]).exp());
    (
        0.5 * (values.dot(&weights) + factor.ln_determinant()),
        residuals.collect(),
    )
}

#[test]
fn the_likelihood_and_the_smoothed_curves_are_those_of_a_dense_gaussian_process() {
    for (images, channels, tied) in [
        (1, 1, false),
        (2, 1, false),
        (2, 1, true),
        (2, 3, false),
        (3, 1, false),
        (4, 1, false),
        (4, 2, false),
        (5, 1, false),
    ] {
        let mut panel = panel(images, channels, 0.008);
        panel.tied = tied;
        let mut batch = candidates(&panel);
        panel.evaluate(&mut batch);
        for one in batch {
            let (found, (expected, residuals)) =
                (one.fitness - panel.prior(&one), dense(&panel, &one));
            let dots = super::smoother::smooth(&panel, &one).0;
            assert!(
                dots.iter()
                    .flatten()
                    .zip(residuals)
                    .all(|(dot, residual)| (dot.residual - residual).abs() < 1e-8)
            );
            assert!(
                (found - expected).abs() < 1e-6,
                "{images} images, {channels} channels, {one:?}: {found} against {expected}"
            );
        }
    }
}

#[test]
fn every_instruction_set_and_every_batch_gives_the_same_fitness() {
    let mut others = vec![pulp::Arch::Scalar];
    #[cfg(target_arch = "x86_64")]
    others.extend(pulp::x86::V3::try_new().map(pulp::Arch::V3));
    for (images, channels) in [(1, 1), (2, 1), (4, 1), (3, 3)] {
        // Noisy enough to have outliers.
        let mut panel = panel(images, channels, 0.2);
        let mut batch = candidates(&panel);
        panel.evaluate(&mut batch);
        for one in &batch {
            let (mut alone, mut witnessed) = ([one.clone()], Tally::EMPTY);
            panel.evaluate(&mut alone);
            assert_eq!(alone[0].fitness, one.fitness);
            panel.witness(&[one], |prediction| witnessed.add(&prediction));
            assert!((witnessed.cost() + panel.prior(one) - one.fitness).abs() < 1e-8);
        }
        for &arch in &others {
            let mut again = batch.clone();
            panel.arch = arch;
            panel.evaluate(&mut again);
            assert!(
                batch
                    .iter()
                    .zip(again)
                    .all(|(a, b)| (a.fitness - b.fitness).abs() < 1e-7),
                "{arch:?}"
            );
        }
    }
}
