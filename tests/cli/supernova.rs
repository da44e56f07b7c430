//! `--source supernova` in each command.

use crate::cluster::WORKER;
use crate::harness::Scratch;

const FIRST: &str = "fit in/curves.csv --lens supernova-000000";

fn catalogue() -> Scratch {
    let scratch = Scratch::new();
    scratch.ok("simulate supernova --out in --count 3 --band r,i");
    scratch
}

#[test]
fn workers_give_the_bytes_of_batch_with_the_ratios_of_the_fluxes() {
    let scratch = catalogue();
    let run = "in/curves.csv --source supernova --keep-samples";
    scratch.ok(&format!("batch {run} --out alone"));
    let workers = [(); 2].map(|()| scratch.spawn(WORKER));
    scratch
        .spawn(&format!("coordinator {run} --out run"))
        .exits_with(0);
    for worker in workers {
        worker.exits_with(0);
    }
    assert!(scratch.outputs("run") == scratch.outputs("alone"));

    let delay = &scratch.json(&format!("{FIRST} --source supernova --json"))["delays"][0];
    let table = scratch.read("run/results.csv");
    let lines: Vec<&str> = table.lines().collect();
    assert!(lines[0].ends_with(",flux_ratio,flux_ratio_error"));
    assert!(lines[1].ends_with(&format!(
        ",{},{}",
        delay["flux_ratio"], delay["flux_ratio_error"]
    )));
    scratch.ok("report run");
}

#[test]
fn the_report_and_the_model_are_in_flux() {
    let scratch = catalogue();
    let printed = scratch.ok(&format!(
        "{FIRST} --source supernova --report page.html --model model.csv"
    ));
    assert!(printed.contains("flux ratio B/A"), "{printed}");
    let page = scratch.read("page.html");
    assert!(
        page.contains("Relative flux")
            && page.contains("--source=supernova")
            && !page.contains("(mag)")
    );
    assert!(
        scratch
            .read("model.csv")
            .starts_with("method,images,curve,image,time,flux\n")
    );
}

#[test]
fn an_outburst_that_is_fitted_as_a_quasar_gets_a_warning_that_names_the_flag() {
    let scratch = catalogue();
    for command in [FIRST, "batch in/curves.csv --out run"] {
        let log = scratch
            .spawn(&format!("{command} --method gp"))
            .exits_with(0);
        assert!(log.contains("`--source supernova`"), "{log}");
    }
    let log = scratch
        .spawn(&format!("{FIRST} --source supernova"))
        .exits_with(0);
    assert!(!log.contains("WARN"), "{log}");
}

#[test]
fn what_is_only_for_quasars_is_refused() {
    let scratch = catalogue();
    for flag in [
        "--method kernel",
        "--offset 2",
        "--preset paper",
        "--validate 10",
    ] {
        let name = flag.split(' ').next().unwrap();
        scratch.refuses(&format!("{FIRST} --source supernova {flag}"), name);
    }
    scratch.refuses("simulate supernova --out other --flaw blend", "--flaw");
}
