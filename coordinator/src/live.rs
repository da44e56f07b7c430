//! `live.json`: the progress of a run while a process works on it.
//!
//! With it, `status` need not touch a store that is being written, and can tell a live run from another
//! machine even where each machine has locks of its own.

use std::io::Read;
use std::path::{Path, PathBuf};
use std::sync::mpsc::{self, RecvTimeoutError};
use std::thread::JoinHandle;
use std::time::{Duration, SystemTime};

use serde::{Deserialize, Serialize};

use crate::Progress;
use crate::atomic::{Draft, Readers};

pub(crate) const FILE: &str = "live.json";
const FORMAT: u32 = 1;
/// The file is written at least this often.
const PERIOD: Duration = Duration::from_secs(2);
/// A process that has not written it for this long has died or stands still. Clocks may differ by some seconds.
const SILENCE: Duration = Duration::from_secs(30);
/// Far more than ten thousand workers take.
const MOST_BYTES: u64 = 16 << 20;

#[derive(Deserialize, PartialEq, Serialize)]
pub(crate) struct Snapshot {
    version: u32,
    host: String,
    process: u32,
    written: SystemTime,
    pub progress: Progress,
}

fn this_host() -> String {
    gethostname::gethostname().to_string_lossy().into()
}

impl Snapshot {
    pub fn read(folder: &Path) -> Option<Self> {
        let (file, mut json) = (std::fs::File::open(folder.join(FILE)).ok()?, Vec::new());
        file.take(MOST_BYTES).read_to_end(&mut json).ok()?;
        (serde_json::from_slice::<Self>(&json).ok()).filter(|found| found.version == FORMAT)
    }

    pub fn is_recent(&self) -> bool {
        self.written.elapsed().unwrap_or_default() < SILENCE
    }

    /// Whether its process seems to be alive, going by no lock. One that has ended but is not yet reaped has no program.
    pub fn seems_alive(&self) -> bool {
        let has_program = || std::fs::read_link(format!("/proc/{}/exe", self.process)).is_ok();
        self.is_recent() && (self.host != this_host() || has_program())
    }

    /// Whether a process on another machine goes on writing it. That takes some seconds to rule out.
    pub fn is_written_elsewhere(folder: &Path) -> bool {
        const LOOKS: u32 = 30;
        let first = Self::read(folder).filter(|one| one.host != this_host() && one.is_recent());
        first.is_some_and(|first| {
            (0..LOOKS).any(|_| {
                std::thread::sleep(3 * PERIOD / LOOKS);
                Self::read(folder).is_some_and(|now| now != first)
            })
        })
    }
}

/// Writes the file from a thread of its own, so that a long step does not silence it, and removes it when dropped.
pub(crate) struct Publisher {
    path: PathBuf,
    thread: Option<(mpsc::Sender<Progress>, JoinHandle<()>)>,
}

impl Publisher {
    pub fn start(folder: &Path, progress: Progress) -> Self {
        let (path, (sender, receiver)) = (folder.join(FILE), mpsc::channel());
        let mut snapshot = Snapshot {
            version: FORMAT,
            host: this_host(),
            process: std::process::id(),
            written: SystemTime::now(),
            progress,
        };
        let own = path.clone();
        // If this fails the disk is at fault, which the store will report.
        let write = move |snapshot: &Snapshot| {
            let json = serde_json::to_vec(snapshot).unwrap_or_default();
            let _ =
                Draft::new(&own, Readers::Anyone).and_then(|draft| draft.publish_unsynced(&json));
        };
        write(&snapshot);
        let publish = move || {
            let mut shown = snapshot.progress.clone();
            loop {
                match receiver.recv_timeout(PERIOD) {
                    Ok(next) => snapshot.progress = receiver.try_iter().last().unwrap_or(next),
                    Err(RecvTimeoutError::Timeout) => {}
                    Err(RecvTimeoutError::Disconnected) => return,
                }
                let is_due = !snapshot.written.elapsed().is_ok_and(|age| age < PERIOD);
                if is_due || snapshot.progress.is_news_beside(&shown) {
                    (snapshot.written, shown) = (SystemTime::now(), snapshot.progress.clone());
                    write(&snapshot);
                }
            }
        };
        let thread = std::thread::Builder::new().spawn(publish).ok();
        Self {
            path,
            thread: thread.map(|thread| (sender, thread)),
        }
    }

    pub fn publish(&self, progress: &Progress) {
        if let Some((sender, _)) = &self.thread {
            let _ = sender.send(progress.clone());
        }
    }
}

impl Drop for Publisher {
    fn drop(&mut self) {
        if let Some((sender, thread)) = self.thread.take() {
            drop(sender);
            let _ = thread.join();
        }
        let _ = std::fs::remove_file(&self.path);
    }
}
