//! What a file declares is used or refused.

use lenslag_curves::Unit;
use lenslag_formats::ReadOptions;

use crate::{catalogue, lens, lens_with, numbers};

/// A FITS file with a table of two rows for each list of cards. The times are these, in a column TIME.
pub fn fits(primary: &[&str], tables: &[(&[&str], [f64; 2])]) -> Vec<u8> {
    let header = |cards: Vec<&str>| {
        let card = |card: &str| {
            card.split_once('=')
                .map_or(card.into(), |(key, value)| format!("{key:8}= {value}"))
        };
        let mut bytes: Vec<u8> = cards
            .into_iter()
            .chain(["END"])
            .flat_map(|text| format!("{:80}", card(text)).into_bytes())
            .collect();
        bytes.resize(bytes.len().next_multiple_of(2880), b' ');
        bytes
    };
    let mut file = header([&["SIMPLE=T", "BITPIX=8", "NAXIS=0"], primary].concat());
    let shape = "XTENSION='BINTABLE' BITPIX=8 NAXIS=2 NAXIS1=40 NAXIS2=2 TFIELDS=5 TTYPE1='TIME' TTYPE2='mag_A' TTYPE3='err_A' \
                 TTYPE4='mag_B' TTYPE5='err_B' TFORM1='D' TFORM2='D' TFORM3='D' TFORM4='D' TFORM5='D'";
    for (cards, times) in tables {
        file.extend(header(
            shape
                .split_whitespace()
                .chain(cards.iter().copied())
                .collect(),
        ));
        file.extend(
            times
                .iter()
                .flat_map(|&time| [time, 17.0, 0.1, 18.0, 0.1])
                .flat_map(f64::to_be_bytes),
        );
        file.resize(file.len().next_multiple_of(2880), 0);
    }
    file
}

fn first_time(content: impl AsRef<[u8]>) -> f64 {
    lens(content).unwrap().period().0
}

#[test]
fn every_reference_time_of_fits_gives_the_same_day() {
    let cases: [(&[&str], &[&str], f64); 10] = [
        (&[], &["MJDREF=58000.0", "TIMEUNIT='d'"], 10.5),
        (
            &[],
            &[
                "MJDREF=1.0",
                "MJDREFI=58000",
                "MJDREFF=5.0D-1",
                "TUNIT1='d'",
            ],
            10.0,
        ),
        (
            &[],
            &["JDREF=2458000.5", "TIMEUNIT='h'", "TIMEZERO=12"],
            240.0,
        ),
        (
            &[],
            &["DATEREF='2017-09-04'", "TIMEUNIT='min'", "TIMEOFFS=720"],
            14_400.0,
        ),
        (&["MJDREF=58000", "TIMEUNIT='s'"], &["TUNIT1='d'"], 10.5),
        (&["MJDREFI=50000", "MJDREFF=0.0"], &["MJDREF=58000"], 10.5),
        // With no unit, the standard means seconds.
        (&[], &["MJDREF=58000"], 907_200.0),
        (
            &[],
            &[
                "BJDREFI=2457000",
                "BJDREFF=0.0",
                "TUNIT1='BJD - 2457000, days'",
            ],
            1011.0,
        ),
        (
            &[],
            &[
                "MJDREF=58000",
                "TCTYP1='TT'",
                "TCUNI1='d'",
                "TCRVL1=10",
                "TCDLT1=0.25",
            ],
            2.0,
        ),
        (
            &[],
            &["MJDREF=58000", "TTYPE1='MJD'", "TIMEUNIT='s'"],
            58_010.5,
        ),
    ];
    for (primary, cards, time) in cases {
        let found = first_time(fits(primary, &[(cards, [time, time + 1.0])]));
        assert!((found - 58_010.5).abs() < 1e-8, "{cards:?}: {found}");
    }
}

