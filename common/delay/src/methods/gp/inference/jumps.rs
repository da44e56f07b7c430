//! Proposals that carry a chain to another peak, however many images that moves.
//!
//! The scans move one partition of the best peak at a time, so they reach only its neighbours. A jump
//! draws all the delays and sources afresh, from a mixture with one term for each peak.

use lenslag_evolve::Random;
use rand::RngExt;
use rand::seq::IndexedRandom;

use super::whitening::Frame;
use crate::methods::gp::likelihood::{Candidate, Likelihood};
use crate::methods::gp::model::{Alignment, Images, cost_of_delay, delay_at, prior_below};
use crate::methods::gp::search::{Partition, Peak};
use crate::methods::gp::tuning::{JUMPS, MOVES};
use crate::numerics::parallel::each;
use crate::numerics::profile::Profile;

/// A standard logistic number.
pub(super) fn logistic(random: &mut Random) -> f64 {
    let quantile = random.random::<f64>();
    (quantile / (1.0 - quantile)).ln()
}

/// The logarithm of its density.
pub(super) fn log_logistic(number: f64) -> f64 {
    -number.abs() - 2.0 * (-number.abs()).exp().ln_1p()
}

/// How the delay of one image is drawn at one peak.
#[derive(serde::Serialize, serde::Deserialize)]
enum Spread {
    /// Behind the first image of its source, from a logistic distribution.
    Near {
        first: usize,
        centre: f64,
        scale: f64,
    },
    /// Behind the lens's first image, from the prior, between these values of [`prior_below`].
    Free([f64; 2]),
}

impl Spread {
    fn draw(&self, earlier: &[f64], random: &mut Random) -> f64 {
        match *self {
            Self::Near {
                first,
                centre,
                scale,
            } => earlier[first] + centre + scale * logistic(random),
            Self::Free([low, high]) => delay_at(low + (high - low) * random.random::<f64>()),
        }
    }

    fn log_density(&self, delays: &[f64], image: usize) -> f64 {
        match *self {
            Self::Near {
                first,
                centre,
                scale,
            } => log_logistic((delays[image] - delays[first] - centre) / scale) - scale.ln(),
            Self::Free([low, high]) => -cost_of_delay(delays[image]) - (high - low).ln(),
        }
    }
}

/// One peak's term in the mixture.
#[derive(serde::Serialize, serde::Deserialize)]
struct PeakDensity {
    sources: Vec<usize>,
    /// For each image but the first.
    spreads: Vec<Spread>,
    weight: f64,
}

impl PeakDensity {
    fn log_density(&self, alignment: &Alignment) -> f64 {
        let each = (1..).zip(&self.spreads);
        each.map(|(image, spread)| spread.log_density(&alignment.delays, image))
            .sum()
    }
}

/// The root mean square shift of each image but the first against the rest of its source; 0 for the first of a source.
fn widths(likelihood: &Likelihood, peak: &Candidate) -> Vec<f64> {
    let width = |image: usize| {
        if peak.alignment.sources[image] == image {
            return 0.0;
        }
        let partition = Partition::within(peak.alignment.relatives(image), Images::of([image]));
        let delays = JUMPS
            .probes
            .map(|cadences| cadences * likelihood.photometry.cadence);
        let profile = Profile {
            costs: partition.costs(likelihood, peak, &delays),
            delays: delays.into(),
        };
        let steps = delays.windows(2).zip(profile.shares());
        let squares = steps.map(|(ends, share)| share * ends[0].midpoint(ends[1]).powi(2));
        squares.sum::<f64>().sqrt()
    };
    (1..peak.alignment.delays.len()).map(width).collect()
}

/// The mixture. It is empty if there is only one peak.
#[derive(Default, serde::Serialize, serde::Deserialize)]
pub(super) struct Jumps(Vec<PeakDensity>);

