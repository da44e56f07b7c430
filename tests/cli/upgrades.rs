//! Runs that another build began. Release 0.1.0 wrote those in `tests/run-format-1`, and release
//! 0.2.0 those in `tests/run-format-2`.

use serde_json::{Value, json};

use crate::harness::{Scratch, fixture};

/// The settings of the stopped run and the shards.
const SETTINGS: &str = "--method gp,kernel --delay 0:15 --migrate-every 1 --threads 1";

fn with_old_runs() -> Scratch {
    let scratch = Scratch::new();
    let stores =
        ["finished", "stopped", "shard-0", "shard-1"].map(|run| format!("{run}/run.sqlite"));
    let inputs = ["a", "b", "c"].map(|lens| format!("in/{lens}.csv"));
    for name in stores.into_iter().chain(inputs) {
        scratch.write(&name, fixture(&format!("run-format-1/{name}")));
    }
    scratch
}

fn stored(name: &str) -> String {
    String::from_utf8(fixture(&format!("run-format-1/{name}"))).unwrap()
}

fn is_untouched(scratch: &Scratch, run: &str) -> bool {
    let name = format!("{run}/run.sqlite");
    std::fs::read(scratch.path(&name)).unwrap() == fixture(&format!("run-format-1/{name}"))
}

/// Whether a value has all that an earlier one had.
fn extends(now: &Value, then: &Value) -> bool {
    match (now, then) {
        (Value::Object(now), Value::Object(then)) => {
            (then.iter()).all(|(key, then)| now.get(key).is_some_and(|now| extends(now, then)))
        }
        (Value::Array(now), Value::Array(then)) => {
            now.len() == then.len() && now.iter().zip(then).all(|(now, then)| extends(now, then))
        }
        _ => now == then,
    }
}

fn fits(lines: &str) -> Vec<Value> {
    lines
        .lines()
        .map(|line| serde_json::from_str(line).unwrap())
        .collect()
}

/// For each lens, whether its rows and JSON are the release's. Columns may have been added on the right.
fn kept(scratch: &Scratch, run: &str) -> [bool; 3] {
    let [table, lines] =
        ["csv", "jsonl"].map(|ending| scratch.read(&format!("{run}/results.{ending}")));
    let (old_table, now, then) = (
        stored("results.csv"),
        fits(&lines),
        fits(&stored("results.jsonl")),
    );
    assert_eq!((table.lines().count(), now.len()), (7, 6));
    ["a", "b", "c"].map(|lens| {
        let mut rows = table
            .lines()
            .zip(old_table.lines())
            .filter(|(_, then)| then.starts_with(lens));
        let mut both = now
            .iter()
            .zip(&then)
            .filter(|(_, then)| then["lens"] == lens);
        rows.all(|(now, then)| now.starts_with(&format!("{then},")))
            && both.all(|(now, then)| extends(now, then) && now["build"] == "0.1.0")
    })
}

/// Changes a store as another build would have written it.
fn edit(scratch: &Scratch, run: &str, statement: &str) {
    let store = rusqlite::Connection::open(scratch.path(run).join("run.sqlite")).unwrap();
    assert!(store.execute(statement, []).unwrap() > 0);
}

#[test]
fn reading_an_old_run_shows_its_results_and_changes_nothing() {
    let scratch = with_old_runs();
    for (run, state, done) in [
        ("finished", "complete", 2),
        ("stopped", "stopped", 2),
        ("shard-0", "complete", 2),
        ("shard-1", "complete", 1),
    ] {
        let expected = json!({"state": state, "done": done, "builds": {"0.1.0": done}});
        assert!(
            extends(&scratch.json(&format!("status {run}")), &expected),
            "{run}"
        );
        assert!(
            scratch
                .ok(&format!("status {run}"))
                .contains(&format!("{done} by 0.1.0"))
        );
        scratch.ok(&format!("report {run}"));
        let page = scratch.read(&format!("{run}/report/lenses/{done:06}.html"));
        assert!(
            page.contains("Shifted onto the model")
                && page.contains("today's model at the stored delays")
        );
        assert!(is_untouched(&scratch, run));
    }
    let delay = fits(&stored("results.jsonl"))[0]["delays"][0]["delay"]
        .as_f64()
        .unwrap();
    assert!(
        scratch
            .read("stopped/report/lenses/000001.html")
            .contains(&format!("{delay:.3} ± "))
    );
    // A refused command leaves the run to its own release.
    scratch.refuses(
        &format!("batch in --out stopped {SETTINGS} --seed 2"),
        "--seed 1, not 2",
    );
    assert!(is_untouched(&scratch, "stopped"));
}

