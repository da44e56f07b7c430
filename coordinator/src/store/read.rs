//! What is asked of the store. Each query is short, so that a slow reader does not hold up a live run.

use std::collections::{BTreeMap, HashMap};

use lenslag_delay::{Build, Fit, SourceChoice};
use lenslag_evolve::Archipelago;
use lenslag_proto::v1;
use prost::Message;
use rusqlite::{OptionalExtension, Row, params};
use serde::de::DeserializeOwned;
use serde_json::Value;

use super::format::{OUTDATED_SINCE, with_build, with_source};
use super::{Absent, Fingerprint, Listed, Manifest, Provenance, Record, Store};
use crate::error::AtPath;
use crate::share::Share;
use crate::verdicts::{Revisions, Verdicts};
use crate::{Progress, RunError};

/// The rows of one query.
const PAGE: usize = 32;

fn build_at(row: &Row, column: usize) -> rusqlite::Result<Build> {
    row.get::<_, String>(column).map(Build::from)
}

/// A query for the rows whose name compares so with its one parameter. Each table gets the condition, or SQLite would sort them whole.
fn select(columns: &str, tables: &[impl AsRef<str>], comparison: &str) -> String {
    let of = |table: &str| format!("SELECT {columns} FROM {table} WHERE name {comparison} ?1");
    let each: Vec<String> = tables.iter().map(|table| of(table.as_ref())).collect();
    each.join(" UNION ALL ")
}

impl Store {
    /// The results that stand, as tables to select from. No name is in two.
    fn results(&self) -> Vec<String> {
        if self.format < OUTDATED_SINCE {
            return vec![with_build("results", self.format)];
        }
        let own = "SELECT * FROM main.results AS own WHERE NOT EXISTS (SELECT 1 FROM main.outdated WHERE name = own.name AND NOT is_replaced)";
        if self.has_overflow {
            let own = format!(
                "({own} AND NOT EXISTS (SELECT 1 FROM overflow.results WHERE name = own.name))"
            );
            vec![own, "overflow.results".into()]
        } else {
            vec![format!("({own})")]
        }
    }

    /// The row of one name, if there is one.
    fn one<T>(
        &self,
        query: &str,
        name: &str,
        read: impl Fn(&Row) -> rusqlite::Result<T>,
    ) -> Result<Option<T>, RunError> {
        self.at_rest(|connection| {
            connection
                .prepare_cached(query)?
                .query_row([name], &read)
                .optional()
        })
    }

    /// Each row of some tables, in order of name. That is the first column, and `columns` follow.
    fn each<T>(
        &self,
        columns: &str,
        tables: &[impl AsRef<str>],
        read: impl Fn(&Row) -> rusqlite::Result<T>,
        mut take: impl FnMut(String, T) -> Result<(), RunError>,
    ) -> Result<(), RunError> {
        let mut last = None::<String>;
        loop {
            let after = if last.is_some() { ">" } else { ">=" };
            let query = select(&format!("name, {columns}"), tables, after)
                + &format!(" ORDER BY name LIMIT {PAGE}");
            let page: Vec<(String, T)> = self.at_rest(|connection| {
                let named = |row: &Row| Ok((row.get(0)?, read(row)?));
                let mut statement = connection.prepare_cached(&query)?;
                statement
                    .query_map(params![last.as_deref().unwrap_or_default()], named)?
                    .collect()
            })?;
            let Some((name, _)) = page.last() else {
                return Ok(());
            };
            last = Some(name.clone());
            page.into_iter()
                .try_for_each(|(name, row)| take(name, row))?;
        }
    }

    fn parse<T: DeserializeOwned>(&self, json: &str) -> Result<T, RunError> {
        serde_json::from_str(json).at(&self.path)
    }

    fn meta<T: DeserializeOwned>(&self, key: &str) -> Result<Option<T>, RunError> {
        let stores = [("overflow", self.has_overflow), ("main", self.format > 0)];
        for (store, _) in stores.into_iter().filter(|(_, is_there)| *is_there) {
            let query = format!("SELECT value FROM {store}.meta WHERE key = ?");
            if let Some(json) = self.one(&query, key, |row| row.get::<_, String>(0))? {
                return self.parse(&json).map(Some);
            }
        }
        Ok(None)
    }

