//! Changes to the store, each all or nothing, and what becomes of them while a reader keeps it locked.

use std::time::Duration;

use lenslag_curves::Catalogue;
use lenslag_delay::Build;
use lenslag_proto::v1;
use prost::Message;
use rusqlite::{Connection, ErrorCode, OpenFlags, ToSql, Transaction, TransactionBehavior, params};

use super::format::{FORMAT, migrate};
use super::record::{curves_of, to_json, verdicts_in};
use super::{Changes, PATIENCE, Store, connect};
use crate::RunError;
use crate::error::AtPath;

/// lenslag's own readers let go far sooner than this.
const READERS_TURN: Duration = Duration::from_secs(1);

const EMPTY_OVERFLOW: &str = "
    REPLACE INTO main.meta SELECT * FROM overflow.meta;
    REPLACE INTO main.islands SELECT * FROM overflow.islands;
    REPLACE INTO main.results SELECT * FROM overflow.results;
    DELETE FROM main.islands WHERE name IN (SELECT name FROM overflow.results);
    UPDATE main.outdated SET is_replaced = 1 WHERE name IN (SELECT name FROM overflow.results);";

const END_UPDATE: &str = "
    DELETE FROM results WHERE name IN (SELECT name FROM outdated WHERE NOT is_replaced);
    DELETE FROM outdated;";

/// Does some work as one transaction, in the present format. Returns false, with nothing done, if a reader stays for so long.
fn transact(
    connection: &mut Connection,
    wait: Duration,
    work: impl FnOnce(&Transaction) -> rusqlite::Result<()>,
) -> rusqlite::Result<bool> {
    connection.busy_timeout(wait)?;
    let transaction = match connection.transaction_with_behavior(TransactionBehavior::Exclusive) {
        Err(error) if error.sqlite_error_code() == Some(ErrorCode::DatabaseBusy) => {
            return Ok(false);
        }
        begun => begun?,
    };
    migrate(&transaction)?;
    work(&transaction)?;
    transaction.commit().map(|()| true)
}

/// New results take their curves from `catalogue`.
fn apply(
    transaction: &Transaction,
    changes: &Changes,
    catalogue: Option<&Catalogue>,
) -> rusqlite::Result<()> {
    let run = |sql: &str, values: &[&dyn ToSql]| {
        transaction.prepare_cached(sql)?.execute(values).map(drop)
    };
    run("DELETE FROM meta WHERE key = 'counted'", &[])?;
    let meta = [
        ("manifest", changes.manifest.as_ref().map(to_json)),
        (
            "keys",
            changes.share.as_ref().map(|(keys, _)| to_json(keys)),
        ),
        (
            "absent",
            changes.share.as_ref().map(|(_, absent)| to_json(absent)),
        ),
        ("progress", changes.progress.as_ref().map(to_json)),
        ("counted", changes.progress.as_ref().map(|_| to_json(&true))),
    ];
    for (key, json) in meta.iter().filter(|(_, json)| json.is_some()) {
        run("REPLACE INTO meta VALUES (?, ?)", params![key, json])?;
    }
    for name in &changes.forgotten {
        run("DELETE FROM results WHERE name = ?", &[name])?;
    }
    for name in &changes.restored {
        run("DELETE FROM outdated WHERE name = ?", &[name])?;
    }
    for name in &changes.outdated {
        let mut fits = transaction.prepare_cached("SELECT fits FROM results WHERE name = ?")?;
        let verdicts = fits.query_row([name], |row| Ok(verdicts_in(row.get_ref(0)?.as_str()?)))?;
        run(
            "REPLACE INTO outdated SELECT name, fingerprint, ?, 0 FROM lenses WHERE name = ?",
            &[&to_json(&verdicts), name],
        )?;
    }
    for name in &changes.left {
        run("DELETE FROM islands WHERE name = ?", &[name])?;
        run("DELETE FROM lenses WHERE name = ?", &[name])?;
    }
    for (name, fingerprint) in &changes.lenses {
        run("DELETE FROM islands WHERE name = ?", &[name])?;
        run("REPLACE INTO lenses VALUES (?, ?)", &[name, fingerprint])?;
    }
    for ((name, search), islands) in &changes.islands {
        let state = v1::Archipelago::from(islands.clone()).encode_to_vec();
        run(
            "REPLACE INTO islands VALUES (?, ?, ?, ?)",
            params![name, *search as u32, state, Build::current().to_string()],
        )?;
    }
    for record in &changes.results {
        let fetched = catalogue.and_then(|catalogue| curves_of(&record.name, catalogue));
        let (source, curves) =
            (fetched.as_ref()).map_or((&record.source, &record.curves), |(a, b)| (a, b));
        run(
            "REPLACE INTO results VALUES (?, ?, ?, ?, ?, ?, ?)",
            params![
                record.name,
                record.failed,
                record.retry,
                record.fits_json,
                source,
                curves,
                record.build.to_string()
            ],
        )?;
        run("DELETE FROM islands WHERE name = ?", &[&record.name])?;
        run(
            "UPDATE outdated SET is_replaced = 1 WHERE name = ?",
            &[&record.name],
        )?;
    }
    Ok(())
}

