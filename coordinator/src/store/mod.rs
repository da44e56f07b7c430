//! The run store: one SQLite file in the run's folder.
//!
//! It uses the rollback journal, because WAL needs shared memory that network file systems lack.
//! Its size follows the catalogue, not the length of the run: islands are overwritten each round
//! and deleted with their lens's result.

mod lock;
mod manifest;

use std::collections::{BTreeMap, HashMap};
use std::path::{Path, PathBuf};
use std::time::Duration;

use lenslag_curves::Catalogue;
use lenslag_delay::{Fit, Status};
use lenslag_evolve::Archipelago;
use lenslag_proto::v1;
pub(crate) use lock::Lock;
pub(crate) use manifest::Manifest;
use prost::Message;
use rusqlite::{Connection, OpenFlags, OptionalExtension, params};
use serde::Serialize;
use serde::de::DeserializeOwned;

use crate::error::AtPath;
use crate::{Progress, RunError};

const FILE: &str = "run.sqlite";
const FORMAT: i32 = 1;
/// "LLAG", in SQLite's header.
const APPLICATION: i32 = 0x4c4c_4147;

/// A hash of a lens's data, or `None` if it cannot be read.
pub(crate) type Fingerprint = Option<[u8; 32]>;

/// The result of one lens.
pub(crate) struct Record {
    pub name: String,
    /// Some delay has the status `failed`.
    pub failed: bool,
    /// The failure may not happen again.
    pub retry: bool,
    pub fits_json: String,
    /// The file that the lens came from.
    pub source: String,
    /// An encoded [`v1::Lens`], or nothing.
    pub curves: Vec<u8>,
}

impl Record {
    pub fn new(name: &str, fits: &[Fit]) -> Self {
        let failed = fits
            .iter()
            .flat_map(|fit| &fit.delays)
            .any(|delay| delay.status == Status::Failed);
        Self {
            name: name.into(),
            failed,
            retry: false,
            fits_json: to_json(&fits),
            source: String::new(),
            curves: Vec::new(),
        }
    }

    /// Adds the lens's curves. They are fetched only when it is about to be stored, so that
    /// results which wait for the disk stay small.
    fn attach(&mut self, catalogue: &Catalogue) {
        if let Ok(index) = catalogue.choose(Some(&self.name)) {
            self.source = catalogue.path(index).to_string_lossy().into();
            self.curves = catalogue
                .lens(index)
                .map(|lens| v1::Lens::from(&lens).encode_to_vec())
                .unwrap_or_default();
        }
    }
}

/// What is written in one transaction.
#[derive(Default)]
pub(crate) struct Changes {
    pub lenses: Vec<(String, Fingerprint)>,
    pub results: Vec<Record>,
    /// By lens and search.
    pub islands: BTreeMap<(String, usize), Archipelago>,
    pub manifest: Option<Manifest>,
    pub progress: Option<Progress>,
}

pub(crate) struct Store {
    connection: Connection,
    path: PathBuf,
}

/// Our types hold no map with keys that JSON lacks, so this cannot fail.
fn to_json(value: &impl Serialize) -> String {
    serde_json::to_string(value).unwrap_or_default()
}

impl Store {
    /// Opens the store of a folder for writing, and makes it if there is none.
    pub fn create(folder: &Path, _lock: &Lock) -> Result<Self, RunError> {
        let store = Self::connect(folder, OpenFlags::default())?;
        store.migrate()?;
        Ok(store)
    }

    /// Opens the store of a folder, which may be in use.
    pub fn open(folder: &Path) -> Result<(Self, Manifest), RunError> {
        if !folder.join(FILE).is_file() {
            return Err(RunError::NoRun(folder.into()));
        }
        // Only a writer can roll back what a killed run left half done.
        let store = Self::connect(folder, OpenFlags::default() - OpenFlags::SQLITE_OPEN_CREATE)?;
        let manifest = if store.format()? == 0 {
            None
        } else {
            store.manifest()?
        };
        Ok((
            store,
            manifest.ok_or_else(|| RunError::NoRun(folder.into()))?,
        ))
    }

