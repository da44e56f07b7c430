//! Validated light curves, and every reader.
//!
//! A file becomes a table (`table`), its column names become a layout (`read`), and its rows are
//! sorted into a [`Catalogue`], which keeps them on disk and hands out one [`Lens`] at a time.
//!
//! ```
//! use lenslag_curves::{ReadOptions, read};
//!
//! let folder = tempfile::tempdir()?;
//! let file = folder.path().join("J1234.csv");
//! let rows = "mjd,mag_A,err_A,mag_B,err_B\n60000,18.2,0.01,19.1,0.02\n60003,18.3,0.01,19.0,0.02\n";
//! std::fs::write(&file, rows)?;
//!
//! let lens = read(&[file], &ReadOptions::default())?.lens(0)?;
//! assert_eq!(lens.name(), "J1234");
//! assert_eq!(lens.images()[1].name, "B");
//! assert_eq!(lens.images()[1].points[0].value, 19.1);
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```

mod catalogue;
mod conditions;
mod error;
pub mod export;
mod lens;
pub mod limits;
mod median;
mod notes;
mod outburst;
mod position;
mod ranges;
mod read;
mod sampling;
mod shell;
mod spool;
mod steady;
mod table;
mod vocabulary;

pub use catalogue::Catalogue;
pub use conditions::{Condition, Conditions};
pub use error::{Fault, ReadError};
pub use lens::{Channel, Image, Lens, LensError, Point, Source, Unit};
pub use notes::{Dropped, FileNotes};
pub use position::Position;
pub use ranges::{DelayRange, Ranges};
pub use read::{Columns, FileHashes, Listing, ReadOptions, read};
pub use sampling::Sampling;
pub use shell::quoted;
pub use vocabulary::bands::wavelength;
