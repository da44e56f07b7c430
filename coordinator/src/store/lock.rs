//! One writer for each run folder.

use std::fs::{File, TryLockError};
use std::path::Path;
use std::time::Duration;

use crate::RunError;
use crate::error::AtPath;

const FILE: &str = "run.lock";

/// Held while it lives. The system lets go when the process ends, however it ends.
pub(crate) struct Lock {
    _file: File,
}

impl Lock {
    pub fn take(folder: &Path) -> Result<Self, RunError> {
        let path = folder.join(FILE);
        let file = File::options()
            .append(true)
            .create(true)
            .open(&path)
            .at(&path)?;
        // `status` holds the lock for an instant to see whether anyone else does.
        for _ in 0..20 {
            match file.try_lock() {
                Ok(()) => return Ok(Self { _file: file }),
                Err(TryLockError::WouldBlock) => std::thread::sleep(Duration::from_millis(10)),
                Err(TryLockError::Error(error)) => return Err(error).at(&path),
            }
        }
        Err(RunError::InUse(folder.into()))
    }

    pub fn is_held(folder: &Path) -> bool {
        File::open(folder.join(FILE))
            .is_ok_and(|file| matches!(file.try_lock_shared(), Err(TryLockError::WouldBlock)))
    }
}
