//! The filter and the smoother against a dense Gaussian process, and SIMD against the portable path.

use std::f64::consts::TAU;

use lenslag_curves::{Channel, Image, Lens, Point, Position, Ranges, Source, Unit};
use lenslag_evolve::Stream;
use lenslag_kalman::parameters::Prior;
use nalgebra::{DMatrix, DVector};
use rand::RngExt;

use super::likelihood::{Candidate, Likelihood};
use super::model::{Alignment, DRAWN_TERMS, Detail, Images, Model};
use super::search::{calibrated, gradient};
use lenslag_kalman::{Observation, Precision, Smoother, Track};
use lenslag_photometry::{
    Exposures, Freedom, Photometry, lunation, measure_overlaps, pairs, unmix,
};

/// Four bands, the first of them on two telescopes.
const CHANNELS: [(&str, &str); 5] = [
    ("g", "north"),
    ("g", "south"),
    ("i", "north"),
    ("r", "north"),
    ("z", "north"),
];

pub(super) fn photometry(
    images: Vec<Image>,
    channels: &[Channel],
    source: Source,
    offset: Option<f64>,
) -> Photometry {
    let unit = if source == Source::Quasar {
        Unit::Magnitude
    } else {
        Unit::Flux
    };
    let lens = Lens::new("x".into(), unit, channels, images).unwrap();
    Photometry::new(&Exposures::new(&lens, &lens), source, offset)
}

/// With a small `scatter` no value is an outlier, where the likelihood would no longer be Gaussian.
fn likelihood(
    images: usize,
    channels: usize,
    detail: Detail,
    offset: Option<f64>,
    scatter: f64,
) -> Likelihood {
    let mut random = Stream::new(images as u64).random();
    let curve = |image: usize| {
        let mut time = 0.0;
        let point = |_| {
            time += random.random_range(0.0..9.0_f64).powi(2) / 5.0;
            let (value, error) = (
                random.random_range(-scatter..scatter),
                random.random_range(0.01..0.03),
            );
            Point {
                channel: random.random_range(0..channels),
                ..Point::new(time, value, error)
            }
        };
        Image {
            name: image.to_string(),
            points: (0..37 + image).map(point).collect(),
        }
    };
    let mut ranges = Ranges::unbounded(images);
    assert!(pairs(images).all(|pair| ranges.narrow(pair, [-200.0, 200.0])));
    let channels = CHANNELS.map(|(band, telescope)| Channel {
        band: band.into(),
        telescope: telescope.into(),
    });
    let mut photometry = photometry(
        (0..images).map(curve).collect(),
        &channels,
        Source::Quasar,
        offset,
    );
    for (number, days) in [(1, 9.0), (2, 31.0)] {
        let effects = |track: &Track| {
            (track
                .observations()
                .iter()
                .map(|one| 0.003 * (one.time / days).sin()))
            .collect()
        };
        photometry.freedoms.push(Freedom {
            name: Freedom::CROSSTALK.into(),
            of: number.to_string(),
            prior: Prior::normal(1.0),
            holds_source: true,
            effects: photometry.tracks.iter().map(effects).collect(),
        });
    }
    Likelihood {
        model: Model::new(&photometry, detail),
        precision: Precision::Double,
        ..Likelihood::new(photometry, ranges)
    }
}

/// In every third, the last image has a source of its own.
fn candidates(likelihood: &Likelihood) -> Vec<Candidate> {
    let (mut random, images) = (Stream::new(7).random(), likelihood.photometry.tracks.len());
    let candidate = |index: usize| {
        let mut alignment = Alignment {
            delays: vec![0.0; images],
            sources: vec![0; images],
        };
        alignment.delays[1..].fill_with(|| random.random_range(-60.0..60.0));
        if index.is_multiple_of(3) {
            alignment.relate(Images::of([images - 1]), None);
        }
        let mut coordinates = likelihood.model.parameters.centre();
        coordinates
            .iter_mut()
            .for_each(|coordinate| *coordinate += random.random_range(-0.3..0.8));
        Candidate {
            coordinates,
            alignment,
        }
    };
    (0..19).map(candidate).collect()
}

