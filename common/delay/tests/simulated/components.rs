//! Each part of `gp`'s model, on curves that were given one known effect.

use lenslag_curves::{Channel, Image, Lens, Point, Unit};
use lenslag_delay::{Bounds, Fit, Job, Method, Settings, Status};
use lenslag_evolve::{Random, Stream};
use rand::RngExt;
use rand_distr::StandardNormal;
use serde_json::Value;

const DELAY: f64 = 23.4;
const ERROR: f64 = 0.005;
const DAYS: usize = 1500;

fn normal(random: &mut Random) -> f64 {
    random.sample(StandardNormal)
}

/// A damped random walk, drawn every tenth of a day and averaged over the last `smoothing` days.
fn walk(seed: u64, time_scale: f64, deviation: f64, smoothing: usize) -> impl Fn(f64) -> f64 {
    let (mut random, kept) = (Stream::new(seed).random(), (-0.1 / time_scale).exp());
    let mut values = vec![deviation * normal(&mut random)];
    (1..10 * (DAYS + 200)).for_each(|step| {
        values.push(
            kept * values[step - 1] + deviation * (1.0 - kept * kept).sqrt() * normal(&mut random),
        )
    });
    let steps = (10 * smoothing).max(1);
    move |time| {
        values[..(10.0 * (time + 100.0)) as usize]
            .iter()
            .rev()
            .take(steps)
            .sum::<f64>()
            / steps as f64
    }
}

fn quasar() -> impl Fn(f64) -> f64 {
    walk(1, 200.0, 0.15, 0)
}

/// What an effect may depend on.
#[derive(Clone, Copy)]
struct Exposure {
    /// 0 or 1, as is `channel`.
    image: usize,
    channel: usize,
    time: f64,
    /// The time at the source.
    emitted: f64,
    seeing: f64,
    /// Standard normal numbers: the point's own, and one that its night shares.
    noise: f64,
    night: f64,
}

/// Two images every other night, with `exposures` a night. The first channel has two nights in three.
fn lens(
    channels: [(&str, &str); 2],
    exposures: usize,
    magnitude: impl Fn(Exposure) -> f64,
) -> Lens {
    let mut random = Stream::new(2).random();
    let mut images = ["A", "B"].map(|name| Image {
        name: name.into(),
        points: Vec::new(),
    });
    for day in (0..DAYS).step_by(2).filter(|day| day % 365 < 240) {
        let (start, channel) = (
            day as f64 + random.random_range(0.0..0.4),
            usize::from(random.random_ratio(1, 3)),
        );
        let (seeing, night) = ((0.25 * normal(&mut random)).exp(), normal(&mut random));
        for (exposure, image) in (0..exposures).flat_map(|exposure| [(exposure, 0), (exposure, 1)])
        {
            let (time, noise) = (start + 0.004 * exposure as f64, normal(&mut random));
            let value = magnitude(Exposure {
                image,
                channel,
                time,
                emitted: time - DELAY * image as f64,
                seeing,
                noise,
                night,
            });
            images[image].points.push(Point {
                channel,
                ..Point::new(time, 18.0 + value + ERROR * noise, ERROR).with_seeing(seeing)
            });
        }
    }
    let channels = channels.map(|(band, telescope)| Channel {
        band: band.into(),
        telescope: telescope.into(),
    });
    Lens::new("lens".into(), Unit::Magnitude, &channels, images.into()).unwrap()
}

fn one_band(magnitude: impl Fn(Exposure) -> f64) -> Lens {
    lens([("", ""); 2], 1, magnitude)
}

/// Their names give no wavelength.
fn two_bands(magnitude: impl Fn(Exposure) -> f64) -> Lens {
    lens([("one", ""), ("two", "")], 1, magnitude)
}

fn fit(lens: Lens) -> Fit {
    let settings = Settings {
        method: vec![Method::GP],
        delay: Some(Bounds {
            min: -100.0,
            max: 100.0,
        }),
        ..Settings::default()
    };
    Job::new(lens, &settings).unwrap().prepare().run().remove(0)
}

/// The parameters of a fit, which must have found the delay.
fn fitted(lens: Lens) -> Value {
    let mut fit = fit(lens);
    let delay = &fit.delays[0];
    let (miss, error) = (delay.delay.unwrap() - DELAY, delay.error.unwrap());
    assert!(
        delay.status == Status::Ok && miss.abs() < 3.5 * error && error < 2.0,
        "{delay:?}"
    );
    fit.models.remove(0).parameters.into()
}

#[track_caller]
fn assert_near(found: &Value, truth: f64, share: f64) {
    assert!(
        (found.as_f64().unwrap() / truth - 1.0).abs() < share,
        "{found} against {truth}"
    );
}

