//! Waits for a lock on the store. Each wait says what it is for, and ends on a signal.

use std::path::Path;
use std::time::{Duration, Instant};

use rusqlite::ErrorCode;

use crate::error::AtPath;
use crate::{RunError, Stop};

/// How long SQLite itself waits, in which no signal is seen.
pub(super) const ONE_TRY: Duration = Duration::from_millis(100);
/// lenslag's own readers let go far sooner than this.
pub(super) const READERS_TURN: Duration = Duration::from_secs(1);
/// Nothing is waited for longer than this.
pub(super) const PATIENCE: Duration = Duration::from_secs(120);

/// SQLite reports a lock that the file system has lost in the same way as one that another program holds.
pub(super) const CAUSES: &str =
    "another program keeps it locked, or the file system has lost its locks, as NFS can";

/// Tries again while the store is locked. Returns `None` if it stays so for `limit`.
pub(super) fn within<T>(
    limit: Duration,
    path: &Path,
    stop: &Stop,
    mut attempt: impl FnMut() -> rusqlite::Result<T>,
) -> Result<Option<T>, RunError> {
    let start = Instant::now();
    loop {
        match attempt() {
            Err(error) if error.sqlite_error_code() == Some(ErrorCode::DatabaseBusy) => {}
            outcome => return outcome.map(Some).at(path),
        }
        if start.elapsed() >= limit {
            return Ok(None);
        } else if stop.is_raised() && start.elapsed() >= READERS_TURN {
            return Err(RunError::Interrupted);
        }
        // Some locks are refused with no wait.
        std::thread::sleep(ONE_TRY / 10);
    }
}

/// Tries again while the store is locked, and says so if that takes a while.
pub(super) fn patiently<T>(
    path: &Path,
    stop: &Stop,
    mut attempt: impl FnMut() -> rusqlite::Result<T>,
) -> Result<T, RunError> {
    if let Some(found) = within(READERS_TURN, path, stop, &mut attempt)? {
        return Ok(found);
    }
    tracing::warn!("waiting for the lock on {}: {CAUSES}", path.display());
    within(PATIENCE, path, stop, attempt)?.ok_or_else(|| RunError::Locked(path.into()))
}
