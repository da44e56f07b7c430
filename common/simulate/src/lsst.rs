//! Doubles and quads as a wide survey sees them: six bands, seasons, microlensing.

use lenslag_curves::{Channel, LensError, Point, Unit};
use lenslag_evolve::{Random, Stream};
use rand::RngExt;

use super::blending::Geometry;
use super::flaws::Flaw;
use super::process::{Waves, damped_walk, log_uniform, normal};
use super::simulated::{Simulated, rounded};

/// The bands, from blue to red.
pub const BANDS: [&str; 6] = ["u", "g", "r", "i", "z", "y"];
/// For each band: its share of the visits, its 5-sigma depth in one visit, and its variability
/// against `r`.
pub(super) const TRAITS: [(f64, f64, f64); 6] = [
    (0.07, 23.5, 1.35),
    (0.10, 24.5, 1.15),
    (0.22, 24.0, 1.0),
    (0.22, 23.6, 0.9),
    (0.20, 23.0, 0.82),
    (0.19, 22.1, 0.76),
];
/// The wavelength of each band over that of `r`.
pub(super) const WAVELENGTHS: [f64; 6] = [0.59, 0.78, 1.0, 1.21, 1.40, 1.56];
const FIRST_MJD: f64 = 61_000.0;
const SEASON_DAYS: f64 = 220.0;
/// The AB magnitude of one nanojansky.
const ZERO_POINT: f64 = 31.4;
/// The error of the calibration, as a share of the flux.
pub(super) const CALIBRATION: f64 = 0.005;

/// A monitoring campaign.
#[derive(Clone, Debug)]
pub struct Survey {
    /// The number of seasons.
    pub years: usize,
    /// The mean number of days between two visits of a season, in any band.
    pub cadence: f64,
    /// The bands that share the visits; all of [`BANDS`] if none of them is named.
    pub bands: Vec<String>,
    /// Images of each lens; `None` makes every fourth lens a quad and the rest doubles.
    pub images: Option<usize>,
    /// How the lenses depart from the model.
    pub flaws: Vec<Flaw>,
}

impl Default for Survey {
    fn default() -> Self {
        Self {
            years: 10,
            cadence: 3.0,
            bands: Vec::new(),
            images: None,
            flaws: Vec::new(),
        }
    }
}

impl Survey {
    /// The time and the band of each visit.
    pub(super) fn visits(&self, random: &mut Random) -> Vec<(f64, usize)> {
        let mut bands: Vec<usize> = (0..BANDS.len())
            .filter(|&band| self.bands.iter().any(|name| name == BANDS[band]))
            .collect();
        if bands.is_empty() {
            bands.extend(0..BANDS.len());
        }
        let (shares, start) = (
            bands.iter().map(|&band| TRAITS[band].0).sum::<f64>(),
            random.random_range(0..365),
        );
        let mut visits = Vec::new();
        for year in 0..self.years {
            let mut day = 0.0;
            while day < SEASON_DAYS {
                let mut luck = random.random_range(0.0..shares);
                let is_drawn = |band: &&usize| {
                    luck -= TRAITS[**band].0;
                    luck < 0.0
                };
                let band = *bands.iter().find(is_drawn).unwrap_or(&bands[0]);
                let night = FIRST_MJD + (f64::from(start) + 365.25 * year as f64 + day).floor();
                visits.push((rounded(night + random.random_range(0.05..0.35), 5), band));
                day += self.cadence * random.random_range(0.3..1.7);
            }
        }
        visits
    }

    pub(super) fn has(&self, flaw: Flaw) -> bool {
        self.flaws.contains(&flaw)
    }

    /// A draw up to `most` if the survey has the flaw, and else 0.
    fn strength(&self, flaw: Flaw, most: f64, random: &mut Random) -> f64 {
        if self.has(flaw) {
            random.random_range(0.0..most)
        } else {
            0.0
        }
    }

