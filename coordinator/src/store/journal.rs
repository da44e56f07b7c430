//! Whether a rollback journal is of the store beside it.
//!
//! A batch system copies a folder back over an earlier copy, and deletes nothing. The journal of a killed attempt can so
//! come to lie beside the store that a later attempt finished, and SQLite would undo that store with it. The layouts
//! are those of sqlite.org/fileformat.html.

use std::fs::File;
use std::io::{self, Read, Seek, SeekFrom};
use std::path::{Path, PathBuf};

/// Where the header of a database has the number of its transactions.
const COUNTER: u64 = 24;

fn number_at(mut file: &File, offset: u64) -> io::Result<u32> {
    let mut bytes = [0; 4];
    file.seek(SeekFrom::Start(offset))?;
    file.read_exact(&mut bytes)
        .map(|()| u32::from_be_bytes(bytes))
}

pub(super) fn beside(store: &Path) -> PathBuf {
    let mut path = store.as_os_str().to_owned();
    path.push("-journal");
    path.into()
}

/// The number of transactions that have changed a store. Closing the file drops this process's locks on it, so
/// no transaction may be under way.
pub(super) fn transactions(store: &Path) -> io::Result<u32> {
    number_at(&File::open(store)?, COUNTER)
}

/// The count of transactions as a journal has saved it, from before its own transaction.
fn saved_transactions(journal: &Path) -> io::Result<Option<u32>> {
    let file = File::open(journal)?;
    let [records, _nonce, _pages, sector, page] =
        [8, 12, 16, 20, 24].map(|offset| number_at(&file, offset).map(u64::from));
    // A record is the number of a page, the page, and a checksum.
    let (start, size) = (sector?, page? + 8);
    for offset in (0..records?).map(|record| start + record * size) {
        if number_at(&file, offset)? == 1 {
            return number_at(&file, offset + 4 + COUNTER).map(Some);
        }
    }
    Ok(None)
}

/// Whether the store has moved on by more than the journal's own transaction.
pub(super) fn is_stale(store: &Path) -> bool {
    let saved = saved_transactions(&beside(store)).ok().flatten();
    saved.is_some_and(|saved| transactions(store).is_ok_and(|now| now.wrapping_sub(saved) > 1))
}

/// Whether a transaction is under way, or was cut short.
pub(super) fn has_content(store: &Path) -> bool {
    beside(store).metadata().is_ok_and(|found| found.len() > 0)
}
