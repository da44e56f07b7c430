//! With no unusual flag, no command loses a result or a user's file, shows an old result as new, or waits in silence.

use std::fs;

use crate::harness::{Scratch, is_examples_delay, table, wait_for};

const SETTINGS: &str = "--method gp --delay=-130:130 --threads 1";

/// A run of the first three of four lenses, which are in `lens0.csv` and so on.
fn three_lenses() -> (Scratch, Vec<Vec<String>>) {
    let scratch = Scratch::new();
    let lenses = scratch.simulated(4);
    for (number, rows) in lenses.iter().enumerate() {
        scratch.write_rows(&format!("lens{number}.csv"), rows.clone());
    }
    scratch.ok(&format!(
        "batch lens0.csv lens1.csv lens2.csv --out run {SETTINGS}"
    ));
    (scratch, lenses)
}

fn store(scratch: &Scratch) -> Vec<u8> {
    fs::read(scratch.path("run/run.sqlite")).unwrap()
}

#[test]
fn an_update_that_would_lose_lenses_changes_nothing_until_it_is_told_what_is_meant() {
    let (scratch, lenses) = three_lenses();
    scratch.write_rows("short.csv", lenses[1].iter().step_by(3).cloned());
    let (before, bytes) = (scratch.read("run/results.csv"), store(&scratch));
    let update = format!("batch short.csv lens2.csv lens3.csv --out run {SETTINGS} --update");
    scratch.refuses(&update, "\"lens-000000\", \"lens-000001\" (");
    assert!(store(&scratch) == bytes && scratch.json("status run")["state"] == "complete");

    scratch.ok(&format!("{update} --missing keep"));
    let kept = scratch.read("run/results.csv");
    assert!(
        kept.starts_with(&before) && kept.lines().count() == 5,
        "{kept}"
    );
    scratch.ok(&format!("{update} --missing remove"));
    scratch.ok(&format!(
        "batch short.csv lens2.csv lens3.csv --out fresh {SETTINGS}"
    ));
    assert_eq!(
        scratch.read("run/results.csv"),
        scratch.read("fresh/results.csv")
    );
}

#[test]
fn an_update_names_the_delays_that_moved_and_takes_the_old_report_away() {
    let scratch = Scratch::new();
    let curves = |later: f64| {
        table("image,mjd,flux,flux_err", |_, [time, a, of_a, b, of_b]| {
            format!("A,{time},{a},{of_a}\nB,{},{b},{of_b}", time + later)
        })
    };
    scratch.write("in.csv", curves(0.0));
    scratch.ok(&format!("batch in.csv --out run {SETTINGS}"));
    scratch.ok("report run");
    scratch.write("run/report/notes.html", "mine");
    scratch.ok(&format!("batch in.csv --out run {SETTINGS} --update"));
    assert!(scratch.path("run/report/index.html").exists());
    scratch.write("in.csv", curves(5.0));
    let log = scratch
        .run(&format!("batch in.csv --out run {SETTINGS} --update"))
        .err;
    assert!(
        log.contains("moved by more than their error bar: \"in\" A-B from 71."),
        "{log}"
    );
    assert!(
        !scratch.path("run/report/index.html").exists()
            && !scratch.path("run/report/lenses/000001.html").exists()
    );
    assert_eq!(scratch.read("run/report/notes.html"), "mine");
}

#[test]
fn a_page_names_every_file_of_its_lens() {
    let scratch = Scratch::new();
    let (first, second): (Vec<_>, Vec<_>) = scratch
        .simulated(1)
        .concat()
        .into_iter()
        .partition(|row| row.contains(",A,"));
    scratch.write_rows("first.csv", first);
    scratch.write_rows("second.csv", second);
    scratch.ok(&format!("batch first.csv second.csv --out run {SETTINGS}"));
    scratch.ok("report run");
    assert!(
        scratch
            .read("run/report/lenses/000001.html")
            .contains("lenslag fit first.csv second.csv --lens")
    );
}

