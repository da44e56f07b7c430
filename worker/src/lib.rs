//! Runs tasks: an [`Executor`] does the work, and [`serve`] fetches it from a coordinator.

mod connection;
mod executor;
mod heartbeat;
mod session;

pub use connection::{WorkerError, check_health};
pub use executor::{Execute, Executor};
pub use session::{Departure, WorkerOptions, serve};
