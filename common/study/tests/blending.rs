//! Fluxes that hold light of the other images, from a simulator whose PSF is not the model's.
#![allow(clippy::unwrap_used, reason = "a test fails by panicking")]

use lenslag_curves::{Image, Lens, Position};
use lenslag_delay::{Crosstalk, Delay, Job, Method, Settings, Status};
use lenslag_study::simulate::{Flaw, Simulated, Survey};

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
            point.seeing = change(place, point.seeing.unwrap());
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
