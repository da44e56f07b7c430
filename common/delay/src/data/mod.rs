//! What the methods are given: some of a lens's photometry, and the delays to search.

mod error;
mod pair;
mod range;
mod selection;

pub use error::FitError;
pub(crate) use pair::{Merged, Pair};
pub(crate) use range::{Requested, wider};
pub(crate) use selection::{Input, Selection};
