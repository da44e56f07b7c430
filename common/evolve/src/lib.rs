//! A mixed-type evolutionary optimiser and sampler on islands. It knows no astronomy.
//!
//! The optimiser's operators are those of Cuevas-Tello, Tiňo, Raychaudhury, Yao and Harva, *Uncovering delayed
//! patterns in noisy and irregularly sampled time series*. A [`Search`] advances one island by one
//! round as a pure function, and an [`Archipelago`] joins the rounds, so the same search can run
//! in one process or across many.

mod archipelago;
mod convergence;
mod island;
mod operators;
mod plan;
mod problem;
mod sampler;
mod scheme;
mod search;
mod stream;

pub use archipelago::{Archipelago, Migration, Stop, Summary};
pub use convergence::Convergence;
pub use island::{BadIsland, Draw, Island};
pub use plan::{Goal, Mutation, Plan, Topology};
pub use problem::{Individual, Problem, Proposal, Space};
pub use scheme::Scheme;
pub use search::Search;
pub use stream::{Random, Stream};
