//! From the paths that a user gives to the files that are read, and the names that they lend.

use std::path::{Path, PathBuf};

use super::folders::{dataset, hats_table, is_partition};
use super::labels::Label;
use crate::table::{InMemory, STANDARD_INPUT};
use crate::{Fault, ReadError};

/// A file, with the names to use where its columns give none.
pub(crate) struct Input {
    pub path: PathBuf,
    pub lens: String,
    /// What tells it from the other files of its lens.
    pub label: Label,
    /// The folder of the table that it is one part of.
    pub dataset: Option<PathBuf>,
}

impl Input {
    fn new(path: PathBuf) -> Self {
        let dataset = dataset(&path);
        // The name of a part means nothing once the folders above it are partitions.
        let named = dataset
            .as_deref()
            .filter(|_| path.parent().is_some_and(is_partition));
        let lens = stem(
            named
                .map_or(path.clone(), |folder| {
                    folder.canonicalize().unwrap_or(folder.into())
                })
                .as_path(),
        );
        Self {
            label: Label::plain(&lens),
            lens,
            dataset,
            path,
        }
    }
}

pub(super) fn stem(path: &Path) -> String {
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
        || ["truth.csv", "run.lock", "samples.parquet"].contains(&name.as_str())
        || ["run.sqlite", "overflow.sqlite"].contains(&name.as_str())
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
    memory: &InMemory,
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
            || memory.contains_key(path)
            || !path
                .metadata()
                .map_err(|error| Fault::Io(error).within(path))?
                .is_dir()
        {
            // As in `fit *`, in a folder from the CDS.
            let is_read_me =
                paths.len() > 1 && path.file_stem().is_some_and(|stem| stem == "ReadMe");
            files.extend((!is_read_me).then(|| path.clone()));
            continue;
        }
        let hats = hats_table(path);
        let walk = walkdir::WalkDir::new(hats.as_ref().unwrap_or(path))
            .follow_links(true)
            .sort_by_file_name()
            .min_depth(1)
            .into_iter();
        let entries = walk.filter_entry(|entry| {
            // Beside its partitions, a HATS catalogue has only maps, indices and samples of them.
            if hats.is_some() && entry.depth() == 1 {
                return is_partition(entry.path());
            }
            // Opening a pipe or a device would wait for ever.
            let is_special = !entry.file_type().is_file() && !entry.file_type().is_dir();
            let skip = is_special || is_aside(entry.path());
            let is_ours = entry
                .file_name()
                .as_encoded_bytes()
                .starts_with(b".lenslag-");
            skipped.extend((skip && !is_ours).then(|| entry.path().to_path_buf()));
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
    Ok(files.into_iter().map(Input::new).collect())
}
