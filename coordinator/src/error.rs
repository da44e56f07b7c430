//! Why a run cannot start or go on.

use std::error::Error;
use std::io::ErrorKind;
use std::path::{Path, PathBuf};

use lenslag_formats::{Fault, ReadError};
use rusqlite::ffi;

/// Why a run cannot start or go on.
#[derive(Debug, thiserror::Error)]
#[allow(missing_docs, reason = "each message describes its variant and fields")]
pub enum RunError {
    #[error(transparent)]
    Read(#[from] ReadError),
    #[error("no lens can be fitted; the first fails with: {0}")]
    NothingReadable(String),
    #[error("{} holds a run with {difference}; repeat that run's command to resume it, or give another --out", .folder.display())]
    Changed { folder: PathBuf, difference: String },
    #[error("{} holds a run with {difference}; add --update to take the new data in, or give another --out", .folder.display())]
    NewData { folder: PathBuf, difference: String },
    #[error("{}: {count} lenses would be lost, as the input lacks them or most of their points: {names}. Nothing was changed; with --update, give `--missing keep` to keep their results, or `--missing remove` to go by the input alone", .folder.display())]
    WouldLose {
        folder: PathBuf,
        count: usize,
        names: String,
    },
    #[error("{} would be replaced, and is not as lenslag wrote it; move it, give another --out, or add --overwrite", .0.display())]
    NotOurs(PathBuf),
    #[error("{} is an input, and would be replaced; write somewhere else, or add --overwrite", .0.display())]
    IsInput(PathBuf),
    #[error("{} is another program's database; move it, or give another --out", .0.display())]
    NotAStore(PathBuf),
    #[error("could not get the lock on {} for two minutes: another program holds it, or the file system has lost its locks, as NFS can; the results stored so far are safe, so run the same command again", .0.display())]
    Locked(PathBuf),
    #[error(
        "{0} individuals are too many to send between workers, where the limit is {1}; lower --islands or --population, or use `batch`"
    )]
    TooManyIndividuals(usize, usize),
    #[error("the file system of {} cannot lock files ({cause}), which keeps two processes from writing one run; give an --out on one that can, such as a local disk, or have it mounted with locks (`flock` for Lustre)", .folder.display())]
    NoLocks {
        folder: PathBuf,
        cause: Box<dyn Error + Send + Sync>,
    },
    #[error("another lenslag process is using {}; wait for it, or give another --out", .0.display())]
    InUse(PathBuf),
    #[error("{} holds no run; give the folder that was passed to --out", .0.display())]
    NoRun(PathBuf),
    #[error("{} has format version {version}, which is newer than this lenslag; upgrade it", .path.display())]
    Newer { path: PathBuf, version: u32 },
    #[error("cannot merge: {0}")]
    Unmergeable(String),
    #[error("the disk of {} is full; the results stored so far are safe, so free some space and run the same command again", .0.display())]
    DiskFull(PathBuf),
    #[error("cannot write {} ({cause}), most likely because your disk quota is full; the results stored so far are safe, so free some space or ask for more, and run the same command again", .path.display())]
    Quota {
        path: PathBuf,
        cause: Box<dyn Error + Send + Sync>,
    },
    #[error("{}: {cause}", .path.display())]
    File {
        path: PathBuf,
        cause: Box<dyn Error + Send + Sync>,
    },
    #[error("cannot serve on {address}: {cause}; give another --listen")]
    Listen {
        address: String,
        cause: Box<dyn Error + Send + Sync>,
    },
    #[error("stopped; run the same command again to resume")]
    Interrupted,
}

impl RunError {
    /// Whether the command or its input is at fault, rather than the machine.
    pub fn is_usage(&self) -> bool {
        !matches!(
            self,
            Self::Read(ReadError {
                fault: Fault::Scratch(_),
                ..
            }) | Self::DiskFull(_)
                | Self::Quota { .. }
                | Self::NoLocks { .. }
                | Self::Locked(_)
                | Self::File { .. }
                | Self::Listen { .. }
                | Self::Interrupted
        )
    }
}

/// Names the file that an error is about.
pub(crate) trait AtPath<T> {
    fn at(self, path: &Path) -> Result<T, RunError>;
}

impl<T, E: Into<Box<dyn Error + Send + Sync>>> AtPath<T> for Result<T, E> {
    fn at(self, path: &Path) -> Result<T, RunError> {
        self.map_err(|error| {
            let (cause, path): (Box<dyn Error + Send + Sync>, PathBuf) =
                (error.into(), path.into());
            let causes =
                || std::iter::successors(Some(&*cause as &dyn Error), |&error| error.source());
            let kind =
                causes().find_map(|error| Some(error.downcast_ref::<std::io::Error>()?.kind()));
            let code = causes()
                .find_map(|error| Some(error.downcast_ref::<ffi::Error>()?.extended_code.get()));
            match (kind, code) {
                (Some(ErrorKind::StorageFull), _) | (_, Some(ffi::SQLITE_FULL)) => {
                    RunError::DiskFull(path)
                }
                // SQLite tells a full disk from other failures to write, but not a full quota.
                (Some(ErrorKind::QuotaExceeded), _)
                | (_, Some(ffi::SQLITE_IOERR_WRITE | ffi::SQLITE_IOERR_FSYNC)) => {
                    RunError::Quota { path, cause }
                }
                (
                    _,
                    Some(
                        ffi::SQLITE_IOERR_LOCK
                        | ffi::SQLITE_IOERR_RDLOCK
                        | ffi::SQLITE_IOERR_CHECKRESERVEDLOCK,
                    ),
                ) => RunError::NoLocks {
                    folder: path,
                    cause,
                },
                _ => RunError::File { path, cause },
            }
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_full_quota_and_a_lack_of_locks_are_named_with_their_remedies() {
        let of_sqlite =
            |code| Err::<(), _>(rusqlite::Error::SqliteFailure(ffi::Error::new(code), None));
        let (folder, quota) = (
            Path::new("run"),
            std::io::Error::from(ErrorKind::QuotaExceeded),
        );
        for (outcome, cause, remedy) in [
            (Err(quota).at(folder), "quota is full", "free some space"),
            (
                of_sqlite(ffi::SQLITE_IOERR_WRITE).at(folder),
                "quota is full",
                "free some space",
            ),
            (
                of_sqlite(ffi::SQLITE_IOERR_LOCK).at(folder),
                "cannot lock files",
                "local disk",
            ),
        ] {
            let error = outcome.unwrap_err();
            let message = error.to_string();
            assert!(
                !error.is_usage() && message.contains(cause) && message.contains(remedy),
                "{message}"
            );
        }
    }
}
