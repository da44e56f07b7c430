//! A catalogue that lists only what it detects, as alerts and Rubin's DiaSource do.
//!
//! While a flux is near its template's, it is listed only when noise carries it past the threshold. So the curve
//! seems to stay at the threshold, and to be known far better than it is. A listed value has the density of the noise
//! over the chance of being listed. Each visit is replaced by the normal one that says the same beside its
//! neighbours, which is expectation propagation (Minka 2001).

use std::f64::consts::FRAC_1_SQRT_2;

use lenslag_curves::{Condition, Point, Unit};
use statrs::function::erf::erfc;

use crate::exposures::Exposures;
use crate::tuning::DETECTIONS;
use crate::visits::Seen;

/// The sigma from which a flux is listed.
#[derive(Clone, Copy)]
pub(crate) struct Threshold(f64);

fn significance(point: &Point) -> Option<f64> {
    point.conditions.get(Condition::Significance).map(f64::from)
}

/// Whether some significances in rising order start at full density, where uncut ones would thin out towards their least.
fn is_cut(sizes: &[f64], edge: f64) -> bool {
    /// In sigma.
    const STEP: f64 = 0.4;
    const LEAST_POINTS: usize = 15;
    let below = |steps: f64| sizes.partition_point(|&own| own < edge + steps * STEP);
    let (first, second) = (below(1.0) - below(0.0), below(2.0) - below(1.0));
    // The strays of a cut lie within a small part of a step, where those of a tail reach far.
    below(-0.25) == 0 && second > 0 && first >= LEAST_POINTS.max(second)
}

impl Threshold {
    /// That of a table, if it has one. Its points then all have their significance.
    pub fn find(table: &mut Exposures) -> Option<Self> {
        let is_flux = table.unit == Unit::Flux;
        let of = |point: &Point| significance(point).or(is_flux.then(|| point.value / point.error));
        let mut sizes: Vec<f64> = table.points().filter_map(of).map(f64::abs).collect();
        sizes.sort_by(f64::total_cmp);
        let edge = *sizes.get((DETECTIONS.strays * sizes.len() as f64) as usize)?;
        let is_stated = table.points().any(|one| significance(one).is_some());
        // Difference fluxes of both signs, and none between, have been cut too.
        let has_gap = [-1.0, 1.0]
            .iter()
            .all(|sign| table.points().filter_map(of).any(|own| own * sign > edge));
        let [least, most] = DETECTIONS.thresholds;
        if !(least..most).contains(&edge) || !(is_stated || has_gap || is_cut(&sizes, edge)) {
            return None;
        }
        for point in table
            .rows
            .iter_mut()
            .flat_map(|row| row.points.iter_mut().flatten())
        {
            point.conditions = of(point).map_or(point.conditions, |own| {
                point.conditions.with(Condition::Significance, own)
            });
        }
        Some(Self(edge))
    }

    /// The values between which a visit would not have been listed, counted from a level.
    pub fn hidden(self, seen: &Seen, level: f64, unit: Unit) -> Option<[f64; 2]> {
        let brighter = if unit == Unit::Flux { 1.0 } else { -1.0 };
        let edge = |side: f64| {
            seen.mean(|_, point| {
                let sigmas = significance(point)?;
                Some(
                    point.value - level
                        + point.error * (side * self.0.min(sigmas.abs()) - brighter * sigmas),
                )
            })
        };
        Some([edge(-1.0)?, edge(1.0)?])
    }
}

/// A listed visit.
pub(crate) struct Detection {
    pub value: f64,
    pub variance: f64,
    pub exposures: usize,
    pub hidden: [f64; 2],
}

impl Detection {
    /// The value and the variance of a plain visit that says the same, where the other visits give a mean and a variance.
    pub fn equivalent(&self, [mean, variance]: [f64; 2]) -> Option<[f64; 2]> {
        /// The sum over the true value has this many steps, and reaches this many sigma.
        const STEPS: u8 = 48;
        const REACH: f64 = 5.0;
        let ([low, high], count) = (self.hidden, self.exposures as f64);
        let (noise, spread) = ((self.variance * count).sqrt(), variance.sqrt());
        let first = (mean - REACH * spread).max(self.value.min(low) - REACH * noise);
        let last = (mean + REACH * spread).min(self.value.max(high) + REACH * noise);
        let is_clear = (self.value - high).max(low - self.value) > REACH * noise;
        if is_clear || first >= last {
            return None;
        }
        let beyond = |distance: f64| 0.5 * erfc(FRAC_1_SQRT_2 * distance / noise);
        let point = |step: u8| {
            let truth = first + (last - first) * f64::from(step) / f64::from(STEPS);
            let squares =
                (truth - mean).powi(2) / variance + (truth - self.value).powi(2) / self.variance;
            (
                truth - mean,
                -0.5 * squares - count * (beyond(truth - low) + beyond(high - truth)).ln(),
            )
        };
        let points: Vec<(f64, f64)> = (0..=STEPS).map(point).collect();
        let top = points
            .iter()
            .map(|own| own.1)
            .fold(f64::NEG_INFINITY, f64::max);
        let [mass, sum, squares] = [0, 1, 2].map(|power| {
            points
                .iter()
                .map(|(shift, log)| shift.powi(power) * (log - top).exp())
                .sum::<f64>()
        });
        let shift = sum / mass;
        let precision = ((squares / mass - shift * shift).recip() - variance.recip())
            .max(DETECTIONS.least_weight / self.variance);
        Some([
            mean + shift * (1.0 + 1.0 / (variance * precision)),
            precision.recip(),
        ])
        .filter(|own| own[0].is_finite() && own[1].is_normal())
    }
}

#[cfg(test)]
mod tests {
    use rand::RngExt;

    use super::*;

    #[test]
    fn the_equivalents_of_detections_have_the_true_flux_for_their_mean() {
        let mut random = rand_pcg::Pcg64Mcg::new(1);
        for truth in [2.0, 3.0, -4.0] {
            let noisy =
                (0..20_000).map(|_| truth + random.sample::<f64, _>(rand_distr::StandardNormal));
            let listed: Vec<f64> = noisy.filter(|own| own.abs() > 3.0).collect();
            let plain = |&value: &f64| {
                let detection = Detection {
                    value,
                    variance: 1.0,
                    exposures: 1,
                    hidden: [-3.0, 3.0],
                };
                detection.equivalent([truth, 0.01]).unwrap_or([value, 1.0])
            };
            let weights: f64 = listed.iter().map(|own| plain(own)[1].recip()).sum();
            let mean = listed
                .iter()
                .map(plain)
                .map(|[value, variance]| value / variance)
                .sum::<f64>()
                / weights;
            assert!((listed.iter().sum::<f64>() / listed.len() as f64 - truth).abs() > 0.25);
            assert!(
                (mean - truth).abs() < 4.0 / weights.sqrt(),
                "{mean} for {truth}"
            );
        }
    }
}