/// The covariance of the points of some images with one source, term by term, from the formulas of docs/methods.md.
struct Dense<'a> {
    likelihood: &'a Likelihood,
    candidate: &'a Candidate,
    first: usize,
    /// The image, the time at the source, and the observation.
    points: Vec<(usize, f64, Observation)>,
}

impl<'a> Dense<'a> {
    fn new(likelihood: &'a Likelihood, candidate: &'a Candidate, images: Images) -> Self {
        let of_image = |image: usize| {
            likelihood.photometry.tracks[image]
                .observations()
                .iter()
                .map(move |&point| (image, point.time - candidate.alignment.delays[image], point))
        };
        let mut points: Vec<_> = images.iter().flat_map(of_image).collect();
        let start = points
            .iter()
            .map(|point| point.1)
            .fold(f64::INFINITY, f64::min);
        points.iter_mut().for_each(|point| point.1 -= start);
        Self {
            likelihood,
            candidate,
            first: images.first(),
            points,
        }
    }

    /// The parameter of this name and of this image or band, or `absent` if the model has none.
    fn value(&self, name: &str, of: impl ToString, absent: f64) -> f64 {
        let entries = self.likelihood.model.parameters.entries().iter();
        let mut found = entries.filter(|entry| {
            entry.name == name && entry.of.as_ref().is_none_or(|own| *own == of.to_string())
        });
        found.next().map_or(absent, |entry| {
            entry.parameter.of(&self.candidate.coordinates)
        })
    }

    fn band(&self, series: usize) -> &str {
        &self.likelihood.photometry.bands[self.likelihood.photometry.series[series].band]
    }

    /// The factors on the source and on microlensing.
    fn gains(&self, series: usize) -> [f64; 2] {
        let (image, band) = (
            self.likelihood.photometry.series[series].image,
            self.band(series),
        );
        let both = self.value("band_amplitude", band, 1.0)
            * self.value("image_band_amplitude", format!("{image}_{band}"), 1.0);
        [
            both * self.value("image_amplitude", image, 1.0),
            both * self.value("band_microlensing", band, 1.0),
        ]
    }

    fn matrix(&self, entry: impl Fn([usize; 2], [f64; 2], [usize; 2]) -> f64) -> DMatrix<f64> {
        DMatrix::from_fn(self.points.len(), self.points.len(), |row, column| {
            let (a, b) = (self.points[row], self.points[column]);
            entry([a.0, b.0], [a.1, b.1], [a.2.series, b.2.series])
        })
    }

    fn source(&self) -> DMatrix<f64> {
        let (echo, direct) = (
            self.value("echo_time", "", 0.0),
            self.value("direct_share", "", 1.0),
        );
        let a = 1.0
            / (self.value("time_scale", "", f64::NAN)
                * self.value("other_time_scale", self.first, 1.0)
                + 1.1 * echo);
        let b = 1.0 / echo.max(1e-3);
        // Of the walk with itself, of the echo with the walk `lag` days before, and of the echo with itself.
        let xx = |lag: f64| (-a * lag.abs()).exp() / (2.0 * a);
        let zx = |lag: f64| {
            if lag < 0.0 {
                xx(lag) * b / (a + b)
            } else {
                (b / (b - a) * ((-a * lag).exp() - (-b * lag).exp())
                    + b / (a + b) * (-b * lag).exp())
                    / (2.0 * a)
            }
        };
        let zz =
            |lag: f64| b * b / (b * b - a * a) * (xx(lag) - (-b * lag.abs()).exp() / (2.0 * b));
        let mixed = |[v, w]: [f64; 2], lag: f64| {
            v * w * xx(lag)
                + (1.0 - v) * w * zx(lag)
                + v * (1.0 - w) * zx(-lag)
                + (1.0 - v) * (1.0 - w) * zz(lag)
        };
        let variability = self.value("variability", "", f64::NAN)
            * self.value("other_variability", self.first, 1.0);
        let scale = variability.powi(2)
            / (2.0
                * (mixed([direct; 2], 0.0)
                    - mixed([direct; 2], self.likelihood.photometry.baseline())));
        self.matrix(|_, [s, t], series| {
            let shares = series.map(|one| direct - self.value("band_lag", self.band(one), 0.0) * b);
            scale * self.gains(series[0])[0] * self.gains(series[1])[0] * mixed(shares, s - t)
        })
    }

