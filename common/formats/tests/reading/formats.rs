//! One table, written in every format by writers that share nothing with the readers.

use std::io::{Cursor, Write};
use std::sync::Arc;

use arrow_array::{ArrayRef, Float64Array, RecordBatch, StringArray};
use lenslag_curves::Lens;
use proptest::prelude::*;

use crate::lens;

/// The first two are words.
const NAMES: [&str; 8] = [
    "image", "band", "mjd", "mag", "mag_err", "zp", "flag", "seeing",
];
const WORDS: usize = 2;

type Row = [String; 8];

fn lines(rows: &[Row], line: impl Fn(&Row) -> String) -> String {
    [NAMES.map(String::from)]
        .iter()
        .chain(rows)
        .map(|row| line(row) + "\n")
        .collect()
}

fn each_column(text: impl Fn(usize, &str) -> String) -> String {
    NAMES
        .iter()
        .enumerate()
        .map(|(place, name)| text(place, name))
        .collect()
}

fn ecsv(rows: &[Row]) -> String {
    let columns = each_column(|place, name| {
        format!(
            "# - {{name: {name}, datatype: {}}}\n",
            if place < WORDS { "string" } else { "float64" }
        )
    });
    format!(
        "# %ECSV 1.0\n# ---\n# datatype:\n{columns}{}",
        lines(rows, |row| row.join(" "))
    )
}

fn ipac(rows: &[Row]) -> String {
    let header = each_column(|_, name| format!("|{name:>24}"));
    let types =
        each_column(|place, _| format!("|{:>24}", if place < WORDS { "char" } else { "double" }));
    let data: String = rows
        .iter()
        .map(|row| row.each_ref().map(|cell| format!(" {cell:>24}")).concat() + "\n")
        .collect();
    format!("{header}|\n{types}|\n{data}")
}

fn votable(rows: &[Row]) -> String {
    let fields = each_column(|place, name| {
        format!(
            "<FIELD name='{name}' datatype={}/>",
            if place < WORDS {
                "'char' arraysize='*'"
            } else {
                "'double'"
            }
        )
    });
    let data: String = rows
        .iter()
        .map(|row| format!("<TR><TD>{}</TD></TR>", row.join("</TD><TD>")))
        .collect();
    format!(
        "<?xml version='1.0'?><VOTABLE><RESOURCE><TABLE>{fields}<DATA><TABLEDATA>{data}</TABLEDATA></DATA></TABLE></RESOURCE></VOTABLE>"
    )
}

fn fits(rows: &[Row]) -> Vec<u8> {
    const BLOCK: usize = 2880;
    let header = |cards: &str| {
        let card = |card: &str| {
            card.split_once('=')
                .map(|(key, value)| format!("{:80}", format!("{key:8}= {value:>20}")))
        };
        let text: String = cards
            .split(';')
            .filter_map(card)
            .chain(["END".into()])
            .collect();
        format!("{text:0$}", text.len().next_multiple_of(BLOCK))
    };
    let fields = each_column(|place, name| {
        format!(
            "TTYPE{0}='{name}';TFORM{0}='{1}';",
            place + 1,
            if place < WORDS { "1A" } else { "D" }
        )
    });
    let table = format!(
        "XTENSION='BINTABLE';BITPIX=8;NAXIS=2;NAXIS1=50;NAXIS2={};PCOUNT=0;GCOUNT=1;TFIELDS=8;{fields}",
        rows.len()
    );
    let mut bytes = (header("SIMPLE=T;BITPIX=8;NAXIS=0") + &header(&table)).into_bytes();
    for row in rows {
        bytes.extend(row[..WORDS].concat().bytes());
        bytes.extend(
            row[WORDS..]
                .iter()
                .flat_map(|cell| cell.parse::<f64>().unwrap().to_be_bytes()),
        );
    }
    bytes.resize(bytes.len().next_multiple_of(BLOCK), 0);
    bytes
}

fn parquet(rows: &[Row]) -> Vec<u8> {
    let column = |place: usize| -> ArrayRef {
        let cells = rows.iter().map(|row| &row[place]);
        if place < WORDS {
            Arc::new(StringArray::from_iter_values(cells))
        } else {
            Arc::new(
                cells
                    .map(|cell| cell.parse().ok().filter(|own: &f64| !own.is_nan()))
                    .collect::<Float64Array>(),
            )
        }
    };
    let batch = RecordBatch::try_from_iter(NAMES.into_iter().zip((0..).map(column))).unwrap();
    let mut writer =
        parquet::arrow::ArrowWriter::try_new(Vec::new(), batch.schema(), None).unwrap();
    writer.write(&batch).unwrap();
    writer.into_inner().unwrap()
}

