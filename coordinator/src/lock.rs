//! One writer for each run folder.

use std::fs::{File, TryLockError};
use std::path::{Path, PathBuf};
use std::time::Duration;

use crate::atomic::remove_drafts;
use crate::error::AtPath;
use crate::live::{Publisher, Snapshot};
use crate::{Progress, RunError};

const FILE: &str = "run.lock";

/// Held while it lives. The system lets go when the process ends, however it ends.
pub(crate) struct Lock {
    pub folder: PathBuf,
    /// Whether the folder was made for it.
    is_new: bool,
    publisher: Option<Publisher>,
    _file: File,
}

fn locked(folder: &Path) -> Result<File, RunError> {
    let path = folder.join(FILE);
    let file = File::options().append(true).create(true).open(&path);
    let file = file.at(&path)?;
    // `status` holds the lock for an instant to see whether anyone else does.
    for _ in 0..20 {
        match file.try_lock() {
            Ok(()) => return Ok(file),
            Err(TryLockError::WouldBlock) => std::thread::sleep(Duration::from_millis(10)),
            Err(TryLockError::Error(cause)) => {
                let (folder, cause) = (folder.into(), cause.into());
                return Err(RunError::NoLocks { folder, cause });
            }
        }
    }
    Err(RunError::InUse(folder.into()))
}

impl Lock {
    /// Makes the folder if need be, and clears away what a killed process was writing in it.
    pub fn take(folder: &Path) -> Result<Self, RunError> {
        let is_new = !folder.exists();
        std::fs::create_dir_all(folder).at(folder)?;
        let file = locked(folder)?;
        if Snapshot::is_written_elsewhere(folder) {
            return Err(RunError::InUse(folder.into()));
        }
        remove_drafts(folder);
        Ok(Self {
            folder: folder.into(),
            is_new,
            publisher: None,
            _file: file,
        })
    }

    /// Whether some process is at work in a folder, on this machine or another.
    pub fn is_held(folder: &Path) -> bool {
        let is_locked =
            |file: File| matches!(file.try_lock_shared(), Err(TryLockError::WouldBlock));
        File::open(folder.join(FILE)).is_ok_and(is_locked)
            || Snapshot::read(folder).is_some_and(|snapshot| snapshot.seems_alive())
    }

    /// Shows the progress to `status`.
    pub fn publish(&mut self, progress: &Progress) {
        match &self.publisher {
            Some(publisher) => publisher.publish(progress),
            None => self.publisher = Some(Publisher::start(&self.folder, progress.clone())),
        }
    }
}

impl Drop for Lock {
    /// A command that was refused leaves no empty folder behind.
    fn drop(&mut self) {
        self.publisher = None;
        if self.is_new && self.folder.read_dir().is_ok_and(|all| all.count() == 1) {
            let _ = std::fs::remove_file(self.folder.join(FILE));
            let _ = std::fs::remove_dir(&self.folder);
        }
    }
}
