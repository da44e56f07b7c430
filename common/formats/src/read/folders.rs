//! Tables that are kept as folders of files: `key=value` partitions, and HATS catalogues.

use std::io::Read;
use std::path::{Path, PathBuf};

use percent_encoding::percent_decode_str;

use crate::limits;

/// Stands in a folder's name for a missing value.
const NO_VALUE: &str = "__HIVE_DEFAULT_PARTITION__";

fn key_and_value(folder: &Path) -> Option<(&str, &str)> {
    folder
        .file_name()?
        .to_str()?
        .split_once('=')
        .filter(|(key, _)| !key.is_empty())
}

pub(super) fn is_partition(folder: &Path) -> bool {
    key_and_value(folder).is_some()
}

/// The columns that the folders above a file stand for, with their values, the nearest first.
pub(super) fn partitions(file: &Path) -> impl Iterator<Item = [String; 2]> {
    let pairs = file.ancestors().skip(1).filter_map(key_and_value);
    pairs.map(|(key, value)| {
        [key, if value == NO_VALUE { "" } else { value }]
            .map(|text| percent_decode_str(text).decode_utf8_lossy().into())
    })
}

/// The HATS pixel that a file is, or is in. A pixel's folder holds files of any names, such as the dates of its increments.
fn pixel(file: &Path) -> Option<&Path> {
    let is_pixel = |path: &&Path| key_and_value(path).is_some_and(|(key, _)| key == "Npix");
    file.ancestors().filter(is_pixel).last()
}

/// The smallest partition that holds a file.
pub(super) fn partition(file: &Path) -> Option<&Path> {
    pixel(file).or(file.parent().filter(|folder| is_partition(folder)))
}

/// The folder of the whole table, if the file has the kind of name that programs give a part of one.
pub(super) fn dataset(file: &Path) -> Option<PathBuf> {
    /// The hexadecimal digits of a UUID.
    const RANDOM_DIGITS: usize = 32;
    let (name, folder) = (file.file_stem()?.to_str()?, file.parent()?);
    let is_counted = |name: &str| {
        name.trim_start_matches(['-', '_', '.'])
            .starts_with(|c: char| c.is_ascii_digit())
    };
    let pixel = pixel(file);
    let is_part = name.strip_prefix("part").is_some_and(is_counted)
        || pixel.is_some()
        || name
            .replace('-', "")
            .bytes()
            .take_while(u8::is_ascii_hexdigit)
            .count()
            >= RANDOM_DIGITS
        || (is_partition(folder)
            && (name == "data"
                || name.strip_prefix("data").is_some_and(is_counted)
                || name.starts_with('0')));
    let root = pixel
        .unwrap_or(folder)
        .ancestors()
        .find(|folder| !is_partition(folder))
        .filter(|_| is_part)?;
    Some(
        if root.as_os_str().is_empty() {
            Path::new(".")
        } else {
            root
        }
        .into(),
    )
}

/// The folder with the partitions, if this is the root of a HATS catalogue or collection.
pub(super) fn hats_table(root: &Path) -> Option<PathBuf> {
    let primary = || {
        let (file, mut text) = (
            Some(root.join("collection.properties")).filter(|file| file.is_file())?,
            String::new(),
        );
        std::fs::File::open(file)
            .ok()?
            .take(limits::LINE_BYTES as u64)
            .read_to_string(&mut text)
            .ok()?;
        let (_, name) = text
            .lines()
            .filter_map(|line| line.split_once('='))
            .find(|(key, _)| key.trim() == "hats_primary_table_url")?;
        // Only a folder of the collection itself is followed.
        Some(root.join(Path::new(name.trim()).file_name()?))
    };
    let root = primary().unwrap_or(root.into());
    let has = |name: &str| root.join(name).is_file();
    let candidates = [root.join("dataset"), root.clone()];
    let is_hats = has("hats.properties")
        || has("catalog_info.json")
        || has("_common_metadata")
        || (has("properties") && candidates[0].is_dir());
    let has_pixels = |folder: &PathBuf| {
        let entries = folder.read_dir().into_iter().flatten().flatten();
        entries
            .map(|entry| entry.file_name())
            .any(|name| name.to_string_lossy().starts_with("Norder="))
    };
    candidates.into_iter().filter(|_| is_hats).find(has_pixels)
}
