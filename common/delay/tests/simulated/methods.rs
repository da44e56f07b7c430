//! What every method owes its users, and what `gp` adds, on simulated lenses.

use lenslag_curves::{Channel, Image, Lens, Point, Unit};
use lenslag_delay::{Bounds, Cv, Delay, Fit, Job, Method, Optimiser, Preset, Settings, Status};
use lenslag_evolve::{Archipelago, Stage, Stream, Topology};
use lenslag_simulate::{Flaw, Simulated, Survey};
use rand::RngExt;
use rand_distr::StandardNormal;

fn settings(method: Method, reach: f64) -> Settings {
    Settings {
        method: vec![method],
        delay: Some(Bounds {
            min: -reach,
            max: reach,
        }),
        ..Settings::default()
    }
}

fn fit(lens: &Lens, settings: &Settings) -> Fit {
    Job::new(lens.clone(), settings)
        .unwrap()
        .prepare()
        .run()
        .remove(0)
}

fn one_band(years: usize, images: usize) -> Survey {
    Survey {
        years,
        cadence: 4.0,
        bands: vec!["r".into()],
        images: Some(images),
        flaws: Vec::new(),
    }
}

fn edited(lens: &Lens, edit: impl FnOnce(&mut Vec<Image>)) -> Lens {
    let mut images = lens.images().to_vec();
    edit(&mut images);
    Lens::new(lens.name().into(), lens.unit(), lens.channels(), images).unwrap()
}

/// Two images of a given source on epochs of their own, with noise of 0.005 mag.
fn pair_of(source: impl Fn(f64) -> f64, delay: f64, noise: f64) -> Lens {
    let mut random = Stream::new(3).random();
    let image = |(name, delay, level, epochs): (&str, f64, f64, i32)| {
        let point = |epoch| {
            let time = 1.5 * f64::from(epoch) + random.random_range(0.0..1.2);
            Point {
                time,
                value: level
                    + source(time - delay)
                    + noise * random.sample::<f64, _>(StandardNormal),
                error: 0.005,
                channel: 0,
                conditions: Default::default(),
            }
        };
        Image {
            name: name.into(),
            points: (0..epochs).map(point).collect(),
        }
    };
    Lens::new(
        "pair".into(),
        Unit::Magnitude,
        &[Channel::default()],
        [("A", 0.0, 17.0, 70), ("B", delay, 17.4, 67)]
            .map(image)
            .into(),
    )
    .unwrap()
}

fn wiggles(time: f64) -> f64 {
    0.1 * (time / 4.1).sin() + 0.12 * (time / 9.7 + 1.0).sin() + 0.05 * (time / 2.3 + 2.0).sin()
}

fn sigmas_off(delay: &Delay, truth: f64) -> f64 {
    (delay.delay.unwrap() - truth).abs() / delay.error.unwrap()
}

#[test]
fn every_method_recovers_a_delay_of_either_sign() {
    for method in Method::all() {
        for truth in [-8.4, 11.7] {
            let found = fit(&pair_of(wiggles, truth, 0.005), &settings(method, 20.0));
            let delay = &found.delays[0];
            assert_eq!(
                (found.method, delay.status),
                (method, Status::Ok),
                "{delay:?}"
            );
            assert!(
                sigmas_off(delay, truth) < 3.5 && delay.error < Some(1.0),
                "{method}: {delay:?}"
            );
        }
    }
}

#[test]
fn every_optimiser_of_the_kernel_method_finds_the_delay() {
    for optimiser in [
        Optimiser::Mixed,
        Optimiser::Real,
        Optimiser::RealFloored,
        Optimiser::Es,
        Optimiser::Grid,
    ] {
        // The paper's own fitness and no first look, so that the optimiser alone does the work.
        let plain = Settings {
            preset: Some(Preset::Paper),
            cv: Some(Cv::Fast),
            population: Some(100),
            optimiser,
            ..settings(Method::KERNEL, 20.0)
        };
        let delay = fit(&pair_of(wiggles, -8.4, 0.005), &plain).delays.remove(0);
        assert!(
            (delay.delay.unwrap() + 8.4).abs() < 0.5,
            "{optimiser:?}: {delay:?}"
        );
    }
}

