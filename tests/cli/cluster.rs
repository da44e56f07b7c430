//! Real processes on loopback: whatever happens to them, the results are those of `batch`.

use std::sync::LazyLock;

use serde_json::Value;

use crate::harness::{Process, Scratch, wait_for};

const LENSES: u64 = 300;
const SIMULATE: &str = "simulate lsst --out in --count 300 --years 2 --band r --image-count 2";
const RUN: &str = "in --out run --method gp --delay=-130:130 --threads 1 --keep-samples";
pub const WORKER: &str = "worker --access run/access.json --threads 1";

static UNDISTURBED: LazyLock<[Vec<u8>; 3]> = LazyLock::new(|| {
    let scratch = catalogue();
    scratch.ok(&format!("batch {RUN}"));
    scratch.outputs("run")
});

fn catalogue() -> Scratch {
    let scratch = Scratch::new();
    scratch.ok(SIMULATE);
    scratch
}

fn coordinator(scratch: &Scratch) -> Process {
    scratch.spawn(&format!("coordinator {RUN} --lease 2"))
}

/// Waits until at least so many lenses are stored, and returns how many are.
fn under_way(scratch: &Scratch, least: u64) -> u64 {
    let done = scratch.status_when("run", |status| status["done"].as_u64() >= Some(least))["done"]
        .as_u64()
        .unwrap();
    assert!(done < LENSES, "the run ended before it could be disturbed");
    done
}

fn total(status: &Value, field: &str) -> u64 {
    status["workers"]
        .as_array()
        .unwrap()
        .iter()
        .map(|worker| worker[field].as_u64().unwrap())
        .sum()
}

fn ends_undisturbed<const N: usize>(scratch: &Scratch, processes: [Process; N]) -> [String; N] {
    let logs = processes.map(|process| process.exits_with(0));
    assert!(scratch.outputs("run") == *UNDISTURBED);
    logs
}

#[test]
fn workers_that_start_first_wait_and_give_the_bytes_of_batch() {
    let scratch = catalogue();
    let [first, second] = [(); 2].map(|()| scratch.spawn(WORKER));
    ends_undisturbed(
        &scratch,
        [
            scratch.spawn(&format!("coordinator {RUN} --min-workers 2")),
            first,
            second,
        ],
    );
    let status = scratch.json("status run");
    assert_eq!(total(&status, "lenses"), LENSES);
    assert!(
        status["workers"]
            .as_array()
            .unwrap()
            .iter()
            .all(|worker| worker["lenses"] != 0)
    );
    assert!(
        scratch
            .spawn(&format!("{WORKER} --idle-timeout 1"))
            .exits_with(0)
            .contains("the run is complete")
    );
}

#[test]
fn workers_that_start_first_serve_a_finished_run_that_is_submitted_again() {
    let scratch = Scratch::new();
    let coordinator = "coordinator in --out run --method gp";
    scratch.write("in/good.csv", scratch.read("double.csv"));
    scratch.write("in/bad.csv", "");
    for process in [WORKER, coordinator].map(|command| scratch.spawn(command)) {
        process.exits_with(0);
    }
    // A refused submission leaves the run complete.
    let access = scratch.read("run/access.json");
    scratch.refuses(&format!("{coordinator} --seed 2"), "--seed 1, not 2");
    assert_eq!(scratch.read("run/access.json"), access);

    scratch.write("in/bad.csv", scratch.read("double.csv"));
    let worker = scratch.spawn(WORKER);
    wait_for(|| worker.log().lines().next().map(drop));
    let coordinator = scratch.spawn(&format!("{coordinator} --strict"));
    assert!(worker.exits_with(0).contains("joined the coordinator"));
    coordinator.exits_with(0);
}

#[test]
fn a_shared_sampler_outlives_its_worker_and_its_coordinator() {
    let scratch = Scratch::new();
    let lens = "examples/double.csv --method gp --draws 10000 --keep-samples --threads 1";
    scratch.ok(&format!("batch {lens} --out alone"));
    let coordinator = || scratch.spawn(&format!("coordinator {lens} --out run --lease 2"));
    let rounds_beyond = |least| {
        let status = scratch.status_when("run", |status| total(status, "island_rounds") > least);
        assert_eq!(
            status["done"], 0,
            "the run ended before it could be disturbed"
        );
        total(&status, "island_rounds")
    };
    let (first, worker) = (coordinator(), scratch.spawn(WORKER));
    let rounds = rounds_beyond(8);
    drop(worker);
    let worker = scratch.spawn(WORKER);
    rounds_beyond(rounds + 8);
    drop(first);
    coordinator().exits_with(0);
    worker.exits_with(0);
    assert!(scratch.outputs("run") == scratch.outputs("alone"));
}

#[test]
fn the_islands_of_one_lens_run_on_both_workers() {
    let scratch = Scratch::new();
    let lens = "examples/double.csv --method kernel,gp --delay 0:100 --threads 1";
    scratch.ok(&format!("batch {lens} --out alone"));
    let processes = [
        format!("coordinator {lens} --out run --min-workers 2"),
        WORKER.into(),
        WORKER.into(),
    ]
    .map(|command| scratch.spawn(&command));
    processes
        .into_iter()
        .for_each(|process| drop(process.exits_with(0)));
    for file in ["results.csv", "results.jsonl"] {
        assert_eq!(
            scratch.read(&format!("run/{file}")),
            scratch.read(&format!("alone/{file}"))
        );
    }
    let workers = scratch.json("status run")["workers"]
        .as_array()
        .unwrap()
        .clone();
    assert!(
        workers.len() == 2 && workers.iter().all(|worker| worker["island_rounds"] != 0),
        "{workers:?}"
    );
}