    /// The source's magnitude at each visit of each image in turn, from its mean.
    fn source(&self, visits: &[(f64, usize)], delays: &[f64], random: &mut Random) -> Vec<f64> {
        let lag = self.strength(Flaw::DiscLags, 12.0, random);
        let emitted = |delay: f64| {
            visits
                .iter()
                .map(move |&(time, band)| time - delay - lag * (WAVELENGTHS[band] - 1.0))
        };
        let times: Vec<f64> = delays.iter().copied().flat_map(emitted).collect();
        let driver = if self.has(Flaw::PowerLaw) {
            let waves = Waves::new(random.random_range(1.5..3.0), [2.0, 2000.0], 300, random);
            times.iter().map(|&time| waves.at(time, 0.0)).collect()
        } else {
            damped_walk(&times, log_uniform(80.0, 600.0, random), random)
        };
        let colours = self
            .has(Flaw::ColourChanges)
            .then(|| BANDS.map(|_| Waves::new(2.0, [200.0, 3000.0], 20, random)));
        let variability = log_uniform(0.1, 0.3, random);
        let magnitude = |((time, driver), &(_, band)): ((f64, f64), &(f64, usize))| {
            let own = colours
                .as_ref()
                .map_or(0.0, |colours| 0.25 * colours[band].at(time, 0.0));
            variability * TRAITS[band].2 * (driver + own)
        };
        times
            .into_iter()
            .zip(driver)
            .zip(visits.iter().cycle())
            .map(magnitude)
            .collect()
    }

    /// One image's microlensing at each visit, in magnitudes.
    fn microlensing(&self, visits: &[(f64, usize)], random: &mut Random) -> Vec<f64> {
        let slow = Waves::new(3.0, [1500.0, 10_000.0], 8, random);
        let fast = Waves::new(2.0, [60.0, 600.0], 20, random);
        let (slow_size, fast_size) = (
            log_uniform(0.02, 0.2, random),
            if self.has(Flaw::FastMicrolensing) {
                0.03
            } else {
                0.0
            },
        );
        // The days that a caustic takes to cross the disc in the r band, and how the strength falls with wavelength.
        let disc = self.has(Flaw::ChromaticMicrolensing).then(|| {
            (
                Waves::new(3.0, [200.0, 1500.0], 12, random),
                log_uniform(20.0, 100.0, random),
                random.random_range(0.2..1.0),
            )
        });
        let magnitude = |&(time, band): &(f64, usize)| match &disc {
            None => slow_size * slow.at(time, 0.0) + fast_size * fast.at(time, 0.0),
            Some((middling, crossing, slope)) => {
                let width = crossing * WAVELENGTHS[band].powf(4.0 / 3.0);
                let smoothed = slow_size * (slow.at(time, width) + 0.5 * middling.at(time, width));
                WAVELENGTHS[band].powf(-slope) * (smoothed + fast_size * fast.at(time, 0.0))
            }
        };
        visits.iter().map(magnitude).collect()
    }

    pub(super) fn image_count(&self, index: usize) -> usize {
        self.images.unwrap_or(if index % 4 == 3 { 4 } else { 2 })
    }

    /// The factor on the noise, beyond the error bars.
    pub(super) fn noise(&self) -> f64 {
        if self.has(Flaw::UnderstatedErrors) {
            2.0
        } else {
            1.0
        }
    }

