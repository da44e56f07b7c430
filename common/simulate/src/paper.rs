//! The paper's three kinds of data. It does not give all of their parameters; docs/paper.md lists
//! which are ours.

use lenslag_curves::{Channel, LensError, Point, Unit};
use lenslag_evolve::{Random, Stream};
use nalgebra::{DMatrix, DVector};
use rand::RngExt;

use super::process::{markov, normal};
use super::simulated::{Simulated, rounded};

/// Two images on the same epochs. `source` is the first image at each, then the second.
fn double(
    name: String,
    delay: f64,
    times: &[f64],
    source: &[f64],
    mut observe: impl FnMut(f64) -> [f64; 2],
) -> Result<Simulated, LensError> {
    let image = |(delay, values): (f64, &[f64])| {
        let point = |(&time, &value): (&f64, &f64)| {
            let [value, error] = observe(value).map(|number| rounded(number, 7));
            Point {
                time,
                value,
                error,
                channel: 0,
                conditions: Default::default(),
            }
        };
        (delay, times.iter().zip(values).map(point).collect())
    };
    Simulated::new(
        name,
        Unit::Magnitude,
        &[Channel::default()],
        [0.0, delay]
            .into_iter()
            .zip(source.chunks(times.len()))
            .map(image)
            .collect(),
    )
}

/// The moments at which the source emitted what each image shows.
fn emitted(times: &[f64], delay: f64) -> Vec<f64> {
    times
        .iter()
        .copied()
        .chain(times.iter().map(|time| time - delay))
        .collect()
}

/// One of the 38,505 large-scale data sets.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Ds5 {
    /// From 1 to 5.
    pub function: usize,
    /// An index into [`Ds5::NOISE`].
    pub noise: usize,
    /// The epochs in each of the five gaps, from 0 to 5.
    pub gap: usize,
    /// Its number among the sets that share those three.
    pub draw: usize,
}

impl Ds5 {
    /// In days.
    pub const DELAY: f64 = 5.0;
    /// The magnitudes between the images.
    pub const OFFSET: f64 = 0.1;
    /// As a percentage of the magnitude.
    pub const NOISE: [f64; 4] = [0.0, 0.036, 0.106, 0.466];
    const EPOCHS: usize = 50;

    /// Every set, in order.
    pub fn all() -> impl Iterator<Item = Self> {
        let cells = (1..=5).flat_map(|function| {
            (0..4).flat_map(move |noise| {
                (0..6).map(move |gap| Self {
                    function,
                    noise,
                    gap,
                    draw: 0,
                })
            })
        });
        cells.flat_map(|cell| (0..cell.draws()).map(move |draw| Self { draw, ..cell }))
    }

    /// Ten placings of the gaps, times fifty draws of the noise, where there are any.
    pub fn draws(self) -> usize {
        (if self.gap == 0 { 1 } else { 10 }) * if self.noise == 0 { 1 } else { 50 }
    }

    /// That of its lens.
    pub fn name(self) -> String {
        format!(
            "ds5-f{}-n{}-g{}-{:03}",
            self.function, self.noise, self.gap, self.draw
        )
    }

    /// Twenty Gaussian bumps, scaled to run from 17.05 to 17.75 mag.
    fn source(random: &mut Random) -> impl Fn(f64) -> f64 + use<> {
        let bumps: Vec<_> = (0..20)
            .map(|_| {
                (
                    random.random_range(-15.0..60.0),
                    random.random_range(6.0..10.0),
                    normal(random),
                )
            })
            .collect();
        let raw = move |time: f64| {
            bumps
                .iter()
                .map(|(centre, width, height)| {
                    height * f64::exp(-f64::powi((time - centre) / width, 2))
                })
                .sum::<f64>()
        };
        let (low, high) = (0..=50)
            .map(|day| raw(day.into()))
            .fold((f64::INFINITY, f64::NEG_INFINITY), |(low, high), value| {
                (low.min(value), high.max(value))
            });
        move |time| 17.05 + 0.7 * (raw(time) - low) / (high - low)
    }

    /// The light curves.
    pub fn lens(self, seed: u64) -> Result<Simulated, LensError> {
        let function = Stream::new(seed)
            .named("ds5")
            .numbered(self.function as u64);
        let random = &mut function.random();
        let source = Self::source(random);
        let time = |epoch: usize| {
            rounded(
                (epoch as f64
                    + if epoch.is_multiple_of(Self::EPOCHS - 1) {
                        0.0
                    } else {
                        random.random_range(-0.49..0.49)
                    })
                    * 50.0
                    / 49.0,
                6,
            )
        };
        let mut times: Vec<f64> = (0..Self::EPOCHS).map(time).collect();
        // Each gap follows a different one of the epochs that stay, so no two join and both ends stay.
        let (kept, random) = (
            Self::EPOCHS - 5 * self.gap,
            &mut function
                .numbered(self.gap as u64)
                .numbered(self.draw as u64 % 10)
                .random(),
        );
        let mut after = rand::seq::index::sample(random, kept - 1, 5).into_vec();
        after.sort_unstable();
        after
            .into_iter()
            .for_each(|epoch| drop(times.drain(epoch + 1..epoch + 1 + self.gap)));

        let offset = |index: usize| {
            if index < times.len() {
                0.0
            } else {
                Self::OFFSET
            }
        };
        let values: Vec<f64> = emitted(&times, Self::DELAY)
            .into_iter()
            .enumerate()
            .map(|(index, time)| source(time) - offset(index))
            .collect();
        let (random, noise) = (
            &mut function.named(self.name()).random(),
            Self::NOISE[self.noise] / 100.0,
        );
        let stated = if self.noise == 0 {
            Self::NOISE[2] / 100.0
        } else {
            noise
        };
        double(self.name(), Self::DELAY, &times, &values, |value| {
            [value * (1.0 + noise * normal(random)), value * stated]
        })
    }
}