#[test]
fn a_finished_run_gives_its_rows_back() {
    let scratch = with_old_runs();
    scratch.write("two/double.csv", scratch.read("double.csv"));
    scratch.write("two/bad.csv", "");
    scratch.ok("merge finished --out merged");
    scratch.ok("batch two --out finished --delay 0:15");
    for run in ["finished", "merged"] {
        let (now, then) = (
            scratch.read(&format!("{run}/results.csv")),
            stored("finished/results.csv"),
        );
        assert_eq!(now.lines().count(), 3);
        assert!(
            now.lines()
                .zip(then.lines())
                .all(|(now, then)| now.starts_with(then)),
            "{now}"
        );
    }
}

#[test]
fn a_stopped_run_keeps_its_results_starts_its_islands_again_and_can_be_refitted() {
    let scratch = with_old_runs();
    scratch.ok(&format!("batch in --out fresh {SETTINGS}"));
    let fresh = scratch.read("fresh/results.jsonl");
    let build = fits(&fresh)[0]["build"].as_str().unwrap().to_string();

    // A coordinator shares its last lens out, and so would take up its islands.
    let coordinator = scratch.spawn(&format!("coordinator in --out stopped {SETTINGS}"));
    scratch
        .spawn("worker --access stopped/access.json --threads 1")
        .exits_with(0);
    let log = coordinator.exits_with(0);
    let counts = format!("2 by 0.1.0, 1 by {build}");
    for told in [&counts, "--refit", "start again", "now read differently"] {
        assert!(log.contains(told), "{told}: {log}");
    }
    assert_eq!(kept(&scratch, "stopped"), [true, true, false]);
    assert_eq!(
        fits(&scratch.read("stopped/results.jsonl"))[4..],
        fits(&fresh)[4..]
    );

    let refitted = scratch.run(&format!("batch in --out stopped {SETTINGS} --refit"));
    assert!(!refitted.err.contains("0.1.0"), "{}", refitted.err);
    assert_eq!(scratch.read("stopped/results.jsonl"), fresh);
    assert_eq!(scratch.json("status stopped")["workers"][0]["lenses"], 2);
}

#[test]
fn old_shards_merge_with_each_other_and_with_new_ones() {
    let scratch = with_old_runs();
    scratch.ok("merge shard-0 shard-1 --out old");
    assert_eq!(kept(&scratch, "old"), [true; 3]);
    assert!(is_untouched(&scratch, "shard-0"));
    scratch.ok(&format!("batch in --out shard-0 --shard 0/2 {SETTINGS}"));
    scratch.ok(&format!("batch in --out new --shard 1/2 {SETTINGS}"));
    let log = scratch.run("merge shard-0 new --out mixed").err;
    assert!(
        log.contains("2 by 0.1.0, 1 by ") && log.contains("--refit"),
        "{log}"
    );
    assert_eq!(kept(&scratch, "mixed"), [true, false, true]);
    // Values that the release never saw are other data, not another reading.
    scratch.write(
        "in/a.csv",
        scratch.read("in/a.csv").replace("16.98023", "16.98024"),
    );
    scratch.refuses(
        &format!("batch in --out mixed {SETTINGS}"),
        "other data for lens \"a\"",
    );
    scratch.ok(&format!("batch in --out mixed {SETTINGS} --refit"));
    assert_eq!(kept(&scratch, "mixed"), [false; 3]);
}

#[test]
fn runs_of_the_second_release_open_merge_and_resume() {
    opens_merges_and_resumes(2);
}

#[test]
fn runs_of_the_third_release_open_merge_and_resume() {
    opens_merges_and_resumes(3);
}