#[test]
fn a_name_a_unit_or_a_comment_gives_the_clock() {
    let cases = [
        ("", "HJD-2450000", "8011"),
        ("", "MJD - 50000", "8010.5"),
        ("", "RJD", "58011"),
        ("", "time (days since 2017-09-04)", "10.5"),
        ("", "time_sec", "5012107200"),
        ("", "decimal_year", "2017.70273972603"),
        ("", "epoch [yr]", "2017.70294318960"),
        ("# Times are HJD - 2450000\n", "t", "8011"),
        ("# MJD = JD - 2400000.5\n", "mjd", "58010.5"),
        ("# MJDREF = 58000\n# time in hours\n", "time", "252"),
    ];
    for (comments, name, time) in cases {
        let found = first_time(format!(
            "{comments}{name},mag_A,err_A,mag_B,err_B\n{time},17,.1,18,.1\n"
        ));
        assert!((found - 58_010.5).abs() < 1e-6, "{comments}{name}: {found}");
    }
}

#[test]
fn what_is_not_known_is_refused_with_a_remedy_that_works() {
    let rows = "1,17,.1,18,.1\n2,17,.1,18,.1\n";
    let cases = [
        (
            "time,mag_A,err_A,mag_B,err_B\nfortnight,mag,mag,mag,mag\n",
            "time=time[d]",
        ),
        ("time (month),mag_A,err_A,mag_B,err_B\n", "time=1[d]"),
        (
            "# JD, then B with its error, and A with its error\n",
            "time=1,A=2:3,B=4:5",
        ),
    ];
    for (header, remedy) in cases {
        let text = format!("{header}{rows}");
        assert!(
            lens(&text).unwrap_err().contains(remedy),
            "{:?}",
            lens(&text)
        );
        assert_eq!(
            lens_with(text.as_bytes(), remedy).unwrap().period(),
            (1.0, 2.0)
        );
    }
    let nameless = fits(&[], &[(&["JDREF=0.0"], [2025.0, 2026.0])]);
    assert!(
        lens(&nameless)
            .unwrap_err()
            .contains("a format that the file does not name")
    );
    assert_eq!(
        lens_with(&nameless, "time=TIME[decimalyear]")
            .unwrap()
            .period(),
        (60_676.0, 61_041.0)
    );
    let refused = [
        (
            format!("t,mag_A,err_A,mag_B,err_B\nd,mag,%,mag,%\n{rows}"),
            "column err_A is in \"%\"",
        ),
        (
            format!("t,flux_A,err_A,flux_B,err_B\nd,log(Jy),dex,log(Jy),dex\n{rows}"),
            "column flux_A is in",
        ),
        (
            "year,month,day,image,mag,err\n2020,1,2,A,17,.1\n".into(),
            "split over several columns",
        ),
        ("\u{89}HDF".into(), "holds no table"),
        (
            "ARROW1\0\0".into(),
            "is an Arrow or Feather file, which lenslag does not read",
        ),
        ("<html><body>Not found</body></html>".into(), "no VOTable"),
        (
            "|mjd  |mag_A|err_A|mag_B|err_B|\n 58000.5 17.0 0.1 18.0 0.1\n".into(),
            "line 2: a number is not in the place",
        ),
    ];
    for (text, cause) in refused {
        assert!(
            lens(&text).unwrap_err().contains(cause),
            "{text}: {:?}",
            lens(&text)
        );
    }
}

#[test]
fn headers_of_other_shapes_are_never_read_by_position() {
    let headers = [
        "# Columns: MJD B eB A eA",
        "# MJD, mag B, error B, mag A, error A",
        "# 1 MJD  Date [d]\n# 2 MAG_B  Image B [mag]\n# 3 MAGERR_B\n# 4 MAG_A\n# 5 MAGERR_A",
        "# Column 1: time\n# Column 2: mag B\n# Column 3: error B\n# Column 4: mag A\n# Column 5: error A",
        "MJD RmagB RmagerrB RmagA RmagerrA",
        "mjd B B_se A A_se",
        "mjd mB e_mB mA e_mA",
    ];
    for header in headers {
        let found = lens(format!("{header}\n5 18 .2 17 .1\n6 18 .2 17 .1\n"))
            .unwrap_or_else(|error| panic!("{header}: {error}"));
        assert_eq!(
            numbers(&found)[0],
            ("A", vec![[5.0, 17.0, 0.1], [6.0, 17.0, 0.1]]),
            "{header}"
        );
    }
    let plain = catalogue(
        &[(
            "x.csv",
            b"mjd,mA,mB,e_mA,e_mB,fw,e_fw\nd,,,,,arcsec,arcsec\n5,17,18,.1,.2,1.1,.1\n",
        )],
        ReadOptions::default(),
    )
    .unwrap();
    assert_eq!(
        (plain.warnings(), plain.lens(0).unwrap().images().len()),
        (Vec::new(), 2)
    );
}

