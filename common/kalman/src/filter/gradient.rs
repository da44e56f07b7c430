//! The derivatives of a pass's cost by everything in its system, from one pass backwards and one forwards.
//!
//! Write the states' covariance as their prior one plus D. An observation with loadings u has the prior covariance v
//! with the states, so its cross-covariance is c = v + D u, its variance F = noise + u·c, and its residual
//! e = y − u·m. With w the weight that it is allowed, it adds w e c to the mean m and takes w c cᵀ from D, and then
//! both decay. The backward pass differentiates these steps in reverse, outliers included, which gives the derivative
//! by each v. That by each u also needs D, which the forward pass builds again, as storing it would take too much memory.
//!
//! The rates need no more than that. To raise a rate by a is to multiply u by exp(−a t) and v by exp(a t).

use pulp::{Arch, Simd, WithSimd};

use super::recursion::OUTLIER_SIGMAS;
use super::smoother::Smoother;
use super::system::System;
use crate::lanes::Lanes;
use crate::real::Real;
use crate::statistics::dot;

/// The derivatives of a cost.
pub struct Gradient {
    size: usize,
    /// For each series and state: by u and by v, each summed over the observations, and then times their times.
    by_loading: Vec<[f64; 2]>,
    by_prior: Vec<[f64; 2]>,
    by_rate: Vec<f64>,
    /// For each series.
    by_noise: Vec<f64>,
    /// For each observation of each track.
    by_mean: Vec<Vec<f64>>,
}

impl Gradient {
    /// At the system that was smoothed, which must have no modulations.
    pub fn new(arch: Arch, smoother: &Smoother) -> Self {
        let (mut gradient, system) = (arch.dispatch(Passes(smoother)), smoother.system);
        for (series, state, loading) in system.loadings() {
            if state < system.decaying.len() {
                let first = series * gradient.size;
                gradient.by_rate[state] -= loading * gradient.by_loading[first + state][1];
                for (other, covariance) in system.stationary_with(state) {
                    gradient.by_rate[other] +=
                        covariance * loading * gradient.by_prior[first + other][1];
                }
            }
        }
        gradient
    }

    /// A function of a system with the same states, which near the smoothed one changes as the cost does.
    pub fn tangent(&self, system: &System) -> f64 {
        let of_loading = |(series, state, loading): (usize, usize, f64)| {
            let by_prior = &self.by_prior[series * self.size..];
            let through_prior = match state.checked_sub(system.decaying.len()) {
                Some(walk) => dot(
                    &by_prior[state],
                    &[system.walks[walk].initial, system.walks[walk].diffusion],
                ),
                None => (system.stationary_with(state))
                    .map(|(other, covariance)| covariance * by_prior[other][0])
                    .sum(),
            };
            loading * (self.by_loading[series * self.size + state][0] + through_prior)
        };
        let rates = (system.decaying.iter().zip(&self.by_rate)).map(|(state, by)| state.rate * by);
        let means = (system.means.iter().zip(&self.by_mean)).map(|(means, by)| dot(means, by));
        let rest = rates
            .chain(means)
            .chain([dot(&system.noise, &self.by_noise)]);
        system.loadings().map(of_loading).chain(rest).sum()
    }
}

/// A symmetric matrix over the states, whose rows are padded to whole vectors.
struct Matrix<S: Simd> {
    entries: Vec<Lanes<S>>,
    simd: S,
}

impl<S: Simd> Matrix<S> {
    /// Adds the outer product of each of some pairs of vectors, lets the states decay to the shares `kept`, and sets
    /// `product` to the matrix times `vector`. No sum runs along a SIMD vector, so their width changes no bit.
    #[inline(always)]
    fn advance<const PAIRS: usize>(
        &mut self,
        outer: [[&[f64]; 2]; PAIRS],
        kept: &[f64],
        vector: &[f64],
        product: &mut [f64],
    ) {
        let (simd, size) = (self.simd, vector.len());
        for (panel, entries) in self.entries.chunks_exact_mut(size).enumerate() {
            let (first, zero) = (panel * Lanes::<S>::COUNT, Lanes::splat(simd, 0.0));
            let (mut columns, mut rows) = ([zero; PAIRS], [vector; PAIRS]);
            for pair in 0..PAIRS {
                (rows[pair], columns[pair]) = (
                    &outer[pair][0][..size],
                    Lanes::load(simd, &outer[pair][1][first..]),
                );
            }
            let (own, kept) = (Lanes::load(simd, &kept[first..]), &kept[..size]);
            // Two sums in turn hide the latency of the addition.
            let mut sums = [zero; 2];
            for (row, entry) in entries.iter_mut().enumerate().take(size) {
                let mut sum = *entry;
                for pair in 0..PAIRS {
                    sum = columns[pair].mul_add(zero.like(rows[pair][row]), sum);
                }
                *entry = sum.mul_add(own * kept[row], zero.like(f64::NEGLIGIBLE));
                sums = [sums[1], entry.mul_add(zero.like(vector[row]), sums[0])];
            }
            (sums[0] + sums[1]).store(&mut product[first..]);
        }
    }
}

