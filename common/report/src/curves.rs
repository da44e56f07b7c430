//! The charts of one lens's light curves.

use std::collections::BTreeSet;

use lenslag_curves::{Channel, Lens, Unit};
use lenslag_delay::{Dot, Picture, Trace};

use crate::{Axis, Chart, Mark};

/// More dots than this in one layer cannot be told apart, and only weigh the page down.
const MOST_DOTS: usize = 3000;

/// A longer gap ends a season, in days. The Moon and the weather make shorter ones.
const SEASON_GAP: f64 = 45.0;
/// A page enlarges no more seasons than this.
const MOST_SEASONS: usize = 40;

pub(crate) fn thinned<T>(dots: Vec<T>) -> Vec<T> {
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

/// Whose clock the shifted curves are on.
fn shifted_time_axis(lens: &Lens, picture: &Picture) -> Axis {
    let first = picture.traces.first().map_or("", |trace| &trace.name);
    time_axis(lens, &format!(" as seen in image {first}"))
}

/// Each image's points within some of the source's time, the noisiest first so that it lies underneath.
fn shifted(picture: &Picture, [first, last]: [f64; 2]) -> Vec<Trace> {
    let within = |trace: &Trace| {
        let dots = trace.dots.iter().map(|dot| Dot {
            time: dot.time - trace.delay,
            ..*dot
        });
        Trace {
            name: trace.name.clone(),
            delay: trace.delay,
            dots: thinned(
                dots.filter(|dot| (first..=last).contains(&dot.time))
                    .collect(),
            ),
        }
    };
    let mut traces: Vec<Trace> = picture.traces.iter().map(within).collect();
    let noise = |trace: &Trace| {
        trace.dots.iter().map(|dot| dot.error).sum::<f64>() / trace.dots.len() as f64
    };
    traces.sort_by(|a, b| noise(b).total_cmp(&noise(a)));
    traces
}

fn dots<'a>(dots: impl IntoIterator<Item = &'a Dot>, value: fn(&Dot) -> f64) -> Mark {
    Mark::Dots(
        dots.into_iter()
            .map(|dot| [dot.time, value(dot), dot.error])
            .collect(),
    )
}

/// An axis on which brighter is higher, with its label for magnitudes and for fluxes.
fn brightness_axis(picture: &Picture, [magnitudes, fluxes]: [&str; 2]) -> Axis {
    match picture.unit {
        Unit::Magnitude => Axis::new(magnitudes).downwards(),
        Unit::Flux => Axis::new(fluxes),
    }
}

/// The range of the dots. A supernova's few bright ones are what matters, and its noisiest say nothing.
fn range(picture: &Picture, traces: &[Trace], value: fn(&Dot) -> f64) -> [f64; 2] {
    let dots = traces.iter().flat_map(|trace| &trace.dots);
    if picture.unit == Unit::Magnitude {
        return bulk(dots.map(value).collect());
    }
    let clipped =
        dots.map(|dot| value(dot).signum() * (value(dot).abs() - 2.0 * dot.error).max(0.0));
    let [low, high] = clipped.fold([0.0; 2], |[low, high], own| [own.min(low), own.max(high)]);
    let peak = picture
        .source
        .iter()
        .map(|[_, flux]| *flux)
        .fold(0.0, f64::max);
    [low - 0.25 * peak, high + 0.4 * peak]
}

fn aligned_axis(picture: &Picture, traces: &[Trace]) -> Axis {
    brightness_axis(picture, ["Relative magnitude (mag)", "Relative flux"]).within(range(
        picture,
        traces,
        |dot| dot.aligned,
    ))
}

/// The shifted curves on the source, over some of its time.
fn on_source(lens: &Lens, picture: &Picture, title: String, time: Axis, span: [f64; 2]) -> Chart {
    let traces = shifted(picture, span);
    let y = aligned_axis(picture, &traces);
    let mut chart = Chart::new(title, time.within(span), y, 0.36);
    let is_shown = |time: f64| (span[0]..=span[1]).contains(&time);
    let edges = |(&[time, value], error): (&[f64; 2], &f64)| [time, value - error, value + error];
    let band = picture.source.iter().zip(&picture.source_errors).map(edges);
    let band: Vec<_> = band.filter(|&[time, ..]| is_shown(time)).collect();
    if !band.is_empty() {
        chart.add(Mark::Band(band), None, "± 1σ");
    }
    for trace in &traces {
        let sign = if trace.delay > 0.0 { "−" } else { "+" };
        let label = match trace.delay.abs() {
            0.0 => trace.name.clone(),
            days => format!("{} {sign} {days:.1} d", trace.name),
        };
        chart.add(
            dots(&trace.dots, |dot| dot.aligned),
            colour(lens, &trace.name),
            &label,
        );
    }
    let source = picture
        .source
        .iter()
        .copied()
        .filter(|&[time, _]| is_shown(time));
    chart.add(Mark::Line(source.collect()), None, "source");
    chart
}

