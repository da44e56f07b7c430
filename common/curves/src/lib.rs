//! Validated light curves, and every reader.
//!
//! A file becomes a table (`table`), its column names become a layout (`read`), and its rows are
//! sorted into a [`Catalogue`], which keeps them on disk and hands out one [`Lens`] at a time.

mod catalogue;
mod error;
pub mod export;
mod lens;
pub mod limits;
mod notes;
mod ranges;
mod read;
mod sampling;
mod scatter;
mod spool;
mod table;

pub use catalogue::Catalogue;
pub use error::{Fault, ReadError};
pub use lens::{Channel, Image, Lens, LensError, Point, Unit};
pub use notes::{Dropped, FileNotes};
pub use ranges::{DelayRange, Ranges};
pub use read::{Columns, ReadOptions, read};
pub use sampling::Sampling;
