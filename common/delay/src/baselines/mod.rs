//! The methods that the paper compares itself with. Each scores a grid of delays, with no search.

pub(crate) mod bayes;
pub(crate) mod dispersion;
pub(crate) mod prh;
mod scanned;
#[cfg(test)]
mod tests;

pub(crate) use scanned::{Statistic, definition, grid};
