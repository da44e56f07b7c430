//! Bounds on a lens. Each is well above real use.

/// Images of one lens.
pub const IMAGES: usize = 16;
/// Points of one lens, over all its images and bands.
pub const POINTS: usize = 1_000_000;
/// Combinations of band and telescope in one lens.
pub const CHANNELS: usize = 64;
/// The size of a time, in days.
pub const DAYS: f64 = 1e7;
/// The size of a value or an error bar, and the inverse of the least error bar.
pub const VALUE: f64 = 1e60;
