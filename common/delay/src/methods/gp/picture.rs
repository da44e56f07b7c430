//! The stored model at the delays that were reported.

use lenslag_curves::{Condition, Unit};

use super::likelihood::{Candidate, Likelihood};
use super::model::{DRAWN_TERMS, Images};
use super::search::{Partition, Unrelated, scan_every_shift};
use super::stored::fitted;
use crate::methods::estimator::Values;
use crate::results::drawing_times;
use crate::{Delay, Dot, Picture, ScoreCurve, Trace};
use lenslag_kalman::{ASKING_VARIANCE, Observation, Smoother, Track};

/// The cost as one image slides against the rest, above that of the fit.
fn scan(likelihood: &Likelihood, fit: &Candidate, images: Images, to: usize) -> ScoreCurve {
    let partition = Partition::within(images, Images::of([to]));
    let mut profile = scan_every_shift(likelihood, partition, fit);
    let cost = likelihood.cost(fit);
    // The grid may step over a narrow peak.
    profile.insert(&[0.0], &[cost]);
    let lowest = if cost.is_finite() {
        cost
    } else {
        profile.lowest()
    };
    profile.costs.iter_mut().for_each(|other| *other -= lowest);
    let curves = [0, to].map(|image| &likelihood.photometry.curves[image]);
    ScoreCurve::new(
        curves,
        "−log posterior, above the best",
        profile.mapped(|shift| fit.alignment.delays[to] + shift),
    )
}

pub(super) fn draw(unrelated: Unrelated, reported: &[Delay], stored: &Values) -> Option<Picture> {
    let (likelihood, fit) = fitted(unrelated, reported, stored)?;
    let images = fit.alignment.relatives(0);
    let (model, photometry) = (&likelihood.model, &likelihood.photometry);

    let shifted = |image: usize| {
        photometry.tracks[image]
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
    let (first, last) = model.outburst().map_or((first, last), |outburst| {
        let [start, end] = outburst.span(&fit.coordinates, 0);
        (start.clamp(first, last), end.clamp(first, last))
    });
    let responses: Vec<_> = photometry
        .series
        .iter()
        .map(|series| model.response(&fit.coordinates, series.index))
        .collect();
    let asking = Track::new(drawing_times(first, last).map(|time| Observation {
        time,
        value: 0.0,
        variance: ASKING_VARIANCE,
        series: 0,
    }));
    let (mut tracks, mut system) = (likelihood.tracks(images), likelihood.system(&fit, images));
    tracks.push(&asking);
    system.shifts.push(0.0);
    if let Some(outburst) = model.outburst() {
        let modulate = outburst.modulator(&fit.coordinates, 0);
        let asked = asking.observations().iter();
        (system.modulations).push(
            asked
                .map(|one| modulate(one.time, responses[0].gain()))
                .collect(),
        );
    }
    // A supernova's terms are departures from its envelope.
    let envelope = |track: usize, place: usize| Some(system.modulations.get(track)?[place].gain);
    let smoother = Smoother::new(likelihood.arch, &tracks, &system);
    let mut means = smoother.means(DRAWN_TERMS);
    let asked = smoother.left_out().pop()?.into_iter();
    let source_errors = asked
        .map(|point| point.predictive_variance.sqrt())
        .collect();
    let source = asking
        .observations()
        .iter()
        .zip(means.pop()?)
        .enumerate()
        .map(|(place, (point, ([source, _], _)))| {
            [
                point.time,
                source + envelope(images.len(), place).unwrap_or(0.0),
            ]
        })
        .collect();

    let trace = |(track, image): (usize, usize)| {
        let dot = |(place, point): (usize, &Observation)| {
            let ([source, microlensing], whole) = means[track][place];
            let (response, residual) = (responses[point.series], point.value - whole);
            let error = model.noise.factors[image].of(&fit.coordinates) * point.variance.sqrt();
            let dot = Dot {
                time: point.time,
                error,
                aligned: (source + residual) * responses[0].gain() / response.gain(),
                microlensing: microlensing / (response.band_gain * response.microlensing_gain),
                residual,
                channel: Some(photometry.series[point.series].channel),
                correction: photometry.visits[image][place].correction,
                seeing: photometry.visits[image][place]
                    .conditions
                    .get(Condition::Seeing),
            };
            let scale = responses[0].gain() / response.gain();
            envelope(track, place).map_or(dot.clone(), |envelope| Dot {
                error: scale * error,
                aligned: dot.aligned + scale * envelope,
                microlensing: microlensing / envelope,
                residual: scale * residual,
                correction: scale * dot.correction,
                ..dot
            })
        };
        Trace {
            name: photometry.curves[image].name.clone(),
            delay: fit.alignment.delays[image],
            dots: photometry.tracks[image]
                .observations()
                .iter()
                .enumerate()
                .map(dot)
                .collect(),
        }
    };
    Some(Picture {
        unit: model.outburst().map_or(Unit::Magnitude, |_| Unit::Flux),
        traces: images.iter().enumerate().map(trace).collect(),
        source,
        source_errors,
        scans: images
            .iter()
            .skip(1)
            .map(|image| scan(&likelihood, &fit, images, image))
            .collect(),
    })
}
