//! The columns that say how each exposure was taken, and the terms that a result names.

use crate::harness::{Scratch, is_examples_delay, table};

/// Light that follows the shear of the PSF and the airmass, in error bars.
fn added(row: usize) -> ([f64; 2], f64) {
    let [shear, airmass] = [
        0.05 * (2.4 * row as f64).sin(),
        1.3 + 0.2 * (1.7 * row as f64).cos(),
    ];
    ([shear, airmass], 40.0 * shear + 10.0 * (airmass - 1.3))
}

#[test]
fn rubins_moments_and_airmass_reach_the_fit_from_the_rows_or_the_visits_and_through_a_worker() {
    let scratch = Scratch::new();
    let curves = |extra: &dyn Fn(usize) -> String, header: &str| {
        table(
            &format!("mjd,flux_A,err_A,flux_B,err_B,ixxPSF,iyyPSF,ixyPSF,{header}"),
            |row, [time, a, a_error, b, b_error]| {
                let ([shear, _], light) = added(row);
                format!(
                    "{time},{},{a_error},{},{b_error},4,4,{},{}",
                    a + light * a_error,
                    b + light * b_error,
                    4.0 * shear,
                    extra(row)
                )
            },
        )
    };
    scratch.write(
        "rows/lens.csv",
        curves(&|row| added(row).0[1].to_string(), "airmass"),
    );
    scratch.write("visits/lens.csv", curves(&|row| row.to_string(), "visit"));
    let visit = |row: usize, [time, ..]: [f64; 5]| format!("{row},{time},{}", added(row).0[1]);
    scratch.write("Visit.csv", table("visit,expMidptMJD,airmass", visit));

    let fit = scratch.json("fit rows/lens.csv --method gp --report lens.html");
    assert!(is_examples_delay(&fit, 0.5), "{}", fit["delays"]);
    let terms = fit["terms"].as_array().unwrap().iter();
    let names: Vec<&str> = terms.map(|term| term["name"].as_str().unwrap()).collect();
    assert_eq!(names, ["ellipticity", "zenith"]);
    let page = scratch.read("lens.html");
    assert!(page.contains("<code>ellipticity</code>") && page.contains("Before the terms"));
    assert!(
        scratch
            .ok("fit rows/lens.csv --method gp")
            .contains("terms found, in error bars: ellipticity")
    );

    scratch.ok("batch rows --out one --method gp");
    let coordinator = scratch.spawn("coordinator visits --visits Visit.csv --out two --method gp");
    scratch
        .spawn("worker --access two/access.json")
        .exits_with(0);
    coordinator.exits_with(0);
    assert_eq!(
        scratch.read("one/results.jsonl"),
        scratch.read("two/results.jsonl")
    );
}

#[test]
fn a_developers_tunables_change_the_fit_and_the_build_and_a_misspelt_one_is_refused() {
    let scratch = Scratch::new();
    let run = |tuning: &str| {
        let mut command = scratch.command("fit examples/double.csv --method gp --json");
        command.env("LENSLAG_TUNING", tuning).output().unwrap()
    };
    let fit =
        |tuning: &str| serde_json::from_slice::<serde_json::Value>(&run(tuning).stdout).unwrap();
    let [usual, tuned, respelt] = ["", "priors.walk = 0.5", "[priors]\nwalk=0.50"].map(fit);
    assert!(usual["build"] != tuned["build"] && usual["delays"] != tuned["delays"]);
    assert_eq!(tuned, respelt);
    for slip in [
        "prior.walk = 0.5",
        "priors.wlak = 0.5",
        "priors.walk = 'x'",
        "priors",
    ] {
        let output = run(slip);
        assert_eq!(output.status.code(), Some(2), "{slip}");
        assert!(String::from_utf8_lossy(&output.stderr).contains("LENSLAG_TUNING"));
    }
}
