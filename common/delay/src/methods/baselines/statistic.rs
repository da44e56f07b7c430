//! A score that is minimised over a grid of delays, as a method.

use std::ops::Range;

use lenslag_evolve::{Plan, Stream};
use nalgebra::DMatrix;
use rand::RngExt;
use rand_distr::StandardNormal;
use rayon::prelude::*;
use serde_json::{Value, json};

use crate::data::{Input, Pair};
use crate::methods::estimator::{Estimator, Prepared, Values};
use crate::methods::gp::{Gp, Unrelated};
use crate::methods::pairwise::{self, Measurement};
use crate::numerics::bounds::grid;
use crate::numerics::profile::{MarginalPeak, Profile, robust_scatter};
use crate::numerics::valley::Valley;
use crate::{Bounds, Delay, FitError, Method, Picture, ScoreCurve, Settings};

/// A method holds a hundred copies of the data, or filters them thousands of times.
const MOST_EPOCHS: usize = 20_000;
/// Noisy copies of the data behind an error bar.
const DRAWS: usize = 100;

/// A score of a trial delay; lower is better.
pub(crate) trait Statistic: Send + Sync + 'static {
    /// See [`Estimator::admit`]. Most take a time that is linear in the points.
    fn admit(pair: &Pair, _settings: &Settings) -> Result<f64, FitError> {
        pair.require_at_most(MOST_EPOCHS)?;
        Ok(1e-6 * (trial_delays(pair).len() * pair.count()) as f64)
    }

    /// What the score is, for the axis of a plot.
    fn name(&self) -> &'static str;

    /// The score of each column of `data`, whose rows are those of [`Pair::values`].
    fn scores(&self, pair: &Pair, delay: f64, data: &DMatrix<f64>) -> Vec<f64>;

    /// What it chose or estimated for itself.
    fn parameters(&self) -> Value;

    /// The least error bar, in cadences. Added noise does not show what the sampling itself costs.
    fn resolution(&self) -> f64 {
        0.06
    }

    /// Whether the score is a negative log posterior, which needs no Monte Carlo.
    fn is_posterior(&self) -> bool {
        false
    }
}

/// A statistic, minimised over a grid.
struct Minimiser<S> {
    pair: Pair,
    statistic: S,
    settings: Settings,
}

