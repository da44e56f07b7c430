//! What can be seen of a run while it goes on, and that looking does it no harm.

use std::io::Write;

use serde_json::json;

use crate::cluster::WORKER;
use crate::harness::{Scratch, wait_for};

const RUN: &str = "in.csv --method gp --delay=-130:130 --threads 1 --keep-samples --out";

#[test]
fn status_adds_up_the_shards_of_an_array_and_names_what_failed() {
    let scratch = Scratch::new();
    let mut lenses = scratch.simulated(6);
    lenses[3].truncate(3);
    scratch.write_rows("in.csv", lenses.concat());
    scratch.ok(&format!("batch {RUN} s0 --shard 0/3"));
    let _waiting = scratch.spawn(&format!("coordinator {RUN} waiting"));
    let status = scratch.status_when("waiting", |status| status["stage"] == "fitting");
    assert_eq!(
        [&status["done"], &status["seconds_left"]],
        [&json!(1), &json!(null)]
    );
    scratch.ok(&format!("batch {RUN} s1 --shard 1/3"));

    let status = scratch.json("status s1 s0 s2");
    assert_eq!(
        [&status["state"], &status["done"], &status["missing_shards"]],
        [&json!("stopped"), &json!(4), &json!([2])]
    );
    assert_eq!(status["shards"][1]["folder"], "s1");
    assert_eq!(status["failed_lenses"][0]["lens"], "lens-000003");
    let rows = scratch.ok("status s0 s1 --results");
    for name in ["ok", "ambiguous", "unconstrained", "failed"] {
        assert_eq!(
            status["statuses"][name],
            rows.matches(&format!(",{name},gp,")).count()
        );
    }
    let text = scratch.ok("status s0 s1");
    assert!(
        text.contains("lens-000003: ") && text.contains("not begun: 2"),
        "{text}"
    );
    assert_eq!(
        scratch.ok("status s0 --results"),
        scratch.read("s0/results.csv")
    );
}

#[test]
fn a_run_is_running_while_it_reads_and_complete_only_with_its_tables() {
    let scratch = Scratch::new();
    let mut command = scratch.command("batch - --out run --method gp -q");
    let mut batch = command.stdin(std::process::Stdio::piped()).spawn().unwrap();
    let status = scratch.status_when("run", |_| true);
    assert_eq!([&status["state"], &status["stage"]], ["running", "reading"]);
    (batch
        .stdin
        .take()
        .unwrap()
        .write_all(scratch.read("double.csv").as_bytes()))
    .unwrap();
    assert!(batch.wait().unwrap().success());
    assert_eq!(scratch.json("status run")["state"], "complete");

    // As a kill leaves it while the tables are written.
    scratch.write("stdin.csv", scratch.read("double.csv"));
    std::fs::rename(
        scratch.path("run/results.csv"),
        scratch.path("run/.lenslag-draft-x"),
    )
    .unwrap();
    let status = scratch.json("status run");
    assert_eq!(
        [&status["state"], &status["lenses_per_second"]],
        [&json!("stopped"), &json!(0.0)]
    );
    scratch.ok("batch stdin.csv --out run --method gp");
    assert!(
        scratch.path("run/results.csv").exists() && !scratch.path("run/.lenslag-draft-x").exists()
    );
}

#[test]
fn the_rate_falls_when_the_workers_have_gone() {
    let scratch = Scratch::new();
    scratch.write_rows("in.csv", scratch.simulated(200).concat());
    let (_coordinator, worker) = (
        scratch.spawn(&format!("coordinator {RUN} run")),
        scratch.spawn(WORKER),
    );
    scratch.status_when("run", |status| status["done"].as_u64() > Some(0));
    worker.signal("TERM");
    let idle = scratch.status_when("run", |status| status["workers"][0]["present"] == false);
    scratch.status_when("run", |status| {
        status["lenses_per_second"].as_f64() < idle["lenses_per_second"].as_f64()
    });
    let rows = scratch.ok("status run --results").lines().count();
    assert_eq!(idle["done"], rows - 1);
}

#[test]
fn a_run_finishes_while_another_program_keeps_its_store_locked() {
    let scratch = Scratch::new();
    scratch.write_rows("in.csv", scratch.simulated(12).concat());
    scratch.ok(&format!("batch {RUN} alone"));
    let coordinator = scratch.spawn(&format!("coordinator {RUN} run"));
    scratch.status_when("run", |status| status["stage"] == "fitting");
    let reader = rusqlite::Connection::open(scratch.path("run/run.sqlite")).unwrap();
    reader
        .execute_batch("BEGIN; SELECT count(*) FROM lenses")
        .unwrap();
    scratch.spawn(WORKER).exits_with(0);
    assert!(coordinator.exits_with(0).contains("keeps it locked"));
    assert!(scratch.outputs("run") == scratch.outputs("alone"));
    assert_eq!(scratch.json("status run")["state"], "complete");
    scratch.ok("merge run --out merged");
    assert!(scratch.outputs("merged") == scratch.outputs("alone"));

    drop(reader);
    assert!(
        scratch
            .run(&format!("batch {RUN} run"))
            .err
            .contains("12 of 12 lenses done")
    );
    assert!(
        scratch.outputs("run") == scratch.outputs("alone")
            && !scratch.path("run/overflow.sqlite").exists()
    );
}

