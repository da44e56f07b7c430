//! `--update`: a run that takes in new data gives the bytes of a fresh one.

use crate::cluster::WORKER;
use crate::harness::{Scratch, fixture, with_rows};

const SETTINGS: &str = "--method gp --delay=-130:130 --threads 1 --keep-samples";

/// A first data release of 40 lenses, and a second in which 30 have new values, one has too few epochs left,
/// two have left and one is new.
fn two_releases() -> Scratch {
    let scratch = Scratch::new();
    let lenses = scratch.simulated(41);
    let second = |(number, rows): (usize, &Vec<String>)| match number {
        1 | 2 => Vec::new(),
        3 => rows[..3]
            .iter()
            .chain(&rows[rows.len() - 3..])
            .cloned()
            .collect(),
        10..40 => rows[1..].to_vec(),
        _ => rows.clone(),
    };
    scratch.write_rows("first.csv", lenses[..40].concat());
    scratch.write_rows("second.csv", lenses.iter().enumerate().flat_map(second));
    scratch.ok(&format!("batch first.csv --out run {SETTINGS}"));
    scratch.ok(&format!("batch second.csv --out fresh {SETTINGS}"));
    scratch
}

fn fitted(scratch: &Scratch, run: &str) -> u64 {
    let workers = &scratch.json(&format!("status {run}"))["workers"];
    (workers.as_array().unwrap().iter())
        .map(|one| one["lenses"].as_u64().unwrap())
        .sum()
}

#[test]
fn an_update_fits_what_is_new_or_changed_and_says_what_happened() {
    let scratch = two_releases();
    let second = format!("batch second.csv --out run {SETTINGS}");
    scratch.refuses(&second, "add --update");
    scratch.refuses(&format!("{second} --update --seed 2"), "--seed 1, not 2");
    let log = scratch
        .run(&format!("{second} --update --missing remove"))
        .err;
    for told in [
        "1 lenses are new, 31 changed, 7 kept, 2 removed",
        "to failed: \"lens-000003\"",
    ] {
        assert!(log.contains(told), "{log}");
    }
    assert!(scratch.outputs("run") == scratch.outputs("fresh"));
    assert_eq!(fitted(&scratch, "run"), 31);
    let [updated, fresh] = ["run", "fresh"].map(|run| scratch.json(&format!("status {run}")));
    for field in ["state", "total", "done", "statuses", "failed_lenses"] {
        assert_eq!(updated[field], fresh[field]);
    }
    scratch.ok(&second);
}

#[test]
fn an_update_on_workers_that_is_killed_loses_neither_old_results_nor_new_ones() {
    let scratch = two_releases();
    let (before, update) = (
        scratch.outputs("run"),
        format!("coordinator second.csv --out run {SETTINGS} --update --missing remove"),
    );
    let coordinator = scratch.spawn(&update);
    scratch.status_when("run", |status| {
        status["stage"] == "fitting" && status["total"] == 39
    });
    drop(coordinator);
    assert_eq!(scratch.json("status run")["state"], "stopped");
    assert!(scratch.outputs("run") == before);
    // The old data come back, and only the lens whose failure was stored is fitted again.
    scratch.ok(&format!(
        "batch first.csv --out run {SETTINGS} --update --missing remove"
    ));
    assert!(scratch.outputs("run") == before);
    assert_eq!(fitted(&scratch, "run"), 1);

    let processes = [&update, WORKER].map(|command| scratch.spawn(command));
    scratch.status_when("run", |status| {
        status["total"] == 39 && status["done"].as_u64() > Some(8)
    });
    drop(processes);
    let done = scratch.json("status run")["done"].as_u64().unwrap();
    let [log, _] = [&update, WORKER]
        .map(|command| scratch.spawn(command))
        .map(|one| one.exits_with(0));
    assert!(scratch.outputs("run") == scratch.outputs("fresh"));
    assert!(
        done == 39 || (fitted(&scratch, "run") == 39 - done && log.contains("to failed")),
        "{log}"
    );
}

#[test]
fn a_seeing_that_is_added_is_new_data() {
    let (scratch, batch) = (Scratch::new(), "batch double.csv --out run --method gp");
    scratch.ok(batch);
    let curves = with_rows(&scratch.read("double.csv"), |row| {
        row.push(1.0 + row[0] % 0.3)
    });
    scratch.write("double.csv", curves.replacen('\n', ",seeing\n", 1));
    scratch.refuses(batch, "other data");
    assert!(
        scratch
            .run(&format!("{batch} --update --missing remove"))
            .err
            .contains("1 changed")
    );
}

#[test]
fn a_new_lens_moves_no_other_to_another_shard() {
    let scratch = two_releases();
    let shard = |release: &str, index: usize| {
        scratch.ok(&format!(
            "batch {release} --out s{index} --shard {index}/2 {SETTINGS} --update --missing remove"
        ))
    };
    (0..2).for_each(|index| drop(shard("first.csv", index)));
    shard("second.csv", 0);
    scratch.refuses("merge s0 s1 --out merged", "another catalogue");
    shard("second.csv", 1);
    assert_eq!(fitted(&scratch, "s0") + fitted(&scratch, "s1"), 31);
    scratch.ok("merge s0 s1 --out merged");
    assert!(scratch.outputs("merged") == scratch.outputs("fresh"));
}

#[test]
fn a_file_that_was_cut_short_is_taken_in_once_it_is_mended() {
    let scratch = Scratch::new();
    scratch.write_rows("in.csv", scratch.simulated(4).concat());
    let (whole, batch) = (
        scratch.read("in.csv"),
        format!("batch in.csv double.csv {SETTINGS} --out"),
    );
    scratch.ok(&format!("{batch} fresh"));
    let row = whole.find("lens-000002").unwrap() + 2000;
    let row = row + whole[row..].find('\n').unwrap();
    // In the name of a lens, and in a later field.
    for cut in [row + 8, row + 20] {
        scratch.write("in.csv", &whole[..cut]);
        scratch.ok(&format!("{batch} run{cut}"));
        scratch.write("in.csv", &whole);
        scratch.ok(&format!("{batch} run{cut}"));
        assert!(scratch.outputs(&format!("run{cut}")) == scratch.outputs("fresh"));
    }
}

#[test]
fn runs_of_both_releases_update() {
    for format in [1, 2] {
        let (scratch, stored) = (Scratch::new(), |name: &str| {
            fixture(&format!("run-format-{format}/{name}"))
        });
        for name in ["stopped/run.sqlite", "in/a.csv", "in/c.csv"] {
            scratch.write(name, stored(name));
        }
        scratch.write("in/d.csv", scratch.read("double.csv"));
        let batch = "batch in --method gp,kernel --delay 0:15 --migrate-every 1 --threads 1 --out";
        let log = scratch
            .run(&format!("{batch} stopped --update --missing remove"))
            .err;
        assert!(
            log.contains("1 lenses are new") && log.contains("1 removed"),
            "{log}"
        );
        scratch.ok(&format!("{batch} fresh"));
        let [now, fresh] =
            ["stopped", "fresh"].map(|run| scratch.read(&format!("{run}/results.jsonl")));
        // The second release did not read its files' positions, so its lens `a` counts as changed.
        let kept = if format == 1 { 2 } else { 0 };
        assert!(
            now.lines()
                .take(kept)
                .all(|fit| fit.contains(r#""build":"0.1.0""#))
        );
        assert!(now.lines().skip(kept).eq(fresh.lines().skip(kept)));
    }
}
