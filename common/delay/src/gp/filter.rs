//! The Kalman filter, with one candidate in each SIMD lane.
//!
//! The state holds the source, then a level and a slope for each image's microlensing, then an
//! offset for each further channel of each image. The source is a Matérn process in Jordan form,
//! where time only shears and shrinks it. Its covariance is kept as the difference from the
//! stationary one, which needs no process noise.

use pulp::Simd;

use super::genes::SLOPE_DAYS;
use crate::lanes::Lanes;

/// Past this many sigma a residual costs its logarithm, not its square, and moves the state less.
pub(super) const OUTLIER_SIGMAS: f64 = 3.0;
/// The prior variance of a level or an offset, in magnitudes squared: as good as flat.
pub(super) const OFFSET_VARIANCE: f64 = 1.0;
/// The stationary covariance of each of the source's states with the first.
pub(super) const STATIONARY: [f64; 3] = [1.0, 1.0, 2.0 / 3.0];

/// The next observation of each lane.
#[derive(Clone, Copy)]
pub(super) struct Event<S: Simd> {
    /// Days since the last one.
    pub gap: Lanes<S>,
    pub value: Lanes<S>,
    pub variance: Lanes<S>,
    /// The source's standard deviation in its band.
    pub deviation: Lanes<S>,
    /// The number of its image.
    pub image: Lanes<S>,
    /// The number of its channel's offset, or −1.
    pub offset: Lanes<S>,
}

/// How an observation differed from its prediction.
#[derive(Clone, Copy)]
pub(super) struct Surprise<S: Simd> {
    pub residual: Lanes<S>,
    /// The variance that was expected of the residual.
    pub expected: Lanes<S>,
    /// The same, raised if the point is an outlier.
    pub allowed: Lanes<S>,
    /// The square of the residual over `allowed`.
    pub square: Lanes<S>,
}

/// A filter on borrowed memory. Where its sizes are constants, that memory becomes registers.
pub(super) struct Filter<'a, S: Simd> {
    pub smoothness: usize,
    pub images: usize,
    pub offsets: usize,
    pub rate: Lanes<S>,
    /// For each image, see [`super::genes::Genes::microlensing_variances`].
    pub diffusion: &'a [[Lanes<S>; 2]],
    pub mean: &'a mut [Lanes<S>],
    /// Square, with only its upper triangle in use.
    pub covariance: &'a mut [Lanes<S>],
    /// The covariance of each state with the observation.
    pub link: &'a mut [Lanes<S>],
}

