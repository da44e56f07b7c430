//! The filter of the exposures against dense algebra, and the choice of the object that may be several images.

use lenslag_curves::{Channel, Image, Lens, Point, Position, Unit};
use nalgebra::{DMatrix, DVector};
use rand::RngExt;

use super::filter::filter;
use super::fluxes::Fluxes;
use super::model::{Hypothesis, Model};

/// Three images, of which the last lacks some exposures, and all lack the seeing of some.
fn lens() -> Lens {
    let mut random = rand_pcg::Pcg64Mcg::new(1);
    let seeing: Vec<f64> = (0..30).map(|_| random.random_range(0.6..1.4)).collect();
    let image = |name: &str| {
        let point = |day: usize| {
            Point::new(4.0 * day as f64, random.random_range(1.5..2.5), 1.0)
                .with_seeing(seeing[day] * f64::from(day % 7 != 3))
        };
        let days = (0..30).filter(|day| name != "C" || day % 5 != 0);
        Image {
            name: name.into(),
            points: days.map(point).collect(),
        }
    };
    let lens = Lens::new(
        "x".into(),
        Unit::Flux,
        &[Channel::default()],
        ["A", "B", "C"].map(image).into(),
    );
    let arcseconds = |name: &str| {
        if name == "A" {
            0.0
        } else {
            0.7 + f64::from(name == "C")
        }
    };
    lens.unwrap()
        .with_positions(|name| Position::new(10.0, arcseconds(name) / 3600.0))
}

#[test]
fn the_likelihood_is_that_of_a_dense_gaussian_process() {
    let lens = lens();
    let exposures = Fluxes::<4>::new(&crate::Exposures::new(&lens, &lens));
    let model = Model::new(&exposures, Hypothesis::Blended);
    let (mut coordinates, entries) = (model.parameters.centre(), model.parameters.entries());
    // These terms of the noise follow the filter's own predictions, so no fixed covariance has them.
    let adaptive = ["stated", "shared", "floor", "seeing_error", "seeing_spread"];
    for entry in entries
        .iter()
        .filter(|entry| adaptive.contains(&entry.name.as_str()))
    {
        entry.parameter.set(&mut coordinates, 0.0);
    }
    let value = |name: &str| {
        (entries
            .iter()
            .find(|entry| entry.name == name)
            .unwrap()
            .parameter)
            .of(&coordinates)
    };
    let (values, channel) = (model.at::<4>(&coordinates).unwrap(), &exposures.channels[0]);

    // Every direction is at the centre of its prior, so the merged image is as good as round.
    let merged = exposures.most_variable();
    let spread = |image: usize, seeing: f64| {
        1.0 + f64::from(image == merged) * value("size") / (2.0 * seeing).exp()
    };
    let overlap = |a: usize, b: usize, seeing: f64| {
        let (places, wings) = ([0.0, 0.7, 1.7_f64], value("wings"));
        let apart = (places[a] - places[b]).hypot(0.03) / (0.74 * value("width") * seeing.exp());
        if a == b {
            1.0
        } else {
            0.998 * (1.0 + (2_f64.powf(1.0 / wings) - 1.0) * apart * apart).powf(-wings)
        }
    };
    let mixing = |seeing: f64| {
        DMatrix::from_fn(3, 3, |a, b| {
            overlap(a, b, seeing + 0.5 * spread(b, seeing).ln()) * spread(b, 0.0)
                / spread(b, seeing)
        })
    };
    let seen = |(place, one): (usize, &super::fluxes::Exposure<4>)| {
        (0..3)
            .filter(|&image| one.points[image].is_some())
            .map(|image| (place, image))
            .collect::<Vec<_>>()
    };
    let rows: Vec<(usize, usize)> = channel
        .exposures
        .iter()
        .enumerate()
        .flat_map(seen)
        .collect();
    let seeing = |place: usize| channel.exposures[place].seeing.unwrap_or(0.0);
    let response = |(place, image)| {
        (mixing(seeing(place)) * mixing(0.0).try_inverse().unwrap())
            .row(image)
            .into_owned()
    };
    let covariance = DMatrix::from_fn(rows.len(), rows.len(), |row, column| {
        let [(s, a), (t, b)] = [rows[row], rows[column]];
        let [x, y] = [s, t].map(|place| {
            channel.exposures[place]
                .seeing
                .map_or(0.0, |own| own - channel.seeing)
        });
        // At the centre of the priors the walks are independent, and of strength 1.
        let walk = (5.0 * channel.amplitude + 0.2 * channel.level).powi(2)
            + channel.amplitude.powi(2) * 4.0 * s.min(t) as f64 / 300.0;
        let galaxy = (value("galaxy") * channel.level).powi(2)
            * (1..=3).map(|power| (x * y).powi(power)).sum::<f64>();
        let drift =
            (value("drift") * channel.amplitude).powi(2) * x * y * 4.0 * s.min(t) as f64 / 300.0;
        let sky = DMatrix::from_fn(3, 3, |a, b| overlap(a, b, seeing(s)));
        let twice = &sky * &sky;
        let noise = value("own") * f64::from(a == b)
            + value("sky") * sky[(a, b)]
            + value("sources") * twice[(a, b)] / (twice[(a, a)] * twice[(b, b)]).sqrt();
        walk * response(rows[row]).dot(&response(rows[column]))
            + f64::from(a == b) * (galaxy + drift)
            + f64::from(s == t) * noise * 0.5 * (1.0 + 1.04_f64.sqrt())
    });
    let residuals = DVector::from_fn(rows.len(), |row, _| {
        let (place, image) = rows[row];
        channel.exposures[place].fluxes[image]
            - response(rows[row])
                .transpose()
                .dot(&channel.means.rows(0, 3))
    });
    let factor = covariance.cholesky().unwrap();
    let expected = 0.5 * (residuals.dot(&factor.solve(&residuals)) + factor.ln_determinant());
    // The filter's own cost forgives outliers, which the dense one does not; there must be none.
    let (cost, innovations) = filter(&[&values], &exposures.channels).remove(0).unwrap();
    assert!((0..rows.len()).all(|step| innovations.allowed(step) == innovations.variances[step]));
    assert!((cost - expected).abs() < 1e-5, "{cost} against {expected}");
}

#[test]
fn a_faint_image_that_follows_the_seeing_is_not_the_most_variable() {
    let mut random = rand_pcg::Pcg64Mcg::new(2);
    let seeing: Vec<f64> = (0..200).map(|_| random.random_range(0.6..1.4)).collect();
    // Each night has two exposures in one seeing. The faint image holds a share of the bright one that grows with it.
    let image = |(name, own, share): (&str, f64, f64)| {
        let point = |place: usize| {
            let (night, source) = (place / 2, 100.0 + 5.0 * (place as f64 / 30.0).sin());
            let flux = source * (own + share * seeing[night]);
            Point::new(3.0 * night as f64 + 0.02 * (place % 2) as f64, flux, 1.0)
        };
        Image {
            name: name.into(),
            points: (0..400).map(point).collect(),
        }
    };
    let images = [("faint", 0.1, 0.4), ("bright", 1.0, 0.04)].map(image);
    let lens = Lens::new("x".into(), Unit::Flux, &[Channel::default()], images.into()).unwrap();
    let chosen = Fluxes::<4>::new(&crate::Exposures::new(&lens, &lens)).most_variable();
    assert_eq!(lens.images()[chosen].name, "bright");
}
