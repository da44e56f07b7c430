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
mod hub;
mod identity;
mod intake;
mod merge;
mod outcome;
mod progress;
mod run;
mod scheduler;
mod server;
mod shard;
mod status;
mod store;
mod tables;
mod task;
mod waiting;

pub use access::Resubmission;
pub use atomic::write_atomically;
pub use error::RunError;
pub use finished::{Finished, FinishedLens};
pub use intake::{Refit, RunOptions};
pub use merge::merge;
pub use progress::{Progress, RunState, WorkerProgress};
pub use run::{Run, Watcher};
pub use server::ServerOptions;
pub use shard::Shard;
pub use status::status;
pub use tables::{fit_json, for_spreadsheet, unescape_name};
