//! Probabilities, draws and ranges.

use serde_json::Value;

use crate::harness::{Scratch, with_rows};

const QUAD: &str = "examples/catalogue/curves.csv --lens lens-000003";

fn number(value: &Value) -> f64 {
    value.as_f64().unwrap()
}

#[test]
fn the_samples_have_the_delays_and_errors_that_are_reported() {
    let scratch = Scratch::new();
    let fit = scratch.json(&format!("fit {QUAD} --samples draws.csv --draws 300"));
    let table = scratch.read("draws.csv");
    assert!(
        table.starts_with("delay_B,delay_C,delay_D,variability,") && fit.get("samples").is_none()
    );
    for column in 0..3 {
        let draws: Vec<f64> = table
            .lines()
            .skip(1)
            .map(|row| row.split(',').nth(column).unwrap().parse().unwrap())
            .collect();
        let mean = draws.iter().sum::<f64>() / draws.len() as f64;
        let deviation = (draws.iter().map(|draw| (draw - mean).powi(2)).sum::<f64>()
            / draws.len() as f64)
            .sqrt();
        let (delay, error) = (
            number(&fit["delays"][column]["delay"]),
            number(&fit["delays"][column]["error"]),
        );
        assert!(
            (mean - delay).abs() < 0.1 * error && (deviation / error - 1.0).abs() < 0.1,
            "{mean} ± {deviation}"
        );
    }
    let search = &fit["models"][0]["search"];
    assert!(number(&search["effective_draws"]) >= 300.0 && number(&search["r_hat"]) < 1.05);
    let more = scratch.json("fit double.csv --method gp --samples more.csv");
    assert!(number(&more["models"][0]["search"]["effective_draws"]) >= 2000.0);
    scratch.refuses(
        "fit double.csv --method d1 --samples none.csv",
        "must include gp",
    );
    scratch.refuses("fit double.csv --samples double.csv", "is an input");
}

#[test]
fn the_error_bar_of_a_sharp_double_is_that_of_a_long_run_whatever_the_seed() {
    let scratch = Scratch::new();
    scratch.write("q.csv", include_bytes!("../field/pandas_concat.csv"));
    let error = |flags: String| {
        number(&scratch.json(&format!("fit q.csv --method gp {flags}"))["delays"][0]["error"])
    };
    let long = error("--draws 10000".into());
    let squares = (0..32).map(|seed| (error(format!("--seed {seed}")) / long - 1.0).powi(2));
    let scatter = (squares.sum::<f64>() / 32.0).sqrt();
    // The standard deviation of a hundred independent draws would scatter by 7 %.
    assert!(scatter < 0.05, "{scatter}");
}

#[test]
fn the_status_follows_the_probability() {
    let scratch = Scratch::new();
    let fit = "fit examples/double.csv --method gp --draws 200";
    let probability = number(&scratch.json(fit)["delays"][0]["probability"]);
    assert!(
        (0.99..1.0).contains(&probability) && scratch.ok(fit).contains(" days, probability 0.99")
    );
    let status = |least: f64| {
        scratch.json(&format!("{fit} --min-probability {least}"))["delays"][0]["status"].clone()
    };
    assert_eq!(
        [status(probability), status(probability + 1e-6)],
        ["ok", "ambiguous"]
    );
    scratch.refuses(&format!("{fit} --min-probability 95"), "from 0 to 1");
    scratch.refuses("fit double.csv --draws 0", "--draws must be from");
}

#[test]
fn an_ambiguous_lens_lists_its_peaks_under_an_interval() {
    let scratch = Scratch::new();
    let periodic = |row: &mut Vec<f64>| {
        let noise = 0.03 * (1000.0 * row[0]).sin();
        let source = |time: f64| 17.0 + 0.2 * (time * std::f64::consts::TAU / 60.0).sin();
        row.splice(
            1..,
            [
                source(row[0]) + noise,
                0.03,
                source(row[0] - 30.0) + 0.03 * (777.0 * row[0]).sin(),
                0.03,
            ],
        );
    };
    scratch.write(
        "periodic.csv",
        with_rows(&scratch.read("examples/double.csv"), periodic).replace("flux", "mag"),
    );
    let fit = "fit periodic.csv --method gp --delay=-55:55";
    let (delay, text) = (&scratch.json(fit)["delays"][0], scratch.ok(fit));
    assert!(
        (number(&delay["delay"]) + number(&delay["rivals"][0]["delay"])).abs() < 3.0,
        "{delay}"
    );
    assert!(
        number(&delay["probability"]) + number(&delay["rivals"][0]["probability"]) > 0.95,
        "{delay}"
    );
    assert!(
        text.contains("ambiguous") && text.matches(" days, probability 0.").count() == 2,
        "{text}"
    );
    // The error bar of one peak would hide the other.
    assert!(
        text.contains("A → B  -31 to 31 days") && !text.contains('±'),
        "{text}"
    );
    scratch.ok(&format!("{fit} --report page.html"));
    let page = scratch.read("page.html");
    assert!(page.contains("-31 to 31") && !page.contains(" ± "));
}