    /// The best observed series of an image, in one band or in any.
    fn best_series(&self, image: usize, band: Option<&str>) -> Option<usize> {
        let mut own = self
            .likelihood
            .photometry
            .series
            .iter()
            .filter(|series| series.image == image)
            .map(|series| series.index);
        own.find(|&series| band.is_none_or(|band| self.band(series) == band))
    }

    fn microlensing(&self) -> DMatrix<f64> {
        self.matrix(|[image, other], [s, t], [a, b]| {
            if self.likelihood.photometry.offset.is_some() {
                return 1.0;
            }
            let (walk, slope) = (
                self.value("microlensing_walk", image, f64::NAN),
                self.value("microlensing_drift", image, f64::NAN) / 100.0,
            );
            let drift = (400.0 * slope).powi(2)
                * (2.0 + 2.0 * s.min(t) / 400.0 - (-(s - t).abs() / 400.0).exp());
            let level = self.gains(self.best_series(image, None).unwrap())[1].powi(-2);
            let colour = self.value("microlensing_colour", image, 0.0).powi(2)
                * self.blueness(a)
                * self.blueness(b)
                * s.min(t)
                / 100.0;
            let grey = self.gains(a)[1]
                * self.gains(b)[1]
                * (level + walk * walk * s.min(t) / 100.0 + drift);
            f64::from(image == other) * (grey + colour)
        })
    }

    fn blueness(&self, series: usize) -> f64 {
        let nanometres = |band: &str| [483.0_f64, 622.0, 755.0, 869.0]["griz".find(band).unwrap()];
        0.5 * (nanometres(&self.likelihood.photometry.bands[0]) / nanometres(self.band(series)))
            .ln()
    }

    /// What the observer's terms add to a point.
    fn mean(&self, image: usize, point: &Observation) -> f64 {
        let photometry = &self.likelihood.photometry;
        let place = photometry.tracks[image]
            .observations()
            .iter()
            .position(|one| one == point)
            .unwrap();
        let added = |one: &Freedom| {
            Some(self.value(&one.name, &one.of, 0.0) * one.effects[image].get(place)?)
        };
        photometry.freedoms.iter().filter_map(added).sum()
    }

    /// Colours, offsets and lasting errors.
    fn rest(&self) -> DMatrix<f64> {
        let first_band = self.band(self.best_series(self.first, None).unwrap());
        self.matrix(|[image, other], [s, t], [a, b]| {
            let carrier = self
                .best_series(self.first, Some(self.band(a)))
                .filter(|_| self.band(a) != first_band);
            let colour = carrier.map_or(0.0, |series| self.gains(series)[0].powi(-2))
                + self.value("colour_walk", "", 0.0).powi(2) * s.min(t) / 100.0;
            let has_offset =
                a == b && Some(a) != carrier && Some(a) != self.best_series(image, None);
            let systematics = self.value("systematics", image, 0.0).powi(2)
                * (-(s - t).abs() / self.value("systematics_time", "", 1.0)).exp();
            f64::from(self.band(a) == self.band(b)) * self.gains(a)[0] * self.gains(b)[0] * colour
                + f64::from(has_offset)
                + f64::from(image == other) * systematics
        })
    }