    /// Lensed quasar number `index`, in nanojanskys.
    pub fn lens(&self, seed: u64, index: usize) -> Result<Simulated, LensError> {
        let name = format!("lens-{index:06}");
        let random = &mut Stream::new(seed).named("lsst").named(&name).random();
        let visits = self.visits(random);
        let count = self.image_count(index);
        let reach = if count == 2 { 120.0 } else { 60.0 };
        let mut delays = vec![0.0];
        delays.extend((1..count).map(|_| {
            rounded(
                random.random_range(5.0..reach) * if random.random() { 1.0 } else { -1.0 },
                2,
            )
        }));
        let source = self.source(&visits, &delays, random);
        let brightest = random.random_range(18.5..20.5);
        let shared: Vec<f64> = visits
            .iter()
            .map(|_| {
                if self.has(Flaw::SharedNoise) {
                    normal(random)
                } else {
                    0.0
                }
            })
            .collect();
        let noise = self.noise();

        let geometry = (self.has(Flaw::Crosstalk)).then(|| Geometry::new(count, random));
        // Blended images get their noise together.
        let own_noise = if geometry.is_some() { 0.0 } else { noise };

        let mut images: Vec<Vec<Point>> = Vec::new();
        for source in source.chunks(visits.len().max(1)) {
            let level = brightest
                + if images.is_empty() {
                    0.0
                } else {
                    random.random_range(0.0..1.5)
                };
            let colours = BANDS.map(|_| 0.1 * normal(random));
            let microlensing = self.microlensing(&visits, random);
            let galaxy = self.strength(Flaw::Blend, 1.0, random) * flux(level);
            let point = |(visit, &(time, band)): (usize, &(f64, usize))| {
                let sky = flux(TRAITS[band].1) / 5.0;
                let error = sky.hypot(CALIBRATION * flux(level));
                let first_share = (sky / flux(brightest)).hypot(CALIBRATION);
                let quasar = flux(level + colours[band] + source[visit] + microlensing[visit]);
                let value = quasar * (1.0 + first_share * shared[visit])
                    + galaxy * WAVELENGTHS[band].powi(3)
                    + own_noise * error * normal(random);
                Point {
                    channel: band,
                    ..Point::new(time, value, rounded(error, 1))
                }
            };
            images.push(visits.iter().enumerate().map(point).collect());
        }
        if let Some(geometry) = &geometry {
            let galaxy = flux(random.random_range(19.5..22.0));
            geometry.measure(
                &mut images,
                |band| galaxy * WAVELENGTHS[band].powi(3),
                noise,
                random,
            );
        }
        if self.has(Flaw::SeeingLeak) {
            leak(&mut images, random);
        }
        if self.has(Flaw::DifferenceFlux) {
            images
                .iter_mut()
                .for_each(|points| subtract_templates(points));
        }
        assembled(name, delays, images, geometry.as_ref())
    }
}

/// A lens of these images, whose channels are [`BANDS`].
pub(super) fn assembled(
    name: String,
    delays: Vec<f64>,
    mut images: Vec<Vec<Point>>,
    geometry: Option<&Geometry>,
) -> Result<Simulated, LensError> {
    (images.iter_mut().flatten()).for_each(|point| point.value = rounded(point.value, 1));
    let channels = BANDS.map(|band| Channel {
        band: band.into(),
        telescope: String::new(),
    });
    let images = delays.into_iter().zip(images).collect();
    let Simulated { lens, delays } = Simulated::new(name, Unit::Flux, &channels, images)?;
    let position =
        |name: &str| geometry?.position(('A'..).position(|letter| name.starts_with(letter))?);
    Ok(Simulated {
        lens: lens.with_positions(position),
        delays,
    })
}

pub(super) fn flux(magnitude: f64) -> f64 {
    10_f64.powf(0.4 * (ZERO_POINT - magnitude))
}

/// Gives each visit a seeing, with which every image moves towards the mean flux of them all.
fn leak(images: &mut [Vec<Point>], random: &mut Random) {
    /// The median seeing in arcseconds, the deviation of its logarithm, and the most that leaks there.
    const SEEING: f64 = 0.8;
    const SPREAD: f64 = 0.25;
    const MOST: f64 = 0.05;
    let share = random.random_range(0.0..MOST);
    for visit in 0..images[0].len() {
        let seeing = rounded(SEEING * (SPREAD * normal(random)).exp(), 2);
        let mean =
            images.iter().map(|points| points[visit].value).sum::<f64>() / images.len() as f64;
        for point in images.iter_mut().map(|points| &mut points[visit]) {
            point.value += share * ((seeing / SEEING).powi(2) - 1.0) * (mean - point.value);
            *point = point.with_seeing(seeing);
        }
    }
}

/// Takes from each band its mean flux in the first season that observed it.
fn subtract_templates(points: &mut [Point]) {
    for band in 0..BANDS.len() {
        let mut own: Vec<&mut Point> = points
            .iter_mut()
            .filter(|point| point.channel == band)
            .collect();
        let early = own
            .iter()
            .take_while(|point| point.time < own[0].time + SEASON_DAYS)
            .map(|point| point.value);
        let template = early.clone().sum::<f64>() / early.count() as f64;
        own.iter_mut().for_each(|point| point.value -= template);
    }
}
