//! The access file, which tells workers where the coordinator is, or that the run is complete.

use std::path::{Path, PathBuf};

use lenslag_proto::Access;

use crate::RunError;
use crate::atomic::{Draft, Readers};
use crate::error::AtPath;
use crate::lock::Lock;

pub(crate) const FILE: &str = "access.json";

pub(crate) fn publish(access: &Access, path: &Path) -> Result<(), RunError> {
    Draft::new(path, Readers::Owner)?.publish_bytes(&serde_json::to_vec_pretty(access).at(path)?)
}

/// Hides the access file of an earlier attempt at a run while the inputs are read for the next, so that workers
/// wait however long that takes. If no coordinator has started by the time that it is dropped, the old file comes back.
pub struct Resubmission {
    path: PathBuf,
    earlier: Option<Access>,
}

impl Resubmission {
    /// Does nothing to a folder that is new or in use.
    pub fn begin(folder: &Path) -> Self {
        let path = folder.join(FILE);
        let earlier = Access::load(&path)
            .ok()
            .filter(|_| !Lock::is_held(folder) && std::fs::remove_file(&path).is_ok());
        Self { path, earlier }
    }
}

impl Drop for Resubmission {
    fn drop(&mut self) {
        if let Some(earlier) = self.earlier.as_ref().filter(|_| !self.path.exists()) {
            // Without it workers wait, as they do for any coordinator that has died.
            let _ = publish(earlier, &self.path);
        }
    }
}