    /// Checks the smoother, and returns the negative log likelihood.
    fn check(&self, images: Images) -> f64 {
        let of_points = |number: &dyn Fn(usize, &Observation) -> f64| {
            DVector::from_iterator(
                self.points.len(),
                self.points
                    .iter()
                    .map(|(image, _, point)| number(*image, point)),
            )
        };
        let (values, noise) = (
            of_points(&|image, point| point.value - self.mean(image, point)),
            of_points(&|image, point| {
                point.variance * self.value("noise_factor", image, f64::NAN).powi(2)
            }),
        );
        let terms = [self.source(), self.microlensing()];
        let factor = (&terms[0] + &terms[1] + self.rest() + DMatrix::from_diagonal(&noise))
            .cholesky()
            .unwrap();
        let (weights, inverse) = (factor.solve(&values), factor.inverse());
        let expected = terms.map(|term| term * &weights);

        let system = self.likelihood.system(self.candidate, images);
        let smoother = Smoother::new(
            self.likelihood.arch,
            &self.likelihood.tracks(images),
            &system,
        );
        let found = smoother
            .means(DRAWN_TERMS)
            .concat()
            .into_iter()
            .zip(smoother.left_out().concat());
        assert_eq!(found.len(), values.len());
        for (row, ((terms, whole), left_out)) in found.enumerate() {
            let misses = [
                terms[0] - expected[0][row],
                terms[1] - expected[1][row],
                self.points[row].2.value - whole - noise[row] * weights[row],
                left_out.residual - weights[row] / inverse[(row, row)],
                (left_out.predictive_variance + noise[row]) * inverse[(row, row)] - 1.0,
            ];
            assert!(misses.iter().all(|miss| miss.abs() < 1e-7), "{misses:?}");
        }
        0.5 * (values.dot(&weights) + factor.ln_determinant())
    }
}

#[test]
fn the_likelihood_and_the_smoother_are_those_of_a_dense_gaussian_process() {
    for (images, channels, offset) in [
        (2, 1, None),
        (2, 1, Some(0.001)),
        (2, 4, None),
        (3, 2, None),
        (4, 1, None),
        (3, 5, None),
        (3, 4, None),
        (4, 4, None),
        (4, 5, None),
        (5, 3, None),
    ] {
        for detail in [Detail::Full, Detail::Plain] {
            let likelihood = likelihood(images, channels, detail, offset, 0.005);
            let candidates = candidates(&likelihood);
            for (candidate, cost) in candidates
                .iter()
                .zip(likelihood.costs(&candidates))
                .take(if images > 3 { 2 } else { 11 })
            {
                let expected: f64 = candidate
                    .alignment
                    .groups()
                    .map(|group| Dense::new(&likelihood, candidate, group).check(group))
                    .sum();
                let found = cost - likelihood.prior(candidate);
                assert!(
                    (found - expected).abs() < 1e-6,
                    "{images} images, {channels} channels, {detail:?}: {found} against {expected}"
                );
            }
        }
    }
}

