//! Plots and HTML pages. Every page is one file that loads nothing.

mod blending;
mod canvas;
mod catalogue;
mod chart;
mod conditions;
mod curves;
mod html;
mod image;
mod lens;
mod posterior;
mod search;
mod validation;

pub use catalogue::CataloguePage;
pub use chart::{Axis, Chart, Mark, svg};
pub use image::{pdf, png};
pub use lens::LensReport;
