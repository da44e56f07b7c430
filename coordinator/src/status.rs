//! The progress of a run, from its folder.

use std::path::Path;

use crate::store::{Lock, Store};
use crate::{Progress, RunError, RunState};

/// The progress of the run in a folder, live or not.
pub fn status(folder: &Path) -> Result<Progress, RunError> {
    let mut progress = Store::open(folder)?.0.progress()?;
    if Lock::is_held(folder) {
        progress.state = RunState::Running;
        return Ok(progress);
    }
    progress.state = if progress.done == progress.total {
        RunState::Complete
    } else {
        RunState::Stopped
    };
    (progress.running, progress.seconds_left) = (0, None);
    progress
        .workers
        .iter_mut()
        .for_each(|worker| worker.present = false);
    Ok(progress)
}
