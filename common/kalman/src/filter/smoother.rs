//! What all the observations together say: the states, and each observation from the others.
//!
//! The filter runs forwards once, and its innovations are carried backwards (de Jong 1989). That
//! gives K⁻¹y and the diagonal of K⁻¹, where K is the covariance of the observations y.

use pulp::Arch;
use rand::{Rng, RngExt};
use rand_distr::StandardNormal;

use super::innovations::Innovations;
use super::merge::{Observation, Track};
use super::pass::{Record, filter};
use super::precision::Precision;
use super::system::System;
use crate::real::Real;
use crate::statistics::dot;

/// An error bar so large that its point only asks where the model is, yet small enough that the model's own
/// variance is not lost in rounding beside it.
pub const ASKING_VARIANCE: f64 = 1e6;

/// An observation against its prediction from all the others.
#[derive(Clone, Copy, Debug, Default)]
pub struct LeftOut {
    /// The value less that prediction.
    pub residual: f64,
    /// The variance of the prediction, without the observation's own noise.
    pub predictive_variance: f64,
}

/// One observation in the merged order.
pub(super) struct Step<'a> {
    track: usize,
    pub observation: &'a Observation,
    /// The states' time since the first observation.
    pub time: f64,
    mean: f64,
    gain: f64,
}

/// A system that has been filtered.
pub struct Smoother<'a> {
    pub(super) system: &'a System,
    pub(super) steps: Vec<Step<'a>>,
    /// For each series, its loading on each state.
    rows: Vec<f64>,
    /// Divided by their gains, as the recursion had them.
    pub(super) innovations: Innovations,
    cross_covariances: Vec<f64>,
}