fn opens_merges_and_resumes(format: u32) {
    let (scratch, stored) = (Scratch::new(), |name: &str| {
        fixture(&format!("run-format-{format}/{name}"))
    });
    let stores = ["stopped", "shard-0", "shard-1"].map(|run| format!("{run}/run.sqlite"));
    for name in stores
        .into_iter()
        .chain(["a", "b", "c"].map(|lens| format!("in/{lens}.csv")))
    {
        scratch.write(&name, stored(&name));
    }
    let then = fits(&String::from_utf8(stored("results.jsonl")).unwrap());
    let results = |run: &str| fits(&scratch.read(&format!("{run}/results.jsonl")));
    let kept = |run: &str| -> Vec<bool> {
        (results(run).iter().zip(&then))
            .map(|(now, then)| extends(now, then))
            .collect()
    };
    assert!(extends(
        &scratch.json("status stopped"),
        &json!({"state": "stopped", "done": 2})
    ));
    scratch.ok("report stopped");
    let page = scratch.read("stopped/report/lenses/000001.html");
    assert!(page.contains("Shifted onto the model"));
    scratch.ok("merge shard-0 shard-1 --out merged");
    assert_eq!(kept("merged"), [true; 6]);

    let coordinator = scratch.spawn(&format!("coordinator in --out stopped {SETTINGS}"));
    (scratch.spawn("worker --access stopped/access.json --threads 1")).exits_with(0);
    coordinator.exits_with(0);
    scratch.ok(&format!("batch in --out fresh {SETTINGS}"));
    assert_eq!(kept("stopped"), [true, true, true, true, false, false]);
    assert_eq!(results("stopped")[4..], results("fresh")[4..]);
    scratch.ok(&format!("batch in --out stopped {SETTINGS} --refit"));
    assert_eq!(results("stopped"), results("fresh"));
}

#[test]
fn a_lens_that_met_a_bug_is_tried_again() {
    let scratch = with_old_runs();
    edit(
        &scratch,
        "shard-0",
        "UPDATE results SET failed = 1, fits = json_set(fits, '$[0].delays[0].status', 'failed', \
         '$[0].delays[0].reason', 'an internal error stopped the fit; please report it') WHERE name = 'c'",
    );
    assert_eq!(scratch.json("status shard-0")["failed"], 1);
    scratch.ok(&format!(
        "batch in --out shard-0 --shard 0/2 {SETTINGS} --strict"
    ));
    assert_eq!(scratch.json("status shard-0")["workers"][0]["lenses"], 1);
}

#[test]
fn a_coordinator_refits_another_model_and_a_batch_another_instruction_set_too() {
    let scratch = Scratch::new();
    let run = "double.csv --out run --method gp --refit";
    scratch.ok(&format!("batch {run}"));
    let builds = || scratch.json("status run")["builds"].clone();
    let own = builds();
    edit(
        &scratch,
        "run",
        "UPDATE results SET build = build || '.elsewhere'",
    );
    scratch.spawn(&format!("coordinator {run}")).exits_with(0);
    assert_ne!(builds(), own);
    scratch.ok(&format!("batch {run}"));
    assert_eq!(builds(), own);
    edit(
        &scratch,
        "run",
        "UPDATE results SET build = replace(build, '+', '+0')",
    );
    let _coordinator = scratch.spawn(&format!("coordinator {run}"));
    scratch.status_when("run", |status| status["done"] == 0);
}

#[test]
fn a_report_draws_the_stored_parameters() {
    let scratch = Scratch::new();
    scratch.ok("batch double.csv --out run --method gp");
    let page = || {
        scratch.ok("report run");
        scratch.read("run/report/lenses/000001.html")
    };
    let before = page();
    assert!(!before.contains("today's model"));
    edit(
        &scratch,
        "run",
        "UPDATE results SET fits = json_set(fits, '$[0].models[0].parameters.variability', 1e-4)",
    );
    assert!(page() != before);
}

#[test]
fn a_run_from_a_later_release_is_refused_untouched() {
    let scratch = Scratch::new();
    scratch.ok("batch double.csv --out run --method gp");
    let mut store = std::fs::read(scratch.path("run/run.sqlite")).unwrap();
    // The last byte of `user_version` in SQLite's header.
    store[63] = 99;
    scratch.write("run/run.sqlite", &store);
    scratch.refuses(
        "batch double.csv --out run --method gp",
        "format version 99",
    );
    assert!(std::fs::read(scratch.path("run/run.sqlite")).unwrap() == store);
}