#[test]
fn every_method_has_a_picture_whose_curves_line_up_with_the_source() {
    for method in Method::all() {
        let (lens, settings) = (pair_of(wiggles, 11.7, 0.005), settings(method, 20.0));
        let picture = Job::new(lens.clone(), &settings)
            .unwrap()
            .pictures(&fit(&lens, &settings))
            .remove(0);
        let inside = picture
            .source
            .iter()
            .filter(|[time, _]| (10.0..85.0).contains(time));
        let misses: Vec<f64> = inside.map(|[time, value]| value - wiggles(*time)).collect();
        assert!(
            misses.iter().all(|miss| (miss - misses[0]).abs() < 0.05),
            "{method}"
        );
        assert!(
            picture
                .traces
                .iter()
                .flat_map(|trace| &trace.dots)
                .all(|dot| dot.residual.abs() < 0.025),
            "{method}"
        );
        let lowest = picture.scans[0]
            .points
            .iter()
            .min_by(|a, b| a[1].total_cmp(&b[1]))
            .unwrap();
        assert!((lowest[0] - 11.7).abs() < 1.5, "{method}");
    }
}

#[test]
fn no_method_trusts_noise_a_constant_or_the_edge_of_its_range() {
    for method in Method::all() {
        let cases = [
            (pair_of(|_| 0.0, 0.0, 0.005), 20.0),
            (pair_of(|_| 0.0, 0.0, 0.0), 20.0),
            (pair_of(wiggles, 5.3, 0.005), 5.0),
        ];
        for (lens, reach) in cases {
            let delay = fit(&lens, &settings(method, reach)).delays.remove(0);
            assert!(
                delay.status == Status::Unconstrained
                    && delay.delay.is_some()
                    && delay.error > Some(0.0),
                "{method}: {delay:?}"
            );
        }
    }
}

#[test]
fn a_periodic_source_is_ambiguous_and_its_rival_is_a_period_away() {
    for method in Method::all() {
        let delay = fit(
            &pair_of(
                |time| 0.2 * (time * std::f64::consts::TAU / 12.0).sin(),
                6.0,
                0.005,
            ),
            &settings(method, 10.0),
        )
        .delays
        .remove(0);
        assert_eq!(delay.status, Status::Ambiguous, "{method}: {delay:?}");
        assert!(
            ((delay.rivals[0].delay - delay.delay.unwrap()).abs() - 12.0).abs() < 1.0,
            "{method}: {delay:?}"
        );
    }
}

#[test]
fn the_delays_of_a_quad_add_up_and_their_covariance_matches_their_errors() {
    let quad = one_band(4, 4).lens(1, 0).unwrap();
    let found = fit(&quad.lens, &settings(Method::GP, 130.0));
    let (delay, covariance) = (
        |pair: usize| found.delays[pair].delay.unwrap(),
        found.covariance.as_ref().unwrap(),
    );
    assert!(
        (delay(0) + delay(3) - delay(1)).abs() < 1e-9
            && (delay(1) + delay(5) - delay(2)).abs() < 1e-9
    );
    for (pair, (delay, truth)) in found.delays.iter().zip(quad.truths()).enumerate() {
        assert!(
            delay.status == Status::Ok && sigmas_off(delay, truth.delay) < 3.5,
            "{delay:?} against {truth:?}"
        );
        assert!((covariance[pair][pair].sqrt() - delay.error.unwrap()).abs() < 1e-12);
    }
}

#[test]
fn an_image_with_no_signal_does_not_spoil_the_others() {
    let (quad, stranger) = (
        one_band(4, 4).lens(1, 0).unwrap(),
        one_band(10, 2).lens(2, 0).unwrap(),
    );
    let flat = |images: &mut Vec<Image>| {
        images[0]
            .points
            .iter_mut()
            .for_each(|point| point.value = 100.0 * point.error)
    };
    let unrelated = |images: &mut Vec<Image>| {
        images[0]
            .points
            .clone_from(&stranger.lens.images()[0].points)
    };
    let cases = [
        (edited(&quad.lens, flat), Status::Unconstrained),
        (edited(&quad.lens, unrelated), Status::Unconstrained),
        (
            edited(&quad.lens, |images| images[0].points.truncate(3)),
            Status::Failed,
        ),
    ];
    for (lens, status) in cases {
        for (delay, truth) in fit(&lens, &settings(Method::GP, 130.0))
            .delays
            .iter()
            .zip(quad.truths())
        {
            assert_eq!(
                delay.status,
                if delay.from == "A" {
                    status
                } else {
                    Status::Ok
                },
                "{delay:?}"
            );
            assert!(
                delay.from == "A" || sigmas_off(delay, truth.delay) < 3.5,
                "{delay:?} against {truth:?}"
            );
        }
    }
}

