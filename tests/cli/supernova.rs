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
    assert!(lines[0].ends_with(",flux_ratio,flux_ratio_error,source"));
    assert!(lines[1].ends_with(&format!(
        ",{},{},supernova",
        delay["flux_ratio"], delay["flux_ratio_error"]
    )));
    scratch.ok("report run");
}

#[test]
fn the_report_and_the_model_are_in_flux() {
    let scratch = catalogue();
    let printed = scratch.ok(&format!(
        "{FIRST} --source supernova --confirmed --report page.html --model model.csv"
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
fn each_lens_of_a_catalogue_is_fitted_as_what_it_is_and_a_stored_run_keeps_its_source() {
    let scratch = catalogue();
    let [chosen, told] =
        ["", "--source supernova"].map(|flag| scratch.json(&format!("{FIRST} {flag}")));
    assert!(chosen["source"] == "supernova" && chosen["delays"] == told["delays"]);
    let sources = |run: &str| -> Vec<String> {
        let table = scratch.read(&format!("{run}/results.csv"));
        table
            .lines()
            .skip(1)
            .map(|row| row.rsplit(',').next().unwrap().into())
            .collect()
    };
    let batch = "batch double.csv in/curves.csv --method gp --out";
    scratch.ok(&format!("{batch} auto"));
    assert_eq!(
        sources("auto"),
        ["quasar", "supernova", "supernova", "supernova"]
    );
    let log = scratch.run(&format!("{batch} forced --source quasar")).err;
    assert!(log.contains("brighten once and fade"), "{log}");
    scratch.ok(&format!("{batch} forced"));
    assert_eq!(sources("forced"), ["quasar"; 4]);
    scratch.refuses(&format!("{FIRST} --method kernel"), "`--source quasar`");
}

#[test]
fn two_supernovae_are_not_ok_unless_they_are_confirmed_to_be_one() {
    let scratch = Scratch::new();
    let mut rows = String::from("image,band,mjd,flux,flux_err\n");
    // The second lasts a fifth longer and is redder, as it would be at a higher redshift.
    for (image, explosion, stretch, colour) in [("A", 30.0, 1.0, 1.0), ("B", 55.0, 1.2, 0.7)] {
        for visit in 0..100 {
            let (day, is_blue) = (2.0 * f64::from(visit), visit % 2 == 0);
            let age = (day - explosion) / stretch;
            let flux = 100.0 * (-age / 35.0).exp() / (1.0 + (-age / 3.0).exp())
                * if is_blue { colour } else { 1.0 };
            let noise = (f64::from(visit * visit) * explosion).sin();
            rows += &format!(
                "{image},{},{},{},0.7\n",
                if is_blue { "g" } else { "i" },
                60_000.0 + day,
                flux + noise
            );
        }
    }
    scratch.write("two.csv", rows);
    let [open, confirmed] = ["", "--confirmed"]
        .map(|flag| scratch.json(&format!("fit two.csv {flag}"))["delays"][0].clone());
    assert!(
        open["status"] != "ok" && open["reason"].as_str().unwrap().contains("`--confirmed`"),
        "{open}"
    );
    assert_eq!(confirmed["status"], "ok");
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
