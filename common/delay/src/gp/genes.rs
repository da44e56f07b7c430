//! What the genes of the model mean, and their bounds and priors.
//!
//! The real genes are the logarithms of the variability, the time scale and the noise factor, then
//! of each image's microlensing, then of each band's amplitude but the first, and last the delay
//! of each image but the first. The integer genes are the smoothness and the microlensing's order.

use std::ops::Range;

use lenslag_evolve::Individual;

pub(super) const VARIABILITY: usize = 0;
pub(super) const TIME_SCALE: usize = 1;
pub(super) const NOISE: usize = 2;
/// 1, 2 or 3, for Matérn 1/2, 3/2 or 5/2. It is the number of the source's states.
pub(super) const SMOOTHNESS: usize = 0;
/// 0 for no microlensing, 1 for a random walk, 2 for an integrated one.
pub(super) const ORDER: usize = 1;

/// Microlensing is stated as its root mean square change over this many days.
const MICROLENSING_DAYS: f64 = 100.0;
/// An integrated walk starts with the slope that it would gather in this many days.
const SLOPE_DAYS: f64 = 1000.0;

/// A gene that is the logarithm of something: its bounds, and a normal prior.
#[derive(Clone, Copy)]
pub(super) struct Scale {
    pub bounds: (f64, f64),
    pub centre: f64,
    pub spread: f64,
}

impl Scale {
    fn new(low: f64, usual: f64, high: f64, spread: f64) -> Self {
        Self { bounds: (low.ln(), high.ln()), centre: usual.ln(), spread }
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

/// The rates at which an image's microlensing gains variance, and that of its first slope.
#[derive(Clone, Copy, Default)]
pub(super) struct Diffusion {
    pub level: f64,
    pub slope: f64,
    pub first_slope: f64,
}

impl Genes {
    pub fn microlensing(&self) -> Range<usize> {
        3..3 + self.images
    }

    pub fn amplitudes(&self) -> Range<usize> {
        self.microlensing().end..self.microlensing().end + self.bands - 1
    }

    pub fn delays(&self) -> Range<usize> {
        self.amplitudes().end..self.amplitudes().end + self.images - 1
    }

    /// Every real gene but the delays.
    pub fn scales(&self) -> Vec<Scale> {
        let mut scales = vec![
            Scale::new(1e-5, 0.03, 30.0, 3.0),
            Scale::new(0.05 * self.lag, 8.0 * self.lag, 1000.0 * self.lag, 1.5),
            Scale::new(0.2, 1.0, 300.0, 0.5),
        ];
        scales.resize(self.microlensing().end, Scale::new(1e-5, 0.004, 1.0, 1.5));
        scales.resize(self.amplitudes().end, Scale::new(0.05, 1.0, 20.0, 0.5));
        scales
    }

    /// The days by which an image trails the first.
    pub fn delay(&self, individual: &Individual, image: usize) -> f64 {
        if image == 0 { 0.0 } else { individual.reals[self.delays().start + image - 1] }
    }

    /// The inverse of the time in which the source's states decay.
    pub fn rate(&self, individual: &Individual) -> f64 {
        f64::from(2 * individual.integers[SMOOTHNESS] - 1).sqrt() * (-individual.reals[TIME_SCALE]).exp()
    }

    /// The source's standard deviation in a band.
    pub fn deviation(&self, individual: &Individual, band: usize) -> f64 {
        let decay = self.rate(individual) * self.lag;
        let polynomial = [0.0, decay, decay + decay * decay / 3.0][individual.integers[SMOOTHNESS] as usize - 1];
        let decorrelation = -(polynomial.ln_1p() - decay).exp_m1();
        let amplitude = if band == 0 { 0.0 } else { individual.reals[self.amplitudes().start + band - 1] };
        (individual.reals[VARIABILITY] + amplitude).exp() / (2.0 * decorrelation).sqrt()
    }

    pub fn diffusion(&self, individual: &Individual, image: usize) -> Diffusion {
        let variance = (2.0 * individual.reals[self.microlensing().start + image]).exp();
        let slope = 3.0 * variance / MICROLENSING_DAYS.powi(3);
        match individual.integers[ORDER] {
            0 => Diffusion::default(),
            1 => Diffusion { level: variance / MICROLENSING_DAYS, ..Diffusion::default() },
            _ => Diffusion { level: 0.0, slope, first_slope: slope * SLOPE_DAYS },
        }
    }
}
