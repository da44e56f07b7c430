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

/// A source without its comments, its layout and its unit tests.
fn code(source: &str) -> String {
    let lines = source.lines().take_while(|line| *line != "mod tests {");
    let lines: Vec<&str> = lines
        .filter(|line| !line.trim_start().starts_with("//"))
        .collect();
    let text = lines.join("\n");
    text.parse::<proc_macro2::TokenStream>()
        .map_or(text, |tokens| tokens.to_string())
}

fn add(hasher: &mut DefaultHasher, path: &Path) -> io::Result<()> {
    if path.is_dir() {
        let paths = path.read_dir()?.map(|entry| Ok(entry?.path()));
        let mut paths = paths.collect::<io::Result<Vec<_>>>()?;
        paths.sort();
        return paths.iter().try_for_each(|path| add(hasher, path));
    }
    let is_source = (path.extension()).is_some_and(|ending| ending == "rs" || ending == "lock");
    if is_source && path.is_file() && !path.ends_with("tests.rs") {
        hasher.write(code(&std::fs::read_to_string(path)?).as_bytes());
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
