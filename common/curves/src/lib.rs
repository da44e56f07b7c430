//! The light curves of a lens, with its positions and ranges: types that check themselves. It knows no file.

mod bands;
mod conditions;
mod lens;
pub mod limits;
mod position;
mod ranges;
mod sampling;

pub use bands::wavelength;
pub use conditions::{Condition, Conditions};
pub use lens::{Channel, Image, Lens, LensError, Point, Source, Unit};
pub use position::Position;
pub use ranges::{DelayRange, Ranges};
pub use sampling::Sampling;
