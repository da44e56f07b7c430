//! Reports, figures and the study.

use crate::harness::Scratch;

#[test]
fn a_fit_writes_a_page_a_figure_and_a_model_and_its_command_repeats_it() {
    let scratch = Scratch::new();
    let flags = "--method gp,d42 --delay=-3:20 --seed 4 --decorrelation-length 6 --unit mag";
    let printed = scratch.ok(&format!(
        "fit double.csv {flags} --json --report r.html --plot p.svg --model m.csv"
    ));
    let page = scratch.read("r.html");
    assert!(
        page.contains("fit for use")
            && page.contains("Score against the delay (d42)")
            && !page.contains("NaN")
    );
    let command = page
        .split_once("<pre>lenslag ")
        .unwrap()
        .1
        .split_once("</pre>")
        .unwrap()
        .0;
    assert_eq!(scratch.ok(&format!("{command} --json")), printed);
    assert!(
        scratch.read("p.svg").starts_with("<svg xmlns")
            && scratch.read("m.csv").contains("gp,A B,microlensing,B,")
    );
    scratch.refuses("fit double.csv --model double.csv", "is an input");
}

#[test]
fn names_stay_text_in_every_output() {
    let scratch = Scratch::new();
    let rows = scratch.read("double.csv");
    let table: String = ["<script>alert(1)</script>", "../../x", "=1+1"]
        .iter()
        .flat_map(|name| {
            rows.lines()
                .skip(1)
                .map(move |row| format!("{name},{row}\n"))
        })
        .collect();
    scratch.write(
        "in.csv",
        format!("lens,{}\n{table}", rows.lines().next().unwrap()),
    );
    scratch.write("truth.csv", "lens,from,to,delay\n=1+1,A,B,7.3\n");
    scratch.ok("batch in.csv --out run --method gp");
    std::fs::remove_file(scratch.path("in.csv")).unwrap();
    scratch.ok("report run");
    assert!(scratch.read("run/results.csv").contains("\n'=1+1,A,B,"));
    assert_eq!(
        scratch.json("score run/results.csv --truth truth.csv")["missing"],
        0
    );
    let (index, page) = (
        scratch.read("run/report/index.html"),
        scratch.read("run/report/lenses/000002.html"),
    );
    assert!(!index.contains("<script>alert") && !page.contains("<script"));
    assert!(
        page.contains("Shifted onto the model")
            && page.contains("'--lens=&lt;script&gt;alert(1)&lt;/script&gt;'")
    );
    assert_eq!(
        std::fs::read_dir(scratch.path("run/report/lenses"))
            .unwrap()
            .count(),
        3
    );
}

#[test]
fn each_kind_of_simulation_is_fitted_to_its_own_truth() {
    let scratch = Scratch::new();
    for (kind, range, most) in [
        ("ds5", "0:10", 1.0),
        ("prh", "0:130", 25.0),
        ("wiener", "0:70", 5.0),
    ] {
        scratch.ok(&format!("simulate {kind} --count 20 --out {kind}"));
        scratch.ok(&format!(
            "batch {kind} --out {kind}-run --method gp --delay {range}"
        ));
        let score = scratch.json(&format!(
            "score {kind}-run/results.csv --truth {kind}/truth.csv"
        ));
        assert!(
            score["pairs"] == 20 && score["absolute_error"].as_f64().unwrap() < most,
            "{kind}: {score}"
        );
    }
}

#[test]
fn rubins_tables_give_the_results_of_the_same_lenses_in_csv() {
    let scratch = Scratch::new();
    for format in ["csv", "rubin"] {
        scratch.ok(&format!(
            "simulate lsst --count 3 --years 3 --format {format} --out {format}"
        ));
    }
    scratch.ok("batch csv --out plain");
    let tables = "rubin --visits rubin/Visit.parquet --lenses rubin/lenses.csv";
    assert!(
        scratch
            .run(&format!("batch {tables} --out survey"))
            .err
            .contains("flagged rows")
    );
    assert_eq!(
        scratch.read("survey/results.csv"),
        scratch.read("plain/results.csv")
    );
    let seen = scratch.json(&format!("inspect {tables}"));
    assert_eq!(
        (
            &seen["files"][0]["unit"],
            &seen["lenses"][2]["images"][1]["seasons"]
        ),
        (&"flux".into(), &3.into())
    );
    assert_eq!(seen["lenses"][0]["bands"].as_array().unwrap().len(), 6);
}

#[test]
fn the_quick_study_fills_every_table_and_resumes() {
    let scratch = Scratch::new();
    let study = "reproduce --out study --quick --stability double.csv --delay 0:15 --offset 0.1";
    scratch.ok(study);
    let tables = scratch.read("study/tables.md");
    assert!(
        tables.matches("\n## ").count() == 11
            && tables.contains("(13.46)")
            && !tables.contains("| MSE | -"),
        "{tables}"
    );
    assert!(
        tables
            .lines()
            .filter(|line| line.starts_with("| mixed-"))
            .all(|line| line.contains(" | 7.") || line.contains(" | 6."))
    );
    assert!(
        ["delay-by-rank", "landscape", "errors"]
            .iter()
            .all(|name| scratch.read(&format!("study/{name}.svg")).contains("<path"))
    );
    assert!(!scratch.run(study).err.contains("running islands"));
    assert_eq!(scratch.read("study/tables.md"), tables);
}

#[test]
fn completions_name_the_flags() {
    assert!(
        Scratch::new()
            .ok("completions bash")
            .contains("--migrate-every")
    );
}