#[test]
fn six_sparse_bands_beat_the_best_one() {
    let survey = Survey {
        years: 4,
        images: Some(2),
        ..Survey::default()
    };
    let lenses: Vec<Simulated> = (0..12)
        .map(|index| survey.lens(1, index).unwrap())
        .collect();
    let typical_miss = |band: &[String]| {
        let settings = Settings {
            band: band.into(),
            ..settings(Method::GP, 130.0)
        };
        let mut misses: Vec<f64> = lenses
            .iter()
            .map(|one| (fit(&one.lens, &settings).delays[0].delay.unwrap() - one.delays[1]).abs())
            .collect();
        misses.sort_by(f64::total_cmp);
        misses[8]
    };
    assert!(1.5 * typical_miss(&[]) < typical_miss(&["r".into()]).min(typical_miss(&["i".into()])));
}

#[test]
fn outliers_a_second_telescope_and_the_seed_leave_the_peak_where_it_is() {
    let double = one_band(5, 2).lens(1, 1).unwrap();
    let channels = ["north", "south"].map(|telescope| Channel {
        band: "r".into(),
        telescope: telescope.into(),
    });
    let mut images = double.lens.images().to_vec();
    for (index, point) in images[1].points.iter_mut().enumerate() {
        point.channel = index / 7 % 2;
        point.value *= (1.0 + 0.3 * point.channel as f64) * if index % 31 == 5 { 1.8 } else { 1.0 };
    }
    let lens = Lens::new("spoilt".into(), Unit::Flux, &channels, images).unwrap();
    for seed in 0..4 {
        let delay = fit(
            &lens,
            &Settings {
                seed,
                ..settings(Method::GP, 400.0)
            },
        )
        .delays
        .remove(0);
        assert!(
            delay.status == Status::Ok
                && sigmas_off(&delay, double.delays[1]) < 3.5
                && delay.error < Some(1.5),
            "{delay:?}"
        );
    }
}

#[test]
fn noise_shared_within_a_night_makes_no_peak_at_zero() {
    let survey = Survey {
        flaws: vec![Flaw::SharedNoise],
        ..one_band(5, 2)
    };
    let mut random = Stream::new(1).random();
    for index in 0..10 {
        let double = survey.lens(1, index).unwrap();
        // Far more of it than the error bars know of.
        let nights: Vec<f64> = double.lens.images()[0]
            .points
            .iter()
            .map(|_| 1.0 + 0.04 * random.sample::<f64, _>(StandardNormal))
            .collect();
        let spoil = |images: &mut Vec<Image>| {
            images
                .iter_mut()
                .flat_map(|image| image.points.iter_mut().zip(&nights))
                .for_each(|(point, night)| point.value *= night)
        };
        let delay = fit(&edited(&double.lens, spoil), &settings(Method::GP, 130.0))
            .delays
            .remove(0);
        assert!(
            delay.status != Status::Ok || sigmas_off(&delay, double.delays[1]) < 3.5,
            "{delay:?} against {}",
            double.delays[1]
        );
        assert!(delay.delay.unwrap().abs() > 2.0);
    }
}

/// Takes a job's islands through some turns, each by a worker that has only the lens and that island.
fn shared_out(lens: &Lens, settings: &Settings, turns: usize) -> Archipelago {
    let job = || Job::new(lens.clone(), settings).unwrap();
    let plan = job().plans().remove(0);
    let mut all = Archipelago::new(&plan);
    while all.turns() < turns && all.stop(&plan).is_none() {
        let next = |island| {
            let next = job()
                .prepare()
                .round(0, island, all.rounds, all.start(island))
                .unwrap();
            all.check_next(&plan, island, &next).unwrap();
            next
        };
        all.advance(&plan, (0..all.active()).map(next).collect());
    }
    all
}

/// A quad with so much noise that its first search leaves doubt.
fn faint_quad() -> Lens {
    let survey = Survey {
        bands: vec!["y".into()],
        flaws: vec![Flaw::FastMicrolensing],
        ..one_band(1, 4)
    };
    survey.lens(5, 0).unwrap().lens
}