impl<S: Simd> Filter<'_, S> {
    #[inline(always)]
    fn size(&self) -> usize {
        self.smoothness + 2 * self.images + self.offsets
    }

    #[inline(always)]
    pub fn at(&self, row: usize, column: usize) -> usize {
        if row < column {
            row * self.size() + column
        } else {
            column * self.size() + row
        }
    }

    /// Sets the prior in zeroed memory. `tied` images share one unknown level.
    #[inline(always)]
    pub fn start(&mut self, tied: bool) {
        let flat = self.rate.like(OFFSET_VARIANCE);
        for image in 0..self.images {
            let level = self.smoothness + 2 * image;
            self.covariance[self.at(level, level)] = flat;
            self.covariance[self.at(level + 1, level + 1)] = self.diffusion[image][1];
            if image > 0 {
                self.covariance[self.at(self.smoothness, level)] = flat * f64::from(tied);
            }
        }
        for offset in self.size() - self.offsets..self.size() {
            self.covariance[self.at(offset, offset)] = flat;
        }
    }

    /// Adds `factor` times state `source` to state `target`.
    #[inline(always)]
    fn shear(&mut self, target: usize, source: usize, factor: Lanes<S>) {
        self.mean[target] = factor.mul_add(self.mean[source], self.mean[target]);
        let before = self.covariance[self.at(target, source)];
        for other in 0..self.size() {
            if other != target {
                let place = self.at(target, other);
                self.covariance[place] = factor.mul_add(
                    self.covariance[self.at(source, other)],
                    self.covariance[place],
                );
            }
        }
        let own = self.at(target, target);
        self.covariance[own] = factor.mul_add(
            before + self.covariance[self.at(target, source)],
            self.covariance[own],
        );
    }

    /// Multiplies a state by `factor`.
    #[inline(always)]
    fn shrink(&mut self, state: usize, factor: Lanes<S>) {
        self.mean[state] = self.mean[state] * factor;
        for other in 0..self.size() {
            let place = self.at(state, other);
            self.covariance[place] = self.covariance[place]
                * if other == state {
                    factor * factor
                } else {
                    factor
                };
        }
    }

    /// Moves the state on by `gap` days, in which the source and the slopes shrink by these factors.
    #[inline(always)]
    fn predict(&mut self, gap: Lanes<S>, [kept, slope_kept]: [Lanes<S>; 2]) {
        let decay = gap * self.rate;
        if self.smoothness > 1 {
            self.shear(0, 1, decay);
        }
        if self.smoothness > 2 {
            self.shear(0, 2, decay * decay * 0.5);
            self.shear(1, 2, decay);
        }
        for state in 0..self.smoothness {
            self.shrink(state, kept);
        }
        // The slope is a damped walk of unit variance here, and the level is its integral.
        let lost = -slope_kept + 1.0;
        let carried = lost * SLOPE_DAYS;
        let gained = [
            (gap - carried - carried * lost * 0.5) * (2.0 * SLOPE_DAYS),
            carried * lost,
            lost * (slope_kept + 1.0),
        ];
        for image in 0..self.images {
            let (level, [walk, drift]) = (self.smoothness + 2 * image, self.diffusion[image]);
            self.shear(level, level + 1, carried);
            self.shrink(level + 1, slope_kept);
            let places = [
                self.at(level, level),
                self.at(level, level + 1),
                self.at(level + 1, level + 1),
            ];
            self.covariance[places[0]] =
                walk.mul_add(gap, drift.mul_add(gained[0], self.covariance[places[0]]));
            self.covariance[places[1]] = drift.mul_add(gained[1], self.covariance[places[1]]);
            self.covariance[places[2]] = drift.mul_add(gained[2], self.covariance[places[2]]);
        }
    }

    /// The state that the `index`th term after the source reads, and 1 in the lanes that it applies to.
    #[inline(always)]
    fn term(&self, index: usize, event: &Event<S>) -> (usize, Lanes<S>) {
        if index < self.images {
            (self.smoothness + 2 * index, event.image.is(index as f64))
        } else {
            (
                self.smoothness + self.images + index,
                event.offset.is((index - self.images) as f64),
            )
        }
    }

    /// Takes in one observation. `kept` is what its gap leaves of the source and of a slope.
    #[inline(always)]
    pub fn step(&mut self, event: &Event<S>, kept: [Lanes<S>; 2]) -> Surprise<S> {
        self.predict(event.gap, kept);
        let (size, terms) = (self.size(), self.images + self.offsets);
        for state in 0..size {
            let stored = self.covariance[self.at(0, state)];
            self.link[state] = event.deviation
                * STATIONARY[..self.smoothness]
                    .get(state)
                    .map_or(stored, |&stationary| stored + stationary);
        }
        let mut residual = (-event.deviation).mul_add(self.mean[0], event.value);
        for index in 0..terms {
            let (read, applies) = self.term(index, event);
            residual = (-applies).mul_add(self.mean[read], residual);
            for state in 0..size {
                self.link[state] =
                    applies.mul_add(self.covariance[self.at(read, state)], self.link[state]);
            }
        }
        let mut expected = event.deviation.mul_add(self.link[0], event.variance);
        for index in 0..terms {
            let (read, applies) = self.term(index, event);
            expected = applies.mul_add(self.link[read], expected);
        }
        // Rounding must not make a prediction look better than the measurement.
        let expected = expected.max(event.variance);
        let allowed = expected.max(residual * residual * OUTLIER_SIGMAS.powi(-2));
        let weight = allowed.like(1.0) / allowed;
        for row in 0..size {
            let gain = self.link[row] * weight;
            self.mean[row] = gain.mul_add(residual, self.mean[row]);
            for column in row..size {
                let place = row * size + column;
                self.covariance[place] = (-gain).mul_add(self.link[column], self.covariance[place]);
            }
        }
        Surprise {
            residual,
            expected,
            allowed,
            square: residual * residual * weight,
        }
    }
}
