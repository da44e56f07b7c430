//! From the peaks to draws, and from the draws to delays with their probabilities.

mod aliases;
mod conditional;
mod fluxes;
mod jumps;
mod lookalikes;
mod marginal;
mod observer;
mod posterior;
mod proposal;
mod target;
mod temperature;
mod whitening;

pub(super) use aliases::alias_factor;
pub(super) use posterior::Posterior;
pub(super) use target::{Chart, Target};
pub(super) use temperature::temperature;