#[test]
fn the_order_and_the_names_of_the_images_change_nothing() {
    let (lens, settings) = (faint_quad(), settings(Method::GP, 130.0));
    let renamed = edited(&lens, |images| {
        images.reverse();
        (images.iter_mut().zip(["P", "Q", "R", "S"]))
            .for_each(|(one, name)| one.name = name.into());
    });
    let [before, after] = [lens, renamed].map(|lens| fit(&lens, &settings).delays);

    // A-B is now S-R, and so on.
    for (one, other) in before
        .iter()
        .zip([5, 4, 2, 3, 1, 0].map(|place| &after[place]))
    {
        assert!((one.delay.unwrap() + other.delay.unwrap()).abs() < 0.3 * one.error.unwrap());
        assert!((one.probability.unwrap() - other.probability.unwrap()).abs() < 0.02);
    }
}

#[test]
fn an_easy_lens_is_settled_by_one_round_and_a_doubtful_one_by_every_island() {
    let settings = settings(Method::GP, 130.0);
    let easy = shared_out(&one_band(4, 2).lens(4, 0).unwrap().lens, &settings, 2);
    assert_eq!(easy.stage(), Stage::Breeding);
    let first = shared_out(&faint_quad(), &settings, 1);
    let peaks: Vec<_> = first
        .islands
        .iter()
        .map(|island| &island.survey.peaks)
        .collect();
    assert!(
        (0..4).all(|island| !peaks[island].is_empty() && !peaks[..island].contains(&peaks[island]))
    );
    assert_eq!(
        shared_out(&faint_quad(), &settings, 2).stage(),
        Stage::Searching
    );
}

#[test]
fn a_search_that_is_shared_out_and_taken_over_at_any_turn_gives_the_fit_of_one_that_is_not() {
    let flawed = |images, flaw| {
        Survey {
            flaws: vec![flaw],
            ..one_band(2, images)
        }
        .lens(4, 0)
        .unwrap()
        .lens
    };
    for (lens, topology, turns) in [
        (flawed(2, Flaw::Crosstalk), Topology::Ring, 3),
        (flawed(3, Flaw::SharedNoise), Topology::Complete, 1),
        (faint_quad(), Topology::Ring, 9),
        (faint_quad(), Topology::None, 3),
    ] {
        let settings = Settings {
            topology,
            generations: Some(20),
            ..settings(Method::GP, 130.0)
        };
        let fitter = Job::new(lens.clone(), &settings).unwrap().prepare();
        let finished = fitter.finish(vec![shared_out(&lens, &settings, turns)], &|| false);
        assert_eq!(finished, Ok(Some(vec![fit(&lens, &settings)])));
    }
}

#[test]
fn the_checks_of_a_quad_link_its_images_and_the_other_pairs_say_that_they_have_none() {
    let lens = one_band(2, 4).lens(4, 0).unwrap().lens;
    let fit = |method| {
        let job = Job::single(lens.clone(), &settings(method, 130.0)).unwrap();
        job.prepare().run().remove(0)
    };
    let (auto, kernel, mut linked) = (fit(Method::AUTO), fit(Method::KERNEL), Vec::new());
    for (delay, own) in auto.delays.iter().zip(&kernel.delays) {
        let says_none = auto.remarks(delay).concat().contains("not checked");
        assert_eq!(says_none, delay.check.is_none());
        if let Some(check) = &delay.check {
            assert_eq!(
                (Some(check.delay), Some(check.error)),
                (own.delay, own.error)
            );
            linked.extend([&delay.from, &delay.to]);
        }
    }
    assert_eq!(linked.len(), 6);
    assert!((lens.images().iter()).all(|image| linked.contains(&&image.name)));
}

#[test]
fn an_island_with_a_chart_that_is_cut_short_is_refused() {
    let (lens, settings) = (faint_quad(), settings(Method::GP, 130.0));
    for turns in [2, 9] {
        let all = shared_out(&lens, &settings, turns);
        let mut island = all.start(1);
        island.survey.chart.truncate(100);
        assert!(
            Job::new(lens.clone(), &settings)
                .unwrap()
                .prepare()
                .round(0, 1, all.rounds, island)
                .is_err()
        );
    }
}

#[test]
fn a_check_that_is_unconstrained_neither_agrees_nor_disagrees() {
    let noise = pair_of(|_| 0.0, 0.0, 0.005);
    let job = Job::single(noise, &settings(Method::AUTO, 30.0)).unwrap();
    let check = job.prepare().run()[0].delays[0].check.clone().unwrap();
    assert_eq!((check.status, check.agrees), (Status::Unconstrained, None));
    assert!(check.to_string().contains("neither"));
}
