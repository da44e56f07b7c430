//! Files that are either whole or as they were.

use std::fs::File;
use std::io::{BufWriter, Write};
use std::path::{Path, PathBuf};

use tempfile::NamedTempFile;

use crate::RunError;
use crate::error::AtPath;

const PREFIX: &str = ".lenslag-draft-";

/// Who may read a file.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Readers {
    Anyone,
    Owner,
}

/// A file being written beside its place. Dropping it leaves the place untouched.
pub struct Draft {
    path: PathBuf,
    file: NamedTempFile,
}

impl Draft {
    pub(crate) fn new(path: &Path, readers: Readers) -> Result<Self, RunError> {
        let mut builder = tempfile::Builder::new();
        builder.prefix(PREFIX);
        // A temporary file starts as its owner's alone.
        #[cfg(unix)]
        if readers == Readers::Anyone {
            builder.permissions(std::os::unix::fs::PermissionsExt::from_mode(0o666));
        }
        Ok(Self {
            path: path.into(),
            file: builder
                .tempfile_in(
                    path.parent()
                        .filter(|folder| !folder.as_os_str().is_empty())
                        .unwrap_or(Path::new(".")),
                )
                .at(path)?,
        })
    }

    /// Where it will be, and where it is until then.
    pub(crate) fn paths(&self) -> [&Path; 2] {
        [&self.path, self.file.path()]
    }

    /// A buffered handle, which must be flushed before the file is published.
    pub fn writer(&self) -> Result<BufWriter<File>, RunError> {
        Ok(BufWriter::with_capacity(
            1 << 16,
            self.file.as_file().try_clone().at(&self.path)?,
        ))
    }

    pub(crate) fn publish(self) -> Result<(), RunError> {
        self.file.as_file().sync_all().at(&self.path)?;
        self.file.persist(&self.path).map(drop).at(&self.path)
    }

    pub(crate) fn publish_bytes(self, bytes: &[u8]) -> Result<(), RunError> {
        self.file.as_file().write_all(bytes).at(&self.path)?;
        self.publish()
    }

    /// For a file that is of no use after a crash, and so need not wait for the disk.
    pub(crate) fn publish_unsynced(self, bytes: &[u8]) -> Result<(), RunError> {
        self.file.as_file().write_all(bytes).at(&self.path)?;
        self.file.persist(&self.path).map(drop).at(&self.path)
    }
}

/// Removes the drafts that a killed process left in a folder.
pub(crate) fn remove_drafts(folder: &Path) {
    for entry in folder.read_dir().into_iter().flatten().flatten() {
        if entry.file_name().to_string_lossy().starts_with(PREFIX) {
            let _ = std::fs::remove_file(entry.path());
        }
    }
}

/// Writes a file so that no reader, and no crash, finds it half done.
pub fn write_atomically(path: &Path, bytes: &[u8]) -> Result<(), RunError> {
    Draft::new(path, Readers::Anyone)?.publish_bytes(bytes)
}
