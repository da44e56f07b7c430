//! Files as people keep them, and as nobody should.
#![allow(clippy::unwrap_used, reason = "a test fails by panicking")]

mod declared;
mod formats;
mod joined;
mod oversized;

use std::io::Write;
use std::path::Path;

use lenslag_curves::{Lens, Unit};
use lenslag_formats::{Catalogue, ReadOptions, limits, read};
use proptest::prelude::*;

/// Reads files with these names and contents. `lenses.csv` and `visits.csv` are the side tables.
fn catalogue(files: &[(&str, &[u8])], mut options: ReadOptions) -> Result<Catalogue, String> {
    let folder = tempfile::tempdir().unwrap();
    for (name, content) in files {
        let path = folder.path().join(name);
        std::fs::create_dir_all(path.parent().unwrap()).unwrap();
        std::fs::write(&path, content).unwrap();
        match *name {
            "lenses.csv" => options.lenses = Some(path),
            "visits.csv" => options.visits = Some(path),
            _ => {}
        }
    }
    read(&[folder.path().into()], &options).map_err(|error| error.to_string())
}

fn lens_with(content: &[u8], columns: &str) -> Result<Lens, String> {
    let options = ReadOptions {
        columns: columns.parse().unwrap(),
        ..ReadOptions::default()
    };
    catalogue(&[("x.dat", content)], options)?
        .lens(0)
        .map_err(|error| error.to_string())
}

fn lens(content: impl AsRef<[u8]>) -> Result<Lens, String> {
    lens_with(content.as_ref(), "")
}

/// Each image's name with its times, values and errors.
fn numbers(lens: &Lens) -> Vec<(&str, Vec<[f64; 3]>)> {
    let points = |image: &lenslag_curves::Image| {
        image
            .points
            .iter()
            .map(|point| [point.time, point.value, point.error])
            .collect()
    };
    lens.images()
        .iter()
        .map(|image| (image.name.as_str(), points(image)))
        .collect()
}

