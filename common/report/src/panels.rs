//! The charts of one lens.

use lenslag_curves::{Lens, Unit};
use lenslag_delay::{Delay, Dot, Model, Picture, Scan, Trace};

use crate::{Axis, Chart, Mark};

/// More dots than this in one layer cannot be told apart, and only weigh the page down.
const MOST_DOTS: usize = 3000;

fn thinned<T>(dots: Vec<T>) -> Vec<T> {
    let stride = dots.len().div_ceil(MOST_DOTS).max(1);
    dots.into_iter().step_by(stride).collect()
}

/// An image has the same colour in every chart.
fn colour(lens: &Lens, image: &str) -> Option<usize> {
    lens.images().iter().position(|other| other.name == image)
}

fn time_axis(lens: &Lens, whose: &str) -> Axis {
    Axis::new(format!(
        "Time{whose} ({})",
        if (30_000.0..90_000.0).contains(&lens.period().0) {
            "MJD"
        } else {
            "days"
        }
    ))
}

/// The curves as they were observed: one chart for each band.
pub(crate) fn observed(lens: &Lens) -> Vec<Chart> {
    let bands = lens.bands();
    let chart = |band: &&str| {
        let y = if lens.unit() == Unit::Flux {
            Axis::new("Flux (the file's unit)")
        } else {
            Axis::new("Magnitude (mag)").downwards()
        };
        let title = if band.is_empty() {
            String::new()
        } else {
            format!("Band {band}")
        };
        let mut chart = Chart::new(
            title,
            time_axis(lens, "").within(lens.period().into()),
            y,
            if bands.len() > 2 { 0.24 } else { 0.36 },
        );
        for (index, image) in lens.images().iter().enumerate() {
            let points = image
                .points
                .iter()
                .filter(|point| lens.channels()[point.channel].band == *band);
            chart.add(
                Mark::Dots(thinned(
                    points
                        .map(|point| [point.time, point.value, point.error])
                        .collect(),
                )),
                Some(index),
                &image.name,
            );
        }
        chart
    };
    bands.iter().map(chart).collect()
}

/// The range that holds all but the wildest values.
fn bulk(mut values: Vec<f64>) -> [f64; 2] {
    values.sort_by(f64::total_cmp);
    let [least, low, high, most] = [0, 1, 99, 100].map(|percent| {
        values
            .get((values.len().max(1) - 1) * percent / 100)
            .copied()
            .unwrap_or(0.0)
    });
    [
        least.max(low - 0.3 * (high - low)),
        most.min(high + 0.3 * (high - low)),
    ]
}

/// The shifted curves on the source, the microlensing, and the residuals, on one time axis.
pub(crate) fn aligned(lens: &Lens, picture: &Picture, title: String) -> Vec<Chart> {
    let Some((first, ends)) = picture
        .traces
        .first()
        .zip(picture.source.first().zip(picture.source.last()))
    else {
        return Vec::new();
    };
    let span = [ends.0[0], ends.1[0]];
    let dots = |trace: &Trace, value: fn(&Dot) -> f64| {
        thinned(
            trace
                .dots
                .iter()
                .map(|dot| [dot.time - trace.delay, value(dot), dot.error])
                .collect(),
        )
    };
    let y = |label: &str, value: fn(&Dot) -> f64| {
        Axis::new(label).downwards().within(bulk(
            picture
                .traces
                .iter()
                .flat_map(|trace| &trace.dots)
                .map(value)
                .collect(),
        ))
    };
    let mut curves = Chart::new(
        title,
        Axis::new("").within(span),
        y("Relative magnitude (mag)", |dot| dot.aligned),
        0.36,
    );
    let mut microlensing = Chart::new(
        "Microlensing",
        Axis::new("").within(span),
        Axis::new("(mag)").downwards(),
        0.17,
    );
    // Microlensing that is next to nothing must look it.
    microlensing.add(
        Mark::Line(vec![[span[0], -0.01], [span[0], f64::NAN], [span[0], 0.01]]),
        None,
        "",
    );
    let mut residuals = Chart::new(
        "Residuals",
        time_axis(lens, &format!(" as seen in image {}", first.name)).within(span),
        y("(mag)", |dot| dot.residual),
        0.2,
    );
    // The noisiest image goes underneath.
    let mut traces: Vec<&Trace> = picture.traces.iter().collect();
    let noise = |trace: &Trace| {
        trace.dots.iter().map(|dot| dot.error).sum::<f64>() / trace.dots.len() as f64
    };
    traces.sort_by(|a, b| noise(b).total_cmp(&noise(a)));
    for trace in traces {
        let label = if trace.delay == 0.0 {
            trace.name.clone()
        } else {
            format!(
                "{} {} {:.1} d",
                trace.name,
                if trace.delay > 0.0 { "−" } else { "+" },
                trace.delay.abs()
            )
        };
        curves.add(
            Mark::Dots(dots(trace, |dot| dot.aligned)),
            colour(lens, &trace.name),
            &label,
        );
        residuals.add(
            Mark::Dots(dots(trace, |dot| dot.residual)),
            colour(lens, &trace.name),
            "",
        );
        let mean =
            trace.dots.iter().map(|dot| dot.microlensing).sum::<f64>() / trace.dots.len() as f64;
        microlensing.add(
            Mark::Line(
                dots(trace, |dot| dot.microlensing)
                    .into_iter()
                    .map(|[time, value, _]| [time, value - mean])
                    .collect(),
            ),
            colour(lens, &trace.name),
            "",
        );
    }
    curves.add(Mark::Line(picture.source.clone()), None, "source");
    vec![curves, microlensing, residuals]
}