    fn connect(folder: &Path, flags: OpenFlags) -> Result<Self, RunError> {
        let path = folder.join(FILE);
        // An absolute path cannot be taken for a `file:` URI.
        let connection =
            Connection::open_with_flags(std::path::absolute(&path).at(&path)?, flags).at(&path)?;
        connection
            .busy_timeout(Duration::from_secs(120))
            .at(&path)?;
        Ok(Self { connection, path })
    }

    fn format(&self) -> Result<i32, RunError> {
        match self
            .connection
            .pragma_query_value(None, "user_version", |row| row.get(0))
            .at(&self.path)?
        {
            version if version > FORMAT => Err(RunError::Newer {
                path: self.path.clone(),
                version,
            }),
            version => Ok(version),
        }
    }

    fn migrate(&self) -> Result<(), RunError> {
        if self.format()? == 0 {
            let schema = include_str!("schema.sql");
            let script = format!(
                "BEGIN; {schema} PRAGMA application_id = {APPLICATION}; PRAGMA user_version = 1; COMMIT;"
            );
            self.connection.execute_batch(&script).at(&self.path)?;
        }
        Ok(())
    }

    fn meta<T: DeserializeOwned>(&self, key: &str) -> Result<Option<T>, RunError> {
        let json =
            self.connection
                .query_row("SELECT value FROM meta WHERE key = ?", [key], |row| {
                    row.get::<_, String>(0)
                });
        json.optional()
            .at(&self.path)?
            .map(|json| serde_json::from_str(&json))
            .transpose()
            .at(&self.path)
    }

    pub fn manifest(&self) -> Result<Option<Manifest>, RunError> {
        self.meta("manifest")
    }

    /// The progress as last written, with the counts as they are now.
    pub fn progress(&self) -> Result<Progress, RunError> {
        let count = |rows: &str| {
            self.connection
                .query_row(&format!("SELECT count(*) FROM {rows}"), [], |row| {
                    row.get::<_, u32>(0)
                })
                .map(|count| count as usize)
                .at(&self.path)
        };
        let (total, done, failed) = (
            count("lenses")?,
            count("results")?,
            count("results WHERE failed = 1")?,
        );
        Ok(Progress {
            total,
            done,
            failed,
            ..self.meta("progress")?.unwrap_or_default()
        })
    }

    fn each<T>(
        &self,
        query: &str,
        read: impl FnMut(&rusqlite::Row) -> rusqlite::Result<T>,
        mut take: impl FnMut(T) -> Result<(), RunError>,
    ) -> Result<(), RunError> {
        let mut statement = self.connection.prepare(query).at(&self.path)?;
        statement
            .query_map([], read)
            .at(&self.path)?
            .try_for_each(|row| take(row.at(&self.path)?))
    }

    /// Each lens in order of name, with whether it has a result that stands.
    pub fn lenses(&self) -> Result<Vec<(String, Fingerprint, bool)>, RunError> {
        let mut lenses = Vec::new();
        let query = "SELECT name, fingerprint, coalesce(NOT retry, 0) FROM lenses LEFT JOIN results USING (name) ORDER BY name";
        self.each(
            query,
            |row| Ok((row.get(0)?, row.get(1)?, row.get(2)?)),
            |lens| {
                lenses.push(lens);
                Ok(())
            },
        )?;
        Ok(lenses)
    }

    /// Islands that cannot be decoded are left out: their searches start again.
    pub fn islands(&self) -> Result<HashMap<(String, usize), Archipelago>, RunError> {
        let mut islands = HashMap::new();
        let read = |row: &rusqlite::Row| {
            Ok((
                (row.get(0)?, row.get::<_, u32>(1)? as usize),
                row.get::<_, Vec<u8>>(2)?,
            ))
        };
        self.each(
            "SELECT name, search, state FROM islands",
            read,
            |(key, state)| {
                islands.extend(
                    v1::Archipelago::decode(&state[..])
                        .ok()
                        .map(|state| (key, state.into())),
                );
                Ok(())
            },
        )?;
        Ok(islands)
    }

