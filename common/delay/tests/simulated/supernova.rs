//! Lensed supernovae, from a formula that is neither the model's nor the simulator's.

use lenslag_curves::{Channel, Image, Lens, Point, Unit};
use lenslag_delay::{Crosstalk, Delay, Job, Settings, SourceChoice, Status};
use lenslag_evolve::Stream;
use lenslag_simulate::{Flaw, Survey};
use rand::RngExt;
use rand_distr::StandardNormal;

const DELAY: f64 = 23.0;
const RATIO: f64 = 0.4;

/// Bazin's function, with a peak of about 100 on day 110. The second band fades more slowly.
fn source(day: f64, band: usize) -> f64 {
    170.0 * ((100.0 - day) / [25.0, 40.0][band]).exp() / (1.0 + ((100.0 - day) / 4.0).exp())
}

/// Both images in the same irregular visits, after a `change` to each point of the second.
fn double(seed: u64, change: impl Fn(Point) -> Option<Point>) -> Lens {
    let mut random = Stream::new(seed).random();
    let days: Vec<f64> = (0..110)
        .map(|visit| 2.5 * (f64::from(visit) + random.random::<f64>()))
        .collect();
    let mut image = |name: &str, delay: f64, ratio: f64| {
        let point = |(visit, &day): (usize, &f64)| {
            let noise: f64 = random.sample(StandardNormal);
            Point {
                channel: visit % 2,
                ..Point::new(
                    day,
                    ratio * source(day - delay, visit % 2) + 2.0 * noise,
                    2.0,
                )
            }
        };
        Image {
            name: name.into(),
            points: days.iter().enumerate().map(point).collect(),
        }
    };
    let (first, mut second) = (image("A", 0.0, 1.0), image("B", DELAY, RATIO));
    second.points = second.points.into_iter().filter_map(change).collect();
    let channels = ["g", "i"].map(|band| Channel {
        band: band.into(),
        ..Channel::default()
    });
    Lens::new(seed.to_string(), Unit::Flux, &channels, vec![first, second]).unwrap()
}

fn settings() -> Settings {
    Settings {
        source: SourceChoice::Supernova,
        confirmed: true,
        ..Settings::default()
    }
}

fn fit_with(lens: &Lens, settings: &Settings) -> Delay {
    Job::new(lens.clone(), settings)
        .unwrap()
        .prepare()
        .run()
        .remove(0)
        .delays
        .remove(0)
}

fn fit(lens: &Lens) -> Delay {
    fit_with(lens, &settings())
}

/// The misses of the delay and of the ratio, in their error bars.
fn sigmas(found: &Delay) -> [f64; 2] {
    [
        (found.delay.unwrap() - DELAY) / found.error.unwrap(),
        (found.flux_ratio.unwrap() - RATIO) / found.flux_ratio_error.unwrap(),
    ]
}

fn assert_right(found: &Delay) {
    assert!(
        found.status == Status::Ok && sigmas(found).iter().all(|miss| miss.abs() < 3.0),
        "{found:?}"
    );
}

#[test]
fn the_delay_and_the_ratio_of_the_fluxes_are_found_in_either_order() {
    let lens = double(1, Some);
    let found = fit(&lens);
    assert_right(&found);
    assert!(
        found.error < Some(1.0) && found.flux_ratio_error < Some(0.05),
        "{found:?}"
    );
    let other = fit(&lens.select(&["B".into(), "A".into()], &[]).unwrap());
    assert!((found.delay.unwrap() + other.delay.unwrap()).abs() < 0.2);
    assert!((found.flux_ratio.unwrap() * other.flux_ratio.unwrap() - 1.0).abs() < 0.03);
}

#[test]
fn a_missed_peak_gives_a_wide_error_bar_that_holds_the_truth() {
    let mut squares = [0.0; 2];
    for seed in 0..12 {
        let found = fit(&double(seed, |point| (point.time > 160.0).then_some(point)));
        let whole = fit(&double(seed, Some));
        assert!(
            found.error.unwrap() > 4.0 * whole.error.unwrap(),
            "{found:?}"
        );
        (squares.iter_mut().zip(sigmas(&found))).for_each(|(sum, miss)| *sum += miss * miss / 12.0);
    }
    assert!(squares.iter().all(|&mean| mean < 2.0), "{squares:?}");
}

