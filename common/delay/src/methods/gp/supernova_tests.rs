//! A supernova's likelihood and smoother against a dense Gaussian process, from the formulas of docs/supernovae.md.

use lenslag_curves::{Channel, Image, Point, Ranges};
use lenslag_evolve::Stream;
use nalgebra::{DMatrix, DVector};
use rand::RngExt;

use super::likelihood::{Candidate, Likelihood};
use super::model::{Alignment, DRAWN_TERMS, Images};
use crate::Source;
use lenslag_kalman::Smoother;

/// The error bars are so large that no point is an outlier, where the likelihood would no longer be Gaussian.
fn likelihood(images: usize, bands: usize) -> Likelihood {
    let mut random = Stream::new(images as u64).random();
    let curve = |image: usize| {
        let point = |visit: usize| Point {
            channel: visit % bands,
            ..Point::new(
                7.0 * (visit as f64 + random.random::<f64>()),
                random.random_range(0.0..0.2 + 0.1 * image as f64),
                random.random_range(0.4..0.6),
            )
        };
        Image {
            name: image.to_string(),
            points: (0..30 + image).map(point).collect(),
        }
    };
    let channels = ["g", "i", "r"].map(|band| Channel {
        band: band.into(),
        ..Channel::default()
    });
    let photometry = super::tests::photometry(
        (0..images).map(curve).collect(),
        &channels,
        Source::Supernova,
        None,
    );
    Likelihood::new(photometry, Ranges::unbounded(images))
}

fn candidates(likelihood: &Likelihood) -> Vec<Candidate> {
    let (mut random, images) = (Stream::new(7).random(), likelihood.photometry.tracks.len());
    let candidate = |_| {
        let mut coordinates = likelihood.model.parameters.centre();
        for (entry, coordinate) in likelihood
            .model
            .parameters
            .entries()
            .iter()
            .zip(&mut coordinates)
        {
            *coordinate += match entry.name.as_str() {
                "explosion" => random.random_range(40.0..90.0),
                "baseline" => random.random_range(-0.1..0.1),
                "noise_factor" | "image_flux" | "band_flux" => random.random_range(0.0..0.1),
                _ => random.random_range(-0.3..0.8),
            };
        }
        let mut delays = vec![0.0; images];
        delays[1..].fill_with(|| random.random_range(-30.0..30.0));
        Candidate {
            coordinates,
            alignment: Alignment::labelled(delays, &vec![0; images]),
        }
    };
    (0..11).map(candidate).collect()
}

/// The covariance of unit variance that stands for a Matérn 3/2 process, at a lag in time scales.
fn smooth(lag: f64) -> f64 {
    let [slow, fast] = [3_f64.sqrt() / 1.3, 3_f64.sqrt() * 1.3];
    (fast * (-slow * lag.abs()).exp() - slow * (-fast * lag.abs()).exp()) / (fast - slow)
}

#[test]
fn two_rates_stand_for_a_matern_process() {
    for lag in (0..100).map(|step| 0.05 * f64::from(step)) {
        let scaled = 3_f64.sqrt() * lag;
        assert!((smooth(lag) - (1.0 + scaled) * (-scaled).exp()).abs() < 0.02);
    }
}