    /// Each result in order of name, one in memory at a time. No lock is held while `take` runs,
    /// so a slow reader does not hold up a live run.
    pub fn each_record(
        &self,
        mut take: impl FnMut(Record) -> Result<(), RunError>,
    ) -> Result<(), RunError> {
        let query = "SELECT name, failed, retry, fits, source, curves FROM results WHERE name > ?1 OR (name = ?1 AND ?2) ORDER BY name LIMIT 1";
        let read = |row: &rusqlite::Row| {
            Ok(Record {
                name: row.get(0)?,
                failed: row.get(1)?,
                retry: row.get(2)?,
                fits_json: row.get(3)?,
                source: row.get(4)?,
                curves: row.get(5)?,
            })
        };
        let (mut statement, mut last) = (
            self.connection.prepare(query).at(&self.path)?,
            None::<String>,
        );
        while let Some(record) = statement
            .query_row(
                params![last.as_deref().unwrap_or_default(), last.is_none()],
                read,
            )
            .optional()
            .at(&self.path)?
        {
            last = Some(record.name.clone());
            take(record)?;
        }
        Ok(())
    }

    pub fn parse(&self, fits_json: &str) -> Result<Vec<Fit>, RunError> {
        serde_json::from_str(fits_json).at(&self.path)
    }

    /// The fits of each finished lens, in order of name.
    pub fn each_lens(
        &self,
        mut take: impl FnMut(Vec<Fit>) -> Result<(), RunError>,
    ) -> Result<(), RunError> {
        self.each(
            "SELECT fits FROM results ORDER BY name",
            |row| row.get::<_, String>(0),
            |json| take(self.parse(&json)?),
        )
    }

    /// Forgets the failures that are worth another try.
    pub fn forget_retries(&self) -> Result<(), RunError> {
        self.connection
            .execute("DELETE FROM results WHERE failed = 1 AND retry = 1", [])
            .map(drop)
            .at(&self.path)
    }

    /// Writes all of the changes or none. New results take their curves from `catalogue`.
    pub fn write(
        &mut self,
        changes: Changes,
        catalogue: Option<&Catalogue>,
    ) -> Result<(), RunError> {
        let write = |connection: &mut Connection| {
            let transaction =
                connection.transaction_with_behavior(rusqlite::TransactionBehavior::Immediate)?;
            let run = |sql: &str, values: &[&dyn rusqlite::ToSql]| {
                transaction.prepare_cached(sql)?.execute(values)
            };
            let meta = [
                ("manifest", changes.manifest.as_ref().map(to_json)),
                ("progress", changes.progress.as_ref().map(to_json)),
            ];
            for (key, json) in meta.iter().filter(|(_, json)| json.is_some()) {
                run("REPLACE INTO meta VALUES (?, ?)", params![key, json])?;
            }
            for (name, fingerprint) in &changes.lenses {
                run(
                    "REPLACE INTO lenses VALUES (?, ?)",
                    params![name, fingerprint],
                )?;
            }
            for ((name, search), islands) in changes.islands {
                run(
                    "REPLACE INTO islands VALUES (?, ?, ?)",
                    params![
                        name,
                        search as u32,
                        v1::Archipelago::from(islands).encode_to_vec()
                    ],
                )?;
            }
            for mut record in changes.results {
                catalogue
                    .into_iter()
                    .for_each(|catalogue| record.attach(catalogue));
                run(
                    "REPLACE INTO results VALUES (?, ?, ?, ?, ?, ?)",
                    params![
                        record.name,
                        record.failed,
                        record.retry,
                        record.fits_json,
                        record.source,
                        record.curves
                    ],
                )?;
                run("DELETE FROM islands WHERE name = ?", params![record.name])?;
            }
            transaction.commit()
        };
        write(&mut self.connection).at(&self.path)
    }
}
