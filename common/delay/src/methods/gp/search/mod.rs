//! Finds the posterior's peaks with no guess. They tell the sampler where to start and what to propose.

mod climb;
mod competing;
mod crossing;
mod degeneracy;
mod information;

mod linking;
mod pair_scans;
mod partition;
mod peaks;
mod scan;
mod simplify;
mod unrelated;

pub(super) use climb::{Held, Peak};
pub(super) use competing::{PartitionScan, find_competitors};
pub(super) use crossing::recombine;
pub(super) use degeneracy::Degeneracy;
#[cfg(test)]
pub(super) use information::gradient;
pub(super) use linking::{FirstLook, fit_at, link_by_way};
pub(super) use pair_scans::PairScans;
pub(super) use partition::Partition;
pub(super) use peaks::Peaks;
pub(super) use scan::scan_every_shift;
pub(super) use simplify::simplify;
pub(crate) use unrelated::{Unrelated, calibrated};
