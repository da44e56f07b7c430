//! Hashes all the source that a result depends on, so that no change to the numerics can forget to
//! change the build's identity.

use std::hash::{DefaultHasher, Hasher};
use std::io;
use std::path::Path;

/// The lock file fixes the linear algebra and the random numbers.
const SOURCES: [&str; 7] = [
    "src",
    "../curves/src",
    "../evolve/src",
    "../kalman/src",
    "../photometry/src",
    "../tuning/src",
    "../../Cargo.lock",
];

fn add(hasher: &mut DefaultHasher, path: &Path) -> io::Result<()> {
    if path.is_dir() {
        let paths = path.read_dir()?.map(|entry| Ok(entry?.path()));
        let mut paths = paths.collect::<io::Result<Vec<_>>>()?;
        paths.sort();
        return paths.iter().try_for_each(|path| add(hasher, path));
    }
    let is_source = (path.extension()).is_some_and(|ending| ending == "rs" || ending == "lock");
    if is_source && path.is_file() && !path.ends_with("tests.rs") {
        // By lines, as a checkout may have other line endings.
        for line in std::fs::read_to_string(path)?.lines() {
            hasher.write(line.as_bytes());
        }
    }
    Ok(())
}

fn main() -> io::Result<()> {
    let mut hasher = DefaultHasher::new();
    for source in SOURCES {
        println!("cargo::rerun-if-changed={source}");
        add(&mut hasher, Path::new(source))?;
    }
    println!(
        "cargo::rustc-env=SOURCE_HASH={:08x}",
        hasher.finish() as u32
    );
    Ok(())
}