impl Jumps {
    pub fn new(likelihood: &Likelihood, peaks: &[&Peak], frames: &[Frame]) -> Self {
        if peaks.len() < 2 {
            return Self::default();
        }
        let peaks = &peaks[..peaks.len().min(JUMPS.most_peaks)];
        let widths = each(peaks, |peak| widths(likelihood, &peak.candidate));
        let term = |((peak, frame), widths): ((&&Peak, &Frame), Vec<f64>)| {
            let alignment = &peak.candidate.alignment;
            let spread = |image: usize| match alignment.sources[image] {
                first if first == image => {
                    let range = likelihood.range([0, image]);
                    Some(Spread::Free([range.min, range.max].map(prior_below)))
                }
                first => Some(Spread::Near {
                    first,
                    centre: alignment.delay([first, image]),
                    scale: MOVES.logistic_scale * widths.get(image - 1)?,
                }),
            };
            let mut term = PeakDensity {
                sources: alignment.sources.clone(),
                spreads: (1..alignment.delays.len())
                    .map(spread)
                    .collect::<Option<_>>()?,
                weight: 0.0,
            };
            // Laplace's approximation of the peak's mass, against the first peak's density.
            let log_mass = peaks[0].cost - peak.cost + frame.log_volume
                - frames[0].log_volume
                - term.log_density(alignment);
            term.weight = (log_mass / JUMPS.temperature).exp();
            term.weight.is_normal().then_some(term)
        };
        Self(
            peaks
                .iter()
                .zip(frames)
                .zip(widths)
                .filter_map(term)
                .collect(),
        )
    }

    pub fn draw(&self, random: &mut Random) -> Option<Alignment> {
        let term = self.0.choose_weighted(random, |term| term.weight).ok()?;
        let mut delays = vec![0.0];
        for spread in &term.spreads {
            delays.push(spread.draw(&delays, random));
        }
        let sources = term.sources.clone();
        Some(Alignment { delays, sources })
    }

    /// But for a constant.
    fn density(&self, alignment: &Alignment) -> f64 {
        let terms = self
            .0
            .iter()
            .filter(|term| term.sources == alignment.sources);
        terms
            .map(|term| term.weight * term.log_density(alignment).exp())
            .sum()
    }

    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    /// Moves an alignment to a proposal, and returns the log ratio of Hastings. One that no jump
    /// could lead back to stays where it is.
    pub fn propose(&self, alignment: &mut Alignment, random: &mut Random) -> f64 {
        let before = self.density(alignment);
        match self.draw(random).filter(|_| before > 0.0) {
            Some(drawn) => {
                *alignment = drawn;
                (before / self.density(alignment)).ln()
            }
            None => 0.0,
        }
    }
}

#[cfg(test)]
mod tests {
    use lenslag_evolve::Stream;

    use super::*;

    #[test]
    fn jumps_fall_as_their_density_says() {
        let near = |centre, scale| Spread::Near {
            first: 0,
            centre,
            scale,
        };
        let term = |spread, source, weight| PeakDensity {
            sources: vec![0, source],
            spreads: vec![spread],
            weight,
        };
        let free = Spread::Free([-300.0, 400.0].map(prior_below));
        let jumps = Jumps(vec![
            term(near(10.0, 2.0), 0, 0.5),
            term(near(25.0, 4.0), 0, 0.2),
            term(free, 1, 0.3),
        ]);
        let mut random = Stream::new(1).random();
        let draws: Vec<Alignment> = (0..40_000)
            .filter_map(|_| jumps.draw(&mut random))
            .collect();
        // The mean of one over the density, within some delays, is their width.
        for (source, days) in [(0, 5.0..30.0), (1, -20.0..250.0)] {
            let inside = draws
                .iter()
                .filter(|one| one.sources[1] == source && days.contains(&one.delays[1]));
            let width = inside.map(|one| jumps.density(one).recip()).sum::<f64>() / 40_000.0;
            assert!(
                (width / (days.end - days.start) - 1.0).abs() < 0.06,
                "{width}"
            );
        }
    }
}
