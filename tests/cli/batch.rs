//! `lenslag batch`, `merge`, `status` and `score`.

use crate::harness::Scratch;

const CATALOGUE: &str = "batch examples/catalogue --delay=-130:130";

#[test]
fn the_example_catalogue_scores_well_on_any_number_of_threads() {
    let scratch = Scratch::new();
    assert_eq!(
        scratch.ok(&format!("{CATALOGUE} --out one --threads 1")),
        ""
    );
    scratch.ok(&format!("{CATALOGUE} --out three --threads 3"));
    let results = scratch.read("one/results.csv");
    assert_eq!(results, scratch.read("three/results.csv"));
    assert!(
        results.starts_with("lens,from,to,delay,error,status,method,")
            && results.lines().skip(1).is_sorted()
    );
    let score = scratch.json("score one/results.csv --truth examples/catalogue/truth.csv");
    assert!(
        score["f"].as_f64().unwrap() > 0.8 && score["chi2"].as_f64().unwrap() < 2.5,
        "{score}"
    );
    let first =
        scratch.delay("fit examples/catalogue/curves.csv --lens lens-000000 --delay=-130:130");
    assert!(results.contains(&format!("lens-000000,A,B,{first},")));
}

#[test]
fn a_bad_lens_fails_alone_and_is_tried_again_once_mended() {
    let scratch = Scratch::new();
    scratch.write("in/good.csv", scratch.read("double.csv"));
    scratch.write(
        "in/bad.csv",
        scratch.read("double.csv").replace("0.01024", "-1"),
    );
    scratch.write("in/README.txt", "two lenses");
    let batch = "batch in --out in/run --method gp";
    assert!(scratch.run(batch).err.contains("README.txt: skipped"));
    let results = scratch.read("in/run/results.csv");
    assert!(
        results.contains("bad,,,,,failed,gp,\"bad.csv, line 3: the error bar is not positive")
            && results.contains("good,A,B,7."),
        "{results}"
    );
    assert_eq!(scratch.json("status in/run")["failed"], 1);
    assert_eq!(scratch.run(&format!("{batch} --strict")).code, Some(1));
    scratch.refuses("batch in/bad.csv --out none", "no lens can be fitted");
    scratch.write("in/bad.csv", scratch.read("double.csv"));
    scratch.ok(&format!("{batch} --strict"));
}

#[test]
fn a_run_refuses_other_settings_and_other_data_and_names_the_difference() {
    let scratch = Scratch::new();
    scratch.write("in/a.csv", scratch.read("double.csv"));
    scratch.write("in/b.csv", scratch.read("double.csv"));
    let batch = "batch in --out run --method gp";
    scratch.ok(batch);
    let results = scratch.read("run/results.csv");
    scratch.refuses(&format!("{batch} --seed 2"), "--seed 1, not 2");
    scratch.refuses(&format!("{batch} --shard 0/2"), "--shard 0/1, not 0/2");
    scratch.refuses(&format!("{batch} double.csv"), "no lens \"double\"");
    scratch.refuses(
        "batch in/b.csv --out run --method gp",
        "lens \"a\", which is now missing",
    );
    scratch.write(
        "in/b.csv",
        scratch.read("double.csv").replace("16.98023", "16.98024"),
    );
    scratch.refuses(batch, "other data for lens \"b\"");
    assert_eq!(scratch.read("run/results.csv"), results);
}

#[test]
fn merged_shards_equal_one_batch() {
    let scratch = Scratch::new();
    scratch.ok(&format!("{CATALOGUE} --out whole"));
    scratch.ok(&format!("{CATALOGUE} --out s1 --shard 1/3"));
    scratch.refuses("merge s1 --out merged", "missing shards: 0/3, 2/3");
    scratch.ok(&format!("{CATALOGUE} --out s0 --shard 0/3"));
    scratch.ok(&format!("{CATALOGUE} --out other --shard 2/3 --seed 9"));
    scratch.refuses("merge s0 s1 other --out merged", "--seed 9, not 1");
    scratch.refuses("merge s0 s1 s1 --out merged", "both hold shard 1/3");
    scratch.ok(&format!("{CATALOGUE} --out s2 --shard 2/3"));
    scratch.ok("merge s2 s0 s1 --out merged");
    scratch.ok("merge s0 s1 s2 merged --out merged");
    for file in ["results.csv", "results.jsonl"] {
        assert_eq!(
            scratch.read(&format!("merged/{file}")),
            scratch.read(&format!("whole/{file}"))
        );
    }
    assert_eq!(scratch.json("status merged")["state"], "complete");
    scratch.refuses("status examples", "holds no run");
}

#[test]
fn logs_can_be_json() {
    let log = Scratch::new()
        .run("batch double.csv --out run --method gp --log-format json")
        .err;
    let lines: Vec<serde_json::Value> = log
        .lines()
        .map(|line| serde_json::from_str(line).unwrap())
        .collect();
    assert!(
        lines.last().unwrap()["message"]
            .as_str()
            .unwrap()
            .contains("1 lenses, 0 failed")
    );
}