#[test]
fn a_strong_event_in_one_image_is_left_out_and_the_result_says_so() {
    let (source, event) = (walk(1, 200.0, 0.05, 0), |time: f64| {
        -0.6 * (-((time - 850.0) / 70.0).abs()).exp()
    });
    let lens = || one_band(|one| source(one.emitted) + one.image as f64 * event(one.time));
    let events = &fitted(lens())["microlensing_events"];
    let [first, last] = [0, 1].map(|end| events["B"][end].as_f64().unwrap());
    assert!(
        first < 800.0 && last > 900.0 && last - first < 600.0 && events["A"].is_null(),
        "{events}"
    );
    assert!(fit(lens()).to_string().contains("the visits of B from day"));
}

#[test]
fn a_peak_that_is_narrower_than_the_first_pass_of_a_scan_is_found() {
    for seed in 10..16 {
        let flicker = walk(seed, 1.5, 0.15, 0);
        // Such a source is quicker than the prior allows, so its error bar is too small to judge by.
        let found = fit(one_band(|exposure| flicker(exposure.emitted)))
            .delays
            .remove(0);
        assert!(
            found.status == Status::Ok && (found.delay.unwrap() - DELAY).abs() < 1.0,
            "{found:?}"
        );
    }
}

#[test]
fn the_source_has_a_second_time_scale_only_where_the_data_ask_for_it() {
    let (rough, smooth) = (quasar(), walk(1, 200.0, 0.15, 20));
    // The plain model also needs error bars that hold, which a source far rougher than the noise
    // gives no way to check.
    let found = fitted(one_band(|at| 0.3 * rough(at.emitted)));
    assert_eq!(found["plain"], true, "{found}");
    // The change in eight cadences.
    let change = 0.15 * (2.0 * (1.0 - (-16.0_f64 / 200.0).exp())).sqrt();
    assert_near(&found["variability"], 0.3 * change, 0.15);
    let found = fitted(one_band(|at| rough(at.emitted)));
    assert_near(&found["variability"], change, 0.15);
    let is_direct = found["direct_share"]
        .as_f64()
        .is_none_or(|share| share > 0.6);
    assert!(is_direct, "{found}");
    let found = fitted(one_band(|at| smooth(at.emitted)));
    assert!(found["direct_share"].as_f64().unwrap() < 0.2, "{found}");
    assert_near(&found["echo_time"], 12.0, 0.6);
}

#[test]
fn microlensing_is_put_down_to_the_image_that_has_it() {
    let (source, stars) = (quasar(), walk(3, 3000.0, 0.2, 0));
    let found = &fitted(one_band(|at| {
        source(at.emitted) + at.image as f64 * stars(at.time)
    }))["microlensing_walk"];
    let both = found["A"]
        .as_f64()
        .unwrap()
        .hypot(found["B"].as_f64().unwrap());
    assert_near(&both.into(), 0.2 * (200.0_f64 / 3000.0).sqrt(), 0.3);
    // A brightening as strong as this would be left out as an event.
    let fading = |time: f64| 0.8 / (1.0 + ((time - 700.0) / 150.0).powi(2));
    let found = &fitted(one_band(|at| {
        source(at.emitted) + at.image as f64 * fading(at.time)
    }))["microlensing_drift"];
    assert!(
        found["B"].as_f64().unwrap() > 4.0 * found["A"].as_f64().unwrap(),
        "{found}"
    );
}

#[test]
fn a_blended_image_has_its_own_amplitude_in_each_band() {
    let source = quasar();
    let blended = |at: Exposure| {
        -2.5 * (10_f64.powf(-0.4 * source(at.emitted))
            + (at.image * (1 + 2 * at.channel)) as f64 / 2.0)
            .log10()
    };
    let found = fitted(two_bands(blended));
    assert_near(&found["image_amplitude"]["B"], 1.0 / 1.5, 0.1);
    assert_near(&found["image_band_amplitude"]["B_two"], 1.5 / 2.5, 0.1);
}

#[test]
fn a_band_has_its_own_amplitude_and_microlensing() {
    let (source, stars) = (quasar(), walk(3, 3000.0, 0.3, 60));
    let found = fitted(two_bands(|at| {
        [1.0, 0.7][at.channel] * source(at.emitted)
            + [1.0, 0.35][at.channel] * at.image as f64 * stars(at.time)
    }));
    assert_near(&found["band_amplitude"]["two"], 0.7, 0.1);
    assert_near(&found["band_microlensing"]["two"], 0.5, 0.25);
}

#[test]
fn a_band_may_lag_or_lead() {
    let source = walk(1, 200.0, 0.15, 10);
    for lag in [4.0, -4.0] {
        assert_near(
            &fitted(two_bands(|at| source(at.emitted - lag * at.channel as f64)))["band_lag"]["two"],
            lag,
            0.35,
        );
    }
}

#[test]
fn bands_may_drift_apart() {
    let (source, colour) = (quasar(), walk(4, 3000.0, 0.2, 0));
    let found = fitted(two_bands(|at| {
        source(at.emitted) + at.channel as f64 * colour(at.emitted)
    }));
    // The model shares the difference between two walks.
    assert_near(
        &found["colour_walk"],
        0.2 * (100.0_f64 / 3000.0).sqrt(),
        0.3,
    );
}

