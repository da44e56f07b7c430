//! Layouts that the field's tools write, and columns that change what a table means. All are made from the example double.

use serde_json::Value;

use crate::harness::{Scratch, example_rows, is_examples_delay, table};

const FOLDER: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/tests/field");

#[test]
fn every_case_gives_what_it_wants() {
    let mut reader = csv::Reader::from_path(format!("{FOLDER}/cases.csv")).unwrap();
    let cases: Vec<[String; 3]> = reader.deserialize().map(Result::unwrap).collect();
    assert_eq!(cases.len(), 18);
    let scratch = Scratch::new();
    for [arguments, wanted, trap] in cases {
        let mut command = scratch.command(&format!("fit {arguments} --json"));
        let output = command.current_dir(FOLDER).output().unwrap();
        if wanted == "delay or refusal" {
            let message = String::from_utf8_lossy(&output.stderr);
            assert!(
                output.status.code() == Some(2) && message.contains("--columns good=mask"),
                "{trap}: {message}"
            );
            continue;
        }
        let found: Value = serde_json::from_slice(&output.stdout).expect(&trap);
        assert!(
            is_examples_delay(&found, 0.3),
            "{trap}: {}",
            found["delays"]
        );
        let error = found["delays"][0]["error"].as_f64().unwrap();
        assert!(error < 0.3, "{trap}: {error}");
    }
}

/// The flags between the first pair of backticks that a refusal holds.
fn advice(scratch: &Scratch, arguments: &str) -> String {
    let outcome = scratch.run(arguments);
    assert_eq!(outcome.code, Some(2), "{arguments}: {}", outcome.out);
    outcome.err.split('`').nth(1).expect(&outcome.err).into()
}

#[cfg(unix)]
#[test]
fn advice_works_when_it_is_pasted_into_a_shell() {
    let scratch = Scratch::new();
    let is_bad = |row: usize| row.is_multiple_of(4);
    let masked = table(
        "mjd,flux_A,fluxerr_A,flux_B,fluxerr_B,mask",
        |row, [t, a, da, b, db]| {
            let a = if is_bad(row) { 2.0 * a } else { a };
            format!("{t},{a},{da},{b},{db},{}", !is_bad(row))
        },
    );
    scratch.write("masked.csv", &masked);
    scratch.write("renamed.csv", masked.replacen("mjd", "night$1", 1));
    let named = table(
        "lens,mjd,flux_A,fluxerr_A,flux_B,fluxerr_B",
        |_, [t, a, da, b, db]| {
            format!("#1 it's $HOME,{t},{a},{da},{b},{db}\nq2,{t},{b},{db},{a},{da}")
        },
    );
    scratch.write("named.csv", named);
    let doubled = table(
        "mjd,flux_A,err A (fit),err A (sky),flux_B,fluxerr_B",
        |_, [t, a, da, b, db]| format!("{t},{a},{da},{},{b},{db}", 1.1 * da),
    );
    scratch.write("doubled.csv", doubled);
    let clocks = table(
        "mjd,flux_A,fluxerr_A,mjd2,flux_B,fluxerr_B,mjd3",
        |row, [t, a, da, b, db]| {
            format!(
                "{t},{a},{da},{},{b},{db},{}",
                t + 0.1 * (row % 2) as f64,
                t + row as f64
            )
        },
    );
    scratch.write("clocks.csv", clocks);
    for (file, given) in [
        ("masked.csv", ""),
        ("renamed.csv", "--columns time=1"),
        ("named.csv", ""),
        ("doubled.csv", ""),
        ("clocks.csv", ""),
    ] {
        let flags = advice(&scratch, &format!("fit {file} {given}"));
        let output = scratch
            .shell(&format!("\"$0\" fit {file} --method gp --json {flags}"))
            .output()
            .unwrap();
        let message = format!(
            "{file} {flags}: {}",
            String::from_utf8_lossy(&output.stderr)
        );
        let found: Value = serde_json::from_slice(&output.stdout).expect(&message);
        assert!(is_examples_delay(&found, 0.5), "{message}");
    }
}

#[test]
fn a_column_that_could_change_the_meaning_is_named() {
    let scratch = Scratch::new();
    for (column, advice) in [
        ("outlier", "--columns flag=outlier"),
        ("keep", "--columns good=keep"),
        ("magzp", "--columns zp=magzp"),
        ("ccd", "--columns camera=ccd"),
        ("camera", "--columns camera=none"),
        ("field", "--columns field=none"),
        ("template", "--columns template=none"),
    ] {
        let header = format!("mjd,flux_A,fluxerr_A,flux_B,fluxerr_B,{column}");
        let row =
            |row: usize, [t, a, da, b, db]: [f64; 5]| format!("{t},{a},{da},{b},{db},{}", row % 2);
        scratch.write("q.csv", table(&header, row));
        let outcome = scratch.run("inspect q.csv");
        let shown = outcome.out + &outcome.err;
        assert!(shown.contains(advice), "{column}: {shown}");
    }
}