/// The method of this name, which minimises the statistic that this function sets up.
pub(crate) struct Baseline<S>(pub &'static str, pub fn(&Pair, &Settings) -> S);

impl<S: Statistic> Baseline<S> {
    fn minimiser(&self, input: &Input) -> Minimiser<S> {
        let (pair, settings) = (Pair::new(input), input.settings.clone());
        Minimiser {
            statistic: self.1(&pair, &settings),
            pair,
            settings,
        }
    }
}

impl<S: Statistic> Estimator for Baseline<S> {
    fn method(&self) -> Method {
        Method(self.0)
    }

    fn plan(&self, _: &Settings) -> Option<Plan> {
        None
    }

    fn admit(&self, input: &Input) -> Result<f64, FitError> {
        S::admit(&Pair::new(input), &input.settings)
    }

    fn prepare(&self, input: Input) -> Prepared {
        let (minimiser, pair, settings) = (
            self.minimiser(&input),
            Pair::new(&input),
            input.settings.clone(),
        );
        let measuring = Prepared {
            ground: None,
            conclude: Box::new(move |_, stream| minimiser.conclude(stream)),
        };
        pairwise::judged(measuring, pair, Unrelated::fit(input), settings)
    }

    /// These methods have no curve of their own to show, so they borrow `gp`'s at their delay.
    fn picture(&self, input: Input, delays: &[Delay], _: &Values) -> Option<Picture> {
        let own = self.minimiser(&input);
        let scan = ScoreCurve::new(
            own.pair.images.each_ref(),
            own.statistic.name(),
            own.profile(),
        );
        let borrowed = Gp.picture(input, delays, &Values::new())?;
        Some(Picture {
            scans: vec![scan],
            ..borrowed
        })
    }
}

/// The paper's hundred steps, or more where the range is wider than a hundred cadences.
pub(crate) fn trial_delays(pair: &Pair) -> Vec<f64> {
    grid(
        pair.range,
        pair.cadence().min(pair.range.width() / 100.0),
        400,
    )
}

/// The middle of the first run of lowest scores: a dispersion is constant between two changes in
/// the order of the points.
fn lowest(delays: &[f64], score: impl Fn(usize) -> f64) -> f64 {
    let first = (0..delays.len())
        .min_by(|&a, &b| score(a).total_cmp(&score(b)))
        .unwrap_or(0);
    let last = (first..delays.len())
        .take_while(|&index| score(index) == score(first))
        .last()
        .unwrap_or(first);
    0.5 * (delays[first] + delays[last])
}

impl<S: Statistic> Minimiser<S> {
    /// The delays in order, each with the score of every column. A grid that is coarse against the
    /// cadence, or that is to resolve a posterior, is refined around the first column's minimum.
    fn scan(&self, data: &DMatrix<f64>) -> (Vec<f64>, Vec<Vec<f64>>) {
        let score = |delay: f64| {
            let scores = self.statistic.scores(&self.pair, delay, data).into_iter();
            (
                delay,
                scores
                    .map(|score| if score.is_nan() { f64::INFINITY } else { score })
                    .collect::<Vec<_>>(),
            )
        };
        let coarse = trial_delays(&self.pair);
        let mut scanned: Vec<_> = coarse.par_iter().copied().map(score).collect();
        let (best, step, range) = (
            lowest(&coarse, |index| scanned[index].1[0]),
            coarse[1] - coarse[0],
            self.pair.range,
        );
        if step > 0.2 * self.pair.cadence() || self.statistic.is_posterior() {
            let near = Bounds {
                min: (best - 2.5 * step).max(range.min),
                max: (best + 2.5 * step).min(range.max),
            };
            scanned.retain(|(delay, _)| !(near.min..=near.max).contains(delay));
            scanned.par_extend(grid(near, step / 6.0, 30).into_par_iter().map(score));
            scanned.sort_by(|a, b| a.0.total_cmp(&b.0));
        }
        scanned.into_iter().unzip()
    }

    fn profile(&self) -> Profile {
        let (delays, scores) = self.scan(&self.pair.values());
        Profile {
            delays,
            costs: scores.iter().map(|scores| scores[0]).collect(),
        }
    }

    /// The best delay, how far it moves when noise is added, and where it jumps to.
    fn by_monte_carlo(&self, stream: Stream) -> (f64, f64, Vec<MarginalPeak>) {
        let (values, mut random) = (self.pair.values(), stream.random());
        let errors: Vec<f64> = self.pair.points().map(|point| point.error).collect();
        let noisy = |row: usize, draw| {
            values[row]
                + if draw == 0 {
                    0.0
                } else {
                    errors[row] * random.sample::<f64, _>(StandardNormal)
                }
        };
        let (delays, scores) = self.scan(&DMatrix::from_fn(values.len(), 1 + DRAWS, noisy));
        let found: Vec<f64> = (0..=DRAWS)
            .map(|draw| lowest(&delays, |index| scores[index][draw]))
            .collect();
        let finest = delays
            .windows(2)
            .map(|two| two[1] - two[0])
            .fold(f64::INFINITY, f64::min);
        let error = robust_scatter(found[1..].iter().map(|other| other - found[0]).collect())
            .max(finest / 12_f64.sqrt())
            .max(self.statistic.resolution() * self.pair.cadence());
        let near = |delay: f64| {
            found
                .iter()
                .filter(|&other| (other - delay).abs() <= 3.0 * error)
                .count() as f64
        };
        (
            found[0],
            error,
            found
                .iter()
                .map(|&delay| MarginalPeak::undrawn(delay, (near(found[0]) / near(delay)).ln()))
                .collect(),
        )
    }

    /// A posterior's width, or more if the stretches of the campaign disagree by more.
    fn widened(&self, mean: f64, width: f64) -> f64 {
        let (pair, range) = (&self.pair, self.pair.range);
        if self.settings.is_paper() {
            return width;
        }
        let without = |stretch: Range<f64>| {
            let mut rest = pair.clone();
            for (image, delay) in rest.images.iter_mut().zip([0.0, mean]) {
                image
                    .points
                    .retain(|point| !stretch.contains(&(point.time - delay)));
            }
            let values = rest.values();
            move |delay| {
                self.statistic
                    .scores(&rest, delay, &values)
                    .pop()
                    .unwrap_or(f64::INFINITY)
            }
        };
        let times = pair.merged(mean).into_iter().map(|point| point.time);
        Valley { mean, width, range }.error(times.collect(), without)
    }

    /// The mean and deviation of the posterior's main peak, and its other peaks.
    fn by_posterior(&self) -> (f64, f64, Vec<MarginalPeak>) {
        /// The peak ends where the posterior has fallen by this many e-folds.
        const DEPTH: f64 = 8.0;
        let profile = self.profile();
        let (Profile { delays, costs }, mode) =
            (&profile, profile.minima().first().copied().unwrap_or(0));
        let is_outside = |index: &usize| costs[*index] > costs[mode] + DEPTH;
        let peak = (0..mode).rfind(is_outside).unwrap_or(0)
            ..=(mode..costs.len())
                .find(is_outside)
                .unwrap_or(costs.len() - 1);
        let width = |index: usize| {
            0.5 * (delays[(index + 1).min(delays.len() - 1)] - delays[index.saturating_sub(1)])
        };
        let moment = |power| {
            peak.clone()
                .map(|index| {
                    width(index)
                        * (costs[mode] - costs[index]).exp()
                        * (delays[index] - delays[mode]).powi(power)
                })
                .sum::<f64>()
        };
        let shift = Some(moment(1) / moment(0))
            .filter(|shift| shift.is_finite())
            .unwrap_or(0.0);
        let error = (moment(2) / moment(0) - shift * shift)
            .sqrt()
            .max(width(mode) / 12_f64.sqrt());
        (
            delays[mode] + shift,
            error,
            profile.rivals(delays[mode], costs[mode], 3.0 * error),
        )
    }

    fn conclude(&self, stream: Stream) -> (Measurement, Value) {
        let (delay, error, rivals) = if self.statistic.is_posterior() {
            let (delay, width, rivals) = self.by_posterior();
            (delay, self.widened(delay, width), rivals)
        } else {
            self.by_monte_carlo(stream)
        };
        let mut found = self.statistic.parameters();
        found["delay"] = json!(delay);
        (
            Measurement {
                delay,
                error,
                rivals,
            },
            found,
        )
    }
}