#[test]
fn errors_that_last_some_nights_are_not_taken_for_the_source() {
    let (source, errors) = (walk(1, 200.0, 0.15, 20), walk(5, 4.0, 0.02, 0));
    let found = &fitted(one_band(|at| {
        source(at.emitted) + at.image as f64 * errors(at.time)
    }))["systematics"];
    assert_near(&found["B"], 0.02, 0.3);
    assert!(found["A"].as_f64().unwrap() < 0.005, "{found}");
}

#[test]
fn each_telescope_has_its_own_offset_and_error_bars() {
    let source = walk(1, 200.0, 0.15, 20);
    let found = fitted(lens([("", "north"), ("", "south")], 1, |at| {
        source(at.emitted) + at.channel as f64 * (0.3 + 3.0 * ERROR * at.noise)
    }));
    for (series, truth) in [
        ("A_north", ERROR),
        ("A_south", 4.0 * ERROR),
        ("B_south", 4.0 * ERROR),
    ] {
        let number = |name: &str| found["calibration"][series][name].as_f64().unwrap();
        assert_near(
            &(ERROR * number("factor")).hypot(number("floor")).into(),
            truth,
            0.25,
        );
    }
}

#[test]
fn light_that_follows_the_seeing_is_taken_out() {
    let source = quasar();
    let found = fit(one_band(|at| {
        source(at.emitted) + [0.1, -0.2][at.image] * (at.seeing - 1.0)
    }));
    assert!((found.delays[0].delay.unwrap() - DELAY).abs() < 3.0 * found.delays[0].error.unwrap());
    // The seeing scatters by 0.26, and the slopes have a root mean square of 0.158.
    let size = found
        .terms
        .iter()
        .find(|term| term.name == "seeing")
        .unwrap()
        .size;
    assert!((size * ERROR / (0.26 * 0.158) - 1.0).abs() < 0.15, "{size}");
}

#[test]
fn noise_that_all_exposures_of_a_night_share_is_found_and_makes_no_peak_at_zero() {
    let source = walk(1, 200.0, 0.15, 10);
    for (exposures, sign) in [(1, 1.0), (1, -1.0), (5, 1.0)] {
        let found = fitted(lens([("", ""); 2], exposures, |at| {
            source(at.emitted) + [1.0, sign][at.image] * 0.02 * at.night
        }));
        assert!(
            sign * found["shared_noise"]["A-B"].as_f64().unwrap() > 0.6,
            "{found}"
        );
    }
}

/// Four images every night, of which the last trails the others by `delay`. Each image's noise gets `share` of the four's mean.
fn quad_with_shared_noise(seed: u64, delay: f64, share: f64) -> Lens {
    let (source, mut random) = (walk(seed, 200.0, 0.15, 10), Stream::new(!seed).random());
    let mut images = ["A", "B", "C", "D"].map(|name| Image {
        name: name.into(),
        points: Vec::new(),
    });
    let error = 0.02 * (1.0 + share / 2.0 + share * share / 4.0).sqrt();
    for day in 0..DAYS {
        let time = day as f64 + random.random_range(0.0..0.4);
        let noise = [(); 4].map(|()| normal(&mut random));
        let shared = share * noise.iter().sum::<f64>() / 4.0;
        for ((image, own), delay) in images.iter_mut().zip(noise).zip([0.0, 0.0, 0.0, delay]) {
            let value = 18.0 + source(time - delay) + 0.02 * (own + shared);
            image.points.push(Point::new(time, value, error));
        }
    }
    Lens::new(
        "quad".into(),
        Unit::Magnitude,
        &[Channel::default()],
        images.into(),
    )
    .unwrap()
}

#[test]
fn noise_that_a_quad_shares_neither_shortens_nor_lengthens_a_short_delay() {
    // Deblending leaves correlations of −0.27, and a calibration of 0.43.
    for share in [-0.6, 1.0] {
        let measured = |seed| {
            let delays = fit(quad_with_shared_noise(seed, 4.0, share)).delays;
            let to_last = delays.iter().filter(|one| one.to == "D");
            to_last.map(|one| one.delay.unwrap()).sum::<f64>() / 3.0
        };
        // Its standard error is about 0.05.
        let mean = (0..8).map(measured).sum::<f64>() / 8.0;
        assert!((mean - 4.0).abs() < 0.25, "{mean} with {share}");
    }
}

#[test]
fn difference_fluxes_give_the_delay() {
    let source = quasar();
    let magnitudes =
        two_bands(|at| [1.0, 0.7][at.channel] * source(at.emitted) + 0.9 * at.image as f64);
    let mut images = magnitudes.images().to_vec();
    for (image, scale) in images.iter_mut().zip([1.0, 0.44]) {
        for point in &mut image.points {
            let (flux, band) = (
                10_f64.powf(-0.4 * (point.value - 18.0)),
                [1.0, 30.0][point.channel],
            );
            (point.value, point.error) = (band * (flux - scale), band * flux * point.error);
        }
    }
    fitted(Lens::new("lens".into(), Unit::Flux, magnitudes.channels(), images).unwrap());
}