/// Two blended images of few points, which follow the moon and the seeing, and share errors that last some nights.
fn lens_with_every_term() -> Lens {
    let mut random = Stream::new(4).random();
    let mut normal = || random.sample::<f64, _>(rand_distr::StandardNormal);
    let (mut images, mut shared) = (
        ["0", "1"].map(|name| Image {
            name: name.into(),
            points: Vec::new(),
        }),
        0.0,
    );
    for night in 0..160 {
        let (time, seeing) = (60_000.3 + 2.0 * f64::from(night), (0.2 * normal()).exp());
        let (overlap, moon) = (
            (-1.0 / (seeing * seeing)).exp(),
            (0.5 - 0.5 * (TAU * lunation(time).0).cos()).powi(3),
        );
        let own = [0.0, 12.0].map(|delay| {
            100.0 + 9.0 * ((time - delay) / 23.0).sin() + 6.0 * ((time - delay) / 61.0).sin()
        });
        shared = 0.7 * shared + 0.4 * normal();
        let sky = normal();
        for (image, Image { points, .. }) in images.iter_mut().enumerate() {
            let noise = overlap.sqrt() * sky + (1.0 - overlap).sqrt() * normal();
            let flux = own[image] + overlap * own[1 - image] + 4.0 * moon + shared + noise;
            points.push(Point {
                channel: night as usize % 2,
                ..Point::new(time, flux, 1.0).with_seeing(seeing)
            });
        }
    }
    let channels = ["g", "r"].map(|band| Channel {
        band: band.into(),
        ..Channel::default()
    });
    let lens = Lens::new("x".into(), Unit::Flux, &channels, images.into()).unwrap();
    lens.with_positions(|name| Position::new(10.0, 0.85 * f64::from(name == "1") / 3600.0))
}

#[test]
fn the_likelihood_is_the_dense_one_with_every_term_that_the_photometry_leaves_to_it() {
    let lens = lens_with_every_term();
    let table = Exposures::new(&lens, &lens);
    let unmixed = unmix(&table, &measure_overlaps(&table).unwrap()).unwrap();
    let stated = Photometry::new(&table, Source::Quasar, None).unmixed(&unmixed);
    let photometry = calibrated(&stated);
    for name in [
        "crosstalk_error",
        "moon_excess",
        "shared_night",
        "shared_nights",
        "shared_unknown",
    ] {
        assert!(
            photometry.freedoms.iter().any(|one| one.name == name),
            "{name}"
        );
    }
    let likelihood = Likelihood {
        precision: Precision::Double,
        ..Likelihood::new(photometry, Ranges::unbounded(2))
    };
    for mut candidate in candidates(&likelihood).into_iter().take(3) {
        // At a wrong delay the points would be outliers, which the filter forgives.
        (likelihood.model.noise.factors.iter())
            .for_each(|one| one.set(&mut candidate.coordinates, 10.0));
        let dense = |group| Dense::new(&likelihood, &candidate, group).check(group);
        let expected: f64 = candidate.alignment.groups().map(dense).sum();
        let found = likelihood.cost(&candidate) - likelihood.prior(&candidate);
        assert!(
            (found - expected).abs() < 1e-6,
            "{found} against {expected}"
        );
    }
}

#[test]
fn every_instruction_set_and_every_batch_gives_the_same_cost() {
    let mut others = vec![pulp::Arch::Scalar];
    #[cfg(target_arch = "x86_64")]
    others.extend(pulp::x86::V3::try_new().map(pulp::Arch::V3));
    for (images, channels) in [(2, 1), (4, 1), (2, 5), (3, 4), (4, 5)] {
        // Noisy enough to have outliers.
        let mut likelihood = likelihood(images, channels, Detail::Full, None, 0.2);
        let candidates = candidates(&likelihood);
        let costs = likelihood.costs(&candidates);
        for (candidate, &cost) in candidates.iter().zip(&costs) {
            assert_eq!(likelihood.cost(candidate), cost);
            let by_steps = |group| {
                let (_, innovations) = likelihood
                    .innovations(group, &[likelihood.system(candidate, group)])
                    .remove(0);
                (0..innovations.residuals.len())
                    .map(|step| innovations.cost(step))
                    .sum::<f64>()
            };
            assert!(
                (candidate.alignment.groups().map(by_steps).sum::<f64>()
                    + likelihood.prior(candidate)
                    - cost)
                    .abs()
                    < 1e-8
            );
        }
        for &arch in &others {
            likelihood.arch = arch;
            assert!(
                costs
                    .iter()
                    .zip(likelihood.costs(&candidates))
                    .all(|(a, b)| (a - b).abs() < 1e-6),
                "{arch:?}"
            );
        }
    }
}

