//! Reads a table and files its rows by lens, which is what `benches/reading.py` times.

use lenslag_formats::{ReadError, ReadOptions, read};

fn main() -> Result<(), ReadError> {
    let paths: Vec<_> = std::env::args_os().skip(1).map(Into::into).collect();
    let catalogue = read(&paths, &ReadOptions::default())?;
    let points: usize = (0..catalogue.len())
        .map(|lens| catalogue.points_read(lens))
        .sum();
    println!("{} {points}", catalogue.len());
    Ok(())
}