impl<'a> Smoother<'a> {
    /// Filters some tracks in double precision.
    pub fn new(arch: Arch, tracks: &[&'a Track], system: &'a System) -> Self {
        let (mut innovations, mut cross_covariances) = ([Innovations::default()], Vec::new());
        let count: usize = tracks.iter().map(|track| track.observations().len()).sum();
        cross_covariances.reserve(count * system.size());
        let record = Record {
            innovations: &mut innovations,
            cross_covariances: Some(&mut cross_covariances),
        };
        filter(
            arch,
            Precision::Double,
            tracks,
            std::slice::from_ref(system),
            record,
        );
        let [mut innovations] = innovations;
        let (mut next, mut start) = (vec![0; tracks.len()], None);
        let step = |&track: &u8| {
            let track = usize::from(track);
            let observation = &tracks[track].observations()[next[track]];
            next[track] += 1;
            let modulation = system.modulation(track, next[track] - 1);
            let time = modulation.map_or(observation.time - system.shifts[track], |own| own.time);
            Step {
                track,
                observation,
                mean: system.mean(track, next[track] - 1),
                gain: modulation.map_or(1.0, |own| own.gain),
                time: time - *start.get_or_insert(time),
            }
        };
        let steps: Vec<Step> = innovations.tracks.iter().map(step).collect();
        if !system.modulations.is_empty() {
            for (place, step) in steps.iter().enumerate() {
                innovations.residuals[place] /= step.gain;
                innovations.variances[place] /= step.gain.powi(2);
            }
        }
        let mut rows = vec![0.0; system.noise.len() * system.size()];
        for (series, state, loading) in system.loadings() {
            rows[series * system.size() + state] += loading;
        }
        Self {
            system,
            steps,
            rows,
            innovations,
            cross_covariances,
        }
    }

    pub(super) fn loadings(&self, step: usize) -> &[f64] {
        &self.rows[self.steps[step].observation.series * self.system.size()..][..self.system.size()]
    }

    pub(super) fn cross_covariance(&self, step: usize) -> &[f64] {
        &self.cross_covariances[step * self.system.size()..][..self.system.size()]
    }

    /// Sets the share of each decaying state that is left after the gap before a step.
    fn transition(&self, step: usize, kept: &mut [f64]) {
        let gap = self.steps[step].time - self.steps[step.saturating_sub(1)].time;
        kept.iter_mut()
            .zip(&self.system.decaying)
            .for_each(|(kept, state)| *kept = (-state.rate * gap).exp());
    }

    /// Goes through the steps backwards. `on_step` gets each with its entry of K⁻¹y, the gradient
    /// of the later observations' log likelihood by its states, and the transition before it.
    fn backwards(&self, mut on_step: impl FnMut(usize, f64, &[f64], &[f64])) {
        let (mut gradient, mut kept) =
            (vec![0.0; self.system.size()], vec![1.0; self.system.size()]);
        for step in (0..self.steps.len()).rev() {
            let weight = (self.innovations.residuals[step]
                - dot(self.cross_covariance(step), &gradient))
                / self.innovations.allowed(step);
            self.transition(step, &mut kept);
            on_step(step, weight, &gradient, &kept);
            for ((entry, loading), kept) in gradient.iter_mut().zip(self.loadings(step)).zip(&kept)
            {
                *entry = (*entry + loading * weight) * kept;
            }
        }
    }

    /// Sorts one item for each step into the tracks.
    pub(super) fn by_track<T>(&self, items: impl Iterator<Item = T>) -> Vec<Vec<T>> {
        let mut tracks: Vec<Vec<T>> = self.system.shifts.iter().map(|_| Vec::new()).collect();
        self.steps
            .iter()
            .zip(items)
            .for_each(|(step, item)| tracks[step.track].push(item));
        tracks
    }

    /// Other values for the observations of each track, drawn from the system. Its own must have no outlier, and it no modulations.
    pub fn simulate(&self, random: &mut impl Rng) -> Vec<Vec<f64>> {
        let (mut states, mut kept) = (vec![0.0; self.system.size()], vec![1.0; self.system.size()]);
        let value = |step: usize| {
            self.transition(step, &mut kept);
            states
                .iter_mut()
                .zip(&kept)
                .for_each(|(state, kept)| *state *= kept);
            let (predicted, deviation) = (
                dot(self.loadings(step), &states),
                self.innovations.variances[step].sqrt(),
            );
            let normal: f64 = random.sample(StandardNormal);
            (states.iter_mut().zip(self.cross_covariance(step)))
                .for_each(|(state, cross)| *state += cross * normal / deviation);
            self.steps[step].mean + predicted + deviation * normal
        };
        self.by_track((0..self.steps.len()).map(value))
    }

    /// Turns other values into their innovations over those's deviations, so that their dot products are xᵀK⁻¹y.
    /// There are equally many for each observation, side by side and in the merged order.
    pub fn whiten(&self, values: &mut [f64]) {
        let (size, count) = (self.system.size(), values.len() / self.steps.len().max(1));
        let (mut states, mut kept) = (vec![0.0; size * count], vec![1.0; size]);
        for (step, own) in values.chunks_exact_mut(count.max(1)).enumerate() {
            self.transition(step, &mut kept);
            own.iter_mut()
                .for_each(|value| *value /= self.steps[step].gain);
            for ((state, &loading), &kept) in states
                .chunks_exact_mut(count)
                .zip(self.loadings(step))
                .zip(&kept)
            {
                if loading != 0.0 || kept != 1.0 {
                    for (state, value) in state.iter_mut().zip(&mut *own) {
                        *state = *state * kept + f64::NEGLIGIBLE;
                        *value -= loading * *state;
                    }
                }
            }
            let weight = self.innovations.allowed(step).sqrt().recip();
            own.iter_mut().for_each(|value| *value *= weight);
            for (state, cross) in states
                .chunks_exact_mut(count)
                .zip(self.cross_covariance(step))
            {
                (state.iter_mut().zip(&*own))
                    .for_each(|(state, value)| *state += cross * weight * value);
            }
        }
    }

    /// For each observation of each track.
    pub fn left_out(&self) -> Vec<Vec<LeftOut>> {
        let size = self.system.size();
        // The curvature of the later observations' log likelihood by the states.
        let (mut curvature, mut product) = (vec![0.0; size * size], vec![0.0; size]);
        let mut found = vec![LeftOut::default(); self.steps.len()];
        self.backwards(|step, weight, _, kept| {
            let (cross, loadings, allowed) = (
                self.cross_covariance(step),
                self.loadings(step),
                self.innovations.allowed(step),
            );
            for (entry, row) in product.iter_mut().zip(curvature.chunks_exact(size)) {
                *entry = dot(row, cross) / allowed;
            }
            let precision = (1.0 + dot(&product, cross)) / allowed;
            for (row, entries) in curvature.chunks_exact_mut(size).enumerate() {
                let (factor, loading, own) = (
                    precision * loadings[row] - product[row],
                    loadings[row],
                    kept[row],
                );
                for (((entry, other), product), kept) in
                    entries.iter_mut().zip(loadings).zip(&product).zip(kept)
                {
                    *entry = (*entry + factor * other - loading * product) * (own * kept);
                }
            }
            let Step {
                observation, gain, ..
            } = self.steps[step];
            let noise = observation.variance * self.system.noise[observation.series]
                / (gain * gain)
                + allowed
                - self.innovations.variances[step];
            found[step] = LeftOut {
                residual: gain * weight / precision,
                predictive_variance: gain * gain * (1.0 / precision - noise).max(0.0),
            };
        });
        self.by_track(found.into_iter())
    }

    /// For each observation of each track: the mean of each named term's share in it, and of the
    /// whole model.
    pub fn means<const TERMS: usize>(&self, terms: [&str; TERMS]) -> Vec<Vec<([f64; TERMS], f64)>> {
        let (size, decaying) = (self.system.size(), self.system.decaying.len());
        // Adds the prior covariance of the states at a step, times a vector.
        let add_covariance = |step: usize, vector: &[f64], factor: f64, sum: &mut [f64]| {
            for (row, column, covariance) in self.system.stationary() {
                sum[row] += factor * covariance * vector[column];
            }
            for (state, walk) in (decaying..).zip(&self.system.walks) {
                sum[state] += factor
                    * (walk.initial + walk.diffusion * self.steps[step].time)
                    * vector[state];
            }
        };
        // The mean of the states is their covariance with each observation, times K⁻¹y.
        let (mut states, mut weights) = (
            vec![0.0; self.steps.len() * size],
            vec![0.0; self.steps.len()],
        );
        self.backwards(|step, weight, gradient, _| {
            weights[step] = weight;
            add_covariance(step, gradient, 1.0, &mut states[step * size..][..size]);
        });
        let (mut earlier, mut kept) = (vec![0.0; size], vec![1.0; size]);
        let means = |(step, later): (usize, &[f64])| {
            self.transition(step, &mut kept);
            earlier
                .iter_mut()
                .zip(&kept)
                .for_each(|(entry, kept)| *entry *= kept);
            add_covariance(step, self.loadings(step), weights[step], &mut earlier);
            let (loadings, gain) = (self.loadings(step), self.steps[step].gain);
            let shares =
                || (0..size).map(|state| gain * loadings[state] * (earlier[state] + later[state]));
            let of = |term: &str| {
                shares()
                    .zip(self.system.terms())
                    .filter(|(_, own)| *own == term)
                    .map(|(share, _)| share)
                    .sum()
            };
            (terms.map(of), self.steps[step].mean + shares().sum::<f64>())
        };
        self.by_track(states.chunks_exact(size).enumerate().map(means))
    }
}

#[cfg(test)]
mod tests {
    use nalgebra::DMatrix;

