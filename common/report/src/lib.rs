//! Plots and HTML pages. Every page is one file that loads nothing.

mod canvas;
mod catalogue;
mod chart;
mod html;
mod lens;
mod panels;

pub use catalogue::CataloguePage;
pub use chart::{Axis, Chart, Mark, svg};
pub use lens::LensReport;