#[test]
fn no_command_replaces_a_file_that_is_not_as_it_wrote_it() {
    let (scratch, _) = three_lenses();
    let batch = format!("batch lens0.csv {SETTINGS} --out");
    for (command, file) in [
        ("simulate lsst --count 1 --out a".into(), "a/curves.csv"),
        (
            "simulate lsst --count 1 --format rubin --out b".into(),
            "b/lenses.csv",
        ),
        (format!("{batch} c"), "c/results.csv"),
        (format!("{batch} d"), "d/live.json"),
        ("merge run --out e".into(), "e/results.parquet"),
        ("report run".into(), "run/report/index.html"),
        (
            format!("batch lens0.csv lens1.csv lens2.csv --out run {SETTINGS}"),
            "run/results.csv",
        ),
    ] {
        scratch.write(file, "mine");
        scratch.refuses(&command, "--overwrite");
        assert_eq!(scratch.read(file), "mine");
        scratch.ok(&format!("{command} --overwrite"));
        scratch.ok(&command);
    }
    scratch.write("f/tables.md", "mine");
    scratch.refuses("reproduce --quick --out f", "--overwrite");
    fs::create_dir(scratch.path("g")).unwrap();
    rusqlite::Connection::open(scratch.path("g/run.sqlite"))
        .unwrap()
        .execute("CREATE TABLE mine (x)", [])
        .unwrap();
    scratch.refuses(&format!("{batch} g"), "another program's database");
}

#[test]
fn a_flag_replaces_any_file_but_an_input() {
    let scratch = Scratch::new();
    scratch.write("ranges.csv", "lens,from,to,min,max\n,,,0,15\n");
    scratch.write("in/curves.csv", scratch.read("double.csv"));
    fs::hard_link(scratch.path("double.csv"), scratch.path("link.csv")).unwrap();
    for arguments in [
        "double.csv --ranges ranges.csv --model ranges.csv",
        "double.csv --model link.csv",
        "in --samples in/curves.csv",
    ] {
        scratch.refuses(&format!("fit {arguments}"), "is an input");
    }
    scratch.refuses(
        "fit double.csv --model x.csv --samples ./x.csv",
        "two outputs",
    );
    scratch.write("old.html", "mine");
    scratch.ok("fit double.csv --method gp --report old.html");
    assert!(scratch.read("old.html").contains("<svg"));
}

#[test]
fn a_file_has_the_format_that_its_name_asks_for() {
    let scratch = Scratch::new();
    for (name, start) in [
        ("x.png", &b"\x89PNG"[..]),
        ("x.PDF", b"%PDF"),
        ("x.svg", b"<svg"),
    ] {
        scratch.ok(&format!("fit double.csv --method gp --plot {name}"));
        assert!(
            fs::read(scratch.path(name)).unwrap().starts_with(start),
            "{name}"
        );
    }
    for output in ["--plot x.jpg", "--report x.pdf", "--samples x.parquet"] {
        scratch.refuses(&format!("fit double.csv {output}"), "end the name with");
    }
}

#[test]
fn the_journal_of_a_killed_attempt_does_not_undo_the_store_of_a_later_one() {
    let (scratch, _) = three_lenses();
    let mut connection = rusqlite::Connection::open(scratch.path("run/run.sqlite")).unwrap();
    let transaction = connection.transaction().unwrap();
    transaction
        .execute_batch(
            "PRAGMA user_version = 3; DELETE FROM results; DELETE FROM lenses; DELETE FROM meta",
        )
        .unwrap();
    transaction.cache_flush().unwrap();
    let journal = fs::read(scratch.path("run/run.sqlite-journal")).unwrap();
    drop(transaction);
    let update = format!("batch lens3.csv --out run {SETTINGS} --update --missing keep");
    scratch.ok(&update);
    // Copied over the killed attempt's folder, this alone would do.
    assert!(
        fs::read(scratch.path("run/run.sqlite-journal"))
            .unwrap()
            .is_empty()
    );
    let results = scratch.read("run/results.csv");

    scratch.write("run/run.sqlite-journal", journal);
    scratch.ok("merge run --out merged");
    assert_eq!(scratch.read("merged/results.csv"), results);
    assert!(scratch.run(&update).err.contains("0 lenses are new"));
}

