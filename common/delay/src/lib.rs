//! Time-delay methods, their error bars and the verdict. There is no I/O here.
//!
//! A [`Job`] checks a lens against the [`Settings`], and its [`Fitter`] either runs the whole fit
//! or hands out single rounds of its islands. Both ways give the same [`Fit`]s.

//!
//! ```
//! use lenslag_curves::{Channel, Image, Lens, Point, Unit};
//! use lenslag_delay::{Job, Settings, Status};
//!
//! let source = |day: f64| 0.2 * (day / 23.0).sin() + 0.1 * (day * day / 900.0).sin();
//! let image = |name: &str, delay: f64| {
//!     let point = |day: f64| Point::new(day, 18.0 + source(day - delay), 0.01);
//!     let points = (0..100).map(|epoch| point(2.0 * f64::from(epoch))).collect();
//!     Image { name: name.into(), points }
//! };
//! let images = vec![image("A", 0.0), image("B", 13.0)];
//! let lens = Lens::new("J1234".into(), Unit::Magnitude, &[Channel::default()], images)?;
//!
//! let fits = Job::single(lens, &Settings::default())?.prepare().run();
//! let found = &fits[0].delays[0];
//! assert_eq!(found.status, Status::Ok);
//! assert!(found.delay.is_some_and(|days| (days - 13.0).abs() < 0.5));
//! # Ok::<(), lenslag_delay::FitError>(())
//! ```

mod data;
mod job;
mod methods;
mod numerics;
mod results;
mod settings;

pub use data::FitError;
pub use job::{Fitter, Job};
pub use lenslag_photometry::Term;
pub use numerics::bounds::Bounds;

pub use results::{
    Build, Check, Delay, Dot, Fit, FittedModel, Picture, Rival, Samples, ScoreCurve, Status, Trace,
    Validation,
};
pub use settings::{
    BadSetting, Crosstalk, Cv, Fitness, KvLoss, Method, Offset, Optimiser, Preset, Settings,
    Source, SourceChoice, StructureFunction,
};

/// Refuses a developer's overrides of tunables that do not exist, or that are of another type.
pub fn check_tuning() -> Result<(), String> {
    lenslag_tuning::check(&[lenslag_photometry::tuning::SECTIONS, methods::gp::SECTIONS].concat())
}
