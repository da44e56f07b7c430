//! `lenslag fit`.

use serde_json::json;

use crate::harness::{Scratch, with_rows};

#[test]
fn the_example_gives_its_true_delay_by_both_methods() {
    let scratch = Scratch::new();
    let truth: f64 = scratch
        .read("examples/double-truth.csv")
        .trim()
        .rsplit(',')
        .next()
        .unwrap()
        .parse()
        .unwrap();
    let fit = scratch.json("fit examples/double.csv");
    let delay = &fit["delays"][0];
    assert_eq!(
        [
            &fit["lens"],
            &fit["method"],
            &delay["from"],
            &delay["to"],
            &delay["status"]
        ],
        ["double", "gp", "A", "B", "ok"]
    );
    assert_eq!(
        [&delay["check"]["method"], &delay["check"]["agrees"]],
        [&json!("kernel"), &json!(true)]
    );
    for measured in [delay, &delay["check"]] {
        assert!(
            (measured["delay"].as_f64().unwrap() - truth).abs()
                < 2.5 * measured["error"].as_f64().unwrap()
        );
    }
    let text = scratch.ok("fit examples/double.csv");
    assert!(
        text.contains("B trails A by")
            && text.contains("searched -")
            && text.contains("which agrees"),
        "{text}"
    );
    assert!(
        scratch
            .ok("fit examples/double.csv --images B,A")
            .contains("A leads B by")
    );
}

#[test]
fn the_papers_preset_makes_7800_evaluations() {
    let fit = Scratch::new().json("fit double.csv --preset paper --offset 0.1 --delay 6:9");
    let search = &fit["models"][0]["search"];
    assert_eq!(
        (&fit["method"], &fit["evaluations"], &search["stop"]),
        (&json!("kernel"), &json!(7800), &json!("budget"))
    );
    assert_eq!(search["best_by_generation"].as_array().unwrap().len(), 51);
    assert!((fit["delays"][0]["delay"].as_f64().unwrap() - 7.3).abs() < 0.5);
}

#[test]
fn the_offset_is_recovered_whether_fitted_or_evolved_as_magnitudes_or_as_a_ratio() {
    let scratch = Scratch::new();
    let to_flux = |row: &mut Vec<f64>| {
        for at in [1, 3] {
            row[at] = 10_f64.powf(-0.4 * (row[at] - 22.0));
            row[at + 1] *= row[at] / 1.0857;
        }
    };
    scratch.write(
        "flux.csv",
        with_rows(&scratch.read("double.csv"), to_flux).replace("mag", "flux"),
    );
    for (arguments, expected) in [
        ("double.csv", 0.1),
        ("double.csv --offset evolve", 0.1),
        ("flux.csv", 1.0965),
        ("flux.csv --offset 1.0965", 1.0965),
    ] {
        let found = &scratch.json(&format!("fit {arguments} --method kernel --delay 0:15"))["models"]
            [0]["parameters"];
        assert!(
            (found["offset"].as_f64().unwrap() - expected).abs() < 0.03,
            "{arguments}: {found}"
        );
        assert!(
            (found["delay"].as_f64().unwrap() - 7.3).abs() < 1.0,
            "{arguments}: {found}"
        );
    }
}

#[test]
fn zero_points_row_order_and_threads_do_not_change_the_delay() {
    let scratch = Scratch::new();
    let text = scratch.read("double.csv");
    let mut lines: Vec<&str> = text.lines().collect();
    lines[1..].sort_by_key(|line| line.bytes().rev().collect::<Vec<_>>());
    scratch.write("shuffled/double.csv", lines.join("\n"));
    scratch.write(
        "later/double.csv",
        with_rows(&text, |row| row[0] += 2_458_000.25),
    );
    scratch.write(
        "fainter/double.csv",
        with_rows(&text, |row| {
            (row[1], row[3]) = (row[1] - 30.0, row[3] - 30.0)
        }),
    );
    for method in ["gp", "kernel"] {
        // Other zero points round otherwise and so give other draws, whose mean must be known well enough.
        let fit = |file: &str, threads| {
            scratch.delay(&format!(
                "fit {file} --method {method} --delay 0:15 --draws 2000 --threads {threads}"
            ))
        };
        let delay = fit("double.csv", 1);
        assert_eq!(fit("shuffled/double.csv", 3), delay);
        assert!(
            (fit("later/double.csv", 1) - delay).abs() < 0.011
                && (fit("fainter/double.csv", 1) - delay).abs() < 0.011
        );
    }
}

#[test]
fn a_comma_list_runs_each_method_and_records_its_migrations() {
    let lines = Scratch::new().ok("fit double.csv --json --method kernel,gp --islands 3 --topology complete --migrants 2 --migrate-every 1");
    let fits: Vec<serde_json::Value> = lines
        .lines()
        .map(|line| serde_json::from_str(line).unwrap())
        .collect();
    assert_eq!([&fits[0]["method"], &fits[1]["method"]], ["kernel", "gp"]);
    let migrations = fits[0]["models"][0]["search"]["migrations"]
        .as_array()
        .unwrap();
    assert_eq!(
        migrations
            .iter()
            .filter(|migration| migration["generation"] == 1 && migration["migrants"] == 2)
            .count(),
        6
    );
}

#[test]
fn a_configuration_file_holds_flags_and_the_command_line_wins() {
    let scratch = Scratch::new();
    scratch.write(
        "my.toml",
        "method = [\"kernel\"]\ndelay = [-2, 15]\nmigrate_every = 4\nseed = 5\nthreads = 1\n",
    );
    let settings = &scratch.json("fit double.csv --config my.toml --seed 6")["settings"];
    assert_eq!(
        [
            &settings["delay"],
            &settings["migrate-every"],
            &settings["seed"]
        ],
        [&json!("-2:15"), &json!(4), &json!(6)]
    );
    scratch.write("typo.toml", "seed = 5\ndelya = \"0:1\"\n");
    scratch.refuses("fit double.csv --config typo.toml", "typo.toml, line 2");
}

#[test]
fn bad_input_names_its_cause() {
    let scratch = Scratch::new();
    let text = scratch.read("double.csv");
    scratch.write(
        "short.csv",
        text.lines().take(6).collect::<Vec<_>>().join("\n"),
    );
    scratch.write("zero.csv", text.replace("0.01024", "0"));
    scratch.write("word.csv", text.replace("16.98023", "cloudy"));
    scratch.write("empty.csv", "");
    let cases = [
        ("absent.csv", "absent.csv: cannot be read"),
        ("empty.csv", "empty.csv: holds no table"),
        ("short.csv", "too few epochs: image A has 5"),
        (
            "zero.csv",
            "zero.csv, line 3: the error bar is not positive",
        ),
        ("word.csv", "word.csv, line 3: \"cloudy\" in column mag_A"),
        ("double.csv --delay 500:600", "no overlap"),
        ("double.csv --delay 5:5", "empty range"),
        ("double.csv --delay nan:5", "--delay"),
        ("double.csv --images A,Z", "no image \"Z\""),
        ("double.csv --images A,A", "two images are named"),
        (
            "double.csv --method kernel --retained-rank 1:500",
            "keep it within 1:42",
        ),
        (
            "double.csv --kernel-neighbours 50:60",
            "keep it within 1:41",
        ),
        ("double.csv --population 1", "--population must be from 2"),
        ("examples/catalogue/curves.csv", "`--lens lens-000000`"),
    ];
    for (arguments, cause) in cases {
        scratch.refuses(&format!("fit {arguments}"), cause);
    }
    scratch.ok("fit zero.csv --drop-invalid --method gp");
}
