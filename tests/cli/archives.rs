//! What archives and brokers send, as simulated lenses in their layouts, and the advice that a doubtful file gets.

use regex::Regex;
use serde::Deserialize;
use serde_json::Value;

use crate::harness::{Outcome, Scratch, is_examples_delay, table};

const FOLDER: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/tests/archives");

#[derive(Deserialize)]
struct Case {
    arguments: String,
    delay: Option<f64>,
    most_error: Option<f64>,
    flux_ratio: Option<f64>,
    /// Patterns that `inspect` must show, and must not.
    shown: Option<String>,
    hidden: Option<String>,
    refusal: Option<String>,
}

fn run(arguments: &str) -> Outcome {
    let output = Scratch::new()
        .command(arguments)
        .current_dir(FOLDER)
        .output()
        .unwrap();
    let [out, err] = [output.stdout, output.stderr].map(|bytes| String::from_utf8(bytes).unwrap());
    Outcome {
        code: output.status.code(),
        out,
        err,
    }
}

/// What is wrong with the outcome of a case, if anything.
fn check(case: &Case) -> Result<(), String> {
    let require = |holds: bool, shown: &str| {
        if holds {
            Ok(())
        } else {
            Err(format!("{}: {shown}", case.arguments))
        }
    };
    if let Some(cause) = &case.refusal {
        let outcome = run(&format!("fit {}", case.arguments));
        return require(
            outcome.code == Some(2) && outcome.err.contains(cause),
            &outcome.err,
        );
    }
    let outcome = run(&format!(
        "inspect {}",
        case.arguments
            .replace("--source supernova", "")
            .replace("--confirmed", "")
    ));
    let shown = outcome.out + &outcome.err;
    let has = |pattern: &String| Regex::new(pattern).unwrap().is_match(&shown);
    require(
        case.shown.iter().all(has) && !case.hidden.iter().any(has),
        &shown,
    )?;
    let Some((delay, most_error)) = case.delay.zip(case.most_error) else {
        return Ok(());
    };
    let outcome = run(&format!("fit {} --json", case.arguments));
    let fit: Value = serde_json::from_str(&outcome.out).unwrap_or_default();
    let (pair, number) = (&fit["delays"][0], |key: &str| {
        fit["delays"][0][key].as_f64().unwrap_or(f64::NAN)
    });
    let is_right = (number("delay") - delay).abs() < 3.0 * number("error").max(0.1)
        && number("error") <= most_error;
    let has_ratio = case
        .flux_ratio
        .is_none_or(|ratio| (number("flux_ratio") / ratio - 1.0).abs() < 0.1);
    require(
        is_right && has_ratio && pair["status"] == "ok",
        &format!("{pair} {}", outcome.err),
    )
}

#[test]
fn every_case_gives_what_it_wants() {
    let mut reader = csv::Reader::from_path(format!("{FOLDER}/cases.csv")).unwrap();
    let cases: Vec<Case> = reader.deserialize().map(Result::unwrap).collect();
    assert_eq!(cases.len(), 35);
    let failures: Vec<String> = cases.iter().filter_map(|case| check(case).err()).collect();
    assert!(failures.is_empty(), "{}", failures.join("\n"));
}

#[test]
fn the_seasons_of_a_catalogue_are_joined_and_a_season_twice_is_refused() {
    let scratch = Scratch::new();
    scratch.ok(&format!("batch {FOLDER}/seasons --out run"));
    let seasons = [1, 2].map(|season| {
        std::fs::read_to_string(format!("{FOLDER}/seasons/season{season}.csv")).unwrap()
    });
    scratch.write("whole.csv", seasons.concat());
    scratch.ok("batch whole.csv --out whole");
    assert_eq!(
        scratch.read("run/results.csv"),
        scratch.read("whole/results.csv")
    );
    scratch.write("again.csv", &seasons[1]);
    scratch.refuses("batch whole.csv again.csv --out twice", "again");
}

/// Follows the advice between the `choice`th pair of backticks, until the files are read.
#[cfg(unix)]
fn followed(scratch: &Scratch, files: &str, choice: usize) -> Value {
    let mut flags = std::collections::BTreeMap::new();
    for _ in 0..3 {
        let given: Vec<&str> = flags.values().map(String::as_str).collect();
        let output = scratch
            .shell(&format!(
                "\"$0\" fit {files} --method gp --json {}",
                given.join(" ")
            ))
            .output()
            .unwrap();
        if let Ok(found) = serde_json::from_slice(&output.stdout) {
            assert!(!flags.is_empty(), "{files} was not refused");
            return found;
        }
        let message = String::from_utf8(output.stderr).unwrap();
        let advice = message
            .split('`')
            .nth(2 * choice + 1)
            .expect(&message)
            .replace("--unit mag", "--unit flux");
        flags.insert(advice.split(' ').next().unwrap().to_string(), advice);
    }
    panic!("{files} is still refused with {flags:?}");
}

