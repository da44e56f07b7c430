//! Changes to the store, each all or nothing, and what becomes of them while a reader keeps it locked.

use std::time::Duration;

use lenslag_delay::Build;
use lenslag_formats::Catalogue;
use lenslag_proto::v1;
use prost::Message;
use rusqlite::{Connection, OpenFlags, ToSql, Transaction, TransactionBehavior, params};

use super::format::{FORMAT, migrate};
use super::record::{curves_of, to_json, verdicts_in};
use super::waiting::{CAUSES, READERS_TURN, patiently, within};
use super::{Changes, Store, connect};
use crate::RunError;

const EMPTY_OVERFLOW: &str = "
    REPLACE INTO main.meta SELECT * FROM overflow.meta;
    REPLACE INTO main.islands SELECT * FROM overflow.islands;
    REPLACE INTO main.results SELECT * FROM overflow.results;
    DELETE FROM main.islands WHERE name IN (SELECT name FROM overflow.results);
    UPDATE main.outdated SET is_replaced = 1 WHERE name IN (SELECT name FROM overflow.results);";

const END_UPDATE: &str = "
    DELETE FROM results WHERE name IN (SELECT name FROM outdated WHERE NOT is_replaced);
    DELETE FROM outdated;";

/// Does some work as one transaction, in the present format.
fn transact(
    connection: &mut Connection,
    work: impl Fn(&Transaction) -> rusqlite::Result<()>,
) -> rusqlite::Result<()> {
    let transaction = connection.transaction_with_behavior(TransactionBehavior::Exclusive)?;
    migrate(&transaction)?;
    work(&transaction)?;
    transaction.commit()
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
    /// Does some work as one transaction, with the overflow emptied first.
    fn transact(
        &mut self,
        work: impl Fn(&Transaction) -> rusqlite::Result<()>,
    ) -> rusqlite::Result<()> {
        if self.has_overflow {
            transact(&mut self.connection, |transaction| {
                transaction.execute_batch(EMPTY_OVERFLOW)
            })?;
            self.connection.execute("DETACH overflow", [])?;
            (self.has_overflow, self.overflow) = (false, None);
            // One that stays is known by its name to have been taken in.
            let _ = std::fs::remove_file(self.overflow_path());
        }
        transact(&mut self.connection, work)?;
        self.format = FORMAT;
        Ok(())
    }

    /// Returns false, with nothing done, if the store stays locked for so long.
    fn try_to(
        &mut self,
        wait: Duration,
        work: impl Fn(&Transaction) -> rusqlite::Result<()>,
    ) -> Result<bool, RunError> {
        let (path, stop) = (self.path.clone(), self.stop.clone());
        Ok(within(wait, &path, &stop, || self.transact(&work))?.is_some())
    }

    /// Writes all of the changes or none, and waits for any reader. New results take their curves from `catalogue`.
    pub fn write(
        &mut self,
        changes: &Changes,
        catalogue: Option<&Catalogue>,
    ) -> Result<(), RunError> {
        let (path, stop) = (self.path.clone(), self.stop.clone());
        patiently(&path, &stop, || {
            self.transact(|transaction| apply(transaction, changes, catalogue))
        })
    }

    /// Writes results, islands and progress alone, which go to the overflow sooner than wait.
    pub fn write_progress(
        &mut self,
        changes: &Changes,
        catalogue: Option<&Catalogue>,
    ) -> Result<(), RunError> {
        let work = |transaction: &Transaction| apply(transaction, changes, catalogue);
        if self.try_to(
            if self.has_overflow {
                Duration::ZERO
            } else {
                READERS_TURN
            },
            work,
        )? {
            return Ok(());
        }
        let path = self.overflow_path();
        let overflow = match &mut self.overflow {
            Some(overflow) => overflow,
            none => {
                tracing::warn!(
                    "cannot write to {}: {CAUSES}; meanwhile, results go to {}",
                    self.path.display(),
                    path.display()
                );
                if !self.has_overflow {
                    // Whatever is there has been taken in, or is empty.
                    let _ = std::fs::remove_file(&path);
                }
                none.insert(connect(&path, OpenFlags::default())?)
            }
        };
        let name = (!self.has_overflow).then(|| format!("overflow-{:x}", rand::random::<u64>()));
        let named = |transaction: &Transaction| {
            name.iter().try_for_each(|name| {
                transaction
                    .execute("INSERT INTO meta VALUES (?, '')", [name])
                    .map(drop)
            })?;
            work(transaction)
        };
        patiently(&path, &self.stop, || transact(overflow, named))?;
        if self.has_overflow {
            Ok(())
        } else {
            self.attach_overflow()
        }
    }

    /// Drops the results that an update has set aside. If a reader is in the way, the next run does.
    pub fn end_update(&mut self) -> Result<(), RunError> {
        self.try_to(READERS_TURN, |transaction| {
            transaction.execute_batch(END_UPDATE)
        })
        .map(drop)
    }
}
