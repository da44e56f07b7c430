//! One lens in several files, folders or tables, and several lenses in one file.

use lenslag_formats::{Catalogue, ReadOptions};

use crate::catalogue;
use crate::declared::fits;

/// Each lens with its images, channels and number of points.
fn outline(found: Result<Catalogue, String>) -> String {
    let lens = |all: &Catalogue, index| match all.lens(index) {
        Ok(lens) => {
            let images: Vec<&str> = lens
                .images()
                .iter()
                .map(|image| image.name.as_str())
                .collect();
            let channels: Vec<String> = lens
                .channels()
                .iter()
                .map(|channel| format!("{}/{}", channel.band, channel.telescope))
                .collect();
            format!(
                "{} {} {} {};",
                lens.name(),
                images.join(""),
                channels.join(","),
                lens.points().count()
            )
        }
        Err(error) => error.to_string(),
    };
    found.map_or_else(
        |error| error,
        |all| (0..all.len()).map(|index| lens(&all, index)).collect(),
    )
}

fn options(together: bool, columns: &str) -> ReadOptions {
    ReadOptions {
        together,
        columns: columns.parse().unwrap(),
        ..ReadOptions::default()
    }
}

#[test]
fn the_tables_of_a_file_are_seasons_bands_or_lenses() {
    let (early, late) = ([1.0, 2.0], [400.0, 401.0]);
    let cases: [([&[&str]; 2], _, &str, &str); 8] = [
        (
            [&["EXTNAME='2019'"], &["EXTNAME='2020'"]],
            late,
            "",
            "x AB / 8;",
        ),
        (
            [&["EXTNAME='g'"], &["EXTNAME='r'"]],
            early,
            "",
            "x AB g/,r/ 8;",
        ),
        (
            [&["FILTER='V'"], &["FILTER='R'"]],
            early,
            "",
            "x AB R/,V/ 8;",
        ),
        (
            [&["EXTNAME='J1'"], &["EXTNAME='J2'"]],
            late,
            "",
            "J1 AB / 4;J2 AB / 4;",
        ),
        (
            [
                &["EXTNAME='LC'", "OBJECT='J1'"],
                &["EXTNAME='LC'", "OBJECT='J2'"],
            ],
            early,
            "",
            "J1 AB / 4;J2 AB / 4;",
        ),
        (
            [&["EXTNAME='Euler'"], &["EXTNAME='VST'"]],
            early,
            "telescope=table",
            "x AB /Euler,/VST 8;",
        ),
        (
            [&["EXTNAME='RAW'"], &["EXTNAME='BINNED'"]],
            early,
            "table=binned",
            "x AB / 4;",
        ),
        (
            [&["EXTNAME='T1'"], &["EXTNAME='T2'"]],
            early,
            "",
            "`--columns lens=table`",
        ),
    ];
    for ([first, second], times, columns, expected) in cases {
        let file = fits(&[], &[(first, early), (second, times)]);
        let found = outline(catalogue(&[("x.fits", &file)], options(false, columns)));
        assert!(
            found == expected || (expected.starts_with('`') && found.contains(expected)),
            "{first:?}: {found}"
        );
    }
}

#[test]
fn files_are_joined_only_where_something_tells_them_apart() {
    let wide = |time: i32| format!("mjd,mag_A,err_A,mag_B,err_B\n{time},17,.1,18,.1\n");
    let (single, of_telescope) = (
        "mjd,mag,err\n1,17,.1\n",
        "mjd,mag_A,err_A,mag_B,err_B,telescope\n1,17,.1,18,.1,VST\n",
    );
    type Files<'a> = &'a [(&'a str, &'a str)];
    let cases: [(Files, &str, &str); 8] = [
        (
            &[("q_R.csv", &wide(1)), ("q_V.csv", &wide(1))],
            "",
            "q AB R/,V/ 4;",
        ),
        (
            &[("q_2019.csv", &wide(1)), ("q_2020.csv", &wide(400))],
            "",
            "AB / 4;",
        ),
        (
            &[
                ("q_A_g.csv", single),
                ("q_A_r.csv", single),
                ("q_B_g.csv", single),
                ("q_B_r.csv", single),
            ],
            "",
            "q AB g/,r/ 4;",
        ),
        (
            &[("q_Euler.csv", &wide(1)), ("q_VST.csv", of_telescope)],
            "",
            "q AB /,/VST 4;",
        ),
        (
            &[("q_Euler.csv", &wide(1)), ("q_VST.csv", &wide(1))],
            "telescope=file",
            "q AB /Euler,/VST 4;",
        ),
        (
            &[("q_Euler.csv", &wide(1)), ("q_VST.csv", &wide(400))],
            "",
            "`--columns telescope=file`",
        ),
        (
            &[("HE0435.csv", &wide(1)), ("J1001.csv", of_telescope)],
            "",
            "gives image \"A\" again",
        ),
        (
            &[("q_2019.csv", &wide(1)), ("q_2020.csv", &wide(1))],
            "",
            "gives image \"A\" again",
        ),
    ];
    for (files, columns, expected) in cases {
        let files: Vec<_> = files
            .iter()
            .map(|(name, text)| (*name, text.as_bytes()))
            .collect();
        let found = outline(catalogue(&files, options(true, columns)));
        assert!(found.contains(expected), "{}: {found}", files[0].0);
    }
}

