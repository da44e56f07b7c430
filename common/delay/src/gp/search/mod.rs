//! Finds the posterior's peaks with no guess. They tell the sampler where to start and what to propose.

mod competing;
mod cut;
mod initialise;
mod linking;
mod optimiser;
mod peaks;
mod scan;
mod scoring;
mod simplify;

pub(super) use competing::{Scanned, find_competitors};
pub(super) use cut::Cut;
pub(super) use initialise::initialise;
pub(super) use linking::{fit_at, link_images};
pub(super) use optimiser::Peak;
pub(super) use peaks::{CLEAR_EVIDENCE, Peaks};
pub(super) use scan::scan_every_shift;
pub(super) use simplify::simplify;
