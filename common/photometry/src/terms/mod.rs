//! The ways in which the observer's conditions move the fluxes or their noise, each in a file.
//!
//! | Terms | How they enter |
//! |---|---|
//! | `steps`, `blending`, `error_bars` | They revise the table of exposures |
//! | `seeing`, `optics`, `moon`, `horizon`, `season` | Each is a [`Cause`], whose regressors are fitted where the data support them |
//! | `detections`, `shared_noise` | They revise each visit by its residual |
//! | `shared_drifts` | They are left to the fit as [`Freedom`]s, as are the errors of `blending` and the sizes of cycles |
//! | `scatter` | It is too large to undo, so it is only named |

pub(crate) mod blending;
mod cause;
pub(crate) mod detections;
pub(crate) mod error_bars;
mod horizon;
mod moon;
mod optics;
pub(crate) mod scatter;
mod season;
mod seeing;
pub(crate) mod shared_drifts;
pub(crate) mod shared_noise;
pub(crate) mod steps;

pub(crate) use cause::{Cause, Regressors};
pub use moon::lunation;

pub(crate) const CAUSES: &[&dyn Cause] = &[
    &seeing::Seeing,
    &optics::Ellipticity,
    &optics::Zenith,
    &moon::Moon,
    &horizon::Horizon,
    &moon::Month,
    &season::Season,
];