/// Checks the smoother, and returns the negative log likelihood.
fn dense(likelihood: &Likelihood, candidate: &Candidate) -> f64 {
    let photometry = &likelihood.photometry;
    let value = |name: &str, of: &str| {
        let mut entries = likelihood.model.parameters.entries().iter();
        let found = entries.find(|one| one.name == name && one.of.as_deref().unwrap_or("") == of);
        found.map_or(1.0, |one| one.parameter.of(&candidate.coordinates))
    };
    let (rise, fall) = (value("rise_time", ""), value("fall_time", ""));
    let length = rise + value("shape_time", "");
    // The series, the warped time, the envelope's flux, the departure from the mean, and the noise.
    let mut points = Vec::new();
    for visit in photometry
        .tracks
        .iter()
        .flat_map(|track| track.observations())
    {
        let series = photometry.series[visit.series];
        let (image, band) = (series.image.to_string(), &photometry.bands[series.band]);
        let age = visit.time - candidate.alignment.delays[series.image] - value("explosion", "0");
        let softplus = (age / rise).exp().ln_1p();
        let envelope = 1e-4
            + (1.0 + (-age / rise).exp()).recip() / (1.0 + rise * softplus / (2.0 * fall)).powi(2);
        let flux = value("image_flux", &image) * value("band_flux", band) * envelope;
        points.push((
            series,
            6.0 * rise * ((age + 2.0 * rise) / (6.0 * rise)).asinh(),
            flux,
            visit.value + series.level - flux - value("baseline", &format!("{image}_{band}")),
            visit.variance * value("noise_factor", &image).powi(2),
        ));
    }
    let count = points.len();
    let matrix = |entry: &dyn Fn(usize, usize, f64) -> f64| {
        DMatrix::from_fn(count, count, |a, b| {
            points[a].2 * points[b].2 * entry(a, b, (points[a].1 - points[b].1).abs())
        })
    };
    let own = |name: &str, a: usize, b: usize| {
        f64::from(points[a].0.image == points[b].0.image)
            * value(name, &points[a].0.image.to_string()).powi(2)
    };
    let terms = [
        matrix(&|_, _, lag| value("shape", "").powi(2) * smooth(lag / length)),
        matrix(&|a, b, lag| 0.25 * own("microlensing_share", a, b) * smooth(lag / (2.0 * length))),
    ];
    let rest = matrix(&|a, b, lag| {
        let (first, second, changing) = (
            points[a].0,
            points[b].0,
            value("chromatic_microlensing", "").powi(2),
        );
        let dust = 0.07_f64.powi(2) + changing;
        f64::from(photometry.bands.len() > 1 && first.band == second.band)
            * value("colour", "").powi(2)
            * smooth(lag / length)
            + f64::from(first.index == second.index)
                * dust
                * (-lag * changing / (dust * length)).exp()
            + own("systematics", a, b) * (-lag / value("systematics_time", "")).exp()
    });
    let (values, noise) = (
        DVector::from_fn(count, |row, _| points[row].3),
        DVector::from_fn(count, |row, _| points[row].4),
    );
    let factor = (&terms[0] + &terms[1] + rest + DMatrix::from_diagonal(&noise))
        .cholesky()
        .unwrap();
    let (weights, inverse) = (factor.solve(&values), factor.inverse());
    let expected = terms.map(|term| term * &weights);

    let images = Images::of(0..photometry.tracks.len());
    let system = likelihood.system(candidate, images);
    let smoother = Smoother::new(likelihood.arch, &likelihood.tracks(images), &system);
    let found =
        (smoother.means(DRAWN_TERMS).concat().into_iter()).zip(smoother.left_out().concat());
    assert_eq!(found.len(), count);
    for (row, ((terms, _), left_out)) in found.enumerate() {
        let misses = [
            terms[0] - expected[0][row],
            terms[1] - expected[1][row],
            left_out.residual - weights[row] / inverse[(row, row)],
            (left_out.predictive_variance + noise[row]) * inverse[(row, row)] - 1.0,
        ];
        assert!(misses.iter().all(|miss| miss.abs() < 1e-7), "{misses:?}");
    }
    0.5 * (values.dot(&weights) + factor.ln_determinant())
}

#[test]
fn the_likelihood_and_the_smoother_are_those_of_a_dense_gaussian_process() {
    for (images, bands) in [(2, 1), (2, 3), (4, 2)] {
        let likelihood = likelihood(images, bands);
        let all = candidates(&likelihood);
        for (candidate, found) in all
            .iter()
            .zip(likelihood.evaluate(&all.iter().collect::<Vec<_>>()))
        {
            let expected = dense(&likelihood, candidate);
            assert!(
                (found + expected).abs() < 1e-7,
                "{found} against {expected}"
            );
            assert_eq!(likelihood.evaluate(&[candidate]), [found]);
        }
    }
}

#[test]
fn a_candidate_gives_the_same_likelihood_with_the_images_as_they_were_given() {
    let given = likelihood(3, 2);
    let ordered = Likelihood::ordered(&given.photometry, &given.ranges);
    assert_ne!(ordered.given.image(0), 0);
    for candidate in candidates(&ordered) {
        let restated = ordered.restate(&given, &candidate);
        assert!(
            (ordered.evaluate(&[&candidate])[0] - given.evaluate(&[&restated])[0]).abs() < 1e-8
        );
    }
}
