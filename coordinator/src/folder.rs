//! Takes a folder for a run, unless that would replace a file of the user's.

use std::path::Path;

use lenslag_proto::Access;

use crate::identity::Identity;
use crate::live::Snapshot;
use crate::lock::Lock;
use crate::outputs::{Outputs, Permission};
use crate::store::Store;
use crate::{RunError, access, identity, live, tables};

/// The lock on a folder, and its tables. With `has_samples`, the run will write its draws too.
pub(crate) fn take(
    folder: &Path,
    permission: Permission,
    has_samples: bool,
) -> Result<(Lock, Outputs), RunError> {
    let access = folder.join(access::FILE);
    permission.require(&access, || Access::load(&access).is_ok())?;
    permission.require(&folder.join(live::FILE), || {
        Snapshot::read(folder).is_some()
    })?;
    permission.require(&folder.join(identity::FILE), || {
        Identity::stored(folder).is_some()
    })?;
    let open = || {
        let mut outputs = Outputs::open(folder, permission.clone());
        let is_run = Store::exists(folder) && tables::have_our_columns(folder);
        outputs.adopt(tables::names(true).map(String::from), |_| is_run);
        outputs.claim(tables::names(has_samples)).map(|()| outputs)
    };
    // A refusal leaves no lock's file in the user's folder. What counts is what is there once the lock is held.
    if !Store::exists(folder) {
        open()?;
    }
    let lock = Lock::take(folder)?;
    Ok((lock, open()?))
}