/// One of the 700 sets drawn from a power-law structure function.
#[derive(Clone, Copy, Debug)]
pub struct Prh {
    /// In days.
    pub delay: u32,
    /// Which of the sets with that delay it is.
    pub draw: usize,
}

impl Prh {
    /// In days.
    pub const DELAYS: [u32; 7] = [34, 43, 49, 59, 66, 76, 99];
    /// Half the mean square change of the source in a day, in mag².
    pub const AMPLITUDE: f64 = 1e-4;
    /// The power of the days by which that grows.
    pub const EXPONENT: f64 = 0.5;

    /// Every set, in order.
    pub fn all() -> impl Iterator<Item = Self> {
        Self::DELAYS
            .into_iter()
            .flat_map(|delay| (0..100).map(move |draw| Self { delay, draw }))
    }

    /// That of its lens.
    pub fn name(self) -> String {
        format!("prh-d{}-{:03}", self.delay, self.draw)
    }

    /// The light curves: eight months, each with a fortnight of every other night and a fortnight off.
    pub fn lens(self, seed: u64) -> Result<Simulated, LensError> {
        let random = &mut Stream::new(seed).named(self.name()).random();
        let times: Vec<f64> = (0..61)
            .map(|epoch| {
                rounded(
                    f64::from(epoch / 8 * 30 + epoch % 8 * 2) + random.random_range(0.0..0.4),
                    4,
                )
            })
            .collect();
        let moments = emitted(&times, self.delay.into());
        let structure = |lag: f64| Self::AMPLITUDE * lag.abs().powf(Self::EXPONENT);
        let entry = |i: usize, j: usize| {
            structure(moments[i] + 200.0) + structure(moments[j] + 200.0)
                - structure(moments[i] - moments[j])
        };
        let eigen = DMatrix::from_fn(moments.len(), moments.len(), entry).symmetric_eigen();
        let values = eigen.eigenvectors
            * DVector::from_iterator(
                moments.len(),
                eigen
                    .eigenvalues
                    .iter()
                    .map(|value| value.max(0.0).sqrt() * normal(random)),
            );
        let error = 1e-7_f64.sqrt();
        double(
            self.name(),
            self.delay.into(),
            &times,
            values.as_slice(),
            |value| [17.0 + value + error * normal(random), error],
        )
    }
}

/// One of the 675 sets whose source is a Wiener process.
#[derive(Clone, Copy, Debug)]
pub struct Wiener {
    /// An index into [`Wiener::NOISE`].
    pub noise: usize,
    /// Which of the sets with that noise it is.
    pub draw: usize,
}

impl Wiener {
    /// In days.
    pub const DELAY: f64 = 35.0;
    /// The levels of the noise.
    pub const NOISE: [f64; 3] = [0.1, 0.2, 0.4];

    /// Every set, in order.
    pub fn all() -> impl Iterator<Item = Self> {
        (0..3).flat_map(|noise| (0..225).map(move |draw| Self { noise, draw }))
    }

    /// That of its lens.
    pub fn name(self) -> String {
        format!("wiener-n{}-{:03}", self.noise, self.draw)
    }

    /// The light curves: a hundred epochs at random in 400 days, and a source of unit variance.
    pub fn lens(self, seed: u64) -> Result<Simulated, LensError> {
        let random = &mut Stream::new(seed).named(self.name()).random();
        let times: Vec<f64> = (0..100)
            .map(|_| rounded(random.random_range(0.0..400.0), 4))
            .collect();
        let walk = DVector::from_vec(markov(&emitted(&times, Self::DELAY), |value, days| {
            if days.is_finite() {
                value + days.sqrt() * normal(random)
            } else {
                0.0
            }
        }));
        let (source, noise) = (
            walk.add_scalar(-walk.mean()) / walk.variance().sqrt(),
            Self::NOISE[self.noise],
        );
        double(
            self.name(),
            Self::DELAY,
            &times,
            source.as_slice(),
            |value| [value + noise * normal(random), noise],
        )
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_sets_have_the_papers_counts_and_sizes() {
        assert_eq!(
            [
                Ds5::all().count(),
                Prh::all().count(),
                Wiener::all().count()
            ],
            [38_505, 700, 675]
        );
        let epochs = |set: Result<Simulated, LensError>| set.unwrap().lens.images()[1].points.len();
        for set in Ds5::all().step_by(97) {
            assert_eq!(epochs(set.lens(1)), 50 - 5 * set.gap);
        }
        assert_eq!(
            [
                epochs(Prh { delay: 34, draw: 0 }.lens(1)),
                epochs(Wiener { noise: 0, draw: 0 }.lens(1))
            ],
            [61, 100]
        );
    }

    #[test]
    fn prh_sets_have_their_structure_function() {
        let step = |set: Prh| {
            let lens = set.lens(1).unwrap().lens;
            let [a, b] = [0, 8].map(|epoch| lens.images()[0].points[epoch]);
            0.5 * (a.value - b.value).powi(2) / (1e-4 * (b.time - a.time).sqrt())
        };
        assert!((Prh::all().take(300).map(step).sum::<f64>() / 300.0 - 1.0).abs() < 0.2);
    }
}
