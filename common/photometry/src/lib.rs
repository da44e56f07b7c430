//! All that happens to the light in the observer's time. Nothing here knows of delays.
//!
//! A lens's signal arrives in each image at its own time. Everything else arrives in all the images at once: the
//! neighbours' light, the seeing, the moon, a new template, a bad night. Each such cause is a term, with a file in
//! `terms/`. A lens becomes one table of [`Exposures`], and that becomes [`Photometry`], which every method takes.

mod assembly;
mod calibration;
mod curve;
mod events;
mod exposures;
mod found;
mod levels;
mod moved_dates;
mod noise;
mod outburst;
mod photometry;
mod regression;
mod steady;
mod terms;
pub mod tuning;
mod units;
mod visits;
mod warnings;

pub use calibration::{Calibration, OwnCurves, calibrate};
pub use curve::{Curve, pairs};
pub use exposures::Exposures;
pub use found::{Freedom, Term};
pub use moved_dates::moved_dates;
pub use outburst::is_one_outburst;
pub use photometry::{Photometry, Series};
pub use steady::steady_images;
pub use terms::blending::{Overlaps, Unmixed, measure_overlaps, move_together, unmix};
pub use terms::lunation;
pub use terms::scatter::shared_scatter;
pub use terms::steps::split_at_steps;
pub use visits::Visit;
pub use warnings::warnings;