#[test]
fn error_bars_take_the_unit_of_their_values() {
    let found = lens("t,mag_A,err_A,mag_B,err_B\nd,mag,mmag,10-2mag,\n5,17,20,1800,3\n").unwrap();
    assert_eq!(
        numbers(&found),
        [
            ("A", vec![[5.0, 17.0, 0.02]]),
            ("B", vec![[5.0, 18.0, 0.03]])
        ]
    );
    let found = lens("t,A,err_A,B,err_B\nd,mJy,uJy,mJy,mJy\n5,17,500,18,.5\n").unwrap();
    assert!(
        found.unit() == Unit::Flux
            && found
                .points()
                .all(|point| (point.error - 0.5).abs() < 1e-12)
    );
}

#[test]
fn each_surveys_flags_drop_their_rows_or_points() {
    let cases = [
        (
            "image,mjd,psFlux,psFluxErr,psfFlux_flag\nA,1,5,1,False\nA,2,5,1,True\nB,1,5,1,False",
            [1, 1],
        ),
        (
            "image,mjd,mag,magerr,catflags\nA,1,17,.1,0x0\nA,2,17,.1,0x8000\nB,1,17,.1,0",
            [1, 1],
        ),
        (
            "image,mjd,flux,fluxErr,time_withdrawn\nA,1,5,1,NaT\nA,2,5,1,2026-01-01 00:00:00\nB,1,5,1,",
            [1, 1],
        ),
        (
            "mjd,l_Amag,Amag,e_Amag,n_Bmag,Bmag,e_Bmag\n1,,17,.1,a,18,.1\n2,>,17,.1,,18,.1",
            [1, 2],
        ),
        (
            "mjd,mag_A,err_A,flag_A,mag_B,err_B,flag_B\n1,17,.1,0,18,.1,0\n2,17,.1,0,18,.1,4",
            [2, 1],
        ),
        (
            "image,transit_id,g_transit_time,g_transit_flux,g_transit_flux_error,bp_obs_time,bp_flux,bp_flux_error,variability_flag_bp_reject\n\
          A,7,1,5,1,1,4,1,true\nB,7,1,5,1,1,4,1,false",
            [1, 2],
        ),
    ];
    for (text, counts) in cases {
        let found = lens(text).unwrap_or_else(|error| panic!("{text}: {error}"));
        assert_eq!(
            [0, 1].map(|image| found.images()[image].points.len()),
            counts,
            "{text}"
        );
    }
}

#[test]
fn a_table_from_the_cds_is_read_as_its_read_me_says() {
    let rule = "-".repeat(80);
    let read_me = format!(
        "Byte-by-byte Description of file: table1.dat lc/*\n{rule}\n   Bytes Format Units   Label     Explanations\n{rule}\n\
         \x20  1-  6  F6.1  d       HJD       Heliocentric Julian date\n\
         \x20                                  (HJD-2450000)\n\
         \x20  8- 11  F4.1  mag     Bmag      ?=0 Image B\n\
         \x20 12- 13  I2    mmag  e_Bmag      Its error\n\
         \x20 15- 18  F4.1  mag     Amag      Image A\n\
         \x20 19- 20  I2    mmag  e_Amag      Its error\n{rule}\n(End)\n"
    );
    let rows = b"8000.5 18.020 17.010\n8001.5  0.020 17.510\n";
    let all = catalogue(
        &[
            ("ReadMe", read_me.as_bytes()),
            ("table1.dat", rows),
            ("lc/q1.dat", rows),
        ],
        ReadOptions::default(),
    )
    .unwrap();
    for index in 0..2 {
        let expected = [
            ("A", vec![[58_000.0, 17.0, 0.01], [58_001.0, 17.5, 0.01]]),
            ("B", vec![[58_000.0, 18.0, 0.02]]),
        ];
        assert_eq!(numbers(&all.lens(index).unwrap()), expected);
    }
    assert!(
        lens(read_me)
            .unwrap_err()
            .contains("is a ReadMe with no data")
    );
}