#[test]
fn single_precision_stays_near_double_whatever_the_batch() {
    for (images, channels) in [(2, 1), (4, 1), (2, 5), (4, 5)] {
        let mut likelihood = likelihood(images, channels, Detail::Full, None, 0.05);
        let mut candidates = candidates(&likelihood);
        // With this much noise, most are within the reach of single precision.
        for candidate in &mut candidates {
            (likelihood.model.noise.factors.iter())
                .for_each(|factor| factor.set(&mut candidate.coordinates, 3.0));
        }
        // A source so strong that single precision would lose the noise beside it.
        candidates[1].coordinates[0] = 5.0;
        let doubles = likelihood.costs(&candidates);
        likelihood.precision = Precision::Sufficient;
        let found = likelihood.costs(&candidates);
        assert_eq!(found[1], doubles[1]);
        assert!((found.iter().zip(&doubles)).filter(|(a, b)| a != b).count() > 9);
        for ((candidate, &cost), double) in candidates.iter().zip(&found).zip(doubles) {
            assert!((cost - double).abs() < 0.03, "{cost} against {double}");
            assert_eq!(likelihood.cost(candidate), cost);
        }
    }
}

#[test]
fn the_gradient_of_the_backward_pass_is_that_of_differences() {
    const STEP: f64 = 1e-5;
    // The larger scatter gives outliers.
    for (images, channels, offset, scatter) in [
        (2, 1, None, 0.01),
        (2, 1, Some(0.001), 0.1),
        (3, 2, None, 0.1),
        (4, 5, None, 0.1),
    ] {
        for detail in [Detail::Full, Detail::Plain] {
            let mut likelihood = likelihood(images, channels, detail, offset, scatter);
            likelihood.temperature = 2.0;
            for candidate in &candidates(&likelihood)[..3] {
                for (index, found) in gradient(&likelihood, candidate).iter().enumerate() {
                    let [below, above] = [-STEP, STEP].map(|step| {
                        let mut moved = candidate.clone();
                        moved.coordinates[index] += step;
                        likelihood.cost(&moved) - likelihood.prior(&moved)
                    });
                    let expected = (above - below) / (2.0 * STEP);
                    assert!(
                        (found - expected).abs() < 1e-3 * (1.0 + expected.abs()),
                        "{images} images, {detail:?}, coordinate {index}: {found} against {expected}"
                    );
                }
            }
        }
    }
}

#[test]
fn the_prior_on_a_delay_is_flat_near_zero_and_halves_in_its_logarithm_by_200_days() {
    let ranges = likelihood(2, 1, Detail::Full, None, 0.005).ranges;
    let density = |delay: f64, source: usize| {
        (-Alignment {
            delays: vec![0.0, delay],
            sources: vec![0, source],
        }
        .cost(&ranges))
        .exp()
    };
    assert!((density(1.0, 0) / density(0.0, 0) - 1.0).abs() < 0.01);
    assert!((200.0 * density(-200.0, 0) / (10.0 * density(0.0, 0)) - 0.5).abs() < 0.01);
    assert!((density(30.0, 0) / density(30.0, 1) - 4.0).abs() < 1e-9);
    assert_eq!(density(201.0, 0), 0.0);
}

#[test]
fn any_two_images_share_a_source_four_times_in_five_and_three_speak_for_a_fourth() {
    let ranges = Ranges::unbounded(4);
    let labelled =
        |code: usize| Alignment::labelled(vec![0.0; 4], &[0, code % 4, code / 4 % 4, code / 16]);
    let mut all: Vec<Alignment> = (0..64).map(labelled).collect();
    all.sort_by_key(|one| one.sources.clone());
    all.dedup();
    assert_eq!(all.len(), 15);
    let mass = |holds: &dyn Fn(&Alignment) -> bool| {
        let some = all.iter().filter(|one| holds(one));
        some.map(|one| (-one.cost(&ranges)).exp()).sum::<f64>()
    };
    for pair in pairs(4) {
        assert!((mass(&|one| one.relates(pair)) / mass(&|_| true) - 0.8).abs() < 1e-9);
    }
    for sources in [[0, 0, 0, 3], [0, 1, 1, 1]] {
        let odds = mass(&|one| one.sources == [0; 4]) / mass(&|one| one.sources == sources);
        assert!((odds - 36.0).abs() < 0.1, "{odds}");
    }
}

