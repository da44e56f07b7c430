//! Shards that read only their own files, and what `merge` makes of them.

use crate::harness::Scratch;

const SETTINGS: &str = "--method gp --delay=-130:130 --threads 1 --keep-samples";

/// Runs three shards and merges them, which must give the bytes of one batch. Returns the logs of the shards and of the merge.
fn sharded(scratch: &Scratch, input: &str) -> [String; 2] {
    let shard = |index| {
        let outcome = scratch.run(&format!(
            "batch {input} --out s{index} --shard {index}/3 {SETTINGS}"
        ));
        assert_eq!(outcome.code, Some(0), "{}", outcome.err);
        outcome.err
    };
    let logs = [
        (0..3).map(shard).collect(),
        scratch.run("merge s0 s1 s2 --out merged").err,
    ];
    scratch.ok(&format!("batch {input} --out whole {SETTINGS}"));
    assert!(
        scratch.outputs("merged") == scratch.outputs("whole"),
        "{logs:?}"
    );
    logs
}

#[test]
fn each_file_is_read_by_one_shard() {
    let scratch = Scratch::new();
    for (number, rows) in scratch.simulated(9).iter().enumerate() {
        // Whoever reads a file counts this row.
        let missing = format!("lens-{number:06},A,r,,,");
        scratch.write_rows(
            &format!("in/{number}.csv"),
            rows.iter().cloned().chain([missing]),
        );
    }
    let [shards, merge] = sharded(&scratch, "in");
    assert_eq!(shards.matches("dropped 3 points").count(), 3, "{shards}");
    assert!(!merge.contains("reading the input again"), "{merge}");
}

#[test]
fn a_lens_that_two_shards_have_a_part_of_is_fitted_whole_by_the_merge() {
    let scratch = Scratch::new();
    let rows = scratch.simulated(20).concat();
    for (number, rows) in rows.chunks(rows.len().div_ceil(6) + 7).enumerate() {
        scratch.write_rows(&format!("in/part-{number}.csv"), rows.to_vec());
    }
    let [shards, merge] = sharded(&scratch, "in");
    assert!(
        !shards.contains("reads all")
            && merge.contains("2 lenses have rows in the files of several"),
        "{merge}"
    );
    std::fs::rename(scratch.path("in"), scratch.path("moved")).unwrap();
    scratch.refuses("merge s0 s1 s2 --out other", "must be read again");
}

#[test]
fn shards_read_everything_if_each_file_has_some_visits_of_every_lens() {
    let scratch = Scratch::new();
    let rows = scratch.simulated(4).concat();
    for number in 0..6 {
        scratch.write_rows(
            &format!("in/part-{number}.csv"),
            rows.iter().skip(number).step_by(6).cloned(),
        );
    }
    let [shards, merge] = sharded(&scratch, "in");
    assert_eq!(shards.matches("reads all of the input").count(), 3);
    assert!(!merge.contains("reading the input again"), "{merge}");
}

#[test]
fn hats_pixels_are_shared_out_with_their_increments_and_the_lens_map_and_ranges_hold() {
    let scratch = Scratch::new();
    let mut map = "lens,image,object\nunseen,A,900\nunseen,B,901\n".to_string();
    scratch.write("in/hats.properties", "hats_npix_suffix=/\n");
    for (number, rows) in scratch.simulated(6).iter().enumerate() {
        map += &format!("J{number},A,{number}1\nJ{number},B,{number}2\n");
        for (place, date) in ["2027-01-05", "2027-01-06"].into_iter().enumerate() {
            let row = |row: &String| {
                let fields: Vec<&str> = row.splitn(3, ',').collect();
                format!(
                    "{number}{},{}\n",
                    if fields[1] == "A" { 1 } else { 2 },
                    fields[2]
                )
            };
            let rows: String = rows.iter().skip(place).step_by(2).map(row).collect();
            let header = scratch.header().replace("lens,image", "objectId");
            scratch.write(
                &format!("in/dataset/Norder=1/Dir=0/Npix={number}/{date}.csv"),
                format!("{header}\n{rows}"),
            );
        }
    }
    scratch.write("map.csv", map);
    scratch.write("ranges.csv", "lens,from,to,min,max\nJ4,A,B,-200,200\n");
    let [shards, merge] = sharded(&scratch, "in --lenses map.csv --ranges ranges.csv");
    assert!(
        !shards.contains("reads all") && !merge.contains("reading the input again"),
        "{shards}{merge}"
    );
    assert_eq!(
        scratch.json("status merged")["failed_lenses"][0]["lens"],
        "unseen"
    );
    assert_eq!(scratch.json("status s0 s1 s2")["total"], 6);
}

#[test]
fn shards_of_other_data_or_other_columns_are_not_merged() {
    // With two files each shard reads them all, and with four only its own.
    for files in [2, 4] {
        let (scratch, settings) = (Scratch::new(), "--method gp --delay 0:15");
        let curves = scratch.read("double.csv");
        for number in 0..files {
            scratch.write(&format!("first/{number}.csv"), &curves);
            scratch.write(&format!("same/{number}.csv"), &curves);
            scratch.write(
                &format!("longer/{number}.csv"),
                curves.replace("16.98023", "16.980231"),
            );
            scratch.write(
                &format!("revised/{number}.csv"),
                curves.replace("16.98023", "16.98024"),
            );
        }
        scratch.ok(&format!("batch first --out s0 --shard 0/2 {settings}"));
        let others = [
            ("longer", "other data"),
            ("revised", "other data"),
            ("first --unit flux", "read with --unit=flux, not no flags"),
        ];
        for (number, (input, cause)) in others.into_iter().enumerate() {
            scratch.ok(&format!(
                "batch {input} --out other{number} --shard 1/2 {settings}"
            ));
            scratch.refuses(&format!("merge s0 other{number} --out merged"), cause);
        }
        scratch.ok(&format!("batch same --out s1 --shard 1/2 {settings}"));
        scratch.ok("merge s0 s1 --out merged");
        scratch.ok(&format!("batch revised --out finished {settings}"));
        let results = scratch.read("finished/results.csv");
        scratch.refuses("merge s0 s1 --out finished", "which would be lost");
        assert_eq!(scratch.read("finished/results.csv"), results);
    }
}
