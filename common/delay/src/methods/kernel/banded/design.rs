//! The rows, the kernels and the genes.

use pulp::{Scalar, Simd};

use lenslag_kalman::lanes::Lanes;
use lenslag_photometry::Curve;

/// The kernels that reach a point. Those beyond are under 1e-5 of their height.
pub(super) const REACH: usize = 8;
/// A kernel's ω in spacings of the lattice. From here up, a sum of them takes the same shapes wherever
/// the lattice lies, so no delay is favoured for putting epochs on centres.
const WIDTH: f64 = 1.15;
/// The lattice's spacing in cadences, for each unit of k. At k = 1 it resolves two interleaved images.
const SPACING: f64 = 2.0 / 3.0;
/// A cadence counts as at least the campaign over this many times its points, which bounds the lattice.
const MOST_CADENCES_A_POINT: f64 = 20.0;
/// Their number is fixed, which keeps the cost linear. Over ten years they are five months apart.
pub(super) const MICROLENSING_KERNELS: usize = 32;
/// Quicker changes are the source's, in days.
const LEAST_MICROLENSING_SPACING: f64 = 30.0;

/// A value for every gene.
#[derive(Clone, Copy, Debug)]
pub(super) struct Genes {
    pub delay: f64,
    /// The factor by which the second image varies more than the first.
    pub amplitude: f64,
    /// The usual change of the source's weights in a day, in magnitudes.
    pub roughness: f64,
    /// The usual change of the microlensing's slope in a year, in magnitudes a year.
    pub microlensing: f64,
    /// The paper's k, which sets the kernels' width.
    pub neighbours: usize,
}

/// The kernels of a lattice at one time. They add up to 1.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Kernels {
    /// The first that reaches it.
    pub first: usize,
    pub values: [f64; REACH],
}

/// Evenly spaced kernels.
#[derive(Clone, Copy, Debug)]
pub(super) struct Lattice {
    start: f64,
    pub spacing: f64,
    pub count: usize,
    /// exp(−j²/ω²), with which one exponential gives all the kernels at a time.
    profile: [f64; REACH],
}

impl Lattice {
    /// The centres are multiples of the spacing, whatever the period.
    fn over((first, last): (f64, f64), spacing: f64) -> Self {
        let start = (first / spacing).floor() * spacing;
        Self {
            start,
            spacing,
            count: ((last - start) / spacing) as usize + REACH,
            profile: std::array::from_fn(|step| (-(step as f64 / WIDTH).powi(2)).exp()),
        }
    }

    /// For a time in each lane: the first kernel that reaches it, and the values from that one on.
    #[inline(always)]
    pub fn at_each<S: Simd>(&self, times: Lanes<S>) -> (Lanes<S>, [Lanes<S>; REACH]) {
        /// Adding this and taking it away rounds a number to the nearest integer.
        const ROUNDER: f64 = (3_u64 << 51) as f64;
        let (place, zero) = ((times - self.start) / self.spacing, times.like(0.0));
        let first = (place - 0.5 + ROUNDER - ROUNDER).max(zero);
        let last = times.like((self.count - REACH) as f64);
        let first = first.if_above(last, last, first);
        let beyond_first = place - first + (REACH / 2 - 1) as f64;
        let ratio = (beyond_first * (-2.0 / (WIDTH * WIDTH))).exp();
        let (mut values, mut power, mut sum) = ([zero; REACH], times.like(1.0), zero);
        for step in (0..REACH).rev() {
            values[step] = power * self.profile[step];
            (sum, power) = (sum + values[step], power * ratio);
        }
        let scale = times.like(1.0) / sum;
        for value in &mut values {
            *value = *value * scale;
        }
        (first, values)
    }

    pub fn at(&self, time: f64) -> Kernels {
        let (first, values) = self.at_each(Lanes::splat(Scalar, time));
        Kernels {
            first: first.lane(0) as usize,
            values: values.map(|value| value.lane(0)),
        }
    }
}

/// One observation, as a row of the system.
#[derive(Clone, Copy, Debug)]
pub(super) struct Row {
    pub time: f64,
    pub value: f64,
    pub error: f64,
    /// Whether it belongs to the delayed image.
    pub trails: bool,
    /// Zeros unless it has microlensing.
    pub microlensing: Kernels,
}

impl Row {
    pub fn source_time(&self, genes: &Genes) -> f64 {
        self.time - f64::from(self.trails) * genes.delay
    }

    /// The factor on the source in this row.
    pub fn amplitude(&self, genes: &Genes) -> f64 {
        if self.trails { genes.amplitude } else { 1.0 }
    }
}

/// The rows of two images.
#[derive(Clone, Debug)]
pub(super) struct Design {
    pub rows: Vec<Row>,
    pub periods: [(f64, f64); 2],
    pub cadence: f64,
    /// `None` if the offset is given.
    pub microlensing_spacing: Option<f64>,
}

impl Design {
    /// `offset` is the magnitudes by which the second image is known to be brighter.
    pub fn new(images: &[Curve; 2], offset: Option<f64>) -> Self {
        let periods @ [(first, last), (start, end)] = images.each_ref().map(Curve::period);
        let spacing =
            ((end - start) / (MICROLENSING_KERNELS - REACH) as f64).max(LEAST_MICROLENSING_SPACING);
        let lattice = Lattice::over((0.0, end - start), spacing);
        let mut rows = Vec::new();
        for (image, trails) in images.iter().zip([false, true]) {
            rows.extend(image.points.iter().map(|point| Row {
                time: point.time,
                value: point.value + f64::from(trails) * offset.unwrap_or(0.0),
                error: point.error,
                trails,
                microlensing: if trails && offset.is_none() {
                    lattice.at(point.time - start)
                } else {
                    Kernels::default()
                },
            }));
        }
        let least =
            (last.max(end) - first.min(start)) / (MOST_CADENCES_A_POINT * rows.len() as f64);
        Self {
            rows,
            periods,
            cadence: (images[0].sampling.cadence.min(images[1].sampling.cadence)).max(least),
            microlensing_spacing: offset.is_none().then_some(spacing),
        }
    }

    /// The first and the last time of the source that either image sees.
    pub fn period(&self, delay: f64) -> (f64, f64) {
        let [(first, last), (start, end)] = self.periods;
        (first.min(start - delay), last.max(end - delay))
    }

    /// The source's kernels.
    pub fn lattice(&self, genes: &Genes) -> Lattice {
        let spacing = SPACING * self.cadence * genes.neighbours as f64;
        Lattice::over(self.period(genes.delay), spacing)
    }
}