    pub fn manifest(&self) -> Result<Option<Manifest>, RunError> {
        let stored: Option<Value> = self.meta("manifest")?;
        stored
            .map(|json| serde_json::from_value(with_source(json)).at(&self.path))
            .transpose()
    }

    /// The share that a shard began with. Earlier releases did not store theirs.
    pub fn share(&self, manifest: &Manifest) -> Result<Option<Share>, RunError> {
        let both = manifest.origin.as_ref().zip(self.meta("keys")?);
        Ok(both.map(|(origin, keys)| Share {
            shard: manifest.shard,
            kind: origin.keys,
            keys,
        }))
    }

    pub fn absent(&self) -> Result<Vec<Absent>, RunError> {
        Ok(self.meta("absent")?.unwrap_or_default())
    }

    /// The progress as last written, if its counts still hold.
    pub fn counted_progress(&self) -> Result<Option<Progress>, RunError> {
        Ok(self.meta::<bool>("counted")?.and(self.meta("progress")?))
    }

    /// The progress, counted again if the stored counts do not fit the results.
    pub fn progress(&self) -> Result<Progress, RunError> {
        self.counted_progress()?.map_or_else(|| self.count(), Ok)
    }

    /// Counts every result, and takes the workers and the rate as they were last written.
    pub fn count(&self) -> Result<Progress, RunError> {
        let written: Progress = self.meta("progress")?.unwrap_or_default();
        let count = "SELECT count(*) FROM lenses";
        let total: u32 =
            self.at_rest(|connection| connection.query_row(count, [], |row| row.get(0)))?;
        let mut progress = Progress {
            total: total as usize,
            shard: self.manifest()?.map(|one| one.shard).unwrap_or_default(),
            lenses_per_second: written.lenses_per_second,
            workers: written.workers,
            ..Progress::default()
        };
        let read = |row: &Row| Ok((row.get::<_, String>(1)?, build_at(row, 2)?));
        self.each(
            "fits, build",
            &self.results(),
            read,
            |name, (json, build)| {
                progress.count(&name, &build, &self.parse(&json)?);
                Ok(())
            },
        )?;
        Ok(progress)
    }

    /// Each lens, in order of name.
    pub fn lenses(&self) -> Result<Vec<Listed>, RunError> {
        let mut lenses = Vec::new();
        self.each(
            "fingerprint",
            &["lenses"],
            |row| row.get(1),
            |name, fingerprint| {
                lenses.push(Listed {
                    name,
                    fingerprint,
                    has_result: false,
                    made_by: None,
                });
                Ok(())
            },
        )?;
        // Release 0.1.0 did not mark an internal error as worth another try, so it is known by its reason.
        let columns = format!(
            "build, CASE WHEN retry THEN 0 WHEN failed THEN NOT instr(fits, '\"reason\":\"{}') ELSE 1 END",
            Fit::INTERNAL_ERROR
        );
        let read = |row: &Row| row.get::<_, bool>(2)?.then(|| build_at(row, 1)).transpose();
        self.each(&columns, &self.results(), read, |name, made_by| {
            if let Ok(place) = lenses.binary_search_by(|lens| lens.name.cmp(&name)) {
                (lenses[place].has_result, lenses[place].made_by) = (true, made_by);
            }
            Ok(())
        })?;
        Ok(lenses)
    }

    fn of_result<T: rusqlite::types::FromSql>(
        &self,
        column: &str,
        name: &str,
    ) -> Result<Option<T>, RunError> {
        let query = select(column, &self.results(), "=");
        self.one(&query, name, |row| row.get(0))
    }

    /// Where a finished lens came from.
    pub fn provenance(&self, name: &str) -> Option<Provenance> {
        self.of_result("source", name).ok()?.map(Provenance::decode)
    }

    /// The curves that a lens was last fitted to, even if an unfinished update has set that result aside.
    pub fn curves(&self, name: &str) -> Result<v1::Lens, RunError> {
        let aside = || {
            self.one(
                "SELECT curves FROM main.results WHERE name = ?",
                name,
                |row| row.get(0),
            )
        };
        let bytes: Option<Vec<u8>> = self
            .of_result("curves", name)?
            .map_or_else(aside, |bytes| Ok(Some(bytes)))?;
        v1::Lens::decode(&bytes.unwrap_or_default()[..]).at(&self.path)
    }

