//! The formats of the store, and the way from each to the next.

use rusqlite::{Connection, Transaction};
use serde_json::Value;

use super::record::Provenance;

/// Each makes its format from the one before.
const MIGRATIONS: [&str; 3] = [
    include_str!("format-1.sql"),
    include_str!("format-2.sql"),
    include_str!("format-3.sql"),
];
/// The first format with the table `outdated`.
pub(super) const OUTDATED_SINCE: u32 = 3;
/// The format that this release writes.
pub(super) const FORMAT: u32 = MIGRATIONS.len() as u32;
/// "LLAG", in SQLite's header.
const APPLICATION: i32 = 0x4c4c_4147;

/// 0 for an empty file.
pub(super) fn format(connection: &Connection) -> rusqlite::Result<u32> {
    connection.pragma_query_value(None, "user_version", |row| row.get(0))
}

/// Brings a store up to date as part of a transaction, so that an interruption leaves it as it was.
pub(super) fn migrate(transaction: &Transaction) -> rusqlite::Result<()> {
    // Written every time and first, so that every journal begins with the header. See `journal.rs`.
    transaction.pragma_update(None, "application_id", APPLICATION)?;
    for (made, script) in (1..).zip(MIGRATIONS).skip(format(transaction)? as usize) {
        transaction.execute_batch(script)?;
        transaction.pragma_update(None, "user_version", made)?;
    }
    Ok(())
}

/// The results or the islands, as a table that has the column `build`. Reading migrates nothing.
pub(super) fn with_build(table: &str, format: u32) -> String {
    if format == 1 {
        format!("(SELECT *, '0.1.0' AS build FROM {table})")
    } else {
        format!("main.{table}")
    }
}

/// Releases before 0.3.0 fitted every lens as a quasar, and did not say so in the manifest.
pub(super) fn with_source(mut manifest: Value) -> Value {
    if let Some(settings) = manifest.get_mut("settings").and_then(Value::as_object_mut) {
        settings.entry("source").or_insert("quasar".into());
    }
    manifest
}

impl Provenance {
    /// Releases before 0.4.0 stored one path, as it is.
    pub fn decode(stored: String) -> Self {
        serde_json::from_str(&stored).unwrap_or(Self {
            files: vec![stored],
            flags: None,
        })
    }
}

/// Whether a database is empty, or a store.
pub(super) fn is_ours(connection: &Connection) -> rusqlite::Result<bool> {
    let query = "SELECT application_id = ? OR NOT EXISTS (SELECT 1 FROM sqlite_schema) FROM pragma_application_id";
    connection.query_row(query, [APPLICATION], |row| row.get(0))
}

#[cfg(test)]
mod tests {
    use std::path::Path;

    use super::*;
    use crate::lock::Lock;
    use crate::store::{Changes, FILE, Store};

    const RELEASED: &[u8] = include_bytes!("../../../tests/run-format-1/finished/run.sqlite");

    fn released() -> tempfile::TempDir {
        let folder = tempfile::tempdir().unwrap();
        std::fs::write(folder.path().join(FILE), RELEASED).unwrap();
        folder
    }

    fn is_as_released(folder: &Path) -> bool {
        std::fs::read(folder.join(FILE)).unwrap() == RELEASED
    }

    #[test]
    fn a_crash_in_the_middle_of_a_migration_leaves_the_old_bytes() {
        let (folder, crashed) = (released(), tempfile::tempdir().unwrap());
        let mut connection = Connection::open(folder.path().join(FILE)).unwrap();
        let transaction = connection.transaction().unwrap();
        migrate(&transaction).unwrap();
        transaction.cache_flush().unwrap();
        // What the disk would hold if the process died now.
        for name in [FILE.into(), format!("{FILE}-journal")] {
            std::fs::copy(folder.path().join(&name), crashed.path().join(&name)).unwrap();
        }
        assert!(!is_as_released(crashed.path()));
        assert_eq!(crate::status(crashed.path()).unwrap().done, 2);
        // Only a writer rolls it back.
        assert!(!is_as_released(crashed.path()));
        Store::create(&Lock::take(crashed.path()).unwrap(), &Default::default()).unwrap();
        assert!(is_as_released(crashed.path()));
    }

    #[test]
    fn a_migration_that_fills_the_disk_leaves_the_old_bytes_and_can_be_repeated() {
        let folder = released();
        let lock = Lock::take(folder.path()).unwrap();
        let mut store = Store::create(&lock, &Default::default()).unwrap();
        // The limit cannot fall below the present size, so this forbids growth.
        (store.connection.pragma_update(None, "max_page_count", 1)).unwrap();
        let failure = store.write(&Changes::default(), None);
        assert!(matches!(failure, Err(crate::RunError::DiskFull(_))));
        assert!(is_as_released(folder.path()));

        let mut store = Store::create(&lock, &Default::default()).unwrap();
        let before = store.progress().unwrap();
        store.write(&Changes::default(), None).unwrap();
        assert_eq!(format(&store.connection).unwrap(), FORMAT);
        assert_eq!(store.progress().unwrap(), before);
    }
}
