//! More workers than a coordinator was given file descriptors for.

use std::sync::Arc;

use lenslag_worker::{Departure, Execute, Executor, WorkerOptions, serve};
use rustix::process::{Resource::Nofile, Rlimit, getrlimit, setrlimit};

use crate::cluster::WORKER;
use crate::harness::{Scratch, wait_for};

const LENSES: &str = "examples/catalogue --method gp --delay=-130:130 --threads 1";

#[test]
fn workers_beyond_a_hard_limit_are_turned_away_and_the_run_ends_well() {
    let scratch = Scratch::new();
    // It cannot wait for more than it has room for.
    let coordinator = scratch.spawn_limited(
        "-n 36",
        &format!("coordinator {LENSES} --out run --min-workers 25"),
    );
    wait_for(|| scratch.path("run/access.json").exists().then_some(()));
    // They all knock at once when it goes on.
    coordinator.signal("STOP");
    let workers = [(); 25].map(|()| scratch.spawn(WORKER));
    coordinator.signal("CONT");
    assert!(coordinator.exits_with(0).contains("ulimit -n"));
    let logs = workers.map(|worker| worker.exits_with(0));
    assert!(logs.iter().any(|log| log.contains("turns the rest away")));
    scratch.ok(&format!("batch {LENSES} --out alone"));
    assert_eq!(
        scratch.read("run/results.jsonl"),
        scratch.read("alone/results.jsonl")
    );
}

#[test]
fn two_thousand_workers_join_a_coordinator_with_the_usual_soft_limit() {
    const WORKERS: u64 = 2000;
    // This process holds the other end of each connection, and each worker reads the access file.
    let limit = getrlimit(Nofile);
    let current = limit.current.map(|soft| soft.max(2 * WORKERS));
    setrlimit(Nofile, Rlimit { current, ..limit }).expect("this test needs `ulimit -Hn` of 4000");

    let scratch = Scratch::new();
    let command = format!(
        "coordinator double.csv --method gp --out run --lease 600 --min-workers {WORKERS} -q"
    );
    let coordinator = scratch.spawn_limited("-Sn 1024", &command);
    wait_for(|| scratch.path("run/access.json").exists().then_some(()));
    let runtime = tokio::runtime::Runtime::new().unwrap();
    let pool = Arc::new(
        rayon::ThreadPoolBuilder::new()
            .num_threads(1)
            .build()
            .unwrap(),
    );
    let worker = |_| {
        let (access, pool) = (scratch.path("run/access.json"), pool.clone());
        runtime.spawn(async move {
            let options = WorkerOptions {
                access,
                threads: 1,
                idle_timeout: None,
            };
            let executor =
                |settings| Arc::new(Executor::new(settings, pool.clone())) as Arc<dyn Execute>;
            serve(&options, executor, std::future::pending()).await
        })
    };
    let workers: Vec<_> = (0..WORKERS).map(worker).collect();
    assert_eq!(coordinator.exits_with(0), "");
    let status = scratch.json("status run");
    assert!(status["workers"].as_array().unwrap().len() >= WORKERS as usize);
    for worker in workers {
        assert_eq!(
            runtime.block_on(worker).unwrap().unwrap(),
            Departure::Complete
        );
    }
}
