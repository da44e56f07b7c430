//! Doubles and quads as a wide survey sees them: six bands, seasons, microlensing.

use lenslag_curves::{Channel, LensError, Point, Unit};
use lenslag_evolve::{Random, Stream};
use rand::RngExt;
use serde::{Deserialize, Serialize};

use super::process::{damped_walk, log_uniform, normal, power_law};
use super::{Simulated, rounded};

/// The bands, from blue to red.
pub const BANDS: [&str; 6] = ["u", "g", "r", "i", "z", "y"];
/// For each band: its share of the visits, its 5-sigma depth in one visit, and its variability
/// against `r`.
const TRAITS: [(f64, f64, f64); 6] = [
    (0.07, 23.5, 1.35),
    (0.10, 24.5, 1.15),
    (0.22, 24.0, 1.0),
    (0.22, 23.6, 0.9),
    (0.20, 23.0, 0.82),
    (0.19, 22.1, 0.76),
];
const FIRST_MJD: f64 = 61_000.0;
const SEASON_DAYS: f64 = 220.0;
/// The AB magnitude of one nanojansky.
const ZERO_POINT: f64 = 31.4;
/// The error of the calibration, as a share of the flux.
const CALIBRATION: f64 = 0.005;

/// A way of breaking the assumptions of the `gp` model.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum Flaw {
    /// The source's power falls as a power law of slope 1.5 to 3, with no damping.
    PowerLaw,
    /// Each image also varies by 0.03 mag on its own, with periods of 60 to 600 days.
    FastMicrolensing,
    /// The noise is twice the error bars.
    UnderstatedErrors,
    /// All images of a visit share one more error, as large as the first image's error bar.
    SharedNoise,
}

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
    fn visits(&self, random: &mut Random) -> Vec<(f64, usize)> {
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

    /// Lens number `index`, in nanojanskys.
    pub fn lens(&self, seed: u64, index: usize) -> Result<Simulated, LensError> {
        let name = format!("lens-{index:06}");
        let random = &mut Stream::new(seed).named("lsst").named(&name).random();
        let has = |flaw| self.flaws.contains(&flaw);
        let visits = self.visits(random);
        let times: Vec<f64> = visits.iter().map(|&(time, _)| time).collect();

        let count = self.images.unwrap_or(if index % 4 == 3 { 4 } else { 2 });
        let reach = if count == 2 { 120.0 } else { 60.0 };
        let mut delays = vec![0.0];
        delays.extend((1..count).map(|_| {
            rounded(
                random.random_range(5.0..reach) * if random.random() { 1.0 } else { -1.0 },
                2,
            )
        }));
        let emitted: Vec<f64> = delays
            .iter()
            .flat_map(|delay| times.iter().map(move |time| time - delay))
            .collect();
        let source = if has(Flaw::PowerLaw) {
            power_law(
                &emitted,
                random.random_range(1.5..3.0),
                [2.0, 2000.0],
                300,
                random,
            )
        } else {
            damped_walk(&emitted, log_uniform(80.0, 600.0, random), random)
        };
        let (variability, brightest) = (
            log_uniform(0.1, 0.3, random),
            random.random_range(18.5..20.5),
        );
        let shared: Vec<f64> = times
            .iter()
            .map(|_| {
                if has(Flaw::SharedNoise) {
                    normal(random)
                } else {
                    0.0
                }
            })
            .collect();
        let noise = if has(Flaw::UnderstatedErrors) {
            2.0
        } else {
            1.0
        };

        let mut images: Vec<(f64, Vec<Point>)> = Vec::new();
        for (&delay, source) in delays.iter().zip(source.chunks(times.len().max(1))) {
            let level = brightest
                + if images.is_empty() {
                    0.0
                } else {
                    random.random_range(0.0..1.5)
                };
            let colours = BANDS.map(|_| 0.1 * normal(random));
            let slow = power_law(&times, 3.0, [1500.0, 10_000.0], 8, random);
            let fast = power_law(&times, 2.0, [60.0, 600.0], 20, random);
            let (slow_size, fast_size) = (
                log_uniform(0.02, 0.2, random),
                if has(Flaw::FastMicrolensing) {
                    0.03
                } else {
                    0.0
                },
            );
            let mut points: Vec<Point> = Vec::new();
            for (visit, &(time, band)) in visits.iter().enumerate() {
                let (_, depth, amplitude) = TRAITS[band];
                let magnitude = level
                    + colours[band]
                    + variability * amplitude * source[visit]
                    + slow_size * slow[visit]
                    + fast_size * fast[visit];
                let flux = |magnitude: f64| 10_f64.powf(0.4 * (ZERO_POINT - magnitude));
                let error = (flux(depth) / 5.0).hypot(CALIBRATION * flux(level));
                let first_share = (flux(depth) / 5.0 / flux(brightest)).hypot(CALIBRATION);
                let value = flux(magnitude) * (1.0 + first_share * shared[visit])
                    + noise * error * normal(random);
                points.push(Point {
                    time,
                    value: rounded(value, 1),
                    error: rounded(error, 1),
                    channel: band,
                    seeing: None,
                });
            }
            images.push((delay, points));
        }
        Simulated::new(
            name,
            Unit::Flux,
            &BANDS.map(|band| Channel {
                band: band.into(),
                telescope: String::new(),
            }),
            images,
        )
    }
}
