//! Workers whose link to the coordinator is slow, or leads nowhere.

use std::io::{Read, Write};
use std::net::{Shutdown, TcpListener, TcpStream};
use std::time::Duration;

use serde_json::Value;

use crate::harness::{Scratch, wait_for};

/// Passes on about 20 kB a second.
fn trickle(mut from: TcpStream, mut to: TcpStream) {
    let mut bytes = [0; 1000];
    while let Ok(count @ 1..) = from.read(&mut bytes)
        && to.write_all(&bytes[..count]).is_ok()
    {
        std::thread::sleep(Duration::from_micros(50 * count as u64));
    }
    let _ = to.shutdown(Shutdown::Both);
}

/// Copies the run's access file to `copy.json`, with another address. Returns the coordinator's own.
fn copy_access(scratch: &Scratch, address: impl FnOnce(&str) -> String) -> String {
    wait_for(|| scratch.path("run/access.json").exists().then_some(()));
    let mut access: Value = serde_json::from_str(&scratch.read("run/access.json")).unwrap();
    let own = access["address"].as_str().unwrap().to_string();
    access["address"] = address(&own).into();
    scratch.write("copy.json", access.to_string());
    own
}

#[test]
fn a_task_that_takes_several_leases_to_arrive_is_not_lost() {
    let scratch = Scratch::new();
    scratch.ok("simulate lsst --out in --count 1 --band r --image-count 2 --cadence 0.8");
    // A baseline has no islands, so the lens crosses the link once.
    let run = "in --method d1 --delay=-130:130 --out";
    let coordinator = scratch.spawn(&format!("coordinator {run} run --lease 2"));
    let link = TcpListener::bind("127.0.0.1:0").unwrap();
    let address = copy_access(&scratch, |_| link.local_addr().unwrap().to_string());
    std::thread::spawn(move || {
        for near in link.incoming().flatten() {
            let Ok(far) = TcpStream::connect(&address) else {
                return;
            };
            let back = [far.try_clone().unwrap(), near.try_clone().unwrap()];
            for [from, to] in [[near, far], back] {
                std::thread::spawn(move || trickle(from, to));
            }
        }
    });
    let worker = scratch.spawn("worker --access copy.json --threads 1");
    let log = coordinator.exits_with(0);
    assert!(
        !log.contains("lost a worker") && log.contains("0 failed"),
        "{log}"
    );
    assert_eq!(worker.log().matches("joined the coordinator").count(), 1);
    assert!(scratch.read("in/curves.csv").lines().count() > 5000);
}

#[test]
fn a_worker_with_a_copy_of_a_finished_runs_access_file_gives_up() {
    let scratch = Scratch::new();
    let coordinator = scratch.spawn("coordinator double.csv --out run --method gp");
    copy_access(&scratch, |own| own.into());
    scratch.spawn("worker --access copy.json").exits_with(0);
    coordinator.exits_with(0);
    let log = scratch.spawn("worker --access copy.json").exits_with(1);
    assert!(
        log.contains("has probably ended") && log.contains("--idle-timeout"),
        "{log}"
    );
}
