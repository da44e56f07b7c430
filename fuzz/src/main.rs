//! Reads arbitrary bytes as a file. `run.sh` builds and runs it.
#![no_main]

use std::sync::LazyLock;

use lenslag_curves::{ReadOptions, read};

/// The first bytes of the format under test, which keep the fuzzer within its parser.
static START: LazyLock<String> = LazyLock::new(|| std::env::var("START").unwrap_or_default());
static FILE: LazyLock<tempfile::NamedTempFile> =
    LazyLock::new(|| tempfile::NamedTempFile::new().expect("a scratch file"));

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| -> libfuzzer_sys::Corpus {
    if !bytes.starts_with(START.as_bytes()) {
        return libfuzzer_sys::Corpus::Reject;
    }
    std::fs::write(FILE.path(), bytes).expect("a scratch file");
    if let Ok(catalogue) = read(&[FILE.path().into()], &ReadOptions::default()) {
        (0..catalogue.len())
            .for_each(|index| drop(catalogue.lens(index).map_err(|error| error.to_string())));
    }
    libfuzzer_sys::Corpus::Keep
});
