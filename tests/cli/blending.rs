//! Positions, the seeing and templates, from the files to the results.

use serde_json::{Value, json};

use crate::harness::Scratch;

const SIMULATE: &str =
    "simulate lsst --count 1 --seed 3 --years 4 --band r --image-count 2 --flaw crosstalk";
const FLAGS: &str = "--method gp --delay=-130:130";

fn lens(scratch: &Scratch, arguments: &str) -> Value {
    scratch.json(&format!("inspect {arguments}"))["lenses"][0].clone()
}

#[test]
fn rubins_tables_and_workers_give_the_unmixed_fit_of_a_plain_table() {
    let scratch = Scratch::new();
    scratch.ok(&format!("{SIMULATE} --out plain"));
    scratch.ok(&format!("{SIMULATE} --out rubin --format rubin"));
    scratch.ok(&format!("batch plain --out one {FLAGS}"));
    let tables = "rubin --lenses rubin/lenses.csv --visits rubin/Visit.parquet";
    let coordinator = scratch.spawn(&format!("coordinator {tables} --out two {FLAGS}"));
    (scratch.spawn("worker --access two/access.json --threads 2")).exits_with(0);
    coordinator.exits_with(0);
    let table = scratch.read("one/results.csv");
    assert_eq!(table, scratch.read("two/results.csv"));
    let separation = &lens(&scratch, "plain")["separations"][0]["arcseconds"];
    assert!(
        table.contains(",probability,separation,") && table.contains(&format!(",{separation},")),
        "{table}"
    );

    let crosstalk = |flag: &str| {
        scratch.json(&format!("fit plain {FLAGS} {flag}"))["delays"][0]["crosstalk"].as_f64()
    };
    assert!(
        crosstalk("--crosstalk auto") > Some(0.0) && crosstalk("--crosstalk none") == Some(0.0)
    );
    scratch.ok("report two");
    let page = scratch.read("two/report/lenses/000001.html");
    assert!(
        ["Positions", "As read, band r", "Unmixed, band r"]
            .iter()
            .all(|title| page.contains(title))
    );
}

#[test]
fn positions_come_from_the_map_or_else_the_rows_and_one_for_all_images_is_none() {
    let scratch = Scratch::new();
    let rows = "oid,mjd,mag,magerr,ra,dec\n1,1,18,0.1,10,0.0001\n1,2,18,0.1,10,-0.0001\n2,1,19,0.1,10,0.0005\n2,2,19,0.1,,\n";
    scratch.write("ztf.csv", rows);
    for (map, arcseconds) in [
        ("lens,image,object\nJ,A,1\nJ,B,2", Some(1.8)),
        (
            "lens,image,object,coord_ra,coord_dec\nJ,A,1,00:40:00,-00:00:00.5\nJ,B,2,10,0.0001",
            Some(0.86),
        ),
        ("lens,image,object,ra,dec\nJ,A,1,10,5\nJ,B,2,10,5", None),
    ] {
        scratch.write("map.csv", map);
        let found =
            lens(&scratch, "ztf.csv --lenses map.csv")["separations"][0]["arcseconds"].as_f64();
        assert_eq!(
            found.map(|own| (1e3 * own).round() / 1e3),
            arcseconds,
            "{map}"
        );
    }
    let text = scratch.ok("inspect ztf.csv --lenses map.csv");
    assert!(text.contains("separations: not known") && text.contains("seeing: not known"));
    scratch.write(
        "map.csv",
        "lens,image,object,ra,dec\nJ,A,1,10,5\nJ,B,2,10,5.0003-",
    );
    let log = scratch.run("fit ztf.csv --lenses map.csv").err;
    assert!(
        log.contains("map.csv, line 3: ra and dec give no position"),
        "{log}"
    );
}

#[test]
fn a_source_has_the_seeing_of_its_own_detector_or_else_the_median() {
    let scratch = Scratch::new();
    scratch.write("map.csv", "lens,image,object\nJ,A,1\nJ,B,2\n");
    let detectors = "ccdVisitId,visitId,detector,expMidptMJD,band,psfSigma,seeing\n70,7,0,61000.1,r,2,0.5\n71,7,1,61000.1,r,2,1.5\n72,7,2,61000.1,r,2,0.75\n";
    scratch.write("VisitDetector.csv", detectors);
    for (columns, cells, seeing) in [
        ("visit,detector", "7,1", json!(1.5)),
        ("ccdVisitId", "71", json!(1.5)),
        ("visit", "7", json!(0.75)),
        // A source with a time and a band of its own needs its visit only for the seeing.
        (
            "visit,detector,midpointMjdTai,band",
            "7,0,61000.1,r",
            json!(0.5),
        ),
        (
            "visit,detector,midpointMjdTai,band",
            "8,0,61000.1,r",
            Value::Null,
        ),
    ] {
        scratch.write(
            "sources.csv",
            format!("objectId,psfFlux,psfFluxErr,{columns}\n1,900,9,{cells}\n2,500,9,{cells}\n"),
        );
        let found = lens(
            &scratch,
            "sources.csv --lenses map.csv --visits VisitDetector.csv",
        );
        assert_eq!(
            (&found["seeing"], &found["images"][1]["epochs"]),
            (&seeing, &json!(1)),
            "{columns}"
        );
    }
}

#[test]
fn a_new_template_gets_a_new_offset() {
    let scratch = Scratch::new();
    let example = scratch.read("examples/double.csv");
    let number = |cell: &str| cell.parse::<f64>().unwrap();
    let rows: Vec<Vec<f64>> = (example
        .lines()
        .skip(1)
        .map(|row| row.split(',').map(number).collect()))
    .collect();
    let mut table = String::from("mjd,flux_A,fluxerr_A,flux_B,fluxerr_B,template\n");
    for (place, row) in rows.iter().enumerate() {
        let (template, share) = if 2 * place < rows.len() {
            ("DR1", 1.0)
        } else {
            ("DR2", 1.4)
        };
        let [a, b] = [1, 3].map(|column| row[column] - share * rows[0][column]);
        table += &format!("{},{a},{},{b},{},{template}\n", row[0], row[2], row[4]);
    }
    scratch.write("differences.csv", table);
    let found = &scratch.json("fit differences.csv --method gp")["delays"][0];
    assert!(
        found["status"] == "ok" && (found["delay"].as_f64().unwrap() - 71.4).abs() < 1.0,
        "{found}"
    );
}
