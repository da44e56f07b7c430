//! Ranges, scores along a delay, and the journal of a search.

pub(crate) mod bounds;
pub(crate) mod parallel;
pub(crate) mod profile;
pub(crate) mod valley;
