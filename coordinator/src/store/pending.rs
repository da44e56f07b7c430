//! The note that an update has begun, which stands from before it reads until it has stored what is to change.
//!
//! It is a file of its own, so that an update which is refused leaves the store's bytes as they were. It names the store's
//! last transaction, so the next one ends it, even in a copy of the folder from which it was never removed.

use std::path::PathBuf;

use super::{Store, journal};
use crate::RunError;
use crate::atomic::write_atomically;
use crate::error::AtPath;

const FILE: &str = ".lenslag-update";

impl Store {
    fn note(&self) -> PathBuf {
        self.path.with_file_name(FILE)
    }

    fn last_transaction(&self) -> std::io::Result<String> {
        let copy = self
            .copy
            .as_ref()
            .map(|folder| folder.path().join(super::FILE));
        journal::transactions(copy.as_ref().unwrap_or(&self.path)).map(|count| count.to_string())
    }

    /// Whether the results may be of data that an update was meant to replace.
    pub fn has_pending_update(&self) -> bool {
        std::fs::read_to_string(self.note())
            .is_ok_and(|noted| self.last_transaction().is_ok_and(|last| last == noted))
    }

    pub fn begin_update(&self) -> Result<(), RunError> {
        write_atomically(
            &self.note(),
            self.last_transaction().at(&self.path)?.as_bytes(),
        )
    }

    /// For an update that was refused, or whose changes are stored.
    pub fn remove_update_note(&self) {
        // One that stays only makes `merge` ask for the shard's command again.
        let _ = std::fs::remove_file(self.note());
    }
}
