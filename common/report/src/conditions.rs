//! The charts of how the residuals follow the moon and the seeing.

use lenslag_delay::{Dot, Picture};
use lenslag_photometry::lunation;

use crate::{Axis, Chart, Mark};

/// The shape of a chart that is half a page wide.
const SHAPE: f64 = 0.42;
/// The visits are averaged in up to this many groups, of at least this many.
const MOST_GROUPS: usize = 12;
const LEAST_VISITS: usize = 8;

/// For groups of equally many visits: their mean condition, their mean residual in error bars, and the standard error of that.
fn grouped(visits: &[(f64, &Dot)], residual: impl Fn(&Dot) -> f64) -> Vec<[f64; 3]> {
    let group = |own: &[(f64, &Dot)]| {
        let count = own.len() as f64;
        let condition: f64 = own.iter().map(|(condition, _)| condition).sum();
        let sum: f64 = own.iter().map(|(_, dot)| residual(dot) / dot.error).sum();
        [condition / count, sum / count, count.sqrt().recip()]
    };
    visits
        .chunks(visits.len().div_ceil(MOST_GROUPS).max(LEAST_VISITS))
        .map(group)
        .collect()
}

/// `None` if too few visits have the condition.
fn against(
    picture: &Picture,
    title: &str,
    axis: &str,
    condition: impl Fn(&Dot) -> Option<f64>,
) -> Option<Chart> {
    let dots = picture.traces.iter().flat_map(|trace| &trace.dots);
    let mut visits: Vec<(f64, &Dot)> = dots
        .filter_map(|dot| Some((condition(dot)?, dot)))
        .collect();
    visits.sort_by(|a, b| a.0.total_cmp(&b.0));
    (visits.len() >= 2 * LEAST_VISITS).then(|| {
        let mut chart = Chart::new(
            title,
            Axis::new(axis),
            Axis::new("Mean residual (error bars)"),
            SHAPE,
        );
        let is_corrected = visits.iter().any(|(_, dot)| dot.correction != 0.0);
        if is_corrected {
            let before = grouped(&visits, |dot| dot.residual + dot.correction);
            chart.add(Mark::Dots(before), Some(1), "Before the terms");
        }
        let label = if is_corrected { "After" } else { "" };
        chart.add(
            Mark::Dots(grouped(&visits, |dot| dot.residual)),
            Some(0),
            label,
        );
        chart
    })
}

/// The residuals of all the images against the phase of the moon, and against the seeing if there is one.
pub(crate) fn residuals(picture: &Picture) -> Vec<Chart> {
    let first = picture.traces.iter().flat_map(|trace| &trace.dots).next();
    let phase = if first.is_some_and(|dot| lunation(dot.time).1) {
        "Phase of the moon (0.5 is full)"
    } else {
        "Share of a lunar month, from an unknown day"
    };
    let moon = against(picture, "The moon", phase, |dot| Some(lunation(dot.time).0));
    let seeing = against(picture, "The seeing", "Seeing (the file's unit)", |dot| {
        dot.seeing.map(f64::from)
    });
    moon.into_iter().chain(seeing).collect()
}