fn xlsx(rows: &[Row]) -> Vec<u8> {
    let cell = |text: &String| match text.parse::<f64>() {
        Ok(number) if !number.is_nan() => format!("<c><v>{text}</v></c>"),
        _ => format!("<c t='inlineStr'><is><t>{text}</t></is></c>"),
    };
    let data = lines(rows, |row| {
        format!("<row>{}</row>", row.each_ref().map(cell).concat())
    });
    let link = |kind: &str, target: &str| {
        format!(
            "<Relationships><Relationship Id='r1' Type='http://schemas.openxmlformats.org/officeDocument/2006/relationships/{kind}' Target='{target}'/></Relationships>"
        )
    };
    let mut archive = zip::ZipWriter::new(Cursor::new(Vec::new()));
    for (name, text) in [
        ("_rels/.rels", link("officeDocument", "xl/workbook.xml")),
        (
            "xl/workbook.xml",
            "<workbook><sheets><sheet name='Sheet1' sheetId='1' r:id='r1'/></sheets></workbook>"
                .into(),
        ),
        (
            "xl/_rels/workbook.xml.rels",
            link("worksheet", "worksheets/sheet1.xml"),
        ),
        (
            "xl/worksheets/sheet1.xml",
            format!("<worksheet><sheetData>{data}</sheetData></worksheet>"),
        ),
    ] {
        archive
            .start_file(name, zip::write::SimpleFileOptions::default())
            .unwrap();
        archive.write_all(text.as_bytes()).unwrap();
    }
    archive.finish().unwrap().into_inner()
}

fn gzip(bytes: &[u8]) -> Vec<u8> {
    let mut packed = flate2::write::GzEncoder::new(Vec::new(), flate2::Compression::fast());
    packed.write_all(bytes).unwrap();
    packed.finish().unwrap()
}

proptest! {
    #![proptest_config(ProptestConfig { cases: 24, rng_seed: proptest::test_runner::RngSeed::Fixed(40), failure_persistence: None, ..ProptestConfig::default() })]

    #[test]
    fn every_format_gives_the_same_lens(points in prop::collection::vec((17.0..19.0, 24.0..27.0, 0.5..2.0, 0..20_u8), 80..400)) {
        let row = |(place, &(magnitude, zero_point, seeing, fate)): (usize, &(f64, f64, f64, u8))| {
            let numbers = [60_000.25 + place as f64, if fate == 0 { f64::NAN } else { magnitude - zero_point }, 0.02, zero_point, f64::from(fate == 1), seeing];
            let words = [["A", "B"][place % 2], ["g", "r"][place / 2 % 2]];
            std::array::from_fn(|column| if column < WORDS { words[column].into() } else { numbers[column - WORDS].to_string() })
        };
        let rows: Vec<Row> = points.iter().enumerate().map(row).collect();
        let expected: Lens = lens(lines(&rows, |row| row.join(","))).unwrap();
        let read = expected.images().iter().flat_map(|image| &image.points);
        prop_assert_eq!(read.clone().count(), points.iter().filter(|point| point.3 > 1).count());
        prop_assert!(read.clone().all(|point| (point.value - points[(point.time - 60_000.0) as usize].0).abs() < 1e-9));
        let utf16 = format!("\u{feff}{}", lines(&rows, |row| row.join("\t")));
        for (format, bytes) in [
            ("blanks", lines(&rows, |row| row.join("  ")).into_bytes()),
            ("decimal commas", lines(&rows, |row| row.join(";").replace('.', ",")).into_bytes()),
            ("UTF-16", utf16.encode_utf16().flat_map(u16::to_le_bytes).collect()),
            ("ECSV", ecsv(&rows).into_bytes()),
            ("IPAC", ipac(&rows).into_bytes()),
            ("VOTable", votable(&rows).into_bytes()),
            ("FITS", fits(&rows)),
            ("packed FITS", gzip(&fits(&rows))),
            ("Parquet", parquet(&rows)),
            ("xlsx", xlsx(&rows)),
        ] {
            prop_assert_eq!(lens(bytes), Ok(expected.clone()), "{}", format);
        }
    }
}
