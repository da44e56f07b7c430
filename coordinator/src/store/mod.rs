//! The run store: one SQLite file in the run's folder.
//!
//! It uses the rollback journal, because WAL needs shared memory that network file systems lack.
//! Its size follows the catalogue, not the length of the run: islands are overwritten each round
//! and deleted with their lens's result.
//!
//! Only the holder of the folder's lock opens it for writing. While another program keeps it locked for reading,
//! results go to a second store, the overflow, which is read with it and emptied into it as soon as that can be done.

mod format;
mod manifest;
mod read;
mod record;
mod write;

use std::path::{Path, PathBuf};
use std::time::{Duration, Instant};

use format::FORMAT;
pub(crate) use manifest::{Manifest, Origin};
pub(crate) use record::{Absent, Changes, Fingerprint, Listed, Record, find};
use rusqlite::{Connection, ErrorCode, OpenFlags};
use tempfile::TempDir;

use crate::RunError;
use crate::error::AtPath;
use crate::lock::Lock;

const FILE: &str = "run.sqlite";
const OVERFLOW: &str = "overflow.sqlite";
/// How long a reader tries to find the store at rest.
const PATIENCE: Duration = Duration::from_secs(120);

pub(crate) struct Store {
    connection: Connection,
    path: PathBuf,
    /// As it was when opened, or since migrated.
    format: u32,
    /// Whether the overflow is attached.
    has_overflow: bool,
    /// The overflow, as it is written.
    overflow: Option<Connection>,
    /// Whether a process may be writing to it while this one reads.
    may_change: bool,
    /// Holds the copy that is read in place of a store which was left in mid-transaction.
    _copy: Option<TempDir>,
}

fn connect(path: &Path, flags: OpenFlags) -> Result<Connection, RunError> {
    // An absolute path cannot be taken for a `file:` URI.
    let connection =
        Connection::open_with_flags(std::path::absolute(path).at(path)?, flags).at(path)?;
    connection.busy_timeout(PATIENCE).at(path)?;
    Ok(connection)
}

fn journal(store: &str) -> String {
    format!("{store}-journal")
}

impl Store {
    /// Whether a folder has a store, even an empty one.
    pub fn exists(folder: &Path) -> bool {
        folder.join(FILE).is_file()
    }

    /// Opens the store of a folder for writing, and makes it if there is none. One of an earlier
    /// format stays as it is until the first write, so a refused command leaves it to its own release.
    pub fn create(lock: &Lock) -> Result<Self, RunError> {
        let mut store = Self::connect(&lock.folder, OpenFlags::default(), false)?;
        if store.format == 0 {
            store.write(&Changes::default(), None)?;
        }
        Ok(store)
    }

    /// Opens the store of a folder, which may be in use, and changes nothing there.
    pub fn open(folder: &Path) -> Result<(Self, Manifest), RunError> {
        let no_run = || RunError::NoRun(folder.into());
        if !Self::exists(folder) {
            return Err(no_run());
        }
        let is_live = Lock::is_held(folder);
        let has_journal = [FILE, OVERFLOW]
            .iter()
            .any(|one| folder.join(journal(one)).exists());
        let store = if has_journal && !is_live {
            Self::recovered(folder)?
        } else {
            Self::connect(folder, OpenFlags::SQLITE_OPEN_READ_ONLY, true)?
        };
        let manifest = store.manifest()?.ok_or_else(no_run)?;
        Ok((store, manifest))
    }

    /// A copy, in which the transaction that a killed run left is rolled back. To do that in place would
    /// wreck a run that is alive after all, on a machine whose locks this one cannot see.
    fn recovered(folder: &Path) -> Result<Self, RunError> {
        let copy = tempfile::tempdir().at(&std::env::temp_dir())?;
        for name in [
            FILE.into(),
            journal(FILE),
            OVERFLOW.into(),
            journal(OVERFLOW),
        ] {
            if let Ok(mut file) = std::fs::File::open(folder.join(&name)) {
                let target = copy.path().join(name);
                std::io::copy(&mut file, &mut std::fs::File::create(&target).at(&target)?)
                    .at(&target)?;
            }
        }
        let store = Self::connect(copy.path(), OpenFlags::default(), false)?;
        Ok(Self {
            path: folder.join(FILE),
            _copy: Some(copy),
            ..store
        })
    }

    fn connect(folder: &Path, flags: OpenFlags, may_change: bool) -> Result<Self, RunError> {
        let path = folder.join(FILE);
        let mut store = Self {
            connection: connect(&path, flags)?,
            path,
            format: 0,
            has_overflow: false,
            overflow: None,
            may_change,
            _copy: None,
        };
        store.format = match store.at_rest(format::format)? {
            version if version > FORMAT => {
                let path = store.path;
                return Err(RunError::Newer { path, version });
            }
            version => version,
        };
        match store.attach_overflow() {
            // The writer has just emptied it into the store.
            Err(_) if !store.overflow_path().exists() => Ok(store),
            attached => attached.map(|()| store),
        }
    }

    fn overflow_path(&self) -> PathBuf {
        self.path.with_file_name(OVERFLOW)
    }

    fn attach_overflow(&mut self) -> Result<(), RunError> {
        let path = std::path::absolute(self.overflow_path()).at(&self.path)?;
        if !path.is_file() {
            return Ok(());
        }
        let name = path.as_os_str().as_encoded_bytes();
        self.at_rest(|connection| {
            connection.execute("ATTACH CAST(? AS TEXT) AS overflow", [name])
        })?;
        let format = |connection: &Connection| {
            connection.query_row("PRAGMA overflow.user_version", [], |row| {
                row.get::<_, u32>(0)
            })
        };
        // A crash may have left it with no tables.
        self.has_overflow = self.at_rest(format)? > 0;
        if !self.has_overflow {
            self.connection
                .execute("DETACH overflow", [])
                .at(&self.path)?;
        }
        Ok(())
    }

    /// Whether it has the format that this release writes.
    pub fn is_current(&self) -> bool {
        self.format == FORMAT
    }

    /// Reads until no write has come between. Where each machine has locks of its own, they do not keep a reader from a
    /// store that is half written, but the writer's journal and its count of changes show that it was.
    fn at_rest<T>(
        &self,
        mut read: impl FnMut(&Connection) -> rusqlite::Result<T>,
    ) -> Result<T, RunError> {
        let (connection, start) = (&self.connection, Instant::now());
        if !self.may_change {
            return read(connection).at(&self.path);
        }
        let changes =
            || connection.query_row("PRAGMA data_version", [], |row| row.get::<_, i64>(0));
        let is_in_write =
            |error: &rusqlite::Error| error.sqlite_error_code() == Some(ErrorCode::ReadOnly);
        loop {
            let (before, found, after) = (changes(), read(connection), changes());
            let is_disturbed = [
                before.as_ref().err(),
                found.as_ref().err(),
                after.as_ref().err(),
            ]
            .into_iter()
            .flatten()
            .any(is_in_write)
                || before.ok() != after.ok();
            if !is_disturbed {
                return found.at(&self.path);
            } else if start.elapsed() > PATIENCE {
                return Err("it is being written without a pause, or its run was killed just now; try again").at(&self.path);
            }
            std::thread::sleep(Duration::from_millis(5));
        }
    }
}