#[cfg(unix)]
#[test]
fn advice_that_is_followed_gives_the_delay() {
    let scratch = Scratch::new();
    let both = |name: &str, header: &str, line: &dyn Fn(usize, [f64; 3]) -> String| {
        scratch.write(
            &format!("{name}_A.csv"),
            table(header, |row, [t, a, da, ..]| line(row, [t, a, da])),
        );
        scratch.write(
            &format!("{name}_B.csv"),
            table(header, |row, [t, _, _, b, db]| {
                line(row, [t, 3.0 * b, 3.0 * db])
            }),
        );
        format!("{name}_A.csv {name}_B.csv")
    };
    let spoilt = |is_bad: bool, flux: f64| if is_bad { 3.0 * flux } else { flux };
    let cases = [
        (
            both("xy", "x,y,yerr,mask", &|row, [t, f, df]| {
                format!("{t},{},{df},{}", spoilt(row % 9 == 0, f), row % 9 == 0)
            }),
            0,
        ),
        (
            both("unix", "time,flux,fluxerr", &|_, [t, f, df]| {
                format!("{},{f},{df}", (t - 40_587.0) * 86_400.0)
            }),
            0,
        ),
        (
            both("years", "time,flux,fluxerr", &|_, [t, f, df]| {
                format!("{},{f},{df}", 2000.0 + (t - 51_544.0) / 365.25)
            }),
            0,
        ),
        (
            both("signed", "mjd,flux,fluxerr,sign", &|_, [t, f, df]| {
                format!("{t},{},{df},{}", (f - 33e3).abs(), (f - 33e3).signum())
            }),
            0,
        ),
        (
            both("whole", "mjd,flux,fluxerr,sign", &|_, [t, f, df]| {
                format!("{t},{f},{df},{}", (f - 33e3).signum())
            }),
            1,
        ),
        (
            both("done", "mjd,flux,fluxerr,zp", &|row, [t, f, df]| {
                format!("{t},{f},{df},{}", 25.0 + (row as f64).powi(2).sin())
            }),
            0,
        ),
        (
            both("clocks", "t,days,flux,fluxerr", &|_, [t, f, df]| {
                format!("{t},{},{f},{df}", t / 3.0)
            }),
            1,
        ),
        (
            both(
                "flags",
                "mjd,flux,fluxerr,flag,quality",
                &|row, [t, f, df]| {
                    format!(
                        "{t},{},{df},{},{}",
                        spoilt(row % 9 < 2, f),
                        u8::from(row % 9 == 0),
                        u8::from(row % 9 == 1)
                    )
                },
            ),
            0,
        ),
    ];
    for (files, choice) in cases {
        let found = followed(&scratch, &files, choice);
        assert!(
            is_examples_delay(&found, 1.0),
            "{files}: {}",
            found["delays"]
        );
    }
}

#[test]
fn nothing_vanishes_without_a_word() {
    let scratch = Scratch::new();
    let wide = |more: &str, cells: &dyn Fn(usize, f64) -> String| {
        let header = format!("mjd,flux_A,fluxerr_A,flux_B,fluxerr_B,{more}");
        scratch.write(
            "q.csv",
            table(&header, |row, [t, a, da, b, db]| {
                format!("{t},{a},{da},{b},{db},{}", cells(row, a))
            }),
        );
        let outcome = scratch.run("inspect q.csv");
        outcome.out + &outcome.err
    };
    for (shown, words) in [
        (wide("flux_C,fluxerr_C", &|_, _| "NaN,NaN".into()), "\"C\""),
        (
            wide("flux_arc,fluxerr_arc", &|_, a| format!("{},9", a / 2.0)),
            "flux_arc is not taken",
        ),
        (
            wide("ra,dec", &|_, _| "east,north".into()),
            "give no position",
        ),
        (
            wide("upperlim_B", &|row, _| (row % 10 == 0).to_string()),
            "only limits",
        ),
    ] {
        assert!(shown.contains(words), "{words}: {shown}");
    }
}
