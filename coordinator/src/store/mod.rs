//! The run store: one SQLite file in the run's folder.
//!
//! It uses the rollback journal, because WAL needs shared memory that network file systems lack.
//! Its size follows the catalogue, not the length of the run: islands are overwritten each round
//! and deleted with their lens's result.

mod format;
mod lock;
mod manifest;
mod record;

use std::collections::{BTreeMap, HashMap};
use std::path::{Path, PathBuf};
use std::time::Duration;

use format::{FORMAT, build_column, migrate};
use lenslag_curves::Catalogue;
use lenslag_delay::{Build, Fit};
use lenslag_evolve::Archipelago;
use lenslag_proto::v1;
pub(crate) use lock::Lock;
pub(crate) use manifest::Manifest;
use prost::Message;
use record::to_json;
pub(crate) use record::{Changes, Fingerprint, Listed, Record};
use rusqlite::{Connection, OpenFlags, OptionalExtension, params};
use serde::de::DeserializeOwned;

use crate::error::AtPath;
use crate::{Progress, RunError};

const FILE: &str = "run.sqlite";

pub(crate) struct Store {
    connection: Connection,
    path: PathBuf,
}

fn build_at(row: &rusqlite::Row, column: usize) -> rusqlite::Result<Build> {
    row.get::<_, String>(column).map(Build::from)
}

impl Store {
    /// Opens the store of a folder for writing, and makes it if there is none. One of an earlier
    /// format stays as it is until the first write, so a refused command leaves it to its own release.
    pub fn create(folder: &Path, _lock: &Lock) -> Result<Self, RunError> {
        let mut store = Self::connect(folder, OpenFlags::default())?;
        if store.format()? == 0 {
            store.write(Changes::default(), None)?;
        }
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

    fn format(&self) -> Result<u32, RunError> {
        match format::format(&self.connection).at(&self.path)? {
            version if version > FORMAT => Err(RunError::Newer {
                path: self.path.clone(),
                version,
            }),
            version => Ok(version),
        }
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
        let column = build_column(self.format()?);
        let builds: BTreeMap<Build, usize> = self.all(
            &format!("SELECT {column}, count(*) FROM results GROUP BY 1"),
            |row| Ok((build_at(row, 0)?, row.get::<_, u32>(1)? as usize)),
        )?;
        Ok(Progress {
            builds,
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

    fn all<T, All: Default + Extend<T>>(
        &self,
        query: &str,
        read: impl FnMut(&rusqlite::Row) -> rusqlite::Result<T>,
    ) -> Result<All, RunError> {
        let mut all = All::default();
        self.each(query, read, |item| {
            all.extend([item]);
            Ok(())
        })?;
        Ok(all)
    }

    /// Each lens, in order of name.
    pub fn lenses(&self) -> Result<Vec<Listed>, RunError> {
        // Release 0.1.0 did not mark an internal error as worth another try, so it is known by its reason.
        let query = format!(
            "SELECT name, fingerprint, {}, CASE WHEN failed IS NULL OR retry THEN 0 WHEN failed THEN NOT instr(fits, '\"reason\":\"{}') ELSE 1 END \
             FROM lenses LEFT JOIN results USING (name) ORDER BY name",
            build_column(self.format()?),
            Fit::INTERNAL_ERROR
        );
        self.all(&query, |row| {
            let stands: bool = row.get(3)?;
            Ok(Listed {
                name: row.get(0)?,
                fingerprint: row.get(1)?,
                made_by: stands.then(|| build_at(row, 2)).transpose()?,
            })
        })
    }

    /// The curves that a finished lens was fitted to.
    pub fn curves(&self, name: &str) -> Result<v1::Lens, RunError> {
        let query = "SELECT curves FROM results WHERE name = ?";
        let bytes = (self.connection).query_row(query, [name], |row| row.get::<_, Vec<u8>>(0));
        v1::Lens::decode(&bytes.at(&self.path)?[..]).at(&self.path)
    }

    /// Islands of another build, whose genes may mean something else, are left out with those that
    /// cannot be decoded: their searches start again.
    pub fn islands(&self) -> Result<HashMap<(String, usize), Archipelago>, RunError> {
        let column = build_column(self.format()?);
        let stored: Vec<_> = self.all(
            &format!("SELECT name, search, state, {column} FROM islands"),
            |row| {
                let state = v1::Archipelago::decode(row.get_ref(2)?.as_blob()?).ok();
                let key: (String, usize) = (row.get(0)?, row.get::<_, u32>(1)? as usize);
                Ok((key, state, build_at(row, 3)?))
            },
        )?;
        let mut islands = HashMap::new();
        for (key, state, build) in stored {
            if build == Build::current() {
                islands.extend(state.map(|state| (key, state.into())));
            } else {
                tracing::info!(
                    lens = key.0,
                    "its stored islands are of build {build}, so they start again"
                );
            }
        }
        Ok(islands)
    }

    /// Each result in order of name, one in memory at a time. No lock is held while `take` runs,
    /// so a slow reader does not hold up a live run.
    pub fn each_record(
        &self,
        mut take: impl FnMut(Record) -> Result<(), RunError>,
    ) -> Result<(), RunError> {
        let query = format!(
            "SELECT name, failed, retry, fits, source, curves, {} FROM results WHERE name > ?1 OR (name = ?1 AND ?2) ORDER BY name LIMIT 1",
            build_column(self.format()?)
        );
        let read = |row: &rusqlite::Row| {
            Ok(Record {
                name: row.get(0)?,
                failed: row.get(1)?,
                retry: row.get(2)?,
                fits_json: row.get(3)?,
                source: row.get(4)?,
                curves: row.get(5)?,
                build: build_at(row, 6)?,
            })
        };
        let (mut statement, mut last) = (
            self.connection.prepare(&query).at(&self.path)?,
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

    /// Writes all of the changes or none. New results take their curves from `catalogue`.
    pub fn write(
        &mut self,
        changes: Changes,
        catalogue: Option<&Catalogue>,
    ) -> Result<(), RunError> {
        let write = |connection: &mut Connection| {
            let transaction =
                connection.transaction_with_behavior(rusqlite::TransactionBehavior::Immediate)?;
            migrate(&transaction)?;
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
            for name in &changes.forgotten {
                run("DELETE FROM results WHERE name = ?", params![name])?;
            }
            for (name, fingerprint) in &changes.lenses {
                run("DELETE FROM islands WHERE name = ?", params![name])?;
                run(
                    "REPLACE INTO lenses VALUES (?, ?)",
                    params![name, fingerprint],
                )?;
            }
            for ((name, search), islands) in changes.islands {
                run(
                    "REPLACE INTO islands VALUES (?, ?, ?, ?)",
                    params![
                        name,
                        search as u32,
                        v1::Archipelago::from(islands).encode_to_vec(),
                        Build::current().to_string()
                    ],
                )?;
            }
            for mut record in changes.results {
                catalogue
                    .into_iter()
                    .for_each(|catalogue| record.attach(catalogue));
                run(
                    "REPLACE INTO results VALUES (?, ?, ?, ?, ?, ?, ?)",
                    params![
                        record.name,
                        record.failed,
                        record.retry,
                        record.fits_json,
                        record.source,
                        record.curves,
                        record.build.to_string()
                    ],
                )?;
                run("DELETE FROM islands WHERE name = ?", params![record.name])?;
            }
            transaction.commit()
        };
        write(&mut self.connection).at(&self.path)
    }
}
