//! A draw of some of a system's terms, given its observations (Durbin and Koopman 2002).
//!
//! The mean of a term is smoother than the term. So the terms and the observations are first simulated together,
//! and each term is then moved by what the smoother makes of the real observations less the simulated ones.

use std::f64::consts::SQRT_2;

use pulp::Arch;
use rand::Rng;

use super::merge::{Observation, Track};
use super::smoother::{ASKING_VARIANCE, Smoother};
use super::system::System;

/// An answer has noise of this share of its observation's variance, as two at one time would otherwise be singular.
const ANSWER_VARIANCE: f64 = 1e-3;

/// Asks for the sum of some terms, as the series of an observation would show it at some time.
pub struct Question {
    /// Already shifted.
    pub time: f64,
    /// The place of its terms among the sets.
    pub terms: usize,
    /// The observation whose series and noise it takes.
    pub like: Observation,
}

/// An answer to each question, all from one draw.
pub fn draw_terms(
    arch: Arch,
    tracks: &[&Track],
    system: &System,
    sets: &[&[&str]],
    questions: &[Question],
    random: &mut impl Rng,
) -> Vec<f64> {
    let (mut whole, series) = (system.clone(), system.noise.len());
    sets.iter()
        .for_each(|terms| whole.add_series_of(series, terms));
    whole.shifts.push(0.0);
    whole.means.clear();
    let mut order: Vec<usize> = (0..questions.len()).collect();
    order.sort_by(|&a, &b| questions[a].time.total_cmp(&questions[b].time));
    let asking = |variance: fn(f64) -> f64| {
        Track::new(
            order
                .iter()
                .map(|&place| &questions[place])
                .map(|one| Observation {
                    time: one.time,
                    value: 0.0,
                    variance: variance(one.like.variance),
                    series: (one.terms + 1) * series + one.like.series,
                }),
        )
    };
    let with_values = |asking: Track, value: &dyn Fn(usize, usize, f64) -> f64| {
        let mut all: Vec<Track> = tracks.iter().map(|&track| track.clone()).collect();
        for (track, own) in all.iter_mut().enumerate() {
            for (place, one) in own.observations_mut().iter_mut().enumerate() {
                one.value = value(track, place, one.value);
            }
        }
        all.push(asking);
        all
    };

    let blank = with_values(asking(|own| ANSWER_VARIANCE * own), &|_, _, _| 0.0);
    let simulated = Smoother::new(arch, &blank.iter().collect::<Vec<_>>(), &whole).simulate(random);
    // A difference has twice the variance, and must not look like an outlier for that.
    let difference = |track: usize, place: usize, value: f64| {
        (value - system.mean(track, place) - simulated[track][place]) / SQRT_2
    };
    let differences = with_values(asking(|_| ASKING_VARIANCE), &difference);
    let means = Smoother::new(arch, &differences.iter().collect::<Vec<_>>(), &whole).means([]);
    let mut answers = vec![0.0; questions.len()];
    for ((&place, own), (_, mean)) in order
        .iter()
        .zip(&simulated[tracks.len()])
        .zip(&means[tracks.len()])
    {
        answers[place] = own + SQRT_2 * mean;
    }
    answers
}

#[cfg(test)]
mod tests {
    use nalgebra::{DMatrix, DVector};

    use super::*;
    use crate::statistics::mean;

    #[test]
    fn draws_of_one_term_have_the_mean_and_variance_of_dense_algebra() {
        let mut system = System::new(1, vec![0.0]);
        for (term, rate, variance) in [("slow", 0.05, 1.0), ("fast", 0.5, 0.3)] {
            let state = system.decaying(term, rate, variance);
            system.observe(0, state, 1.0);
        }
        let times = [0.0, 3.0, 4.0, 11.0, 20.0];
        let point = |time: f64| Observation {
            time,
            value: (0.2 * time).cos(),
            variance: 0.1,
            series: 0,
        };
        let track = Track::new(times.map(point));
        let asked = [15.0, 3.0, -6.0];
        let questions = asked.map(|time| Question {
            time,
            terms: 0,
            like: point(0.0),
        });
        let mut random = rand_pcg::Pcg64Mcg::new(1);
        let draw = |_| {
            draw_terms(
                Arch::new(),
                &[&track],
                &system,
                &[&["slow"]],
                &questions,
                &mut random,
            )
        };
        let draws: Vec<Vec<f64>> = (0..4000).map(draw).collect();

        let slow = |a: f64, b: f64| (-0.05 * (a - b).abs()).exp();
        let both = |a: usize, b: usize| {
            slow(times[a], times[b])
                + 0.3 * (-0.5 * (times[a] - times[b]).abs()).exp()
                + 0.1 * f64::from(a == b)
        };
        let inverse = DMatrix::from_fn(5, 5, both).try_inverse().unwrap();
        for (place, time) in asked.into_iter().enumerate() {
            let cross = DVector::from_fn(5, |other, _| slow(time, times[other]));
            let centre =
                (&inverse * &cross).dot(&DVector::from_fn(5, |other, _| point(times[other]).value));
            let variance = 1.0 - (&inverse * &cross).dot(&cross);
            let misses = || {
                draws
                    .iter()
                    .map(|one| (one[place] - centre) / variance.sqrt())
            };
            assert!(
                mean(misses()).abs() < 0.05
                    && (mean(misses().map(|one| one * one)) - 1.0).abs() < 0.08
            );
        }
    }
}
