//! The run store: one SQLite file in the run's folder.
//!
//! It uses the rollback journal, because WAL needs shared memory that network file systems lack.
//! Its size follows the catalogue, not the length of the run: islands are overwritten each round
//! and deleted with their lens's result.
//!
//! Only the holder of the folder's lock opens it for writing. While another program keeps it locked for reading,
//! results go to a second store, the overflow, which is read with it and emptied into it as soon as that can be done.

mod format;
mod journal;
mod manifest;
mod pending;
mod read;
mod record;
mod waiting;
mod write;

use std::path::{Path, PathBuf};
use std::time::{Duration, Instant};

use format::FORMAT;
pub(crate) use manifest::{Manifest, Origin};
pub(crate) use record::{Absent, Changes, Fingerprint, Listed, Provenance, Record, find};
use rusqlite::{Connection, ErrorCode, OpenFlags};
use tempfile::TempDir;
use waiting::{ONE_TRY, PATIENCE, patiently};

use crate::error::AtPath;
use crate::lock::Lock;
use crate::{RunError, Stop};

const FILE: &str = "run.sqlite";
const OVERFLOW: &str = "overflow.sqlite";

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
    copy: Option<TempDir>,
    stop: Stop,
}

fn connect(path: &Path, flags: OpenFlags) -> Result<Connection, RunError> {
    // An absolute path cannot be taken for a `file:` URI.
    let connection =
        Connection::open_with_flags(std::path::absolute(path).at(path)?, flags).at(path)?;
    connection.busy_timeout(ONE_TRY).at(path)?;
    Ok(connection)
}

impl Store {
    /// Whether a folder has a store, even an empty one.
    pub fn exists(folder: &Path) -> bool {
        folder.join(FILE).is_file()
    }

    /// Opens the store of a folder for writing, and makes it if there is none. One of an earlier
    /// format stays as it is until the first write, so a refused command leaves it to its own release.
    pub fn create(lock: &Lock, stop: &Stop) -> Result<Self, RunError> {
        let path = lock.folder.join(FILE);
        if journal::is_stale(&path) {
            std::fs::remove_file(journal::beside(&path)).at(&path)?;
        }
        let mut store = Self::connect(&lock.folder, OpenFlags::default(), false, stop)?;
        // An empty journal stays, and so replaces that of a killed attempt wherever the folder is copied to.
        store.at_rest(|connection| {
            connection.pragma_update(Some("main"), "journal_mode", "TRUNCATE")
        })?;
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
            .any(|name| journal::has_content(&folder.join(name)));
        let store = if has_journal && !is_live {
            Self::recovered(folder)?
        } else {
            Self::connect(
                folder,
                OpenFlags::SQLITE_OPEN_READ_ONLY,
                true,
                &Stop::default(),
            )?
        };
        let manifest = store.manifest()?.ok_or_else(no_run)?;
        Ok((store, manifest))
    }

    /// A copy, in which the transaction that a killed run left is rolled back. To do that in place would
    /// wreck a run that is alive after all, on a machine whose locks this one cannot see.
    fn recovered(folder: &Path) -> Result<Self, RunError> {
        let copy = tempfile::tempdir().at(&std::env::temp_dir())?;
        let stores = [FILE, OVERFLOW].map(|name| folder.join(name));
        let journals = stores
            .iter()
            .filter(|store| !journal::is_stale(store))
            .map(|store| journal::beside(store));
        for path in stores.iter().cloned().chain(journals) {
            if let Ok(mut file) = std::fs::File::open(&path) {
                let target = copy.path().join(path.file_name().unwrap_or_default());
                std::io::copy(&mut file, &mut std::fs::File::create(&target).at(&target)?)
                    .at(&target)?;
            }
        }
        let store = Self::connect(copy.path(), OpenFlags::default(), false, &Stop::default())?;
        Ok(Self {
            path: folder.join(FILE),
            copy: Some(copy),
            ..store
        })
    }

    fn connect(
        folder: &Path,
        flags: OpenFlags,
        may_change: bool,
        stop: &Stop,
    ) -> Result<Self, RunError> {
        let path = folder.join(FILE);
        let mut store = Self {
            connection: connect(&path, flags)?,
            path,
            format: 0,
            has_overflow: false,
            overflow: None,
            may_change,
            copy: None,
            stop: stop.clone(),
        };
        if !store.at_rest(format::is_ours)? {
            return Err(RunError::NotAStore(store.path));
        }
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
        let is_taken_in = |connection: &Connection| {
            let query = "SELECT EXISTS (SELECT 1 FROM overflow.meta JOIN main.meta USING (key) WHERE key GLOB 'overflow-*')";
            connection.query_row(query, [], |row| row.get::<_, bool>(0))
        };
        // A crash may have left it with no tables, and a copy of the folder may have brought back one that was emptied.
        self.has_overflow =
            self.format > 0 && self.at_rest(format)? > 0 && !self.at_rest(is_taken_in)?;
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
            return patiently(&self.path, &self.stop, || read(connection));
        }
        let changes =
            || connection.query_row("PRAGMA data_version", [], |row| row.get::<_, i64>(0));
        let is_in_write =
            |error: &rusqlite::Error| error.sqlite_error_code() == Some(ErrorCode::ReadOnly);
        loop {
            let mut is_disturbed = false;
            let found = patiently(&self.path, &self.stop, || {
                let (before, found, after) = (changes(), read(connection), changes());
                let errors = [
                    before.as_ref().err(),
                    found.as_ref().err(),
                    after.as_ref().err(),
                ];
                is_disturbed =
                    errors.into_iter().flatten().any(is_in_write) || before.ok() != after.ok();
                found
            });
            if !is_disturbed {
                return found;
            } else if start.elapsed() > PATIENCE {
                return Err("it is being written without a pause, or its run was killed just now; try again").at(&self.path);
            }
            std::thread::sleep(Duration::from_millis(5));
        }
    }
}
