//! A mixed-type evolutionary algorithm on islands. It knows no astronomy.
//!
//! The operators are those of Cuevas-Tello, Tiňo, Raychaudhury, Yao and Harva, *Uncovering delayed
//! patterns in noisy and irregularly sampled time series*. A [`Search`] advances one island by one
//! round as a pure function, and an [`Archipelago`] joins the rounds, so the same search can run
//! in one process or across many.

mod archipelago;
mod island;
mod operators;
mod plan;
mod problem;
mod scheme;
mod search;
mod stream;

pub use archipelago::{Archipelago, Migration, Stop, Summary};
pub use island::{BadIsland, Island};
pub use plan::{Mutation, Plan, Tolerance, Topology};
pub use problem::{Individual, Problem, Space};
pub use scheme::Scheme;
pub use search::Search;
pub use stream::{Random, Stream};
