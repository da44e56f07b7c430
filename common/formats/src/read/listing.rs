//! The files of a catalogue before any is opened, and the parts that they make.

use std::path::{Path, PathBuf};
use std::time::UNIX_EPOCH;

use super::folders::{is_partition, partition};
use super::inputs::{self, Input};
use super::naming::name_together;
use super::options::ReadOptions;
use crate::ReadError;
use crate::table::STANDARD_INPUT;

/// The files that some paths stand for.
///
/// A *part* is one file, or all the files of one partition of a table, such as a HATS pixel with its increments.
pub struct Listing<'a> {
    pub(super) options: &'a ReadOptions,
    pub(super) paths: Vec<PathBuf>,
    pub(super) inputs: Vec<Input>,
    pub(super) skipped: Vec<PathBuf>,
    /// What the paths of all the inputs start with, short of any partition.
    root: PathBuf,
}

/// Hashes that tell one state of a catalogue's files from another, wherever they lie and without reading them.
pub struct FileHashes {
    /// Of their names and sizes.
    pub sizes: String,
    /// Of the times at which they were last changed, which a copy may not keep.
    pub times: String,
}

impl<'a> Listing<'a> {
    /// Searches folders; `-` is standard input. It fails for a path that does not exist.
    pub fn new(paths: &[PathBuf], options: &'a ReadOptions) -> Result<Self, ReadError> {
        let ignored: Vec<&Path> = (options.tables().chain(options.scratch.as_deref())).collect();
        let mut skipped = Vec::new();
        let mut inputs = inputs::expand(paths, &options.in_memory, &ignored, &mut skipped)?;
        if options.together {
            name_together(&mut inputs);
        }
        let holds_all = |folder: &&Path| {
            !is_partition(folder) && inputs.iter().all(|one| one.path.starts_with(folder))
        };
        let root = (inputs.first()).and_then(|one| one.path.ancestors().skip(1).find(holds_all));
        Ok(Self {
            root: root.map(PathBuf::from).unwrap_or_default(),
            options,
            paths: paths.into(),
            inputs,
            skipped,
        })
    }

    /// A path from its last name up to the root. Sorted so, `g/J1.csv` comes beside `r/J1.csv`.
    fn name(&self, path: &Path) -> String {
        let names = path.strip_prefix(&self.root).unwrap_or(path).iter().rev();
        let names: Vec<_> = names.map(|name| name.to_string_lossy()).collect();
        names.join("/")
    }

    /// Every file that will be read, the tables beside the light curves included.
    pub fn files(&self) -> impl Iterator<Item = &Path> {
        self.inputs
            .iter()
            .map(|input| &*input.path)
            .chain(self.options.tables())
    }

    /// The name of the part that a file is in.
    pub(super) fn part(&self, input: &Input) -> String {
        let partition = input.dataset.as_ref().and(partition(&input.path));
        self.name(partition.unwrap_or(&input.path))
    }

    pub(super) fn parts_of<'b>(&self, inputs: impl Iterator<Item = &'b Input>) -> Vec<String> {
        let mut parts: Vec<String> = inputs.map(|input| self.part(input)).collect();
        parts.sort_unstable();
        parts.dedup();
        parts
    }

    /// The sorted names of the parts. There are none if some input is a stream, which can be read only once.
    pub fn parts(&self) -> Vec<String> {
        let is_stream = |input: &Input| {
            input.path == Path::new(STANDARD_INPUT)
                || input.path.metadata().is_ok_and(|found| !found.is_file())
        };
        if self.inputs.iter().any(is_stream) {
            return Vec::new();
        }
        self.parts_of(self.inputs.iter())
    }

    /// Of the inputs, the lens map, the visits and the ranges.
    pub fn hashes(&self) -> FileHashes {
        let (mut sizes, mut times) = (blake3::Hasher::new(), blake3::Hasher::new());
        let inputs = (self.inputs.iter()).map(|input| (self.name(&input.path), &*input.path));
        let tables = self.options.tables().map(|path| (String::new(), path));
        for (name, path) in inputs.chain(tables) {
            let found = path.metadata().ok();
            let size = found.as_ref().map_or(0, |found| found.len());
            let time = found.and_then(|one| one.modified().ok()?.duration_since(UNIX_EPOCH).ok());
            sizes.update(name.as_bytes()).update(&size.to_le_bytes());
            times.update(&time.unwrap_or_default().as_nanos().to_le_bytes());
        }
        FileHashes {
            sizes: sizes.finalize().to_string(),
            times: times.finalize().to_string(),
        }
    }
}
