//! Why a run cannot start or go on.

use std::path::{Path, PathBuf};

/// Why a run cannot start or go on.
#[derive(Debug, thiserror::Error)]
#[allow(missing_docs, reason = "each message describes its variant and fields")]
pub enum RunError {
    #[error("no lens can be fitted; the first fails with: {0}")]
    NothingReadable(String),
    #[error("{} holds a run with {difference}; repeat that run's command to resume it, or give another --out", .folder.display())]
    Changed { folder: PathBuf, difference: String },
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
    #[error("{}: {cause}", .path.display())]
    File {
        path: PathBuf,
        cause: Box<dyn std::error::Error + Send + Sync>,
    },
    #[error("cannot serve on {address}: {cause}; give another --listen")]
    Listen {
        address: String,
        cause: Box<dyn std::error::Error + Send + Sync>,
    },
    #[error("stopped; run the same command again to resume")]
    Interrupted,
}

impl RunError {
    /// Whether the command or its input is at fault, rather than the machine.
    pub fn is_usage(&self) -> bool {
        !matches!(
            self,
            Self::DiskFull(_) | Self::File { .. } | Self::Listen { .. } | Self::Interrupted
        )
    }
}

/// Names the file that an error is about.
pub(crate) trait AtPath<T> {
    fn at(self, path: &Path) -> Result<T, RunError>;
}

impl<T, E: Into<Box<dyn std::error::Error + Send + Sync>>> AtPath<T> for Result<T, E> {
    fn at(self, path: &Path) -> Result<T, RunError> {
        use std::io::ErrorKind::{QuotaExceeded, StorageFull};
        self.map_err(|error| {
            let cause = error.into();
            let is_full = |error: &(dyn std::error::Error + 'static)| {
                error
                    .downcast_ref::<std::io::Error>()
                    .is_some_and(|error| matches!(error.kind(), StorageFull | QuotaExceeded))
                    || error
                        .downcast_ref()
                        .and_then(rusqlite::Error::sqlite_error_code)
                        == Some(rusqlite::ErrorCode::DiskFull)
            };
            if std::iter::successors(Some(&*cause as &dyn std::error::Error), |&error| {
                error.source()
            })
            .any(is_full)
            {
                RunError::DiskFull(path.into())
            } else {
                RunError::File {
                    path: path.into(),
                    cause,
                }
            }
        })
    }
}
