//! Runs a catalogue: schedules its lenses, stores their results and serves its workers.
//!
//! The scheduler decides, with no I/O. The hub turns its decisions into messages and checks what
//! comes back. A [`Run`] keeps the store up to date, whether the tasks run on its own threads or
//! on workers over gRPC.

mod access;
mod atomic;
mod connections;
mod error;
mod finished;
mod folder;
mod hub;
mod identity;
mod intake;
mod live;
mod lock;
mod merge;
mod missing;
mod options;
mod outcome;
mod outputs;
mod pages;
mod progress;
mod reconcile;
mod run;
mod scheduler;
mod server;
mod shard;
mod share;
mod status;
mod store;
mod tables;
mod task;
mod verdicts;
mod waiting;

pub use access::Resubmission;
pub use atomic::{Draft, write_atomically};
pub use error::RunError;
pub use finished::{Finished, FinishedLens};
pub use merge::{Merge, Merged};
pub use options::{Missing, Refit, RunOptions, Stop};
pub use outputs::{Outputs, Permission};
pub use pages::{REPORT_FOLDER, REPORT_INDEX, page_address, report_outputs};
pub use progress::{
    FailedLens, IslandProgress, Progress, RunState, Stage, Statuses, WorkerProgress,
};
pub use run::{Run, Watcher};
pub use server::ServerOptions;
pub use shard::Shard;
pub use status::{Overview, ShardStatus, status};
pub use tables::{fit_json, for_spreadsheet, unescape_name, write_so_far};
