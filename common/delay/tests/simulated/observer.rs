//! What the observer adds to all the images at once is found, and gives no delay of its own.

use std::f64::consts::TAU;

use lenslag_curves::{Channel, Condition, Image, Lens, Point, Unit};
use lenslag_delay::{Delay, Fit, Job, Method, Settings, Status};
use lenslag_evolve::{Random, Stream};
use rand::RngExt;
use rand_distr::StandardNormal;

const ERROR: f64 = 0.06;
/// A night of full moon, as a modified Julian date.
const START: f64 = 58_326.85;

fn normal(random: &mut Random) -> f64 {
    random.sample(StandardNormal)
}

/// A damped random walk, for each day from a year before the start.
fn walk(seed: u64, days: f64, size: f64) -> impl Fn(f64) -> f64 {
    let (mut random, kept) = (Stream::new(seed).random(), (-1.0 / days).exp());
    let step = |value: &mut f64, _| {
        *value = kept * *value + size * (1.0 - kept * kept).sqrt() * normal(&mut random);
        Some(*value)
    };
    let values: Vec<f64> = (0..2000).scan(0.0, step).collect();
    move |day| values[(day + 365.0) as usize]
}

/// Four seasons in which `point` gives each image's magnitude from the day, with noise still to be added.
fn lens(origin: f64, point: impl Fn(usize, f64, &mut Random) -> Point) -> Lens {
    let image = |image: usize| {
        let (mut nights, mut noise) = (
            Stream::new(1).random(),
            Stream::new(2 + image as u64).random(),
        );
        let night = |day: u32| {
            let mut own = Stream::new(nights.random()).random();
            let day = f64::from(day) + own.random_range(-0.15..0.15);
            let point = point(image, day, &mut own);
            Point {
                time: origin + day,
                value: point.value + point.error * normal(&mut noise),
                ..point
            }
        };
        Image {
            name: ["A", "B"][image].into(),
            points: (0..1400)
                .filter(|day| day % 365 < 250)
                .step_by(2)
                .map(night)
                .collect(),
        }
    };
    Lens::new(
        "lens".into(),
        Unit::Magnitude,
        &[Channel::default()],
        vec![image(0), image(1)],
    )
    .unwrap()
}

fn fit(lens: Lens, confirmed: bool) -> Fit {
    let settings = Settings {
        method: vec![Method::GP],
        confirmed,
        ..Settings::default()
    };
    Job::new(lens, &settings).unwrap().prepare().run().remove(0)
}

fn size(fit: &Fit, name: &str) -> f64 {
    (fit.terms.iter().find(|term| term.name == name)).map_or(0.0, |term| term.size)
}

fn assert_right(found: &Delay, truth: f64) {
    let miss = (found.delay.unwrap() - truth).abs();
    assert!(
        found.status == Status::Ok && miss < 3.0 * found.error.unwrap(),
        "{truth}: {found:?}"
    );
}

/// A full moon brightens a point by two error bars. The root mean square of that about its mean is 0.7 of one.
fn moonlight(day: f64) -> f64 {
    -2.0 * ERROR * (0.5 + 0.5 * (TAU * day / 29.5306).cos()).powi(3)
}

#[test]
fn the_moon_is_found_from_dates_of_any_origin_and_hides_no_delay() {
    let source = walk(5, 200.0, 0.2);
    for (origin, delay) in [
        (START, 47.0),
        (START + 2_400_000.5, 29.5),
        (12.3, -59.0),
        (START, 0.0),
    ] {
        let point = |image: usize, day: f64, _: &mut Random| {
            Point::new(
                0.0,
                source(day - delay * image as f64) + moonlight(day),
                ERROR,
            )
        };
        let found = fit(lens(origin, point), false);
        assert_right(&found.delays[0], delay);
        assert!(
            (0.5..1.1).contains(&size(&found, "moon")),
            "{:?}",
            found.terms
        );
    }
}

