//! Every reader and writer.
//!
//! A file of any format becomes Arrow record batches (`table`). Its column names become a layout, by which one set of rules
//! turns each batch into points (`read`). Those are sorted into a [`Catalogue`], which keeps them on disk and hands out one [`Lens`] at a time.
//!
//! ```
//! use lenslag_formats::{ReadOptions, read};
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
mod error;
pub mod export;
pub mod limits;
mod median;
mod notes;
mod read;
mod shell;
mod table;
mod vocabulary;

pub use catalogue::Catalogue;
pub use error::{Fault, ReadError};
pub use notes::{Dropped, FileNotes};
pub use read::{Columns, FileHashes, Listing, ReadOptions, read};
pub use shell::quoted;