fn whole_span(picture: &Picture) -> [f64; 2] {
    [picture.source.first(), picture.source.last()].map(|point| point.map_or(0.0, |point| point[0]))
}

/// The shifted curves on the source, the microlensing, and the residuals, on one time axis.
pub(crate) fn aligned(lens: &Lens, picture: &Picture, title: String) -> Vec<Chart> {
    let span = whole_span(picture);
    let traces = shifted(picture, span);
    let mut microlensing = Chart::new(
        "Microlensing",
        Axis::new("").within(span),
        brightness_axis(picture, ["(mag)", "(share)"]),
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
        shifted_time_axis(lens, picture).within(span),
        brightness_axis(picture, ["(mag)", "(flux)"])
            .within(range(picture, &traces, |dot| dot.residual)),
        0.2,
    );
    for Trace {
        name, dots: own, ..
    } in &traces
    {
        residuals.add(dots(own, |dot| dot.residual), colour(lens, name), "");
        let mean = own.iter().map(|dot| dot.microlensing).sum::<f64>() / own.len() as f64;
        let line = own.iter().map(|dot| [dot.time, dot.microlensing - mean]);
        microlensing.add(Mark::Line(line.collect()), colour(lens, name), "");
    }
    vec![
        on_source(lens, picture, title, Axis::new(""), span),
        microlensing,
        residuals,
    ]
}

/// The shifted curves with a colour for each band, and again for each telescope, where there are several.
pub(crate) fn by_channel(lens: &Lens, picture: &Picture) -> Vec<Chart> {
    let span = whole_span(picture);
    let traces = shifted(picture, span);
    let chart = |title: &str, name_of: fn(&Channel) -> &str| {
        let name = |dot: &Dot| Some(name_of(lens.channels().get(dot.channel?)?));
        let all = || traces.iter().flat_map(|trace| &trace.dots);
        let names: BTreeSet<&str> = all().filter_map(name).collect();
        let y = aligned_axis(picture, &traces);
        let mut chart = Chart::new(title, shifted_time_axis(lens, picture).within(span), y, 0.3);
        for (colour, &label) in names.iter().enumerate() {
            let own = all().filter(|dot| name(dot) == Some(label));
            // Error bars would hide the colours.
            let points = own.map(|dot| [dot.time, dot.aligned, 0.0]);
            chart.add(Mark::Dots(points.collect()), Some(colour), label);
        }
        (names.len() > 1).then_some(chart)
    };
    let charts = [
        chart("By band", |channel| &channel.band),
        chart("By telescope", |channel| &channel.telescope),
    ];
    charts.into_iter().flatten().collect()
}

/// Each season of the first image enlarged, with what the others add on both sides of it. One season has none,
/// and nor has a supernova.
pub(crate) fn seasons(lens: &Lens, picture: &Picture) -> Vec<Chart> {
    let first = picture.traces.first().map_or(&[][..], |trace| &trace.dots);
    let gaps = first
        .windows(2)
        .filter(|two| two[1].time - two[0].time > SEASON_GAP);
    let mut edges: Vec<f64> = gaps.map(|two| 0.5 * (two[0].time + two[1].time)).collect();
    if edges.is_empty() || picture.unit == Unit::Flux {
        return Vec::new();
    }
    edges.extend(whole_span(picture));
    edges.sort_by(f64::total_cmp);
    let season = |(number, edges): (usize, &[f64])| {
        let traces = shifted(picture, [edges[0], edges[1]]);
        let times = traces
            .iter()
            .flat_map(|trace| &trace.dots)
            .map(|dot| dot.time);
        let span = times.fold([edges[1], edges[0]], |[first, last], time| {
            [first.min(time), last.max(time)]
        });
        on_source(
            lens,
            picture,
            format!("Season {number}"),
            shifted_time_axis(lens, picture),
            span,
        )
    };
    (1..=MOST_SEASONS)
        .zip(edges.windows(2))
        .map(season)
        .collect()
}