#[test]
#[cfg(unix)]
fn an_update_that_reads_or_was_killed_in_reading_is_neither_merged_nor_complete() {
    let (scratch, _) = three_lenses();
    assert!(scratch.shell("mkfifo slow.csv").status().unwrap().success());
    let update = scratch.spawn(&format!("batch slow.csv --out run {SETTINGS} --update"));
    // This returns once the update has opened the pipe.
    let pipe = fs::File::create(scratch.path("slow.csv")).unwrap();
    scratch.refuses("merge run --out merged", "still running");
    drop((update, pipe));
    assert_eq!(scratch.json("status run")["state"], "stopped");
    scratch.refuses("merge run --out merged", "unfinished shards");
    scratch.refuses("report run", "an update");
    // Nor does an update that is refused make it so.
    scratch.refuses(
        &format!("batch lens0.csv --out run {SETTINGS} --update"),
        "--missing",
    );
    assert_eq!(scratch.json("status run")["state"], "stopped");
    scratch.ok(&format!(
        "batch lens0.csv lens1.csv lens2.csv --out run {SETTINGS} --update"
    ));
    scratch.ok("merge run --out merged");
}

#[test]
fn times_that_are_not_days_are_refused_with_advice_that_gives_the_delay() {
    let scratch = Scratch::new();
    let first = crate::harness::example_rows()[0][0];
    for (origin, unit) in [
        (2015.3, 1.0 / 365.25),
        (0.0, 1.0 / 365.25),
        (1.6e9, 86_400.0),
        (0.0, 86_400.0),
        (1.6e12, 8.64e7),
    ] {
        let rows = table(
            "time,flux_A,err_A,flux_B,err_B",
            |_, [time, a, of_a, b, of_b]| {
                format!("{},{a},{of_a},{b},{of_b}", origin + (time - first) * unit)
            },
        );
        scratch.write("in.csv", rows);
        let refusal = scratch.run("fit in.csv --drop-invalid").err;
        let advice = refusal
            .split('`')
            .nth(1)
            .unwrap_or_else(|| panic!("{refusal}"))
            .replace('\'', "");
        assert!(
            is_examples_delay(
                &scratch.json(&format!("fit in.csv --method gp {advice}")),
                0.5
            ),
            "{advice}"
        );
    }
}

#[test]
fn images_that_share_no_source_have_an_interval_over_most_of_the_range() {
    let scratch = Scratch::new();
    let lenses = scratch.simulated(6);
    for pair in lenses.chunks(2) {
        let image = |lens: usize, name| {
            pair[lens]
                .iter()
                .filter(move |row| row.contains(name))
                .map(|row| format!("x{}", &row[11..]))
        };
        scratch.write_rows("in.csv", image(0, ",A,").chain(image(1, ",B,")));
        let delay = &scratch.json(&format!("fit in.csv {SETTINGS}"))["delays"][0];
        let [low, high] = ["delay_low", "delay_high"].map(|end| delay[end].as_f64().unwrap());
        assert!(
            delay["status"] != "ok" && high - low > 0.8 * 260.0,
            "{delay}"
        );
    }
}

#[test]
fn islands_too_large_for_a_message_are_refused_at_the_start() {
    Scratch::new().refuses(
        "coordinator double.csv --out run --islands 64 --population 4000",
        "--population",
    );
}

#[test]
fn the_coordinator_tells_of_a_worker_with_the_wrong_secret_or_of_another_run() {
    let scratch = Scratch::new();
    let [coordinator, _other] =
        ["run", "other"].map(|run| scratch.spawn(&format!("coordinator double.csv --out {run}")));
    let [own, other] = ["run", "other"].map(|run| {
        wait_for(|| {
            serde_json::from_slice::<serde_json::Value>(
                &fs::read(scratch.path(run).join("access.json")).ok()?,
            )
            .ok()
        })
    });
    for (field, told) in [("secret", "wrong secret"), ("certificate", "another run")] {
        let mut wrong = own.clone();
        wrong[field] = other[field].clone();
        scratch.write("wrong.json", wrong.to_string());
        let _worker = scratch.spawn("worker --access wrong.json --threads 1");
        wait_for(|| coordinator.log().contains(told).then_some(()));
    }
}