impl Store {
    /// Empties the overflow, and then does some work. Returns false if a reader stays for so long.
    fn try_to(
        &mut self,
        wait: Duration,
        work: impl FnOnce(&Transaction) -> rusqlite::Result<()>,
    ) -> Result<bool, RunError> {
        if self.has_overflow {
            let empty = |transaction: &Transaction| transaction.execute_batch(EMPTY_OVERFLOW);
            if !transact(&mut self.connection, wait, empty).at(&self.path)? {
                return Ok(false);
            }
            self.connection
                .execute("DETACH overflow", [])
                .at(&self.path)?;
            (self.has_overflow, self.overflow) = (false, None);
            std::fs::remove_file(self.overflow_path()).at(&self.overflow_path())?;
        }
        let is_done = transact(&mut self.connection, wait, work).at(&self.path)?;
        if is_done {
            self.format = FORMAT;
        }
        Ok(is_done)
    }

    /// Writes all of the changes or none, and waits for any reader. New results take their curves from `catalogue`.
    pub fn write(
        &mut self,
        changes: &Changes,
        catalogue: Option<&Catalogue>,
    ) -> Result<(), RunError> {
        let mut wait = READERS_TURN;
        while !self.try_to(wait, |transaction| apply(transaction, changes, catalogue))? {
            tracing::warn!(
                "another program keeps {} locked for reading; waiting for it to close the file",
                self.path.display()
            );
            wait = PATIENCE;
        }
        Ok(())
    }

    /// The same for results, islands and progress alone, which go to the overflow sooner than wait.
    pub fn write_progress(
        &mut self,
        changes: &Changes,
        catalogue: Option<&Catalogue>,
    ) -> Result<(), RunError> {
        let work = |transaction: &Transaction| apply(transaction, changes, catalogue);
        let wait = if self.has_overflow {
            Duration::ZERO
        } else {
            READERS_TURN
        };
        if self.try_to(wait, work)? {
            return Ok(());
        }
        let path = self.overflow_path();
        let overflow = match &mut self.overflow {
            Some(overflow) => overflow,
            none => {
                tracing::warn!(
                    "another program keeps {} locked for reading; until it closes the file, results go to {}",
                    self.path.display(),
                    path.display()
                );
                none.insert(connect(&path, OpenFlags::default())?)
            }
        };
        while !transact(overflow, PATIENCE, work).at(&path)? {}
        if self.has_overflow {
            Ok(())
        } else {
            self.attach_overflow()
        }
    }

    /// Drops the results that an update has set aside. If a reader is in the way, the next run does.
    pub fn end_update(&mut self) -> Result<(), RunError> {
        let end = |transaction: &Transaction| transaction.execute_batch(END_UPDATE);
        self.try_to(READERS_TURN, end).map(drop)
    }
}
