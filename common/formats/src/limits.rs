//! Bounds on input. Each is well above real use, and keeps a damaged file from using up a machine.

pub use lenslag_curves::limits::{CHANNELS, DAYS, IMAGES, POINTS};

/// Bytes in a line of text.
pub const LINE_BYTES: usize = 1 << 20;
/// Bytes in the name of a lens, an image, a band or a telescope.
pub const NAME_BYTES: usize = 256;
/// Columns of a table.
pub const COLUMNS: usize = 4096;
/// Tables in one file.
pub const TABLES: usize = 10_000;
/// Columns of all the tables in one file.
pub const ALL_COLUMNS: usize = 200_000;
/// Bytes in a header, in a row of FITS, and between two tags of XML.
pub const HEADER_BYTES: usize = 16 << 20;
/// Levels of XML or YAML within one another.
pub const NESTING: usize = 32;
/// Bytes of an unpacked workbook or of VizieR's text, which are held in memory.
pub const HELD_BYTES: usize = 256 << 20;
/// Bytes that a compressed file may unpack to.
pub const UNPACKED_BYTES: u64 = 32 << 30;
/// Bytes that a compressed file may unpack to, whatever its size.
pub const FREELY_UNPACKED_BYTES: u64 = 64 << 20;
/// Beyond that, how many times its own size a compressed file may unpack to.
pub const UNPACKING_RATIO: u64 = 200;