#[test]
fn a_sampler_that_has_not_converged_says_so() {
    let scratch = Scratch::new();
    for search in [
        "--generations 3",
        "--generations 0 --islands 1 --population 2",
    ] {
        let fit = scratch.json(&format!("fit examples/double.csv --method gp {search}"));
        let delay = &fit["delays"][0];
        assert!(
            delay["status"] != "ok" && delay["reason"].as_str().unwrap().contains("not converged")
        );
        assert!(
            (number(&delay["delay"]) - 71.34).abs() < 1.0
                && fit["models"][0]["search"]["stop"] == "budget"
        );
    }
}

#[test]
fn a_delay_beyond_the_default_range_gets_advice_that_finds_it() {
    let scratch = Scratch::new();
    scratch.ok("simulate lsst --count 1 --years 6 --band r --image-count 2 --out near");
    let later = |row: &str| {
        let mut cells: Vec<String> = row.split(',').map(String::from).collect();
        if cells[1] == "B" {
            cells[3] = (cells[3].parse::<f64>().unwrap() + 1100.0).to_string();
        }
        cells.join(",") + "\n"
    };
    scratch.write(
        "far.csv",
        scratch
            .read("near/curves.csv")
            .lines()
            .map(later)
            .collect::<String>(),
    );
    let delay = &scratch.json("fit far.csv")["delays"][0];
    assert_eq!(delay["status"], "unconstrained");
    let advice = delay["reason"].as_str().unwrap().split('`').nth(1).unwrap();
    let found =
        scratch.delay(&format!("fit far.csv {advice}")) - scratch.delay("fit near/curves.csv");
    assert!((found - 1100.0).abs() < 1.0, "{advice}: {found}");
}

#[test]
fn ranges_bound_single_lenses_and_pairs_and_imply_the_rest() {
    let scratch = Scratch::new();
    scratch.write("ranges.csv", "lens,from,to,min,max\nlens-000000,,,-125,125\nlens-000003,B,A,-70,60\nlens-000003,B,D,-120,130\n");
    let batch = "batch examples/catalogue --delay=-130:130 --method gp --out run";
    scratch.ok(&format!("{batch} --ranges ranges.csv"));
    let fits: Vec<Value> = scratch
        .read("run/results.jsonl")
        .lines()
        .map(|line| serde_json::from_str(line).unwrap())
        .collect();
    let range = |lens: usize, pair: usize| {
        [0, 1].map(|end| number(&fits[lens]["delays"][pair]["range"][end]))
    };
    assert_eq!(
        [range(0, 0), range(1, 0)],
        [[-125.0, 125.0], [-130.0, 130.0]]
    );
    assert_eq!(
        [range(3, 0), range(3, 1), range(3, 2)],
        [[-60.0, 70.0], [-130.0, 130.0], [-180.0, 200.0]]
    );
    let alone = scratch.json(&format!(
        "fit {QUAD} --ranges ranges.csv --images A,D --method d1"
    ));
    assert_eq!(alone["delays"][0]["range"], fits[3]["delays"][2]["range"]);
    scratch.refuses(batch, "other data for lens \"lens-000000\"");
}

#[test]
fn a_bad_ranges_file_is_refused_with_its_line() {
    let scratch = Scratch::new();
    for (rows, cause) in [
        (
            "nobody,A,B,0,1",
            "line 2: the inputs hold no lens \"nobody\"",
        ),
        ("lens-000000,A,C,0,1", "line 2: the lens has no image \"C\""),
        ("lens-000000,A,A,0,1", "line 2: a delay needs two images"),
        ("lens-000000,A,B,5,5", "line 2: the range is empty"),
        ("lens-000000,A,B,5,", "line 2: the range is empty"),
        (
            "lens-000000,A,B,0,1\nlens-000001,A,B,0,soon",
            "line 3: \"soon\" in column max",
        ),
        (
            "lens-000003,A,B,0,10\nlens-000003,B,C,0,10\nlens-000003,A,C,30,40",
            "line 4: the ranges cannot all hold",
        ),
    ] {
        scratch.write("ranges.csv", format!("lens,from,to,min,max\n{rows}\n"));
        scratch.refuses(
            "batch examples/catalogue --out run --ranges ranges.csv",
            &format!("ranges.csv, {cause}"),
        );
    }
}