#[test]
fn a_constant_column_is_never_the_light_curve() {
    let scratch = Scratch::new();
    let row = |_, [t, a, da, ..]: [f64; 5]| format!("{t},18.2,0.02,{a},{da}");
    for image in ["A", "B"] {
        scratch.write(
            &format!("q_{image}.csv"),
            table("mjd,refmag,refmagerr,x,y", row),
        );
    }
    scratch.refuses("fit q_A.csv q_B.csv", "refmag has the same number");
}

#[test]
fn rows_that_were_commented_out_are_counted_and_names_like_comments_are_not() {
    let scratch = Scratch::new();
    let rows = table(
        "lens,mjd,flux_A,fluxerr_A,flux_B,fluxerr_B",
        |row, [t, a, da, b, db]| {
            let mark = if row % 50 == 7 { "#" } else { "" };
            format!("{mark}q,{t},{a},{da},{b},{db}\n%r,{t},{a},{da},{b},{db}")
        },
    );
    scratch.write("q.csv", rows);
    let found = scratch.json("inspect q.csv");
    let points = |lens: usize| {
        found["lenses"][lens]["images"][0]["epochs"]
            .as_u64()
            .unwrap() as usize
    };
    let names = [0, 1].map(|lens| found["lenses"][lens]["name"].as_str().unwrap());
    let [plain, marked] =
        ["q", "%r"].map(|name| names.iter().position(|own| *own == name).unwrap());
    let all = example_rows().len();
    assert_eq!([points(plain), points(marked)], [all - 3, all]);
    assert!(
        scratch
            .run("fit q.csv --lens q --method gp")
            .err
            .contains("3 rows that are commented out")
    );
}

#[test]
fn a_step_in_all_the_images_gets_an_offset() {
    let scratch = Scratch::new();
    for (night, share) in [(20, 0.5), (50, -0.5), (80, 0.4), (105, -0.4)] {
        let rows = table(
            "mjd,flux_A,fluxerr_A,flux_B,fluxerr_B",
            |row, [t, a, da, b, db]| {
                let step = if row < night { 0.0 } else { share };
                format!(
                    "{t},{},{da},{},{db}",
                    a - 34e3 * (1.0 - step),
                    b - 11e3 * (1.0 - step)
                )
            },
        );
        scratch.write("q.csv", rows);
        let outcome = scratch.run("fit q.csv --method gp --json");
        assert!(
            outcome.err.contains("step together"),
            "{night}: {}",
            outcome.err
        );
        let found = serde_json::from_str(&outcome.out).unwrap();
        assert!(
            is_examples_delay(&found, 0.7),
            "{night}: {}",
            found["delays"]
        );
    }
    assert!(!scratch.run("fit examples/double.csv").err.contains("step"));
}

#[test]
fn a_comparison_star_costs_the_lens_nothing() {
    let scratch = Scratch::new();
    let magnitude =
        |flux: f64, error: f64| format!("{},{}", 31.4 - 2.5 * flux.log10(), 1.086 * error / flux);
    let rows = table("mjd,mA,eA,mB,errB,mS,e_mS", |row, [t, a, da, b, db]| {
        let star = 17.0 + 0.007 * (row as f64).powi(2).sin();
        format!("{t},{},{},{star},0.005", magnitude(a, da), magnitude(b, db))
    });
    scratch.write("q.csv", rows);
    let outcome = scratch.run("fit q.csv --json --validate 4 --report q.html");
    assert!(
        outcome.err.contains("image \"S\" does not vary"),
        "{}",
        outcome.err
    );
    let all: Value = serde_json::from_str(&outcome.out).unwrap();
    let alone = scratch.json("fit q.csv --images A,B");
    assert!(is_examples_delay(&alone, 0.3));
    let searched = all["models"][0]["parameters"]["delays"]
        .as_object()
        .unwrap();
    assert!(searched.keys().eq(["A", "B"]), "{searched:?}");
    let [found, expected] = [&all, &alone].map(|fit| fit["delays"][0]["delay"].as_f64().unwrap());
    assert!(all["delays"][0]["status"] == "ok" && (found - expected).abs() < 0.1);
    for pair in [1, 2].map(|pair| &all["delays"][pair]) {
        assert!(
            pair["status"] == "unconstrained" && pair["probability"] == 0.0,
            "{pair}"
        );
        assert!(pair["reason"].as_str().unwrap().contains("comparison star"));
    }
    scratch.ok("batch q.csv --out run --strict");
    scratch.ok("report run");
}
