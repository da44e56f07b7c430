//! The kernel method on long and awkward campaigns, and as the check of `auto`.

use serde_json::Value;

use crate::harness::{Scratch, fixture, with_rows};

fn sigmas_off(delay: &Value, truth: f64) -> f64 {
    (delay["delay"].as_f64().unwrap() - truth).abs() / delay["error"].as_f64().unwrap()
}

#[test]
fn five_exposures_a_night_count_as_one_epoch() {
    let scratch = Scratch::new();
    scratch.write("five.csv", fixture("inputs/five_exposures.csv"));
    for method in ["kernel", "bayes", "d1", "d42"] {
        let fit = scratch.json(&format!("fit five.csv --method {method} --delay 0:150"));
        let delay = &fit["delays"][0];
        assert!(
            sigmas_off(delay, 71.3) < 2.5 && delay["error"].as_f64() < Some(1.0),
            "{method}: {delay}"
        );
    }
}

#[test]
fn equal_sampling_does_not_repel_a_delay_of_zero() {
    let scratch = Scratch::new();
    let copy = |row: &mut Vec<f64>| row.copy_within(1..3, 3);
    scratch.write(
        "twins.csv",
        with_rows(&scratch.read("examples/double.csv"), copy),
    );
    let fit = scratch.json("fit twins.csv --method kernel --delay=-50:50");
    assert_eq!(fit["delays"][0]["status"], "ok");
    assert!(
        sigmas_off(&fit["delays"][0], 0.0) < 2.0,
        "{}",
        fit["delays"]
    );
}

#[test]
fn shared_noise_does_not_attract_a_delay_to_zero() {
    let scratch = Scratch::new();
    scratch.ok(
        "simulate lsst --out in --count 8 --years 3 --band r --image-count 2 --flaw shared-noise",
    );
    scratch.ok("batch in --out run --method kernel --delay=-130:130");
    let score = scratch.json("score run/results.csv --truth in/truth.csv");
    assert!(score["absolute_error"].as_f64() < Some(2.0), "{score}");
}

#[test]
fn a_faint_image_with_ten_years_of_microlensing_gives_its_delay_and_amplitude() {
    let source = |time: f64| {
        (1..30)
            .map(f64::from)
            .map(|n| 0.2 / n * (time * n.powf(1.3) / 400.0 + n * n).sin())
            .sum::<f64>()
    };
    // Numbers that look like noise of 0.01, and repeat on every machine.
    let noise = |index: u32| 0.035 * ((f64::from(index).powi(2) * 0.618_033_988_7).fract() - 0.5);
    let row = |epoch: u32| {
        let time = f64::from(365 * (epoch / 50) + 4 * (epoch % 50)) + 50.0 * noise(epoch + 7000);
        let microlensing = 0.25 * (time / 130.0).sin() + 0.2 * (time / 310.0).cos();
        let (first, second) = (source(time), 0.6 * source(time - 37.0) + microlensing);
        format!(
            "{time},{},0.01,{},0.01\n",
            18.0 + first + noise(epoch),
            20.0 + second + noise(epoch + 3000)
        )
    };
    let scratch = Scratch::new();
    scratch.write(
        "ten.csv",
        format!(
            "time,mag_A,magerr_A,mag_B,magerr_B\n{}",
            (0..500).map(row).collect::<String>()
        ),
    );
    let fit = scratch.json("fit ten.csv --method kernel --delay=-130:130");
    let (delay, amplitude) = (
        &fit["delays"][0],
        &fit["models"][0]["parameters"]["amplitude"],
    );
    assert!(
        sigmas_off(delay, 37.0) < 3.0 && delay["error"].as_f64() < Some(2.0),
        "{delay}"
    );
    assert!(
        (amplitude.as_f64().unwrap() - 0.6).abs() < 0.06,
        "{amplitude}"
    );
}

#[test]
fn fit_checks_three_pairs_of_a_quad_and_a_catalogue_only_if_that_is_cheap_or_asked() {
    let scratch = Scratch::new();
    scratch.ok("simulate lsst --out quad --count 1 --years 5 --band r --image-count 4");
    let fit = scratch.json("fit quad --delay=-130:130");
    let delays = fit["delays"].as_array().unwrap();
    let agreeing = delays.iter().filter(|one| one["check"]["agrees"] == true);
    let unchecked = delays.iter().filter(|one| one["check"].is_null());
    assert_eq!([agreeing.count(), unchecked.count()], [3, 3], "{delays:?}");

    scratch.ok("simulate lsst --out six --count 1 --image-count 2");
    for (run, (arguments, is_checked)) in [
        ("examples/double.csv", false),
        ("examples/double.csv --method auto,kernel", true),
        ("six", true),
    ]
    .into_iter()
    .enumerate()
    {
        scratch.ok(&format!("batch {arguments} --out run{run}"));
        let lines = scratch.read(&format!("run{run}/results.jsonl"));
        let fit: Value = serde_json::from_str(lines.lines().next().unwrap()).unwrap();
        assert_eq!(
            fit["delays"][0]["check"].is_object(),
            is_checked,
            "{arguments}"
        );
    }
}

#[test]
fn a_check_that_disagrees_makes_the_pair_ambiguous() {
    // The kernel method takes the best sampled band, and in that alone the images are swapped. It is too
    // noisy to outweigh the other two.
    let scratch = Scratch::new();
    let mut table = String::from("mjd,flux_A,fluxerr_A,flux_B,fluxerr_B,band\n");
    let example = scratch.read("examples/double.csv");
    let swapped = with_rows(&example, |row| {
        let rough = |flux: f64| flux * (1.0 + 0.12 * (1e3 * flux).sin());
        *row = vec![
            row[0],
            rough(row[3]),
            0.12 * row[3],
            rough(row[1]),
            0.12 * row[1],
        ];
    });
    for (text, band, skipped) in [(&example, "g", 2), (&example, "i", 2), (&swapped, "r", 1)] {
        table.extend(
            text.lines()
                .skip(skipped)
                .map(|row| format!("{row},{band}\n")),
        );
    }
    scratch.write("bands.csv", table);
    let text = scratch.ok("fit bands.csv --delay=-100:100");
    assert!(
        text.contains("ambiguous") && text.contains("gp finds 71.") && text.contains("DISAGREES"),
        "{text}"
    );
}