struct Passes<'a>(&'a Smoother<'a>);

impl WithSimd for Passes<'_> {
    type Output = Gradient;

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) -> Gradient {
        let Smoother {
            system,
            steps,
            innovations,
            ..
        } = self.0;
        let (size, lanes) = (system.size(), Lanes::<S>::COUNT);
        let (width, count) = (size.next_multiple_of(lanes), steps.len());
        let zeros = || Matrix {
            entries: vec![Lanes::splat(simd, 0.0); width / lanes * size],
            simd,
        };
        let mut gradient = Gradient {
            size,
            by_loading: vec![[0.0; 2]; system.noise.len() * size],
            by_prior: vec![[0.0; 2]; system.noise.len() * size],
            by_rate: vec![0.0; system.decaying.len()],
            by_noise: vec![0.0; system.noise.len()],
            by_mean: Vec::new(),
        };
        let mut rates = vec![0.0; system.decaying.len().next_multiple_of(lanes)];
        (rates.iter_mut().zip(&system.decaying)).for_each(|(rate, state)| *rate = -state.rate);
        let mut kept = vec![1.0; width];
        macro_rules! decay_before {
            ($step:expr) => {
                let gap = steps[$step].time - steps[$step.saturating_sub(1)].time;
                for (kept, rates) in kept.chunks_exact_mut(lanes).zip(rates.chunks_exact(lanes)) {
                    (Lanes::load(simd, rates) * gap).exp().store(kept);
                }
            };
        }
        let [mut product, mut half, mut by_state, mut update, mut mean] =
            [(); 5].map(|()| vec![0.0; width]);

        // The derivatives by D, and by each step's c, F and e. `product` is the first times that step's c.
        let (mut by_covariance, mut by_crosses) = (zeros(), vec![0.0; count * width]);
        let (mut by_variances, mut by_residuals) = (vec![0.0; count], vec![0.0; count]);
        for (step, by_cross) in by_crosses.chunks_exact_mut(width).enumerate().rev() {
            let (cross, loadings) = (self.0.cross_covariance(step), self.0.loadings(step));
            let (residual, variance) = (innovations.residuals[step], innovations.variances[step]);
            let (allowed, pull) = (innovations.allowed(step), dot(cross, &by_state));
            let (weight, by_weight) = (allowed.recip(), pull * residual - dot(cross, &product));
            let (by_residual, by_variance) = if allowed > variance {
                let tail = OUTLIER_SIGMAS.powi(2);
                (
                    pull * weight + (tail - 2.0 * weight * by_weight) / residual,
                    0.5 * (1.0 - tail) / variance,
                )
            } else {
                let by_variance =
                    0.5 * weight - (by_weight + 0.5 * residual * residual) * weight * weight;
                ((pull + residual) * weight, by_variance)
            };
            (by_residuals[step], by_variances[step]) = (by_residual, by_variance);
            decay_before!(step);
            for state in 0..size {
                let loading = loadings[state];
                by_cross[state] = weight * (residual * by_state[state] - 2.0 * product[state])
                    + by_variance * loading;
                by_state[state] =
                    (by_state[state] - by_residual * loading) * kept[state] + f64::NEGLIGIBLE;
                half[state] = 0.5 * loading;
            }
            let earlier = self.0.cross_covariance(step.saturating_sub(1));
            by_covariance.advance(
                [[by_cross, &half], [&half, by_cross]],
                &kept,
                earlier,
                &mut product,
            );
        }

        let mut covariance = zeros();
        for (step, by_cross) in by_crosses.chunks_exact(width).enumerate() {
            decay_before!(step);
            let earlier = self.0.cross_covariance(step.saturating_sub(1));
            covariance.advance([[earlier, &update]], &kept, &by_cross[..size], &mut product);
            let (cross, observation, time) = (
                self.0.cross_covariance(step),
                steps[step].observation,
                steps[step].time,
            );
            let by_loading = &mut gradient.by_loading[observation.series * size..][..size];
            let by_prior = &mut gradient.by_prior[observation.series * size..][..size];
            let (weight, residual) = (
                innovations.allowed(step).recip(),
                innovations.residuals[step],
            );
            for state in 0..size {
                let predicted = mean[state] * kept[state] + f64::NEGLIGIBLE;
                let own = product[state] + by_variances[step] * cross[state]
                    - by_residuals[step] * predicted;
                for (sums, term) in [
                    (&mut by_loading[state], own),
                    (&mut by_prior[state], by_cross[state]),
                ] {
                    *sums = [sums[0] + term, sums[1] + time * term];
                }
                update[state] = -weight * cross[state];
                mean[state] = predicted - residual * update[state];
            }
            gradient.by_noise[observation.series] += by_variances[step] * observation.variance;
        }
        gradient.by_mean = self.0.by_track(by_residuals.into_iter().map(|by| -by));
        gradient
    }
}