#[test]
fn no_reader_rolls_back_a_transaction_whose_locks_it_cannot_see() {
    let scratch = Scratch::new();
    scratch.ok("batch double.csv --out run --method gp");
    // What another machine sees of a writer in mid-transaction: its pages and its journal, and no lock.
    let mut writer = rusqlite::Connection::open(scratch.path("run/run.sqlite")).unwrap();
    let transaction = writer.transaction().unwrap();
    transaction
        .execute_batch("DELETE FROM results; DELETE FROM meta")
        .unwrap();
    transaction.cache_flush().unwrap();
    let files = ["run.sqlite", "run.sqlite-journal"];
    let read = |run: &str| files.map(|name| std::fs::read(scratch.path(run).join(name)).unwrap());
    let before = read("run");
    (files.iter().zip(&before))
        .for_each(|(name, bytes)| scratch.write(&format!("seen/{name}"), bytes));
    assert_eq!(scratch.json("status seen")["done"], 1);
    scratch.ok("report seen");
    scratch.ok("merge seen --out merged");
    assert!(read("seen") == before);
}

#[test]
fn a_run_on_another_machine_is_seen_and_respected_without_its_lock() {
    let scratch = Scratch::new();
    let _coordinator = scratch.spawn("coordinator double.csv --out run");
    scratch.status_when("run", |status| status["stage"] == "fitting");
    let mirror = || {
        let mut live: serde_json::Value =
            serde_json::from_str(&scratch.read("run/live.json")).unwrap();
        live["host"] = "another machine".into();
        scratch.write("next.json", live.to_string());
        std::fs::rename(scratch.path("next.json"), scratch.path("seen/live.json")).unwrap();
    };
    std::fs::create_dir(scratch.path("seen")).unwrap();
    mirror();
    assert_eq!(scratch.json("status seen")["state"], "running");
    let second = scratch.spawn("batch double.csv --out seen");
    wait_for(|| {
        mirror();
        second.log().lines().next().map(drop)
    });
    assert!(second.exits_with(2).contains("another lenslag process"));
}

#[test]
fn a_report_gives_pages_to_the_lenses_that_are_chosen() {
    let scratch = Scratch::new();
    // Lenses that fail cost nothing to fit or to draw.
    let failing = (0..502).map(|number| format!("z{number:03},A,r,60000,1,1"));
    scratch.write_rows(
        "in.csv",
        scratch.simulated(2).concat().into_iter().chain(failing),
    );
    scratch.ok(&format!("batch {RUN} run"));
    let pages = |flags: &str| {
        scratch.ok(&format!("report run {flags}"));
        let files = std::fs::read_dir(scratch.path("run/report/lenses")).unwrap();
        let mut numbers: Vec<usize> = files
            .map(|one| {
                one.unwrap().file_name().to_str().unwrap()[..6]
                    .parse()
                    .unwrap()
            })
            .collect();
        numbers.sort_unstable();
        let index = scratch.read("run/report/index.html");
        assert!(index.contains("z501") && index.matches("\"lenses/").count() == numbers.len());
        numbers
    };
    assert!(pages("").into_iter().eq(1..=500));
    assert_eq!(pages("--status failed --limit 2"), [3, 4]);
    assert_eq!(pages("--lens z501 --lens lens-000001"), [2, 504]);
    scratch.refuses(
        "report run --lens nowhere",
        "no result for a lens \"nowhere\"",
    );
}

#[test]
fn the_islands_of_a_split_lens_can_be_watched() {
    let scratch = Scratch::new();
    // A lens that takes this long stays split, however slow the machine is.
    scratch.ok("simulate lsst --out in --count 1 --image-count 4 --years 4");
    let coordinator =
        scratch.spawn("coordinator in/curves.csv --method gp --draws 10000 --out run -v");
    let _worker = scratch.spawn(WORKER);
    let status = scratch.status_when("run", |status| {
        status["islands"][3]["round"].as_u64() > Some(2)
    });
    let island = &status["islands"][3];
    assert!(
        island["lens"] == "lens-000000" && island["island"] == 3 && island["best"].is_f64(),
        "{status}"
    );
    assert!(
        scratch
            .ok("status run")
            .contains("lens-000000, search 0, island 3: round")
    );
    assert!(
        coordinator
            .log()
            .contains("handed out a round of an island")
    );
}