#[test]
fn a_candidate_gives_the_same_curves_with_the_images_as_they_were_given() {
    for (images, channels) in [(2, 1), (3, 5), (4, 4)] {
        let given = likelihood(images, channels, Detail::Full, None, 0.005);
        let ordered = Likelihood::ordered(&given.photometry, &given.ranges);
        assert_ne!(ordered.given.image(0), 0);
        for candidate in candidates(&ordered) {
            let restated = ordered.restate(&given, &candidate);
            // The levels' priors follow the first image. They are nearly flat, so they drop out of a difference.
            let gain = |likelihood: &Likelihood, one: &Candidate, image: usize| {
                let mut moved = one.clone();
                moved.alignment.shift(Images::of([image]), 20.0);
                let both = likelihood.evaluate(&[one, &moved]);
                both[1] - both[0]
            };
            let before = gain(&ordered, &candidate, ordered.given.image(1));
            let after = gain(&given, &restated, 1);
            assert!((before - after).abs() < 0.02, "{before} against {after}");
        }
    }
}

#[test]
fn holding_the_offsets_of_the_bands_keeps_the_likelihood_of_nearby_delays() {
    let channels = ["g", "r", "i"].map(|band| Channel {
        band: band.into(),
        ..Channel::default()
    });
    let mut random = Stream::new(3).random();
    let curve = |image: usize| {
        let point = |visit: usize| {
            let (time, channel) = (2.0 * visit as f64 + random.random::<f64>(), visit % 3);
            let emitted = time - 12.0 * image as f64;
            let source = 0.1 * (emitted / 17.0).sin() + 0.05 * (emitted / 5.0).sin();
            Point {
                channel,
                ..Point::new(time, source + random.random_range(-0.017..0.017), 0.01)
            }
        };
        Image {
            name: image.to_string(),
            points: (0..240).map(point).collect(),
        }
    };
    let mut photometry = photometry((0..2).map(curve).collect(), &channels, Source::Quasar, None);
    // Offsets that the levels of the series have not taken out.
    (photometry.tracks[1].observations_mut().iter_mut())
        .for_each(|one| one.value += 0.05 * one.series as f64);
    let whole = Likelihood::new(photometry, Ranges::unbounded(2));
    let at = |delay: f64| Candidate {
        coordinates: whole.model.start(&whole.photometry),
        alignment: Alignment::labelled(vec![0.0, delay], &[0, 0]),
    };
    let mut held = whole.clone();
    held.hold_offsets(&at(12.0));
    assert_ne!(
        held.system(&at(12.0), Images::of(0..2)),
        whole.system(&at(12.0), Images::of(0..2))
    );
    for delay in [11.0, 13.0] {
        let rise =
            |likelihood: &Likelihood| likelihood.cost(&at(delay)) - likelihood.cost(&at(12.0));
        assert!(
            rise(&whole) > 2.0 && (rise(&held) / rise(&whole) - 1.0).abs() < 0.03,
            "{} against {}",
            rise(&held),
            rise(&whole)
        );
    }
}

#[test]
fn generations_lengthen_the_fit_behind_another_methods_verdict_and_never_shorten_it() {
    let mut settings = crate::Settings::default();
    for (asked, planned) in [(50, 1200), (2000, 2000)] {
        settings.generations = Some(asked);
        assert_eq!(
            super::estimator::plan_beside(&settings).generations,
            planned
        );
    }
}
