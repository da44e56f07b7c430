//! Fluxes that hold light of the other images, from a simulator whose PSF is not the model's.

use lenslag_curves::{Channel, Image, Lens, Point, Position, Unit};
use lenslag_delay::{Crosstalk, Delay, Job, Method, Settings, Status};
use lenslag_evolve::Stream;
use lenslag_simulate::{Flaw, Simulated, Survey};
use rand::RngExt;
use rand_distr::StandardNormal;

fn simulated(flaws: &[Flaw], images: usize, index: usize) -> Simulated {
    let survey = Survey {
        years: 5,
        cadence: 4.0,
        bands: vec!["r".into()],
        images: Some(images),
        flaws: flaws.into(),
    };
    survey.lens(3, index).unwrap()
}

/// The first doubles that are under an arcsecond wide.
fn close(flaws: &[Flaw]) -> impl Iterator<Item = Simulated> {
    let all = (0..).map(|index| simulated(flaws, 2, index));
    all.filter(|one| one.lens.separation("A", "B").unwrap() < 1.0)
        .take(4)
}

fn settings() -> Settings {
    Settings {
        method: vec![Method::GP],
        delay: Some([-130.0, 130.0].into()),
        ..Settings::default()
    }
}

fn fit(lens: &Lens, settings: &Settings) -> Delay {
    let job = Job::new(lens.clone(), settings).unwrap();
    job.prepare().run().remove(0).delays.remove(0)
}

fn is_right(found: &Delay, truth: f64) -> bool {
    (found.delay.unwrap() - truth).abs() < 4.0 * found.error.unwrap()
}

fn edited(lens: &Lens, edit: impl FnOnce(&mut Vec<Image>)) -> Lens {
    let mut images = lens.images().to_vec();
    edit(&mut images);
    let new = Lens::new(lens.name().into(), lens.unit(), lens.channels(), images);
    new.unwrap().with_positions(|image| lens.position(image))
}

fn with_seeing(lens: &Lens, change: impl Fn(usize, f32) -> Option<f32>) -> Lens {
    edited(lens, |images| {
        for (place, point) in images
            .iter_mut()
            .flat_map(|image| image.points.iter_mut().enumerate())
        {
            let seeing = change(place, point.seeing().unwrap());
            point.conditions = Default::default();
            *point = point.with_seeing(seeing.map_or(f64::NAN, f64::from));
        }
    })
}

#[test]
fn close_images_are_unmixed_in_direct_and_in_difference_fluxes() {
    for flaws in [
        &[Flaw::Crosstalk][..],
        &[Flaw::Crosstalk, Flaw::DifferenceFlux],
    ] {
        for Simulated { lens, delays } in close(flaws) {
            let found = fit(&lens, &settings());
            assert!(
                found.status == Status::Ok && is_right(&found, delays[1]),
                "{found:?} against {delays:?}"
            );
            // The simulator's own overlaps are 0.14 at one arcsecond, and 0.5 at its closest.
            assert!(
                (0.1..0.6).contains(&found.crosstalk.unwrap()) && found.separation.unwrap() < 1.0
            );
        }
    }
}

#[test]
fn the_overlap_is_found_with_a_seeing_in_pixels_or_with_gaps_and_with_no_positions() {
    for Simulated { lens, delays } in close(&[Flaw::Crosstalk]) {
        let overlap = fit(&lens, &settings()).crosstalk.unwrap();
        let gaps = edited(
            &with_seeing(&lens, |place, own| (place % 9 != 0).then_some(own)),
            |images| {
                let mut place = 0..;
                images[1].points.retain(|_| place.next().unwrap() % 7 != 0);
            },
        );
        for lens in [
            with_seeing(&lens, |_, own| Some(own / 0.2)),
            gaps,
            lens.clone().with_positions(|_| None),
        ] {
            let found = fit(&lens, &settings());
            assert!(
                is_right(&found, delays[1]) && (found.crosstalk.unwrap() - overlap).abs() < 0.1,
                "{found:?} against {delays:?}, {overlap}"
            );
        }
    }
}

#[test]
fn with_no_seeing_a_delay_is_right_or_the_reason_names_that_column() {
    for Simulated { lens, delays } in close(&[Flaw::Crosstalk]) {
        let found = fit(&with_seeing(&lens, |_, _| None), &settings());
        match &found.reason {
            None => assert!(is_right(&found, delays[1]), "{found:?} against {delays:?}"),
            Some(reason) => assert!(reason.contains("seeing"), "{reason}"),
        }
    }
}

