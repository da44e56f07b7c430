//! The methods that the paper compares itself with. Each scores a grid of delays, with no search.

pub(crate) mod bayes;
pub(crate) mod dispersion;
pub(crate) mod prh;
mod statistic;
#[cfg(test)]
mod tests;

pub(crate) use statistic::{Baseline, Statistic, trial_delays};
