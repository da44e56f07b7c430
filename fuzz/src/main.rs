//! Reads arbitrary bytes as a file. `run.sh` builds and runs it.
#![no_main]

use std::io::{Cursor, Read, Write};
use std::sync::LazyLock;

use lenslag_formats::{ReadOptions, read};

/// The first bytes of the format under test, which keep the fuzzer within its parser.
static START: LazyLock<String> = LazyLock::new(|| std::env::var("START").unwrap_or_default());
static FILE: LazyLock<tempfile::NamedTempFile> =
    LazyLock::new(|| tempfile::NamedTempFile::new().expect("a scratch file"));
const MAP: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/../tests/inputs/map.csv");
const WORKBOOK: &[u8] = include_bytes!("../../common/formats/tests/data/sheets.xlsx");

/// A sound workbook with this for a sheet. An archive's checksums would stop nearly every mutation of one.
fn with_sheet(sheet: &[u8]) -> zip::result::ZipResult<Vec<u8>> {
    let (mut sound, mut made) = (
        zip::ZipArchive::new(Cursor::new(WORKBOOK))?,
        zip::ZipWriter::new(Cursor::new(Vec::new())),
    );
    for name in [
        "_rels/.rels",
        "xl/workbook.xml",
        "xl/_rels/workbook.xml.rels",
        "xl/styles.xml",
        "xl/worksheets/sheet1.xml",
        "xl/worksheets/sheet2.xml",
        "xl/worksheets/sheet3.xml",
    ] {
        let mut part = Vec::new();
        sound.by_name(name)?.read_to_end(&mut part)?;
        made.start_file(
            name,
            zip::write::SimpleFileOptions::default()
                .compression_method(zip::CompressionMethod::Stored),
        )?;
        made.write_all(if name.ends_with("sheet2.xml") {
            sheet
        } else {
            &part
        })?;
    }
    Ok(made.finish()?.into_inner())
}

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| -> libfuzzer_sys::Corpus {
    let bytes = match bytes {
        _ if bytes.starts_with(START.as_bytes()) => bytes.to_vec(),
        [b'<', ..] if *START == "PK" => with_sheet(bytes).expect("a workbook"),
        _ => return libfuzzer_sys::Corpus::Reject,
    };
    std::fs::write(FILE.path(), &bytes).expect("a scratch file");
    let lenses = bytes
        .windows(8)
        .any(|word| word == b"objectId")
        .then(|| MAP.into());
    if let Ok(catalogue) = read(
        &[FILE.path().into()],
        &ReadOptions {
            lenses,
            ..ReadOptions::default()
        },
    ) {
        for index in 0..catalogue.len() {
            drop(
                catalogue
                    .lens(index)
                    .map(|lens| lens.fingerprint())
                    .map_err(|error| error.to_string()),
            );
        }
    }
    libfuzzer_sys::Corpus::Keep
});
