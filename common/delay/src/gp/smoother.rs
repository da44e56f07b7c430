//! The source and the microlensing given all the data, for drawing.
//!
//! The filter runs forwards once, and its residuals are then carried backwards (the smoother of
//! Bryson and Frazier), which corrects each state for what came after it.

use lenslag_evolve::Individual;
use pulp::Scalar;

use super::filter::{Event, Filter, STATIONARY};
use super::genes::{NOISE, SLOPE_DAYS, SMOOTHNESS};
use super::panel::Panel;
use crate::lanes::Lanes;
use crate::picture::{Dot, drawing_times};

/// An error bar so large that its point only asks where the model is.
const ASKING_VARIANCE: f64 = 1e30;

/// What the backward pass needs of one step.
struct Step {
    gap: f64,
    /// The states that the observation reads, with their factors.
    reads: Vec<(usize, f64)>,
    link: Vec<f64>,
    residual: f64,
    allowed: f64,
    /// The filtered mean of each state in `reads`, and its covariance with every state.
    filtered: Vec<(f64, Vec<f64>)>,
}

/// The dots of each image, and the source on the first image's clock.
pub(super) fn smooth(panel: &Panel, fit: &Individual) -> (Vec<Vec<Dot>>, Vec<[f64; 2]>) {
    let (genes, images, smoothness) = (
        panel.genes,
        panel.tracks.len(),
        fit.integers[SMOOTHNESS] as usize,
    );
    let of_image = |image: usize| {
        panel.tracks[image]
            .points()
            .iter()
            .map(move |datum| (datum.time - genes.delay(fit, image), image, Some(datum)))
    };
    let mut events: Vec<_> = (0..images).flat_map(of_image).collect();
    events.sort_by(|a, b| a.0.total_cmp(&b.0));
    events
        .extend(drawing_times(events[0].0, events[events.len() - 1].0).map(|time| (time, 0, None)));
    events.sort_by(|a, b| a.0.total_cmp(&b.0));

    let (lane, number) = (
        |number: f64| Lanes::splat(Scalar::new(), number),
        |lanes: Lanes<Scalar>| lanes.sum(),
    );
    let (size, rate, noise) = (
        smoothness + 2 * images + panel.offsets,
        genes.rate(fit),
        (2.0 * fit.reals[NOISE]).exp(),
    );
    let diffusion: Vec<_> = (0..images)
        .map(|image| genes.microlensing_variances(fit, image).map(lane))
        .collect();
    let [mut mean, mut covariance, mut link] =
        [size, size * size, size].map(|length| vec![lane(0.0); length]);
    let mut filter = Filter {
        smoothness,
        images,
        offsets: panel.offsets,
        rate: lane(rate),
        diffusion: &diffusion,
        mean: &mut mean,
        covariance: &mut covariance,
        link: &mut link,
    };
    filter.start(panel.tied);
    let (mut steps, mut last) = (Vec::new(), events[0].0);
    for &(time, image, datum) in &events {
        let (gap, offset) = (
            time - std::mem::replace(&mut last, time),
            datum.map_or(-1.0, |datum| panel.offset_of(image, datum)),
        );
        let deviation = genes.deviation(fit, datum.map_or(0, |datum| datum.band.into()));
        let (value, variance) = datum.map_or((0.0, ASKING_VARIANCE), |datum| {
            (datum.value, datum.variance * noise)
        });
        let event = Event {
            gap: lane(gap),
            value: lane(value),
            variance: lane(variance),
            deviation: lane(deviation),
            image: lane(image as f64),
            offset: lane(offset),
        };
        let surprise = filter.step(
            &event,
            [(-rate * gap).exp(), (-gap / SLOPE_DAYS).exp()].map(lane),
        );
        let mut reads = vec![(0, deviation), (smoothness + 2 * image, 1.0)];
        reads.extend((offset >= 0.0).then(|| (smoothness + 2 * images + offset as usize, 1.0)));
        let covariance = |read: usize, state: usize| {
            number(filter.covariance[filter.at(read, state)])
                + if read == 0 && state < smoothness {
                    STATIONARY[state]
                } else {
                    0.0
                }
        };
        let filtered = reads
            .iter()
            .map(|&(read, _)| {
                (
                    number(filter.mean[read]),
                    (0..size).map(|state| covariance(read, state)).collect(),
                )
            })
            .collect();
        let link = filter.link.iter().copied().map(number).collect();
        steps.push(Step {
            gap,
            reads,
            link,
            residual: number(surprise.residual),
            allowed: number(surprise.allowed),
            filtered,
        });
    }

    let (mut dots, mut source, mut pull) = (vec![Vec::new(); images], Vec::new(), vec![0.0; size]);
    for (step, &(time, image, datum)) in steps.iter().zip(&events).rev() {
        let along = |vector: &[f64]| vector.iter().zip(&pull).map(|(a, b)| a * b).sum::<f64>();
        let parts: Vec<f64> = step
            .filtered
            .iter()
            .zip(&step.reads)
            .map(|((mean, row), (_, factor))| factor * (mean + along(row)))
            .collect();
        match datum {
            Some(datum) => {
                let (residual, to_main_band) = (
                    datum.value - parts.iter().sum::<f64>(),
                    genes.deviation(fit, 0) / step.reads[0].1,
                );
                let error = (datum.variance * noise).sqrt();
                dots[image].push(Dot {
                    time: datum.time,
                    error,
                    aligned: (parts[0] + residual) * to_main_band,
                    microlensing: parts[1],
                    residual,
                });
            }
            None => source.push([time, parts[0]]),
        }
        let surprise = (step.residual - along(&step.link)) / step.allowed;
        step.reads
            .iter()
            .for_each(|&(state, factor)| pull[state] += factor * surprise);
        // The transpose of the filter's step in time.
        let (decay, slope_kept) = (rate * step.gap, (-step.gap / SLOPE_DAYS).exp());
        for state in (0..smoothness).rev() {
            pull[state] = (-decay).exp()
                * (0..=state)
                    .map(|from| pull[from] * [1.0, decay, 0.5 * decay * decay][state - from])
                    .sum::<f64>();
        }
        for level in (0..images).map(|image| smoothness + 2 * image) {
            pull[level + 1] =
                slope_kept * pull[level + 1] + (1.0 - slope_kept) * SLOPE_DAYS * pull[level];
        }
    }
    dots.iter_mut().for_each(|dots| dots.reverse());
    source.reverse();
    (dots, source)
}