#[test]
fn a_lens_with_nothing_added_has_no_terms() {
    let source = walk(5, 200.0, 0.2);
    let found = fit(
        lens(START, |image, day, _| {
            Point::new(0.0, source(day - 47.0 * image as f64), ERROR)
        }),
        false,
    );
    assert_eq!(found.terms, []);
}

#[test]
fn unrelated_quasars_get_no_delay_from_what_they_share() {
    let (sources, weather) = (
        [6, 7].map(|seed| walk(seed, 200.0, 0.15)),
        walk(8, 10.0, 1.3 * ERROR),
    );
    let new_camera = |day: f64| 0.25 * f64::from(day > 480.0);
    let causes: [&dyn Fn(f64) -> f64; 3] = [&moonlight, &weather, &new_camera];
    for (cause, confirmed) in causes
        .into_iter()
        .flat_map(|cause| [(cause, false), (cause, true)])
    {
        let point = |image: usize, day: f64, _: &mut Random| {
            Point::new(0.0, sources[image](day) + cause(day), ERROR)
        };
        let found = fit(lens(START, point), confirmed).delays.remove(0);
        // With the flag they are taken for one source, which may line up anywhere by chance.
        assert!(
            found.status != Status::Ok || (confirmed && found.delay.unwrap().abs() > 15.0),
            "{found:?}"
        );
    }
}

#[test]
fn errors_that_last_some_nights_in_both_images_are_found_beside_a_delay() {
    let (source, weather) = (walk(5, 200.0, 0.2), walk(8, 3.0, ERROR));
    let point = |image: usize, day: f64, _: &mut Random| {
        Point::new(0.0, source(day - 47.0 * image as f64) + weather(day), ERROR)
    };
    let found = fit(lens(START, point), false);
    assert_right(&found.delays[0], 47.0);
    assert!(
        found
            .terms
            .iter()
            .any(|term| term.name.starts_with("shared_n")),
        "{:?}",
        found.terms
    );
}

#[test]
fn light_that_follows_the_shape_of_the_psf_and_the_zenith_is_taken_out() {
    let source = walk(5, 200.0, 0.2);
    let point = |image: usize, day: f64, exposure: &mut Random| {
        let (shear, azimuth) = (
            0.05 * normal(exposure),
            exposure.random_range(0.0..360.0_f64),
        );
        let added =
            ERROR * (shear / 0.05 + [1.0, -1.0][image] * 2_f64.sqrt() * azimuth.to_radians().sin());
        let mut point = Point::new(0.0, source(day - 47.0 * image as f64) + added, ERROR);
        let conditions = [
            (Condition::PsfXx, 4.0),
            (Condition::PsfYy, 4.0),
            (Condition::PsfXy, 4.0 * shear),
            (Condition::Airmass, 1.3),
            (Condition::Azimuth, azimuth),
        ];
        point.conditions = (conditions.into_iter())
            .fold(point.conditions, |all, (one, number)| all.with(one, number));
        point
    };
    let found = fit(lens(START, point), false);
    assert_right(&found.delays[0], 47.0);
    for name in ["ellipticity", "zenith"] {
        assert!(
            (0.85..1.15).contains(&size(&found, name)),
            "{:?}",
            found.terms
        );
    }
}

#[test]
fn a_catalogue_of_detections_is_known_by_its_gap_and_gives_the_delay() {
    let source = walk(5, 200.0, 0.3);
    let whole = lens(START, |image, day, _| {
        Point::new(0.0, source(day - 47.0 * image as f64), ERROR)
    });
    let as_fluxes = |threshold: f64| {
        let mut images = whole.images().to_vec();
        (images.iter_mut()).for_each(|image| {
            image
                .points
                .retain(|one| one.value.abs() > threshold * ERROR)
        });
        fit(
            Lens::new("lens".into(), Unit::Flux, whole.channels(), images).unwrap(),
            false,
        )
    };
    let [all, detected] = [0.0, 3.0].map(as_fluxes);
    assert_right(&detected.delays[0], 47.0);
    assert!(size(&all, "detections") == 0.0 && size(&detected, "detections") > 0.0);
}
