//! The study of Cuevas-Tello et al., run again: what to fit, and what to make of the results.

mod design;
mod figures;
mod islands;
mod migration;
mod published;
mod stability;
mod table;
mod tables;
mod weights;

use crate::StudyError;
pub use design::{Data, Design, Experiment};
pub use figures::figures;
pub use islands::islands;
pub use migration::migration;
pub use stability::{stability, stability_runs};
pub use tables::{Estimates, tables};
pub use weights::evolved_weights;
