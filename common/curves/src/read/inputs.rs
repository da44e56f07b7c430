//! From the paths that a user gives to the files that are read, and the names that they lend.

use std::path::{Path, PathBuf};

use crate::table::STANDARD_INPUT;
use crate::{Fault, ReadError};

/// A file, with the names to use where its columns give none.
pub(crate) struct Input {
    pub path: PathBuf,
    pub lens: String,
    pub image: String,
}

fn stem(path: &Path) -> String {
    if path == Path::new(STANDARD_INPUT) {
        return "stdin".into();
    }
    let name = path.file_name().unwrap_or_default().to_string_lossy();
    let name = Path::new(name.strip_suffix(".gz").unwrap_or(&name));
    name.file_stem()
        .unwrap_or_default()
        .to_string_lossy()
        .into_owned()
}

/// Whether something in a folder is there for people or for other programs.
fn is_aside(path: &Path) -> bool {
    let name = path
        .file_name()
        .unwrap_or_default()
        .to_string_lossy()
        .to_lowercase();
    let ending = name.rsplit_once('.').map_or("", |(_, ending)| ending);
    name.starts_with(['.', '_'])
        || ["readme", "license", "licence"]
            .iter()
            .any(|start| name.starts_with(start))
        || ["truth.csv", "run.sqlite", "run.lock", "samples.parquet"].contains(&name.as_str())
        || name.starts_with("results.")
        || [
            "md",
            "rst",
            "html",
            "pdf",
            "png",
            "jpg",
            "svg",
            "py",
            "ipynb",
            "sh",
            "toml",
            "json",
            "log",
            "properties",
        ]
        .contains(&ending)
}

/// The files under `paths`, in a fixed order. What is passed over is added to `skipped`.
pub(crate) fn expand(
    paths: &[PathBuf],
    ignored: &[&Path],
    skipped: &mut Vec<PathBuf>,
) -> Result<Vec<Input>, ReadError> {
    let ignored: Vec<PathBuf> = ignored
        .iter()
        .filter_map(|path| path.canonicalize().ok())
        .collect();
    let is_ignored = |path: &Path| {
        let may_be = ignored
            .iter()
            .any(|other| other.file_name() == path.file_name());
        may_be
            && path
                .canonicalize()
                .is_ok_and(|path| ignored.contains(&path))
    };
    let mut files = Vec::new();
    for path in paths {
        if path == Path::new(STANDARD_INPUT)
            || !path
                .metadata()
                .map_err(|error| Fault::Io(error).within(path))?
                .is_dir()
        {
            files.push(path.clone());
            continue;
        }
        let walk = walkdir::WalkDir::new(path)
            .follow_links(true)
            .sort_by_file_name()
            .min_depth(1)
            .into_iter();
        let entries = walk.filter_entry(|entry| {
            // Opening a pipe or a device would wait for ever.
            let is_special = !entry.file_type().is_file() && !entry.file_type().is_dir();
            let skip = is_special || is_aside(entry.path());
            skipped.extend(skip.then(|| entry.path().to_path_buf()));
            !skip && !is_ignored(entry.path())
        });
        for entry in entries {
            match entry {
                Ok(entry) if entry.file_type().is_dir() => {}
                Ok(entry) => files.push(entry.into_path()),
                // Reading it will fail, and list it as a failed lens.
                Err(error) => files.extend(error.path().map(Path::to_path_buf)),
            }
        }
    }
    Ok(files
        .into_iter()
        .map(|path| Input {
            lens: stem(&path),
            image: stem(&path),
            path,
        })
        .collect())
}

/// Names the files of one lens: what their names share is the lens, and the rest is the image.
pub(crate) fn name_together(inputs: &mut [Input]) {
    const BREAKS: [char; 4] = ['_', '-', '.', ' '];
    let [first, _, ..] = &*inputs else { return };
    let first = first.lens.clone();
    if inputs.iter().all(|input| input.lens == first) {
        // As in `A/curve.csv` and `B/curve.csv`.
        inputs
            .iter_mut()
            .for_each(|input| input.image = input.path.parent().map(stem).unwrap_or_default());
        return;
    }
    let shared_by_all =
        |is_shared: &dyn Fn(&str) -> bool| inputs.iter().all(|input| is_shared(&input.lens));
    let cuts = || first.char_indices().map(|(index, _)| index);
    let start = cuts()
        .rfind(|&cut| shared_by_all(&|name| name.len() > cut && name.starts_with(&first[..cut])))
        .unwrap_or(0);
    // In `lens_A1` and `lens_A2` the `A` belongs to the image, but `lens_imageA` has image `A`.
    let word = first[..start].rfind(BREAKS).map_or(0, |index| index + 1);
    let start = if start - word == 1 { word } else { start };
    let is_suffix = |cut: usize| cut > start && first[cut..].starts_with(BREAKS);
    let end = cuts()
        .find(|&cut| {
            is_suffix(cut) && shared_by_all(&|name| name[start..].ends_with(&first[cut..]))
        })
        .unwrap_or(first.len());
    let shared = format!(
        "{}{}",
        first[..start].trim_end_matches(BREAKS),
        &first[end..]
    );
    let lens = Some(shared.trim_matches(BREAKS))
        .filter(|name| !name.is_empty())
        .unwrap_or("lens");
    for input in inputs {
        input.image = input.lens[start..input.lens.len() - (first.len() - end)].into();
        input.lens = lens.into();
    }
}
