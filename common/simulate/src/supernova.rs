//! Lensed supernovae as a wide survey sees them. None of their shapes is the model's.

use lenslag_curves::{LensError, Point};
use lenslag_evolve::{Random, Stream};
use rand::RngExt;

use super::blending::Geometry;
use super::flaws::Flaw;
use super::lsst::{CALIBRATION, Survey, TRAITS, WAVELENGTHS, assembled, flux};
use super::process::{Waves, log_uniform, normal};
use super::simulated::{Simulated, rounded};

/// The shape of a light curve.
#[derive(Clone, Copy)]
enum Shape {
    /// A type Ia: it peaks later in the red, and again a month after.
    SecondMaximum,
    /// A type IIP: it rises in a week, stays for three months, and drops.
    Plateau,
    /// Like SN 1987A and SN Refsdal: it rises for three months.
    SlowRise,
}

/// 0 well before a day, and 1 well after it.
fn step(days: f64, day: f64, width: f64) -> f64 {
    0.5 + 0.5 * ((days - day) / width).tanh()
}

fn bump(days: f64, day: f64, width: f64) -> f64 {
    (-0.5 * ((days - day) / width).powi(2)).exp()
}

impl Shape {
    /// About the day of the peak, in the supernova's own frame.
    fn peak(self) -> f64 {
        match self {
            Self::SecondMaximum => 18.0,
            Self::Plateau => 15.0,
            Self::SlowRise => 85.0,
        }
    }

    /// The flux, with a peak of about 1, so many days after the explosion. `redness` runs from 0 in the
    /// near ultraviolet of the supernova's own frame to 1 in its far red.
    fn at(self, days: f64, redness: f64) -> f64 {
        let days = days.max(0.0);
        // Cobalt's decay powers every tail.
        let tail =
            |day: f64, height: f64| height * step(days, day, 8.0) * ((day - days) / 111.0).exp();
        let rise = |peak: f64, power: f64| (days / peak * (1.0 - days / peak).exp()).powf(power);
        match self {
            Self::SecondMaximum => {
                let second = 0.5 * (redness - 0.3).max(0.0) * bump(days, 45.0, 8.0);
                rise(16.0 + 4.0 * redness, 4.5 - 2.0 * redness)
                    + second
                    + tail(35.0, 0.04 + 0.08 * redness)
            }
            Self::Plateau => {
                let cooling = (-days * (0.002 + 0.035 * (1.0 - redness).powi(2))).exp();
                let plateau = 1.0 - (-(days / (4.0 + 5.0 * redness)).powi(2)).exp();
                cooling * plateau * (1.0 - step(days, 100.0, 7.0))
                    + tail(100.0, 0.03 + 0.1 * redness)
            }
            Self::SlowRise => {
                let early = 0.3 * (1.0 - (-days / 4.0).exp()) * (1.0 - step(days, 100.0, 20.0));
                early
                    + 0.8 * bump(days, 80.0 + 10.0 * redness, 28.0) * step(days, 15.0, 6.0)
                    + tail(115.0, 0.25)
            }
        }
    }
}

impl Survey {
    /// Lensed supernova number `index`, as difference fluxes in nanojanskys. Three in five are of type Ia. The first image
    /// peaks within a season, at magnitude 21.5 to 23 in the band i, and the others may peak between seasons.
    pub fn supernova(&self, seed: u64, index: usize) -> Result<Simulated, LensError> {
        let name = format!("supernova-{index:06}");
        let random = &mut Stream::new(seed).named("supernova").named(&name).random();
        let (visits, count) = (self.visits(random), self.image_count(index));
        let shape =
            [Shape::SecondMaximum, Shape::Plateau, Shape::SlowRise][[0, 1, 0, 2, 0][index % 5]];
        let redshift: f64 = random.random_range(0.3..0.9);
        let slowness = (1.0 + redshift) * log_uniform(0.8, 1.25, random);
        let explosion = visits[random.random_range(0..visits.len())].0 - slowness * shape.peak();
        let brightest = random.random_range(21.5..23.0);
        let geometry = (self.has(Flaw::Crosstalk)).then(|| Geometry::new(count, random));
        // Blended images get their noise together.
        let own_noise = if geometry.is_some() {
            0.0
        } else {
            self.noise()
        };

        let (mut delays, mut images) = (Vec::new(), Vec::new());
        for image in 0..count {
            let is_later = f64::from(image > 0);
            let delay = is_later
                * log_uniform(3.0, 100.0, random)
                * if random.random() { 1.0 } else { -1.0 };
            let delay = rounded(delay, 2) + 0.0;
            let level = brightest + is_later * random.random_range(0.0..1.2);
            let (dust, microlensing) = (0.1 * normal(random).abs(), microlensing(random));
            let point = |&(time, band): &(f64, usize)| {
                // Against the band i at a redshift of 0.5.
                let wavelength = WAVELENGTHS[band] * 1.5 / (1.21 * (1.0 + redshift));
                let (days, redness) = (
                    (time - delay - explosion) / slowness,
                    (wavelength - 0.6) / 0.8,
                );
                // Lines of iron absorb the ultraviolet.
                let colour = step(wavelength, 0.62, 0.12);
                let dimming = dust / WAVELENGTHS[band] + microlensing(days, wavelength);
                let own = flux(level + dimming) * colour * shape.at(days, redness.clamp(0.0, 1.0));
                let error = (flux(TRAITS[band].1) / 5.0 * log_uniform(0.7, 1.5, random))
                    .hypot(CALIBRATION * own);
                Point {
                    channel: band,
                    ..Point::new(
                        time,
                        own + own_noise * error * normal(random),
                        rounded(error, 1),
                    )
                }
            };
            delays.push(delay);
            images.push(visits.iter().map(point).collect());
        }
        if let Some(geometry) = &geometry {
            geometry.measure(&mut images, |_| 0.0, self.noise(), random);
        }
        assembled(name, delays, images, geometry.as_ref())
    }
}

/// One image's microlensing in magnitudes, by the supernova's age and the wavelength. The growing photosphere
/// covers more and more caustics. It is grey for the first weeks, until the bands come from different radii.
fn microlensing(random: &mut Random) -> impl Fn(f64, f64) -> f64 + use<> {
    let [grey, chromatic] = [(); 2].map(|()| Waves::new(2.5, [60.0, 600.0], 12, random));
    let size = log_uniform(0.02, 0.2, random);
    move |days, wavelength| {
        let colour = step(days, 35.0, 10.0) * (1.0 - wavelength) * chromatic.at(days, 0.0);
        size * (grey.at(days, 0.0) + colour)
    }
}
