//! The stored model at the delays that were reported.

use serde_json::{Map, Value};

use super::data::Data;
use super::kalman::{Observation, Smoother, Track};
use super::model::{Alignment, Images, microlensing, noise, source};
use super::posterior::{Candidate, Posterior};
use super::search::{Cut, fit_at, initialise, scan_every_shift};
use super::stored::restore;
use crate::Delay;
use crate::journal::Journal;
use crate::picture::{Dot, Picture, Scan, Trace, drawing_times};

/// An error bar so large that its point only asks where the model is, yet small enough that the model's own
/// variance is not lost in rounding beside it.
const ASKING_VARIANCE: f64 = 1e6;

/// Every image with one source, placed by the most trusted of the delays that connect it.
fn alignment(data: &Data, reported: &[Delay]) -> Alignment {
    let place = |name: &String| data.image_names().position(|other| other == name);
    let mut delays: Vec<&Delay> = reported.iter().collect();
    delays.sort_by(|a, b| {
        a.status.cmp(&b.status).then(
            b.probability
                .unwrap_or(0.0)
                .total_cmp(&a.probability.unwrap_or(0.0)),
        )
    });
    let mut alignment = Alignment::unrelated(data);
    for (pair, days) in delays
        .into_iter()
        .filter_map(|delay| Some(([place(&delay.from)?, place(&delay.to)?], delay.delay?)))
    {
        alignment.link(pair, days);
    }
    alignment
}

/// The cost as one image slides against the rest, above that of the fit.
fn scan(posterior: &Posterior, fit: &Candidate, images: Images, to: usize) -> Scan {
    let moving = Images::of([to]);
    let (mut profile, cost) = (
        scan_every_shift(
            posterior,
            Cut {
                moving,
                staying: images.without(moving),
            },
            fit,
        ),
        posterior.cost(fit),
    );
    // The grid may step over a narrow peak.
    profile.insert(&[0.0], &[cost]);
    let lowest = if cost.is_finite() {
        cost
    } else {
        profile.lowest()
    };
    profile.costs.iter_mut().for_each(|other| *other -= lowest);
    let curves = [0, to].map(|image| &posterior.data.curves[image]);
    Scan::new(
        curves,
        "−log posterior, above the best",
        profile.mapped(|shift| fit.alignment.delays[to] + shift),
    )
}

/// Without a whole set of `stored` parameters, they are fitted at those delays. The calibration is
/// made again in either case: it is too large to store, and depends on the data alone.
pub(super) fn draw(data: Data, reported: &[Delay], stored: &Map<String, Value>) -> Option<Picture> {
    let alignment = alignment(&data, reported);
    let images = Some(alignment.relatives(0)).filter(|images| images.len() > 1)?;
    let (mut posterior, unrelated) = initialise(data, &Journal::finishing(&[]));
    let fit = match restore(&mut posterior, stored) {
        Some(coordinates) => Candidate {
            coordinates,
            alignment,
        },
        None => fit_at(&posterior, &unrelated, alignment).candidate,
    };
    let (model, data) = (&posterior.model, &posterior.data);

    let shifted = |image: usize| {
        data.tracks[image]
            .observations()
            .iter()
            .map(move |point| point.time)
    };
    let times = images.iter().flat_map(|image| {
        let delay = fit.alignment.delays[image];
        shifted(image).map(move |time| time - delay)
    });
    let (first, last) = times.fold((f64::INFINITY, f64::NEG_INFINITY), |(first, last), time| {
        (first.min(time), last.max(time))
    });
    let asking = Track::new(drawing_times(first, last).map(|time| Observation {
        time,
        value: 0.0,
        variance: ASKING_VARIANCE,
        series: 0,
    }));
    let (mut tracks, mut system) = (posterior.tracks(images), posterior.system(&fit, images));
    tracks.push(&asking);
    system.shifts.push(0.0);
    let smoother = Smoother::new(posterior.arch, &tracks, &system);
    let mut means = smoother.means([source::TERM, microlensing::TERM]);
    let asked = smoother.left_out().pop()?.into_iter();
    let source_errors = asked
        .map(|point| point.predictive_variance.sqrt())
        .collect();
    let source = asking
        .observations()
        .iter()
        .zip(means.pop()?)
        .map(|(point, ([source, _], _))| [point.time, source])
        .collect();

    let responses: Vec<_> = data
        .series
        .iter()
        .map(|series| model.response(&fit.coordinates, series.index))
        .collect();
    let factors: Vec<f64> = model
        .parameters
        .named(noise::FACTOR)
        .map(|factor| factor.of(&fit.coordinates))
        .collect();
    let trace = |(image, means): (usize, Vec<([f64; 2], f64)>)| {
        let dot = |(point, ([source, microlensing], whole)): (&Observation, ([f64; 2], f64))| {
            let (response, residual) = (responses[point.series], point.value - whole);
            Dot {
                time: point.time,
                error: factors[image] * point.variance.sqrt(),
                aligned: (source + residual) * responses[0].gain() / response.gain(),
                microlensing: microlensing / (response.band_gain * response.microlensing_gain),
                residual,
                channel: Some(data.series[point.series].channel),
            }
        };
        Trace {
            name: data.curves[image].name.clone(),
            delay: fit.alignment.delays[image],
            dots: data.tracks[image]
                .observations()
                .iter()
                .zip(means)
                .map(dot)
                .collect(),
        }
    };
    Some(Picture {
        traces: images.iter().zip(means).map(trace).collect(),
        source,
        source_errors,
        scans: images
            .iter()
            .skip(1)
            .map(|image| scan(&posterior, &fit, images, image))
            .collect(),
    })
}