#[test]
fn folders_name_columns_and_parts_make_one_table() {
    let (early, late): (&[u8], &[u8]) = (
        b"image,mjd,mag,err\nA,1,17,.1\nB,1,18,.1\n",
        b"image,mjd,mag,err\nA,2,17,.1\nB,2,18,.1\n",
    );
    type Files<'a> = &'a [(&'a str, &'a [u8])];
    let cases: [(Files, &str); 4] = [
        (
            &[
                ("d/lens=J%2B1/band=g/part-0.csv", early),
                ("d/lens=J%2B1/band=g/part-1.csv", late),
                ("d/lens=J2/band=r/part-0.csv", early),
            ],
            "J+1 AB g/ 4;J2 AB r/ 2;",
        ),
        (
            &[
                ("d/filter=g/part-0.csv", early),
                ("d/filter=r/part-0.csv", early),
            ],
            "d AB g/,r/ 4;",
        ),
        (
            &[
                ("band=g/J1.csv", early),
                ("band=r/J1.csv", early),
                ("band=r/J2.csv", early),
            ],
            "J1 AB g/,r/ 4;J2 AB r/ 2;",
        ),
        (
            &[("rung=0/J1.csv", early), ("rung=1/J2.csv", early)],
            "J1 AB / 2;J2 AB / 2;",
        ),
    ];
    for (files, expected) in cases {
        assert_eq!(outline(catalogue(files, ReadOptions::default())), expected);
    }
}

#[test]
fn a_map_finds_its_own_column_of_ids_or_asks() {
    let rows = b"objectId,diaObjectId,mjd,psfFlux,psfFluxErr\n1,2,1,5,1\n2,7,1,6,1\n3,1,1,7,1\n";
    let read = |map: &[u8]| {
        outline(catalogue(
            &[("f.csv", rows), ("lenses.csv", map)],
            ReadOptions::default(),
        ))
    };
    assert_eq!(
        read(b"lens,image,objectId\nq,A,1\nq,B,2\nq,B,3\n"),
        "q AB / 3;"
    );
    assert!(
        read(b"lens,image,object\nq,A,1\nq,B,2\n")
            .contains("`--columns object=objectId` or `--columns object=diaObjectId`")
    );
    assert!(
        read(b"lens,image,object\nq,A,1\nq,B,1\n")
            .contains("line 3: this object is already listed")
    );
}

#[test]
fn vizier_gives_a_lens_for_each_table() {
    let table = |name: &str| {
        format!(
            "#Table\tJ_1_{name}:\n#Name: J/1/{name}\nMJD\tAmag\te_Amag\tBmag\te_Bmag\nd\tmag\tmag\tmag\tmag\n-\t-\t-\t-\t-\n1\t17\t.1\t18\t.1\n\n"
        )
    };
    let file = format!("#RESOURCE=x\n{}{}", table("he0435"), table("j1001"));
    assert_eq!(
        outline(catalogue(
            &[("x.tsv", file.as_bytes())],
            ReadOptions::default()
        )),
        "he0435 AB / 2;j1001 AB / 2;"
    );
}

#[test]
fn a_name_is_the_same_however_it_was_pasted_or_numbered() {
    let rows = |name: &str, band: &str| {
        format!("{name}\tA\t{band}\t1\t18\t0.1\n{name}\tB\t{band}\t1\t19\t0.1\n")
    };
    let text = format!(
        "lens\timage\tband\tmjd\tmag\tMag Err\n{}{}",
        rows("PG 1115", "2"),
        rows("PG\u{a0}1115", "2.0").replace("\t1\t", "\t5\t")
    );
    let lens = crate::lens(text).unwrap();
    assert_eq!(
        (lens.name(), lens.channels().len(), lens.points().count()),
        ("PG 1115", 1, 4)
    );
}