#[test]
fn deblended_curves_are_fitted_as_they_are_even_with_close_positions() {
    let lens = simulated(&[Flaw::SeeingLeak], 2, 0).lens;
    let placed =
        (lens.clone()).with_positions(|name| Position::new(10.0, f64::from(name == "B") / 3600.0));
    let as_they_are = fit(
        &lens,
        &Settings {
            crosstalk: Crosstalk::None,
            ..settings()
        },
    );
    for lens in [lens, placed] {
        let found = fit(&lens, &settings());
        assert_eq!(
            (found.delay, found.error, found.crosstalk),
            (as_they_are.delay, as_they_are.error, Some(0.0))
        );
    }
}

#[test]
fn images_that_were_not_selected_are_unmixed_too() {
    let Simulated { lens, delays } = simulated(&[Flaw::Crosstalk], 4, 1);
    let two = Settings {
        images: vec!["B".into(), "A".into()],
        ..settings()
    };
    let (found, whole) = (fit(&lens, &two), fit(&lens, &settings()));
    assert!(is_right(&found, -delays[1]), "{found:?} against {delays:?}");
    assert!(
        whole.crosstalk > Some(0.0)
            && (found.crosstalk.unwrap() - whole.crosstalk.unwrap()).abs() < 0.01
    );
}

#[test]
fn two_objects_too_close_to_tell_apart_get_no_delay() {
    // One source, measured twice a twentieth of an arcsecond apart.
    let lens = edited(&simulated(&[Flaw::Crosstalk], 2, 0).lens, |images| {
        images[1].points = images[0].points.clone();
        for point in &mut images[1].points {
            point.value += 0.1 * point.error * (1e3 * point.time).sin();
        }
    });
    let lens =
        lens.with_positions(|name| Position::new(10.0, 0.05 * f64::from(name == "B") / 3600.0));
    let found = fit(&lens, &settings());
    assert_eq!((found.status, found.delay), (Status::Failed, None));
    assert!(found.reason.unwrap().contains("too close"));
}

/// Two images of a smooth source, so many arcseconds and days apart, as a Gaussian PSF measures them against the sky.
/// The second has `ratio` of the first's flux, which is about 1,000, and each flux has this `error`.
fn overlapping(arcseconds: f64, delay: f64, ratio: f64, error: f64) -> Lens {
    let source = |time: f64| {
        1e3 + 60.0 * (time / 11.0).sin() + 90.0 * (time / 37.0).sin() + 120.0 * (time / 130.0).cos()
    };
    let mut random = Stream::new(1).random();
    let mut images = ["A", "B"].map(|name| Image {
        name: name.into(),
        points: Vec::new(),
    });
    for visit in 0..600 {
        let [first, second, spread]: [f64; 3] =
            std::array::from_fn(|_| random.sample(StandardNormal));
        let (time, seeing) = (
            f64::from(visit) + random.random::<f64>() / 2.0,
            0.85 * (0.2 * spread).exp(),
        );
        let overlap = (-(1.178 * arcseconds / seeing).powi(2)).exp();
        let own = [source(time), ratio * source(time - delay)];
        let noise = [
            first,
            overlap * first + (1.0 - overlap * overlap).sqrt() * second,
        ];
        for (image, Image { points, .. }) in images.iter_mut().enumerate() {
            let flux = own[image] + overlap * own[1 - image] + error * noise[image];
            points.push(Point::new(time, flux, error).with_seeing(seeing));
        }
    }
    let lens = Lens::new(
        "close".into(),
        Unit::Flux,
        &[Channel::default()],
        images.into(),
    );
    (lens.unwrap())
        .with_positions(|name| Position::new(10.0, arcseconds * f64::from(name == "B") / 3600.0))
}

#[test]
fn the_fit_of_images_that_overlap_much_finds_the_noise_as_it_was_calibrated() {
    let job = Job::new(overlapping(0.4, 20.0, 0.7, 20.0), &settings()).unwrap();
    let found = job.prepare().run().remove(0);
    let delay = &found.delays[0];
    assert!(
        delay.crosstalk > Some(0.6) && is_right(delay, 20.0),
        "{delay:?}"
    );
    for image in ["A", "B"] {
        let factor = found.models[0].parameters["noise_factor"][image]
            .as_f64()
            .unwrap();
        assert!((0.85..1.15).contains(&factor), "{factor}");
    }
}

#[test]
fn blended_images_that_arrive_together_or_nearly_are_measured() {
    // The most precise curves have a cusp at 20 days, where their visits coincide, and the sampler leaves it slowly.
    let settings = Settings {
        generations: Some(4000),
        ..settings()
    };
    for (arcseconds, ratio, error) in [(0.65, 1.0, 80.0), (0.65, 0.25, 20.0), (1.0, 0.7, 5.0)] {
        for delay in [0.0, 3.0, 20.0] {
            let found = fit(&overlapping(arcseconds, delay, ratio, error), &settings);
            assert!(
                found.status == Status::Ok && is_right(&found, delay),
                "{delay}: {found:?}"
            );
        }
    }
}
