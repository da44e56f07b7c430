//! What the genes of the model mean, and their bounds and priors.
//!
//! The real genes are the logarithms of the variability, the time scale and the noise factor, then
//! of each image's walk, of each image's drift, then of each band's amplitude but the first, and last the delay
//! of each image but the first. The integer genes are the smoothness and the microlensing's order.

use std::ops::Range;

use lenslag_evolve::Individual;

pub(super) const VARIABILITY: usize = 0;
pub(super) const TIME_SCALE: usize = 1;
pub(super) const NOISE: usize = 2;
/// 1, 2 or 3, for Matérn 1/2, 3/2 or 5/2. It is the number of the source's states.
pub(super) const SMOOTHNESS: usize = 0;
/// 0 for no microlensing, 1 for a random walk, 2 for that and a smooth drift, which is the integral
/// of a damped walk.
pub(super) const ORDER: usize = 1;

/// Microlensing is stated as its typical change over this many days.
pub(super) const MICROLENSING_DAYS: f64 = 100.0;

/// The slope of smooth microlensing is forgotten in about this many days.
pub(super) const SLOPE_DAYS: f64 = 400.0;
/// A source that forgets itself within a few epochs cannot be told from systematic errors that
/// last a few nights, and those line up sharply at some delay by chance.
const SHORTEST_TIME_SCALE: f64 = 20.0;
/// Quasars are close to a damped random walk, so a smoother source must earn this much in log
/// likelihood. Noisy curves would otherwise pick one at random, and blur the delay.
pub(super) const SMOOTHNESS_COST: f64 = 2.0;

/// A gene that is the logarithm of something: its bounds, and a normal prior.
#[derive(Clone, Copy)]
pub(super) struct Scale {
    pub bounds: (f64, f64),
    pub centre: f64,
    pub spread: f64,
}

impl Scale {
    fn new(low: f64, usual: f64, high: f64, spread: f64) -> Self {
        Self {
            bounds: (low.ln(), high.ln()),
            centre: usual.ln(),
            spread,
        }
    }
}

/// Where each gene is, for so many images and bands.
#[derive(Clone, Copy, Debug)]
pub(super) struct Genes {
    pub images: usize,
    pub bands: usize,
    /// The variability is the source's root mean square change over this many days. Unlike its
    /// total variance, the data fix that whatever the time scale and the smoothness are.
    pub lag: f64,
}

impl Genes {
    pub fn walks(&self) -> Range<usize> {
        NOISE + 1..NOISE + 1 + self.images
    }

    pub fn drifts(&self) -> Range<usize> {
        self.walks().end..self.walks().end + self.images
    }

    /// Whether a gene has any effect at this individual's order of microlensing.
    pub fn matters(&self, individual: &Individual, gene: usize) -> bool {
        let order = individual.integers[ORDER];
        (order > 0 || !self.walks().contains(&gene))
            && (order > 1 || !self.drifts().contains(&gene))
    }

    pub fn amplitudes(&self) -> Range<usize> {
        self.drifts().end..self.drifts().end + self.bands - 1
    }

    pub fn delays(&self) -> Range<usize> {
        self.amplitudes().end..self.amplitudes().end + self.images - 1
    }

    /// Every real gene but the delays.
    pub fn scales(&self) -> Vec<Scale> {
        let mut scales = vec![
            Scale::new(1e-5, 0.03, 30.0, 3.0),
            Scale::new(
                (0.5 * self.lag).min(SHORTEST_TIME_SCALE),
                8.0 * self.lag,
                1000.0 * self.lag,
                1.5,
            ),
            Scale::new(0.2, 1.0, 300.0, 0.5),
        ];
        scales.resize(self.walks().end, Scale::new(1e-5, 0.005, 3.0, 1.5));
        scales.resize(self.drifts().end, Scale::new(1e-5, 0.01, 3.0, 1.5));
        scales.resize(self.amplitudes().end, Scale::new(0.05, 1.0, 20.0, 0.5));
        scales
    }

    /// The days by which an image trails the first.
    pub fn delay(&self, individual: &Individual, image: usize) -> f64 {
        if image == 0 {
            0.0
        } else {
            individual.reals[self.delays().start + image - 1]
        }
    }

    /// The inverse of the time in which the source's states decay.
    pub fn rate(&self, individual: &Individual) -> f64 {
        f64::from(2 * individual.integers[SMOOTHNESS] - 1).sqrt()
            * (-individual.reals[TIME_SCALE]).exp()
    }

    /// The source's standard deviation in a band.
    pub fn deviation(&self, individual: &Individual, band: usize) -> f64 {
        let decay = self.rate(individual) * self.lag;
        let polynomial =
            [0.0, decay, decay + decay * decay / 3.0][individual.integers[SMOOTHNESS] as usize - 1];
        let decorrelation = -(polynomial.ln_1p() - decay).exp_m1();
        let amplitude = if band == 0 {
            0.0
        } else {
            individual.reals[self.amplitudes().start + band - 1]
        };
        (individual.reals[VARIABILITY] + amplitude).exp() / (2.0 * decorrelation).sqrt()
    }

    /// The variance that an image's random walk gains in a day, and the variance of its slope.
    pub fn microlensing_variances(&self, individual: &Individual, image: usize) -> [f64; 2] {
        let variance = |gene: usize| {
            if self.matters(individual, gene) {
                (2.0 * individual.reals[gene]).exp()
            } else {
                0.0
            }
        };
        [
            variance(self.walks().start + image) / MICROLENSING_DAYS,
            variance(self.drifts().start + image) / MICROLENSING_DAYS.powi(2),
        ]
    }
}