    /// The lenses whose results an unfinished update has set aside and not yet replaced, with the data of those results.
    pub fn set_aside(&self) -> Result<BTreeMap<String, Fingerprint>, RunError> {
        let mut lenses = BTreeMap::new();
        if self.format >= OUTDATED_SINCE {
            let table = "(SELECT * FROM main.outdated WHERE NOT is_replaced)";
            self.each(
                "fingerprint",
                &[table],
                |row| row.get(1),
                |name, data| {
                    lenses.insert(name, data);
                    Ok(())
                },
            )?;
        }
        Ok(lenses)
    }

    /// The data and the build of a result that an unfinished update has set aside.
    pub fn outdated_result(&self, name: &str) -> Option<(Fingerprint, Build)> {
        let query = "SELECT fingerprint, build FROM main.outdated JOIN main.results USING (name) WHERE name = ? AND NOT is_replaced AND NOT retry";
        let read = |row: &Row| Ok((row.get(0)?, build_at(row, 1)?));
        (self.format >= OUTDATED_SINCE).then(|| self.one(query, name, read).ok()?)?
    }

    /// What an update has changed, or `None` if it has set no result aside.
    pub fn revisions(&self) -> Result<Option<Revisions>, RunError> {
        let mut changes = None::<Revisions>;
        self.each(
            "verdicts",
            &["main.outdated"],
            |row| row.get::<_, String>(1),
            |name, before| {
                let after = self.of_result::<String>("fits", &name)?;
                let after: Option<Verdicts> = after.map(|json| self.parse(&json)).transpose()?;
                (changes.get_or_insert_default()).add(
                    &name,
                    &self.parse(&before)?,
                    &after.unwrap_or_default(),
                );
                Ok(())
            },
        )?;
        Ok(changes)
    }

    /// Islands of another build, whose genes may mean something else, are left out with those that
    /// cannot be decoded: their searches start again.
    pub fn islands(&self) -> Result<HashMap<(String, usize), Archipelago>, RunError> {
        let table = with_build("islands", self.format);
        let read = |row: &Row| {
            let state = v1::Archipelago::decode(row.get_ref(2)?.as_blob()?).ok();
            let key: (String, usize) = (row.get(0)?, row.get::<_, u32>(1)? as usize);
            Ok((key, state, build_at(row, 3)?))
        };
        let stored: Vec<_> = self.at_rest(|connection| {
            let mut statement =
                connection.prepare(&format!("SELECT name, search, state, build FROM {table}"))?;
            statement.query_map([], read)?.collect()
        })?;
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

    /// Each result in order of name, a few in memory at a time.
    pub fn each_record(
        &self,
        mut take: impl FnMut(Record) -> Result<(), RunError>,
    ) -> Result<(), RunError> {
        let read = |row: &Row| {
            Ok(Record {
                name: row.get(0)?,
                failed: row.get(1)?,
                retry: row.get(2)?,
                fits_json: row.get(3)?,
                verdicts: Verdicts::default(),
                source: row.get(4)?,
                curves: row.get(5)?,
                build: build_at(row, 6)?,
            })
        };
        let columns = "failed, retry, fits, source, curves, build";
        self.each(columns, &self.results(), read, |_, record| take(record))
    }

    /// Releases before 0.4.0 had one `source` for a whole run, and did not repeat it in each result.
    pub fn fits(&self, json: &str, source: SourceChoice) -> Result<Vec<Fit>, RunError> {
        let mut fits: Vec<Fit> = self.parse(json)?;
        for fit in fits.iter_mut().filter(|fit| !fit.models.is_empty()) {
            fit.source = fit.source.or(source.given());
        }
        Ok(fits)
    }

    /// The fits of each finished lens, in order of name.
    pub fn each_lens(
        &self,
        mut take: impl FnMut(Vec<Fit>) -> Result<(), RunError>,
    ) -> Result<(), RunError> {
        let source = self
            .manifest()?
            .map_or(SourceChoice::Auto, |manifest| manifest.settings.source);
        let read = |row: &Row| row.get::<_, String>(1);
        self.each("fits", &self.results(), read, |_, json| {
            take(self.fits(&json, source)?)
        })
    }
}
