//! Copies of a fitted lens with known delays, on its own dates.
//!
//! A copy's source is one that the data allow. Its microlensing is the lens's own, moved in time. Its
//! noise is the lens's own residuals, with the sign of each block of time chosen by chance. All the images
//! are moved and signed alike, so what is correlated in time or between images stays so.

use lenslag_curves::Image;
use lenslag_evolve::{Random, Stream};
use rand::RngExt;

use super::likelihood::{Candidate, Likelihood};
use super::model::{Alignment, DELAYED_TERMS, MICROLENSING_TERMS};
use super::search::Unrelated;
use super::stored::fitted;
use super::tuning::COPIES;
use crate::Delay;
use crate::data::Input;
use crate::methods::estimator::Values;
use lenslag_kalman::{Question, draw_terms};

/// What the copies of one lens are made from.
pub(crate) struct Copies {
    likelihood: Likelihood,
    fit: Candidate,
    /// For each image, the days by which a copy may move it.
    reaches: Vec<f64>,
    /// The first and the last time of any image.
    period: [f64; 2],
}

impl Copies {
    /// `None` unless the reported delays place every image.
    pub fn new(input: Input, reported: &[Delay], stored: &Values) -> Option<Self> {
        let unrelated = Unrelated::fit(input);
        let (likelihood, fit) = fitted(unrelated, reported, stored)
            .filter(|(_, fit)| fit.alignment.groups().count() == 1)?;
        let photometry = &likelihood.photometry;
        let reach = |name: &String| {
            let own = reported
                .iter()
                .filter(|one| [&one.from, &one.to].contains(&name));
            let error = own.filter_map(|one| one.error).reduce(f64::min);
            (COPIES.reach_errors * error.unwrap_or(0.0)).max(photometry.cadence)
        };
        let periods = photometry.curves.iter().map(|curve| curve.period());
        let (first, last) = periods.reduce(|a, b| (a.0.min(b.0), a.1.max(b.1)))?;
        Some(Self {
            reaches: photometry.image_names().map(reach).collect(),
            period: [first, last],
            likelihood,
            fit,
        })
    }

    fn delays(&self, random: &mut Random) -> Vec<f64> {
        let fitted = &self.fit.alignment;
        let moved = |_| {
            let each = fitted.delays.iter().zip(&self.reaches);
            let delays = each.map(|(delay, reach)| delay + reach * random.random_range(-1.0..1.0));
            Alignment {
                delays: delays.collect(),
                ..fitted.clone()
            }
        };
        let mut tries = (0..COPIES.most_tries).map(moved);
        let allowed = tries.find(|one| one.cost(&self.likelihood.ranges).is_finite());
        allowed.unwrap_or_else(|| fitted.clone()).delays
    }

    /// A move in time that is reflected at the ends of the campaign, so that a curve stays in one piece.
    fn moved_time(&self, random: &mut Random) -> impl Fn(f64) -> f64 + use<> {
        let ([first, last], share) = (self.period, random.random_range(0.0..2.0));
        let span = last - first;
        move |time| last - ((time - first + share * span).rem_euclid(2.0 * span) - span).abs()
    }

    /// +1 or −1 for each block of time.
    fn signs(&self, random: &mut Random) -> impl Fn(f64) -> f64 + use<> {
        let [first, last] = self.period;
        let days = (COPIES.block_cadences * self.likelihood.photometry.cadence)
            .min((last - first) / COPIES.least_blocks);
        let (phase, blocks) = (random.random::<f64>(), Stream::new(random.random()));
        move |time| {
            let block = blocks.numbered(((time - first) / days + phase) as u64);
            if block.random().random() { 1.0 } else { -1.0 }
        }
    }

    /// The images of one copy in magnitudes, each with the time at which it shows the source.
    pub fn make(&self, random: &mut Random) -> Vec<(Image, f64)> {
        const TERMS: [&[&str]; 2] = [DELAYED_TERMS, MICROLENSING_TERMS];
        let (likelihood, fitted) = (&self.likelihood, &self.fit.alignment);
        let (photometry, images) = (&likelihood.photometry, fitted.relatives(0));
        let (delays, moved_time, sign) = (
            self.delays(random),
            self.moved_time(random),
            self.signs(random),
        );

        // For each visit: the source and the microlensing as they are in the lens, and as they will be in the copy.
        let mut questions = Vec::new();
        for (image, track) in photometry.tracks.iter().enumerate() {
            for visit in track.observations() {
                let (time, delay) = (visit.time, fitted.delays[image]);
                let asked = [
                    (time - delay, 0),
                    (time - delay, 1),
                    (time - delays[image], 0),
                    (moved_time(time) - delay, 1),
                ];
                questions.extend(asked.map(|(time, terms)| Question {
                    time,
                    terms,
                    like: *visit,
                }));
            }
        }
        let (tracks, system) = (
            likelihood.tracks(images),
            likelihood.system(&self.fit, images),
        );
        let answers = draw_terms(
            likelihood.arch,
            &tracks,
            &system,
            &TERMS,
            &questions,
            random,
        );

        let mut answers = answers.as_chunks::<4>().0.iter();
        let copy = |image: usize| {
            let mut points = photometry.visits_as_points(image);
            let mut sums = vec![[0.0; 2]; photometry.channels.len()];
            let mut models = Vec::new();
            for (point, [source, microlensing, moved @ ..]) in
                points.iter_mut().zip(answers.by_ref())
            {
                point.value -= source + microlensing;
                let [sum, weights] = &mut sums[point.channel];
                (*sum, *weights) = (
                    *sum + point.value / point.error.powi(2),
                    *weights + point.error.powi(-2),
                );
                models.push(moved[0] + moved[1]);
            }
            for (point, model) in points.iter_mut().zip(models) {
                let offset = sums[point.channel][0] / sums[point.channel][1];
                point.value = model + offset + sign(point.time) * (point.value - offset);
            }
            let name = photometry.curves[image].name.clone();
            (Image { name, points }, delays[image])
        };
        images.iter().map(copy).collect()
    }
}