    use super::*;

    #[test]
    fn whitened_values_have_the_products_of_dense_algebra() {
        let mut system = System::new(2, vec![0.0]);
        let [shared, own] = [system.decaying("", 0.2, 1.5), system.walk("", 2.0, 0.1)];
        [(0, shared, 1.0), (1, shared, 0.6), (1, own, 1.0)]
            .into_iter()
            .for_each(|(series, state, factor)| system.observe(series, state, factor));
        let times = [0.0, 1.0, 4.0, 4.5, 9.0, 17.0];
        let track = Track::new((0..6).map(|place| Observation {
            time: times[place],
            value: 0.0,
            variance: 0.3,
            series: place % 2,
        }));
        let covariance = DMatrix::from_fn(6, 6, |a, b| {
            let gains = [1.0, 0.6][a % 2] * [1.0, 0.6][b % 2];
            let walk =
                f64::from(a % 2 == 1 && b % 2 == 1) * (2.0 + 0.1 * f64::min(times[a], times[b]));
            gains * 1.5 * (-0.2 * f64::abs(times[a] - times[b])).exp()
                + walk
                + 0.3 * f64::from(a == b)
        });
        let values = DMatrix::from_fn(3, 6, |row, place| ((1 + row) as f64 * times[place]).cos());
        let mut whitened = values.clone();
        Smoother::new(Arch::new(), &[&track], &system).whiten(whitened.as_mut_slice());
        let expected = &values * covariance.try_inverse().unwrap() * values.transpose();
        assert!((&whitened * whitened.transpose() - expected).amax() < 1e-10);
    }
}