#[test]
fn killing_one_worker_and_then_all_of_them_loses_nothing() {
    let scratch = catalogue();
    let (coordinator, first, second) = (
        coordinator(&scratch),
        scratch.spawn(WORKER),
        scratch.spawn(WORKER),
    );
    let done = under_way(&scratch, 10);
    drop(first);
    under_way(&scratch, done + 10);
    drop(second);
    scratch.status_when("run", |status| {
        status["workers"]
            .as_array()
            .unwrap()
            .iter()
            .all(|worker| worker["present"] == false)
    });
    let [log, _] = ends_undisturbed(&scratch, [coordinator, scratch.spawn(WORKER)]);
    assert!(log.contains("lost a worker"));
}

#[test]
fn a_killed_coordinator_resumes_with_the_same_workers_and_refits_nothing() {
    let scratch = catalogue();
    let (first, worker) = (coordinator(&scratch), scratch.spawn(WORKER));
    under_way(&scratch, 20);
    drop(first);
    let stopped = scratch.json("status run");
    assert_eq!(stopped["state"], "stopped");
    ends_undisturbed(&scratch, [coordinator(&scratch), worker]);
    assert_eq!(
        total(&scratch.json("status run"), "lenses"),
        LENSES - stopped["done"].as_u64().unwrap()
    );
}

#[test]
fn a_batch_that_is_killed_and_then_interrupted_resumes_and_refits_nothing() {
    let (scratch, batch) = (catalogue(), format!("batch {RUN}"));
    let killed = scratch.spawn(&batch);
    let done = under_way(&scratch, 10);
    drop(killed);
    let interrupted = scratch.spawn(&batch);
    under_way(&scratch, done + 30);
    interrupted.signal("INT");
    assert!(
        interrupted
            .exits_with(1)
            .contains("run the same command again")
    );
    assert!(!scratch.path("run/results.csv").exists());
    let done = under_way(&scratch, 0);
    ends_undisturbed(&scratch, [scratch.spawn(&batch)]);
    assert_eq!(total(&scratch.json("status run"), "lenses"), LENSES - done);
}

#[test]
fn a_long_fit_resumes_from_its_stored_islands() {
    let scratch = Scratch::new();
    let batch = "batch examples/double.csv --preset paper --cv fast --delay 0:400 --generations 24 --population 1000 --kernel-neighbours 8:9 --migrate-every 1";
    scratch.ok(&format!("{batch} --out whole"));
    let killed = scratch.spawn(&format!("{batch} --out run --threads 1"));
    scratch.status_when("run", |status| total(status, "island_rounds") >= 2);
    drop(killed);
    scratch.ok(&format!("{batch} --out run"));
    assert_eq!(
        scratch.read("run/results.jsonl"),
        scratch.read("whole/results.jsonl")
    );
    assert!((1..=22).contains(&total(&scratch.json("status run"), "island_rounds")));
}

#[test]
fn a_worker_frozen_past_its_lease_comes_back_harmlessly() {
    let scratch = catalogue();
    let (coordinator, worker) = (coordinator(&scratch), scratch.spawn(WORKER));
    under_way(&scratch, 10);
    worker.signal("STOP");
    wait_for(|| coordinator.log().contains("lost a worker").then_some(()));
    let other = scratch.spawn(WORKER);
    worker.signal("CONT");
    let [_, log, _] = ends_undisturbed(&scratch, [coordinator, worker, other]);
    assert!(log.matches("joined the coordinator").count() >= 2, "{log}");
}

#[test]
fn a_terminated_worker_hands_its_work_back() {
    let scratch = catalogue();
    // With so long a lease, only the hand-back can free the work.
    let (coordinator, worker) = (
        scratch.spawn(&format!("coordinator {RUN} --lease 9000")),
        scratch.spawn(WORKER),
    );
    under_way(&scratch, 10);
    worker.signal("TERM");
    worker.exits_with(0);
    scratch.status_when("run", |status| {
        status["running"] == 0 && status["state"] == "running"
    });
    scratch.refuses(
        &format!("batch {RUN}"),
        "another lenslag process is using run",
    );
    ends_undisturbed(&scratch, [coordinator, scratch.spawn(WORKER)]);
}

#[test]
fn an_idle_worker_leaves() {
    let scratch = Scratch::new();
    assert!(
        scratch
            .spawn(&format!("{WORKER} --idle-timeout 0.2"))
            .exits_with(1)
            .contains("does not exist yet")
    );
    let _coordinator = scratch.spawn("coordinator double.csv --out run --min-workers 2");
    wait_for(|| scratch.path("run/access.json").exists().then_some(()));
    assert!(
        scratch
            .spawn(&format!("{WORKER} --idle-timeout 3"))
            .exits_with(0)
            .contains("no work within")
    );
}
