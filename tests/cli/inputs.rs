//! The awkward files of `tests/inputs`, each made from the example double with one trap in it.

use serde_json::Value;

use crate::harness::Scratch;

const FOLDER: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/tests/inputs");
/// What the cases want.
const WIDEST_ERROR: f64 = 0.3;

fn output(arguments: &str) -> String {
    let output = Scratch::new()
        .command(arguments)
        .current_dir(FOLDER)
        .output()
        .unwrap();
    assert!(
        output.status.success(),
        "{arguments}: {}",
        String::from_utf8_lossy(&output.stderr)
    );
    String::from_utf8(output.stdout).unwrap()
}

#[test]
fn every_case_gives_what_it_wants() {
    let cases: Vec<[String; 3]> = csv::Reader::from_path(format!("{FOLDER}/cases.csv"))
        .unwrap()
        .deserialize()
        .map(Result::unwrap)
        .collect();
    assert_eq!(cases.len(), 38);
    for [arguments, wanted, trap] in cases {
        let fit: Value =
            serde_json::from_str(&output(&format!("fit {arguments} --method gp --json"))).unwrap();
        let [found] = &fit["delays"].as_array().unwrap()[..] else {
            panic!("{trap}: {}", fit["delays"])
        };
        let [delay, error] = ["delay", "error"].map(|field| found[field].as_f64().unwrap());
        if wanted == "not ok" {
            assert!(
                found["status"] != "ok"
                    && found["reason"]
                        .as_str()
                        .unwrap()
                        .contains("bands or telescopes are mixed"),
                "{trap}: {found}"
            );
        } else {
            assert!(
                found["status"] == "ok" && (delay - 71.4).abs() < 0.3 && error < WIDEST_ERROR,
                "{trap}: {found}"
            );
        }
    }
}

#[test]
fn inspect_shows_each_conversion_source_and_dropped_row() {
    let cases = [
        (
            "fits_timeunit_a.fits",
            "TIME: multiplied by 365.25, and moved by +61000 days",
        ),
        (
            "zeropoint/q_A.csv zeropoint/q_B.csv",
            "JD-2400000: moved by -0.5 days",
        ),
        (
            "time_unix.ecsv",
            "divided by 86400, and moved by +40587 days",
        ),
        ("six_bands_hive --lenses map.csv", "band: the folder band=g"),
        (
            "six_forced_noband.parquet --lenses map.csv --visits six_Visit.parquet",
            "band: band, in the table of visits",
        ),
        (
            "fits_hdu_per_image.fits",
            "image: B, from the table's header",
        ),
        ("fits_meta_first.fits", "passed over the table \"META\""),
        ("gaia/J1_A.csv gaia/J1_B.csv", "8 flagged rows"),
        ("vizier_limit.tsv", "flag B: l_Bmag"),
        ("bands_not_named.csv", "in the same way in every image"),
    ];
    for (arguments, expected) in cases {
        let shown = output(&format!("inspect {arguments}"));
        assert!(shown.contains(expected), "{arguments}: {shown}");
    }
}

#[test]
fn bands_that_are_mixed_never_give_a_zero_that_is_ok() {
    // With the same errors in every band, nothing else shows that the jumps are no source's.
    let (scratch, mut table) = (
        Scratch::new(),
        String::from("mjd,mag_A,err_A,mag_B,err_B\n"),
    );
    for night in 0..150 {
        let level = 0.3 * f64::from(night / 12 % 3);
        let noise = |image: i32| 0.014 * f64::from(night * night * (7 + image)).sin();
        table += &format!(
            "{},{},0.01,{},0.01\n",
            60_000 + 3 * night,
            19.0 + level + noise(0),
            20.0 + level + noise(4)
        );
    }
    scratch.write("mixed.csv", table);
    let found = &scratch.json("fit mixed.csv --method gp")["delays"][0];
    assert!(
        found["status"] != "ok" && found["reason"].as_str().unwrap().contains("are mixed"),
        "{found}"
    );
}