fn fixtures() -> Vec<(String, Vec<u8>)> {
    let entries = std::fs::read_dir(Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/data"))
        .unwrap()
        .map(Result::unwrap);
    let mut files: Vec<_> = entries
        .map(|entry| {
            (
                entry.file_name().into_string().unwrap(),
                std::fs::read(entry.path()).unwrap(),
            )
        })
        .collect();
    files.sort();
    files
}

fn gzip(bytes: &[u8]) -> Vec<u8> {
    let mut encoder = flate2::write::GzEncoder::new(Vec::new(), flate2::Compression::default());
    encoder.write_all(bytes).unwrap();
    encoder.finish().unwrap()
}

const ROWS: &str = "58000.5,17.25,0.01,18.5,0.02\n58003.5,17.5,0.01,18.75,0.03\n";

#[test]
fn the_usual_headers_all_mean_the_same() {
    let expected = [
        ("A", vec![[58000.5, 17.25, 0.01], [58003.5, 17.5, 0.01]]),
        ("B", vec![[58000.5, 18.5, 0.02], [58003.5, 18.75, 0.03]]),
    ];
    let headers = [
        "",
        "mhjd,mag_A,magerr_A,mag_B,magerr_B",
        "JD,a_mag,a_mag_err,b_mag,b_mag_err",
        "MJD,MAGA,SIGMAA,MAGB,SIGMAB",
        "Time (days),Image A (mag),Error A,Image B (mag),Error B",
        "t,A,err,B,err",
        "t,A,dA,B,dB",
        "HJD,Amag,e_Amag,Bmag,e_Bmag",
        "mjd,mA,e_mA,mB,e_mB",
        "# mjd A eA B eB",
        "Monitoring of 2020,,,,\nExported,2024-01-01,,,\n\ntime,A,A_err,B,B_err\nd,mag,mag,mag,mag\n====,=,=,=,=",
    ];
    for header in headers {
        let found =
            lens(format!("{header}\n{ROWS}")).unwrap_or_else(|error| panic!("{header}: {error}"));
        assert_eq!(
            (found.unit(), numbers(&found)),
            (Unit::Magnitude, expected.to_vec()),
            "{header}"
        );
    }
}

#[test]
fn files_from_astropy_and_pyarrow_hold_the_same_lens_packed_or_not() {
    let expected = lens(include_bytes!("../data/wide.txt")).unwrap();
    assert_eq!(expected.points().count(), 24);
    for (name, bytes) in fixtures() {
        for found in [lens(&bytes), lens(gzip(&bytes))] {
            let found = found.unwrap_or_else(|error| panic!("{name}: {error}"));
            assert_eq!(
                (found.unit(), found.points().count()),
                (Unit::Flux, 24),
                "{name}"
            );
            assert!(
                found
                    .points()
                    .zip(expected.points())
                    .all(|(a, b)| (a.time - b.time).abs() < 1e-8
                        && (a.value, a.error) == (b.value, b.error)),
                "{name}"
            );
        }
    }
}

#[test]
fn bands_side_by_side_reach_the_lens() {
    let found = lens(
        "magAV sigmaAV magBV sigmaBV magAR sigmaAR magBR sigmaBR MJD\n1 .1 2 .1 3 .1 NaN NaN 5\n",
    )
    .unwrap();
    assert_eq!(
        (
            found.bands(),
            found.images()[0].points.len(),
            found.images()[1].points.len()
        ),
        (vec!["R", "V"], 2, 1)
    );
    assert_eq!(
        numbers(&found.select(&[], &["v".into()]).unwrap()),
        [("A", vec![[5.0, 1.0, 0.1]]), ("B", vec![[5.0, 2.0, 0.1]])]
    );
}

#[test]
fn a_missing_value_drops_its_point_alone_and_is_counted() {
    let gaps: String = ["", "NaN", "--", "99.99", "-99"]
        .iter()
        .enumerate()
        .map(|(day, gap)| format!("{day},{gap},0.01,18,0.02\n"))
        .collect();
    let catalogue = catalogue(
        &[("x.csv", format!("t,A,errA,B,errB\n{ROWS}{gaps}").as_bytes())],
        ReadOptions {
            unit: Some(Unit::Magnitude),
            ..ReadOptions::default()
        },
    )
    .unwrap();
    assert_eq!(
        catalogue
            .lens(0)
            .unwrap()
            .images()
            .iter()
            .map(|image| image.points.len())
            .collect::<Vec<_>>(),
        [2, 7]
    );
    assert!(catalogue.warnings()[0].ends_with("dropped 5 points with a missing value"));
}

#[test]
fn an_ambiguous_file_names_the_flag_that_settles_it() {
    let cases = [
        (
            "image,mjd,mag,mag_scatter,mag_fisher\nA,1,17,.1,.2\nB,1,18,.1,.2\n",
            "error=mag_fisher",
        ),
        (
            "1 V 17.1 .01 18.1 .01\n2 V 17.3 .01 18.2 .01\n",
            "time=1,band=2,A=3:4,B=5:6",
        ),
        (
            "mjd,mag_A,err_A,mag_B,err_B,flag\n1,17,.1,18,.1,True\n2,17,.1,18,.1,True\n",
            "good=flag",
        ),
    ];
    for (text, columns) in cases {
        assert!(
            lens(text)
                .unwrap_err()
                .contains(&format!("`--columns {columns}`")),
            "{:?}",
            lens(text)
        );
        lens_with(text.as_bytes(), columns).unwrap();
    }
    let refused = [
        (
            "1 17.1 18.1 .01 .01\n2 17.2 18.3 .01 .01\n",
            "do not look like pairs",
        ),
        ("1 1500 9 300 5\n2 1540 9 310 5\n", "`--unit flux`"),
        (
            "date,mag_A,err_A,mag_B,err_B\n01/02/2024,17,.1,18,.1\n",
            "line 2: the date \"01/02/2024\" could be",
        ),
        (
            "mjd,mag_g,err_g,mag_r,err_r\n1,17,.1,18,.1\n",
            "one file for each image",
        ),
        (
            "mjd mag_A err_A mag_B err_B\n1 17 .1 18 .1\n2 17 .1 18 .1\n3 17 .1 .1\n",
            "line 4: the row has 4 fields",
        ),
        (
            "objectId,mjd,psfFlux,psfFluxErr\n1,1,5,1\n",
            "`--lenses MAP.csv`",
        ),
    ];
    for (text, cause) in refused {
        assert!(
            lens(text).unwrap_err().contains(cause),
            "{text}: {:?}",
            lens(text)
        );
    }
}

#[test]
fn rubins_ids_stay_exact_and_its_flags_drop_rows() {
    let map =
        b"lens,image,object\nq,A,611253698252775433\nq,B,611253698252775434\nq,C,3\nlost,A,1\nlost,B,2\n";
    let rows = "objectId,visit,band,psfFlux,psfFluxErr,psfFlux_flag\n611253698252775433,7,r,10,1,False\n611253698252775434,7,r,20,1,False\n\
                611253698252775434,8,r,99,1,True\n611253698252775435,7,r,30,1,False\n611253698252775433,9,r,11,1,False\n";
    let read = |rows: &str| {
        catalogue(
            &[
                ("f.csv", rows.as_bytes()),
                ("lenses.csv", map),
                ("visits.csv", b"visit,expMidptMJD\n7,61000.5\n8,61001.5\n"),
            ],
            ReadOptions::default(),
        )
    };
    let found = read(rows).unwrap();
    assert_eq!(
        numbers(&found.lens(1).unwrap()),
        [
            ("A", vec![[61000.5, 10.0, 1.0]]),
            ("B", vec![[61000.5, 20.0, 1.0]])
        ]
    );
    let warning = found.warnings().pop().unwrap();
    assert!(
        warning.contains("left out 1 ") && warning.contains("\"C\" of \"q\""),
        "{warning}"
    );
    let dropped = &found.notes()[0].dropped;
    assert_eq!(
        [dropped.flagged, dropped.unmapped, dropped.unknown_visit],
        [1; 3]
    );
    assert!(
        found
            .lens(0)
            .unwrap_err()
            .to_string()
            .contains("no usable row is of image \"A\"")
    );
    assert!(
        read(&rows.replace("611253698252775435", "6.112536982527754e17"))
            .err()
            .unwrap()
            .contains("floating-point")
    );
    assert!(
        catalogue(
            &[("f.csv", rows.as_bytes()), ("lenses.csv", map)],
            ReadOptions::default()
        )
        .err()
        .unwrap()
        .contains("`--visits FILE`")
    );
}

#[test]
fn files_given_together_are_one_lens_but_a_name_may_not_repeat() {
    let together = || ReadOptions {
        together: true,
        ..ReadOptions::default()
    };
    let found = catalogue(
        &[
            ("J1_A1_lc.csv", b"jd,mag,err\n2458001,17,.1\n"),
            ("J1_A2_lc.csv", b"mjd,mag,err\n58000.5,18,.1\n"),
        ],
        together(),
    )
    .unwrap()
    .lens(0)
    .unwrap();
    assert_eq!(
        (found.name(), numbers(&found)),
        (
            "J1_lc",
            vec![
                ("A1", vec![[58000.5, 17.0, 0.1]]),
                ("A2", vec![[58000.5, 18.0, 0.1]])
            ]
        )
    );
    let twice = [("x.csv", ROWS.as_bytes()), ("x.txt", ROWS.as_bytes())];
    assert!(
        catalogue(&twice, ReadOptions::default())
            .err()
            .unwrap()
            .contains("gives the lens \"x\", and so does")
    );
    assert!(
        catalogue(&twice, together())
            .err()
            .unwrap()
            .contains("gives image \"A\" again")
    );
}

#[test]
fn input_past_a_limit_is_refused() {
    let images: String = (0..=limits::IMAGES)
        .map(|image| format!("{image},1,17,.1\n"))
        .collect();
    let endless = [
        gzip(ROWS.repeat(200).as_bytes()),
        gzip(format!("#{}\n", " ".repeat(1 << 19)).as_bytes()).repeat(200),
    ]
    .concat();
    let cases = [
        (
            format!("image,t,mag,err\n{images}").into_bytes(),
            "names more than 16 images",
        ),
        (vec![b'1'; limits::LINE_BYTES + 1], "the line is longer"),
        (endless, "unpacks to more than the limit"),
        (b"\x7fELF\x02\0\0\0".into(), "export it as CSV"),
    ];
    for (bytes, cause) in cases {
        assert!(
            lens(&bytes).unwrap_err().contains(cause),
            "{cause}: {:?}",
            lens(&bytes)
        );
    }
}

proptest! {
    #![proptest_config(ProptestConfig { cases: 400, rng_seed: proptest::test_runner::RngSeed::Fixed(1), ..Default::default() })]

    #[test]
    fn any_dialect_gives_back_the_numbers_that_were_written(
        rows in prop::collection::btree_map(0..4_000_000_u32, [10.0..25.0, 0.001..0.5_f64, 10.0..25.0, 0.001..0.5], 2..30),
        separator in prop::sample::select(vec![",", ";", "\t", "  ", " | ", ", "]),
        ending in prop::sample::select(vec!["\n", "\r\n", "\r", "\n\n"]),
        (comma, quoted, fortran, utf16, long) in any::<(bool, bool, bool, bool, bool)>(),
    ) {
        let quote = |text: String| if quoted { format!("\"{text}\"") } else { text };
        let spell = |number: f64| {
            let text = if fortran { format!("{number:e}").replace('e', "D") } else { format!("{number:?}") };
            quote(if comma && (quoted || !separator.contains(',')) { text.replace('.', ",") } else { text })
        };
        let header = if long { "Image MJD Mag Mag_Err" } else { "MJD Mag_A Err_A Mag_B Err_B" };
        let mut lines = vec![header.split(' ').map(|name| quote(name.into())).collect::<Vec<_>>()];
        let mut expected = vec![("A", Vec::new()), ("B", Vec::new())];
        for (&tick, &[a, a_error, b, b_error]) in &rows {
            let time = 55_000.0 + f64::from(tick) / 1024.0;
            expected[0].1.push([time, a, a_error]);
            expected[1].1.push([time, b, b_error]);
            if long {
                lines.extend([("B", b, b_error), ("A", a, a_error)].map(|(image, value, error)| vec![quote(image.into()), spell(time), spell(value), spell(error)]));
            } else {
                lines.insert(1, [time, a, a_error, b, b_error].map(spell).into());
            }
        }
        let text = lines.iter().map(|line| line.join(separator)).collect::<Vec<_>>().join(ending);
        let bytes = if utf16 { format!("\u{feff}{text}").encode_utf16().flat_map(u16::to_le_bytes).collect() } else { text.into_bytes() };
        let found = lens(bytes).unwrap();
        prop_assert_eq!(numbers(&found), expected);
    }

    #[test]
    fn a_damaged_file_gives_a_sound_lens_or_an_error_that_names_it(file: prop::sample::Index, edits: Vec<(prop::sample::Index, u8)>, cut: Option<prop::sample::Index>) {
        let mut bytes = file.get(&fixtures()).1.clone();
        edits.iter().take(4).for_each(|(place, byte)| *place.get_mut(&mut bytes) = *byte);
        bytes.truncate(cut.map_or(bytes.len(), |cut| cut.index(bytes.len())));
        match lens(bytes) {
            Ok(found) => prop_assert!(found.points().all(|point| point.time.is_finite() && point.value.is_finite() && point.error > 0.0)),
            Err(message) => prop_assert!(message.contains("x.dat")),
        }
    }
}

#[test]
fn the_seeing_is_read_and_a_bad_one_costs_nothing() {
    let table = "mjd,mag_A,err_A,mag_B,err_B,FWHM\n1,17,0.1,18,0.1,0.75\n2,17,0.1,18,0.1,poor\n3,17,0.1,18,0.1,-1\n";
    let (with, without) = (
        lens(table).unwrap(),
        lens_with(table.as_bytes(), "seeing=none").unwrap(),
    );
    for image in with.images() {
        let seeing: Vec<_> = image.points.iter().map(|point| point.seeing()).collect();
        assert_eq!(seeing, [Some(0.75), None, None]);
    }
    assert_ne!(with.fingerprint(), without.fingerprint());
    assert_eq!(with.photometry_fingerprint(), without.fingerprint());
}

#[test]
fn any_number_of_threads_reads_the_same_lenses_and_faults() {
    let table = |header: &str, names: &[&str], from: usize| {
        let row = |time| {
            names
                .iter()
                .map(move |name| format!("{name},{time},{},0.1\n", 20 + time % 3))
        };
        format!(
            "{header},mjd,mag,mag_err\n{}",
            (from..from + 5).flat_map(row).collect::<String>()
        )
    };
    let images = |names: &[&str]| table("lens,image", names, 0);
    let many: Vec<String> = (0..12).map(|object| object.to_string()).collect();
    let many: Vec<&str> = many.iter().map(String::as_str).collect();
    let map = many.iter().map(|object| format!("{object},p,{object}\n"));
    let map = format!("objectId,lens,image\n{}", map.collect::<String>());
    let folders = [
        // A bad row, a bad file and sound ones.
        vec![
            (
                "a.csv",
                images(&["p,A", "p,B", "q,A", "q,B"]) + "q,A,9,x,0.1\n",
            ),
            ("b.csv", images(&["r,A", "r,B"]) + ",A,9,20,0.1\n"),
            ("c.csv", images(&["s,B", "s,A"])),
        ],
        vec![
            ("a.csv", images(&["p,A", "p,B"])),
            ("b.csv", images(&["q,A", "p,B"])),
        ],
        // One lens in several partitions, the last with more images than seem to fit.
        vec![
            ("lenses.csv", map),
            ("a.csv", table("objectId", &many[..6], 0)),
            ("b.csv", table("objectId", &many[3..9], 5)),
            ("c.csv", table("objectId", &many, 10)),
        ],
    ];
    for (files, expected) in folders.iter().zip(["line 22", "a.csv", "time: 14.0"]) {
        let files: Vec<(&str, &[u8])> = files
            .iter()
            .map(|(name, text)| (*name, text.as_bytes()))
            .collect();
        let told = |threads: usize| {
            let pool = rayon::ThreadPoolBuilder::new()
                .num_threads(threads)
                .build()
                .unwrap();
            let all = pool
                .install(|| catalogue(&files, ReadOptions::default()))
                .map(|all| {
                    let lens = |index| all.lens(index).map_err(|error| error.to_string());
                    ((0..all.len()).map(lens).collect::<Vec<_>>(), all.warnings())
                });
            // Each reading has a temporary folder of its own.
            let told = format!("{all:?}");
            told.split('/')
                .filter(|part| !part.starts_with(".tmp"))
                .collect::<String>()
        };
        assert!(told(1).contains(expected), "{}", told(1));
        assert_eq!(told(1), told(3));
    }
}