/// The score against the delay, with the answer and its rivals, above the overlap.
pub(crate) fn scan(scan: &Scan, delay: Option<&Delay>) -> [Chart; 2] {
    let span =
        [scan.points.first(), scan.points.last()].map(|point| point.map_or(0.0, |point| point[0]));
    let column = |index: usize| {
        scan.points
            .iter()
            .map(|point| [point[0], point[index]])
            .collect()
    };
    let mut score = Chart::new(
        format!("{} → {}: {}", scan.from, scan.to, scan.score),
        Axis::new("").within(span),
        Axis::new("Score"),
        0.24,
    );
    score.add(Mark::Line(column(1)), None, "");
    if let Some(delay) = delay {
        score.add(
            Mark::Rules(delay.delay.into_iter().collect()),
            Some(0),
            "answer",
        );
        if !delay.rivals.is_empty() {
            score.add(
                Mark::Rules(delay.rivals.iter().map(|rival| rival.delay).collect()),
                Some(4),
                "rivals",
            );
        }
    }
    let most = scan.points.iter().map(|point| point[2]).fold(0.0, f64::max);
    let x = Axis::new(format!("Delay of {} behind {} (days)", scan.to, scan.from)).within(span);
    let mut overlap = Chart::new(
        "Overlap of the shifted images",
        x,
        Axis::new("(days)").within([0.0, most]),
        0.18,
    );
    overlap.add(Mark::Line(column(2)), Some(2), "");
    [score, overlap]
}

/// Each island's best fitness by generation, above the best of all.
pub(crate) fn convergence(model: &Model) -> Option<Chart> {
    let search = model.search.as_ref()?;
    let best = search.best_by_generation.iter().flatten().last()?;
    let title = format!("{} evaluations", search.evaluations);
    let mut chart = Chart::new(
        title,
        Axis::new("Generation"),
        Axis::new("Fitness above the best"),
        0.26,
    );
    let mut generations: Vec<f64> = search
        .migrations
        .iter()
        .map(|migration| migration.generation as f64)
        .collect();
    generations.dedup();
    if !generations.is_empty() {
        chart.add(Mark::Rules(generations), Some(6), "migration");
    }
    for (island, history) in search.best_by_island.iter().enumerate() {
        let points = history.iter().enumerate().map(|(generation, fitness)| {
            [
                generation as f64,
                fitness.map_or(f64::NAN, |fitness| fitness - best),
            ]
        });
        chart.add(
            Mark::Line(points.collect()),
            Some(island),
            &if island < 6 {
                format!("island {}", island + 1)
            } else {
                String::new()
            },
        );
    }
    Some(chart)
}
