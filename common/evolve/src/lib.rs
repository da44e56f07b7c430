//! A mixed-type evolutionary optimiser and sampler on islands. It knows no astronomy.
//!
//! The optimiser's operators are those of Cuevas-Tello, Tiňo, Raychaudhury, Yao and Harva, *Uncovering delayed
//! patterns in noisy and irregularly sampled time series*. A [`Search`] advances one island by one
//! round as a pure function, and an [`Archipelago`] joins the rounds, so the same search can run
//! in one process or across many.
//!
//! ```
//! use lenslag_evolve::*;
//!
//! /// Lowest at x = 3 and n = 2.
//! struct Bowl(Space);
//!
//! impl Problem for Bowl {
//!     fn space(&self) -> &Space {
//!         &self.0
//!     }
//!
//!     fn evaluate(&self, batch: &mut [Individual]) {
//!         for one in batch {
//!             one.fitness = (one.reals[0] - 3.0).powi(2) + f64::from(one.integers[0] - 2).abs();
//!         }
//!     }
//! }
//!
//! let problem = Bowl(Space { reals: vec![(-10.0, 10.0)], integers: vec![(0, 9)] });
//! let plan = Plan {
//!     islands: 4,
//!     population: 20,
//!     generations: 40,
//!     migrate_every: 5,
//!     migrants: 1,
//!     topology: Topology::Ring,
//!     scheme: Scheme::Mixed,
//!     mutation: Mutation::Mutbga,
//!     goal: Goal::Optimum { patience: None, tolerance: 0.0 },
//!     surveys: false,
//! };
//! let search = Search { problem: &problem, plan: &plan, stream: Stream::new(1) };
//! let best = search.best(&search.run()).expect("some individual has a fitness");
//! assert!((best.reals[0] - 3.0).abs() < 0.01 && best.integers == [2]);
//! ```

mod archipelago;
mod convergence;
mod error;
mod island;
mod migration;
mod operators;
mod plan;
mod problem;
mod sampler;
mod scheme;
mod search;
mod stream;
mod survey;

pub use archipelago::{Archipelago, Migration, Stop, Summary};
pub use convergence::Convergence;
pub use error::BadIsland;
pub use island::{Draw, Island};
pub use plan::{Goal, Mutation, Plan, Topology};
pub use problem::{Individual, Problem, Proposal, Space};
pub use scheme::Scheme;
pub use search::Search;
pub use stream::{Random, Stream};
pub use survey::{SearchRound, Stage, Survey, Surveyor};
