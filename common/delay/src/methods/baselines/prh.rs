//! The method of Press, Rybicki and Hewitt (1992).
//!
//! The source has a structure function V(τ) = ½⟨(s(t + τ) − s(t))²⟩ = a τᵇ. The score is the χ² of
//! the merged images under the covariance that this implies, with the mean level, and the offset
//! unless it is given, projected out. Its cost grows with the cube of the epochs.

use nalgebra::DMatrix;
use serde_json::{Value, json};

use super::statistic::{Baseline, Statistic, trial_delays};
use crate::data::Pair;
use crate::{FitError, Settings, StructureFunction};
use lenslag_kalman::statistics::mean;

/// The bins of lag that the power law is fitted to.
const BINS: usize = 10;
/// Outside 0 to 2, a power law is the structure function of no process.
const EXPONENTS: (f64, f64) = (0.05, 1.95);

/// Beyond this, a fit takes many minutes.
const MOST_EPOCHS: usize = 1000;

pub(crate) const PRH: Baseline<Prh> = Baseline("prh", |pair, settings| {
    (settings.structure_function).map_or_else(|| Prh::estimated(pair), Prh)
});

pub(crate) struct Prh(pub StructureFunction);

impl Prh {
    /// The paper's SF+: a straight line through the logarithms of the first image's binned
    /// structure function, less its noise, over the lags that the range of delays spans.
    pub fn estimated(pair: &Pair) -> Self {
        let (points, (first, last)) = (&pair.images[0].points, pair.images[0].period());
        let longest = pair
            .range
            .max
            .max(-pair.range.min)
            .min(0.5 * (last - first))
            .max(4.0 * pair.cadence());
        let mut bins = [(0.0, 0.0, 0.0); BINS];
        for (index, a) in points.iter().enumerate() {
            for b in points[index + 1..]
                .iter()
                .take_while(|b| b.time - a.time < longest)
            {
                let (count, lags, sum) =
                    &mut bins[(((b.time - a.time) / longest * BINS as f64) as usize).min(BINS - 1)];
                *count += 1.0;
                *lags += b.time - a.time;
                *sum += 0.5 * ((b.value - a.value).powi(2) - a.error.powi(2) - b.error.powi(2));
            }
        }
        let logs: Vec<(f64, f64)> = bins
            .iter()
            .filter(|(_, lags, sum)| *lags > 0.0 && *sum > 0.0)
            .map(|(count, lags, sum)| (f64::ln(lags / count), f64::ln(sum / count)))
            .collect();
        if logs.len() < 2 {
            // Nothing shows above the noise.
            return Self(StructureFunction {
                amplitude: 1e-12,
                exponent: 1.0,
            });
        }
        let mean = |of: &dyn Fn(f64, f64) -> f64| mean(logs.iter().map(|&(x, y)| of(x, y)));
        let (x, y) = (mean(&|x, _| x), mean(&|_, y| y));
        let exponent = (mean(&|a, b| (a - x) * (b - y)) / mean(&|a, _| (a - x).powi(2)))
            .clamp(EXPONENTS.0, EXPONENTS.1);
        Self(StructureFunction {
            amplitude: (y - exponent * x).exp(),
            exponent,
        })
    }
}

impl Statistic for Prh {
    fn admit(pair: &Pair, _: &Settings) -> Result<f64, FitError> {
        pair.require_at_most(MOST_EPOCHS)?;
        Ok(1e-10 * (trial_delays(pair).len() * pair.count().pow(2) * (pair.count() + 500)) as f64)
    }

    fn name(&self) -> &'static str {
        "χ²"
    }

    fn scores(&self, pair: &Pair, delay: f64, data: &DMatrix<f64>) -> Vec<f64> {
        let mut points = pair.merged(delay);
        points.sort_by_key(|point| point.row);
        let structure = |lag: f64| self.0.amplitude * lag.abs().powf(self.0.exponent);
        // Pinning the source at one time makes the covariance positive; the free level unpins it.
        let from_pin: Vec<f64> = points
            .iter()
            .map(|point| structure(point.time + pair.cadence()))
            .collect();
        let covariance = DMatrix::from_fn(points.len(), points.len(), |row, column| {
            match row.cmp(&column) {
                std::cmp::Ordering::Less => 0.0,
                std::cmp::Ordering::Equal => 2.0 * from_pin[row] + points[row].variance,
                std::cmp::Ordering::Greater => {
                    from_pin[row] + from_pin[column]
                        - structure(points[row].time - points[column].time)
                }
            }
        });
        let terms = if pair.offset.given().is_some() { 1 } else { 2 };
        let levels = DMatrix::from_fn(points.len(), terms, |row, term| {
            f64::from(term == 0 || points[row].trails)
        });
        let whiten = |factor: DMatrix<f64>| {
            factor
                .solve_lower_triangular(data)
                .zip(factor.solve_lower_triangular(&levels))
        };
        let Some((data, levels)) = covariance
            .cholesky()
            .and_then(|factor| whiten(factor.unpack_dirty()))
        else {
            return vec![f64::INFINITY; data.ncols()];
        };
        let basis = levels.qr().q();
        (&data - &basis * (basis.transpose() * &data))
            .column_iter()
            .map(|column| column.norm_squared())
            .collect()
    }

    fn parameters(&self) -> Value {
        json!({ "structure_function": self.0 })
    }
}