#[test]
fn merged_shards_keep_the_samples_of_one_batch() {
    let scratch = Scratch::new();
    let batch = "batch examples/catalogue --delay=-130:130 --band r --method gp";
    for (out, flags) in [
        ("whole", "--keep-samples"),
        ("s0", "--keep-samples --shard 0/2"),
        ("s1", "--keep-samples --shard 1/2"),
        ("plain", ""),
    ] {
        scratch.ok(format!("{batch} --out {out} {flags}").trim());
    }
    scratch.ok("merge s0 s1 --out merged --keep-samples");
    let samples = |run: &str| std::fs::read(scratch.path(&format!("{run}/samples.parquet"))).ok();
    assert!(
        samples("whole").is_some_and(|bytes| bytes.len() > 100_000)
            && samples("whole") == samples("merged")
            && samples("plain").is_none()
    );
    assert_eq!(
        scratch.read("whole/results.csv"),
        scratch.read("plain/results.csv")
    );
    scratch.refuses("merge plain --out none --keep-samples", "kept no samples");
}

#[test]
fn the_interval_holds_the_central_95_per_cent_of_the_draws() {
    let scratch = Scratch::new();
    let found =
        &scratch.json("fit double.csv --method gp --draws 300 --samples draws.csv")["delays"][0];
    let first = |row: &str| row.split(',').next().unwrap().parse().unwrap();
    let draws: Vec<f64> = scratch
        .read("draws.csv")
        .lines()
        .skip(1)
        .map(first)
        .collect();
    for (end, share) in [("delay_low", 0.025), ("delay_high", 0.975)] {
        // A chain that stays in place repeats its draw, and the file rounds it.
        let [below, up_to] = [-1e-5, 1e-5].map(|rounding| {
            let own = draws
                .iter()
                .filter(|&&draw| draw < number(&found[end]) + rounding);
            own.count() as f64 / draws.len() as f64
        });
        assert!(
            below < share + 0.01 && up_to > share - 0.01 && up_to > below,
            "{end}: {below} to {up_to}"
        );
    }
}

#[test]
fn confirmed_images_share_a_source_in_every_draw() {
    let scratch = Scratch::new();
    let faint =
        |row: &mut Vec<f64>| (row[3], row[4]) = (19.0 + 0.3 * (7.0 * row[0] * row[0]).sin(), 0.3);
    scratch.write("faint.csv", with_rows(&scratch.read("double.csv"), faint));
    let apart = |flag: &str| {
        scratch.ok(&format!(
            "fit faint.csv --method gp --draws 200 --samples draws.csv --report page.html {flag}"
        ));
        let table = scratch.read("draws.csv");
        let column = table
            .lines()
            .next()
            .unwrap()
            .split(',')
            .position(|name| name == "source_B");
        let source = |row: &str| {
            row.split(',')
                .nth(column.unwrap())
                .unwrap()
                .parse::<f64>()
                .unwrap()
        };
        table
            .lines()
            .skip(1)
            .filter(|row| source(row) != 0.0)
            .count()
    };
    assert!(apart("") > 30);
    assert_eq!(apart("--confirmed"), 0);
    assert!(scratch.read("page.html").contains(" --confirmed</pre>"));
    // With no signal, knowing that there is a delay does not measure it.
    assert_ne!(
        scratch.json("fit faint.csv --confirmed")["delays"][0]["status"],
        "ok"
    );
}

#[test]
fn two_images_that_may_come_in_either_order_do_so_at_any_number_of_draws() {
    let scratch = Scratch::new();
    let [usual, long] = ["", "--draws 1000"]
        .map(|flag| scratch.json(&format!("fit examples/quad.csv --method gp {flag}")));
    for (usual, long) in usual["delays"]
        .as_array()
        .unwrap()
        .iter()
        .zip(long["delays"].as_array().unwrap())
    {
        assert!(
            usual["status"] == "ok" && long["status"] == "ok",
            "{usual} {long}"
        );
        let errors = [usual, long].map(|pair| pair["error"].as_f64().unwrap());
        assert!((errors[0] / errors[1] - 1.0).abs() < 0.2, "{errors:?}");
    }
    assert!(usual["delays"][3]["delay_low"].as_f64() < Some(0.0));
}
