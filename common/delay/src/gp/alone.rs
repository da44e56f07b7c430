//! Each image fitted on its own: the null hypothesis, and the source of first guesses.

use std::sync::Arc;

use lenslag_evolve::Individual;

use super::genes::{NOISE, SMOOTHNESS, TIME_SCALE, VARIABILITY};
use super::panel::Panel;
use super::polish::{Effort, polish};
use super::track::Track;

const EFFORT: Effort = Effort {
    delay_probe: 0.0,
    tolerance: 0.15,
    margin: 3.0,
    to_beat: f64::INFINITY,
    apart: f64::NEG_INFINITY,
};

/// One image with its own source.
#[derive(Clone)]
pub(super) struct Alone {
    pub panel: Panel,
    /// Fits of each smoothness, best first.
    pub fits: Vec<Individual>,
}

/// A point against its prediction from all the other points of its image.
#[derive(Clone, Copy, Default)]
pub(super) struct LeftOut {
    pub residual: f64,
    /// The variance of the prediction.
    pub doubt: f64,
}

impl Alone {
    pub fn fit(track: Track, bands: usize, lag: f64) -> Self {
        let points = track.points();
        // The change over about one lag, against what the noise alone would give.
        let apart = ((lag * points.len() as f64 / (points[points.len() - 1].time - points[0].time))
            as usize)
            .clamp(1, points.len() - 1);
        let typical = |apart: usize| {
            let mut changes: Vec<f64> = points
                .iter()
                .zip(&points[apart..])
                .map(|(a, b)| (a.value - b.value).abs())
                .collect();
            let middle = changes.len() / 2;
            1.48 * *changes.select_nth_unstable_by(middle, f64::total_cmp).1
        };
        let (near, far) = (typical(1), typical(apart));
        let variability = (far * far - near * near)
            .max(0.1 * far * far)
            .max(1e-8)
            .sqrt();
        let panel = Panel::new(vec![Arc::new(track)], bands, lag, Vec::new());
        let start = |(smoothness, time_scale): (i32, f64)| {
            let mut start = panel.usual(smoothness, 2);
            start.reals[VARIABILITY] = variability.ln();
            start.reals[TIME_SCALE] = (time_scale * lag).ln();
            if smoothness > 1 {
                start.reals[panel.genes.walks().start] = (0.3 * variability).ln();
            }
            start
        };
        let fits = polish(
            &panel,
            [(1, 8.0), (2, 3.0), (3, 2.0)].map(start).into(),
            EFFORT,
        );
        Self { panel, fits }
    }

    pub fn track(&self) -> &Track {
        &self.panel.tracks[0]
    }

    pub fn best(&self) -> &Individual {
        &self.fits[0]
    }

    /// The best fit of one smoothness.
    pub fn with_smoothness(&self, smoothness: i32) -> &Individual {
        self.fits
            .iter()
            .find(|fit| fit.integers[SMOOTHNESS] == smoothness)
            .unwrap_or(self.best())
    }

    /// Moves the fitted noise factor into the error bars, lets `edit` change the points, and fits
    /// again if it says that it did.
    pub fn revise(&mut self, edit: impl FnOnce(&mut Track) -> bool) {
        let (mut track, factor) = (self.track().clone(), self.best().reals[NOISE]);
        track
            .points_mut()
            .iter_mut()
            .for_each(|datum| datum.variance *= (2.0 * factor).exp());
        let is_edited = edit(&mut track);
        self.panel.tracks[0] = Arc::new(track);
        for fit in &mut self.fits {
            let prior = self.panel.prior(fit);
            fit.reals[NOISE] -= factor;
            fit.fitness += self.panel.prior(fit) - prior;
        }
        if is_edited {
            self.fits = polish(&self.panel, std::mem::take(&mut self.fits), EFFORT);
        }
    }

    /// Each point against the mean of its predictions from before and from after, weighted by
    /// their precision. For a Markov source that is the leave-one-out residual.
    pub fn left_out(&self) -> Vec<LeftOut> {
        let (points, noise) = (
            self.track().points(),
            (2.0 * self.best().reals[NOISE]).exp(),
        );
        let mut backwards = self.panel.clone();
        backwards.tracks[0] = Arc::new(self.track().reversed());
        let mut sums = vec![(0.0, 0.0); points.len()];
        for (panel, is_reversed) in [(&self.panel, false), (&backwards, true)] {
            panel.witness(&[self.best()], |prediction| {
                let point = if is_reversed {
                    points.len() - 1 - prediction.point
                } else {
                    prediction.point
                };
                let precision = 1.0
                    / (prediction.expected - noise * points[point].variance)
                        .max(1e-6 * points[point].variance);
                sums[point] = (
                    sums[point].0 + precision * prediction.residual,
                    sums[point].1 + precision,
                );
            });
        }
        sums.into_iter()
            .map(|(sum, precision)| LeftOut {
                residual: sum / precision,
                doubt: 1.0 / precision,
            })
            .collect()
    }
}