#[test]
fn a_host_galaxy_and_a_wild_point_do_no_harm() {
    let flawed = |point: Point| {
        let wild = 300.0 * f64::from((30.0..32.5).contains(&point.time));
        Some(Point {
            value: point.value + 500.0 + wild,
            ..point
        })
    };
    assert_right(&fit(&double(2, flawed)));
}

#[test]
fn magnitudes_give_the_delay_of_their_fluxes() {
    let lens = double(3, Some);
    let mut images = lens.images().to_vec();
    for image in &mut images {
        image.points.retain(|point| point.value > 3.0 * point.error);
        for point in &mut image.points {
            (point.value, point.error) = (
                25.0 - 2.5 * point.value.log10(),
                1.0857 * point.error / point.value,
            );
        }
    }
    let lens = Lens::new("mag".into(), Unit::Magnitude, lens.channels(), images).unwrap();
    assert!(lenslag_photometry::is_one_outburst(&lens));
    assert_right(&fit(&lens));
}

#[test]
fn an_image_of_noise_alone_is_never_ok() {
    for seed in 0..10 {
        let dark = |point: Point| {
            Some(Point {
                value: point.value - RATIO * source(point.time - DELAY, point.channel),
                ..point
            })
        };
        let found = fit(&double(seed, dark));
        assert!(found.status != Status::Ok, "{found:?}");
    }
}

#[test]
fn a_quasar_is_not_taken_for_a_supernova() {
    let survey = Survey {
        years: 3,
        bands: vec!["r".into()],
        ..Survey::default()
    };
    let found = fit(&survey.lens(1, 0).unwrap().lens);
    assert_eq!(found.status, Status::Unconstrained);
    assert!(found.reason.unwrap().contains("--source quasar"));
}

#[test]
fn dates_that_were_moved_are_named_and_get_no_ok() {
    let found = fit(&double(4, |point| {
        Some(Point {
            time: point.time - 31.4,
            ..point
        })
    }));
    assert_eq!(found.status, Status::Ambiguous);
    assert!(found.reason.unwrap().contains("moved by -31.4 days"));
}

#[test]
fn unmixing_lessens_the_misses_of_close_images() {
    let survey = Survey {
        years: 2,
        bands: vec!["r".into(), "i".into()],
        images: Some(2),
        flaws: vec![Flaw::Crosstalk],
        ..Survey::default()
    };
    let all = (0..).map(|index| survey.supernova(1, index).unwrap());
    let close: Vec<_> = (all.filter(|one| one.lens.separation("A", "B") < Some(1.0)))
        .take(10)
        .collect();
    let [unmixed, blended] = [Crosstalk::Auto, Crosstalk::None].map(|crosstalk| {
        let squares = close.iter().map(|one| {
            let found = fit_with(
                &one.lens,
                &Settings {
                    crosstalk,
                    ..settings()
                },
            );
            ((found.delay.unwrap() - one.delays[1]) / found.error.unwrap()).powi(2)
        });
        squares.sum::<f64>() / 10.0
    });
    assert!(
        unmixed < 2.5 && blended > 5.0,
        "{unmixed} against {blended}"
    );
}

#[test]
fn supernovae_are_known_as_outbursts_and_quasars_are_not() {
    let survey = Survey {
        years: 3,
        ..Survey::default()
    };
    let differences = Survey {
        flaws: vec![Flaw::DifferenceFlux],
        ..survey.clone()
    };
    let count = |lens: &dyn Fn(usize) -> Lens| {
        (0..100)
            .filter(|&index| lenslag_photometry::is_one_outburst(&lens(index)))
            .count()
    };
    assert!(count(&|index| survey.supernova(1, index).unwrap().lens) > 55);
    assert_eq!(count(&|index| survey.lens(1, index).unwrap().lens), 0);
    assert!(count(&|index| differences.lens(1, index).unwrap().lens) < 3);
}
