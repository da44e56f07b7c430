//! Fluxes as a survey's catalogue measures them: by a fit of the PSF at one position at a time.

use std::f64::consts::TAU;

use lenslag_curves::{Point, Position};
use lenslag_evolve::Random;
use nalgebra::{DMatrix, DVector};
use rand::RngExt;

use super::process::{log_uniform, normal};
use super::simulated::rounded;

/// The PSF's three Gaussians: each one's share of the light, and its sigma in units of the seeing.
const PSF: [(f64, f64); 3] = [(0.7, 0.38), (0.25, 0.7), (0.05, 1.5)];
/// The median seeing in arcseconds, the deviation of its logarithm, and that of its error.
const SEEING: [f64; 3] = [0.8, 0.22, 0.02];
/// The sigma of the lens galaxy, in arcseconds.
const GALAXY_WIDTH: f64 = 0.5;

/// Where a lens's images are, in arcseconds from its galaxy.
pub(super) struct Geometry {
    places: Vec<[f64; 2]>,
    centre: [f64; 2],
}

/// The flux that a fit of the PSF gives for a source of flux 1 and of this sigma, at this distance.
fn overlap(distance: f64, width: f64, seeing: f64) -> f64 {
    let product = |distance: f64, width: f64| -> f64 {
        let term = |(&(a, first), &(b, second)): (&(f64, f64), &(f64, f64))| {
            let variance = (first * first + second * second) * seeing * seeing + width * width;
            a * b * (-0.5 * distance * distance / variance).exp() / variance
        };
        (PSF.iter()
            .flat_map(|one| PSF.iter().map(move |other| (one, other))))
        .map(term)
        .sum()
    };
    product(distance, width) / product(0.0, 0.0)
}

impl Geometry {
    /// The images lie about evenly round the galaxy, 0.7 to 2.4 arcseconds across.
    pub fn new(images: usize, random: &mut Random) -> Self {
        let (radius, turn) = (
            log_uniform(0.35, 1.2, random),
            random.random_range(0.0..TAU),
        );
        let place = |image: usize| {
            let angle =
                turn + TAU * (image as f64 + random.random_range(-0.1..0.1)) / images as f64;
            let radius = radius * random.random_range(0.8..1.2);
            [radius * angle.cos(), radius * angle.sin()]
        };
        Self {
            places: (0..images).map(place).collect(),
            centre: [
                random.random_range(1.0..359.0),
                random.random_range(-70.0..5.0),
            ],
        }
    }

    pub fn position(&self, image: usize) -> Option<Position> {
        let ([east, north], [ra, dec]) =
            (self.places.get(image)?.map(|one| one / 3600.0), self.centre);
        Position::new(
            rounded(ra + east / dec.to_radians().cos(), 8),
            rounded(dec + north, 8),
        )
    }

    /// Turns true fluxes into measured ones, with `noise` times their error bars. `galaxy` gives its flux in a channel.
    pub fn measure(
        &self,
        images: &mut [Vec<Point>],
        galaxy: impl Fn(usize) -> f64,
        noise: f64,
        random: &mut Random,
    ) {
        let (count, [median, spread, error]) = (images.len(), SEEING);
        let apart = |[x, y]: [f64; 2], [u, v]: [f64; 2]| (x - u).hypot(y - v);
        for visit in 0..images[0].len() {
            let seeing = median * (spread * normal(random)).exp();
            let stated = rounded(seeing * (error * normal(random)).exp(), 3);
            let overlaps = DMatrix::from_fn(count, count, |a, b| {
                overlap(apart(self.places[a], self.places[b]), 0.0, seeing)
            });
            let fluxes = &overlaps * DVector::from_fn(count, |image, _| images[image][visit].value);
            // The fits share their pixels, so their noise has the correlations of the overlaps.
            let root = overlaps
                .cholesky()
                .map_or_else(|| DMatrix::identity(count, count), |factor| factor.l());
            let sigmas = root * DVector::from_fn(count, |_, _| noise * normal(random));
            for (image, point) in images
                .iter_mut()
                .map(|points| &mut points[visit])
                .enumerate()
            {
                let share = overlap(apart(self.places[image], [0.0; 2]), GALAXY_WIDTH, seeing);
                point.value =
                    fluxes[image] + share * galaxy(point.channel) + sigmas[image] * point.error;
                *point = point.with_seeing(stated);
            }
        }
    }
}
