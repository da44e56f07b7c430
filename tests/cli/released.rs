//! What a program written against release 0.1.0 relies on. `tests/released` holds that release's output.

use std::collections::BTreeSet;

use serde_json::Value;

use crate::harness::{Scratch, fixture};

/// Between them, every command of the release with each of its flags, and each value of a flag.
const COMMANDS: &str = "
--version
completions zsh
simulate lsst --out survey --count 2 --seed 2 --format rubin --years 2 --cadence 4 --band r,i --image-count 2 --flaw power-law,fast-microlensing,understated-errors,shared-noise
simulate ds5 --out ds5 --count 1 --format csv
simulate prh --out prh --count 1
simulate wiener --out wiener --count 1
inspect survey --lenses survey/lenses.csv --visits survey/Visit.parquet --unit flux --drop-invalid --json
inspect double.csv --columns time=1,A=2:3,B=4:5 --unit mag -v
fit survey --lenses survey/lenses.csv --visits survey/Visit.parquet --lens lens-000000 --band r --images B,A --method gp --log-format json --verbose
fit double.csv --config settings.toml --json --report r.html --plot p.svg --model m.csv --method auto --seed 3 --threads 1 -q
fit double.csv --method kv,d1,d42,prh,bayes --delay 0:15 --kv-loss mse --decorrelation-length 5 --structure-function 0.001:0.5 --quiet
fit double.csv --method kv --delay -5:15 --kv-loss q --offset fit --log-format text
fit double.csv --preset paper --delay 0:15 --offset 0.1 --population 10 --generations 2 --kernel-neighbours 2:4 --retained-rank 5:30
fit double.csv --config quick.toml --optimiser real --cv exact --fitness cv --topology complete --mutation gaussian --offset evolve
fit double.csv --config quick.toml --optimiser real-floored --cv fast --fitness q --topology none --mutation mutbga
fit double.csv --config quick.toml --optimiser mixed --topology ring --islands 2 --migrants 2 --migrate-every 1
fit double.csv --config quick.toml --optimiser es
fit double.csv --config quick.toml --optimiser grid --kernel-neighbours 3:3
batch double.csv --out shard --shard 0/1 --strict --method gp
merge shard --out run --strict
report run --threads 1
coordinator double.csv --out run --method gp --strict --listen 127.0.0.1:0 --advertise localhost --lease 5 --min-workers 2
worker --access run/access.json --threads 1 --idle-timeout 1
";

#[test]
fn its_commands_flags_and_exit_codes_still_work() {
    let scratch = Scratch::new();
    scratch.write("settings.toml", "delay = [0, 15]\ndrop-invalid = true");
    scratch.write(
        "quick.toml",
        "method = 'kernel'\ndelay = [0, 15]\npopulation = 6\ngenerations = 2",
    );
    for command in COMMANDS.trim().lines() {
        scratch.ok(command);
    }
    for (command, code) in [
        ("worker --access run/access.json --health-check", 1),
        ("fit absent.csv", 2),
        ("fit double.csv --no-such-flag", 2),
    ] {
        assert_eq!(scratch.run(command).code, Some(code), "{command}");
    }
    // The study is slow, and has a test of its own.
    let help = scratch.ok("reproduce --help");
    for flag in "out quick sample stability delay offset images threads".split(' ') {
        assert!(help.contains(&format!("--{flag}")), "{flag}");
    }
    let columns = fixture("run-format-1/results.csv");
    let columns = String::from_utf8_lossy(&columns);
    assert!(
        scratch
            .read("run/results.csv")
            .starts_with(columns.lines().next().unwrap())
    );
    assert!(
        scratch
            .read("m.csv")
            .starts_with("method,images,curve,image,time,mag")
    );
    for file in [
        "results.ecsv",
        "results.parquet",
        "results.jsonl",
        "report/index.html",
    ] {
        assert!(scratch.path("run").join(file).is_file(), "{file}");
    }
}

#[test]
fn its_library_function_still_works() {
    let run: fn(Vec<std::ffi::OsString>) -> u8 = lenslag::run;
    assert_eq!(run(vec!["lenslag".into(), "--version".into()]), 0);
    assert_eq!(run(vec!["lenslag".into(), "no-such-command".into()]), 2);
}

/// The path and the type of every value that is not null.
fn fields(path: &str, value: &Value) -> BTreeSet<String> {
    let kind = match value {
        Value::Null => return BTreeSet::new(),
        Value::Array(items) => {
            let path = format!("{path}[]");
            return items.iter().flat_map(|item| fields(&path, item)).collect();
        }
        // The entries of `parameters` were never promised.
        Value::Object(_) if path.ends_with(".parameters") => "object",
        Value::Object(entries) => {
            let field = |(key, value)| fields(&format!("{path}.{key}"), value);
            return entries.iter().flat_map(field).collect();
        }
        Value::Bool(_) => "bool",
        Value::Number(_) => "number",
        Value::String(_) => "string",
    };
    [format!("{path}: {kind}")].into()
}

#[test]
fn its_json_fields_are_still_there_with_their_types() {
    let scratch = Scratch::new();
    scratch.ok("batch examples/catalogue --out run --method gp");
    for (command, arguments) in [
        ("fit", "double.csv"),
        ("inspect", "double.csv"),
        ("status", "run"),
        (
            "score",
            "run/results.csv --truth examples/catalogue/truth.csv",
        ),
    ] {
        let then = serde_json::from_slice(&fixture(&format!("released/{command}.json"))).unwrap();
        let now = scratch.json(&format!("{command} {arguments}"));
        let [then, now] = [then, now].map(|json| fields("", &json));
        let lost: Vec<_> = then.difference(&now).collect();
        assert!(then.len() > 5 && lost.is_empty(), "{command}: {lost:?}");
    }
}
