//! The values as every method sees them: a quasar's in magnitudes, and a supernova's as fluxes.

use lenslag_curves::{Point, Source, Unit};
use lenslag_kalman::statistics::median;

use crate::exposures::Exposures;
use crate::levels::restore_levels;

/// Magnitudes in one e-fold of flux.
const MAGNITUDES_PER_E: f64 = 2.5 / std::f64::consts::LN_10;
/// The ratio of signal to noise above which a flux's logarithm is as good as unbiased.
const SAFE_SIGNAL: f64 = 15.0;
/// The most neighbours that are averaged to reach it.
const MOST_NEIGHBOURS: usize = 64;
/// No photometry is better than this, and smaller error bars would overflow the weights.
const LEAST_ERROR: f64 = 1e-6;

/// A point in magnitudes as a flux, which is 1 at the zero point.
pub(crate) fn as_flux(point: &Point, zero_point: f64) -> Point {
    let value = ((zero_point - point.value) / MAGNITUDES_PER_E).exp();
    Point {
        value,
        error: value * point.error / MAGNITUDES_PER_E,
        ..*point
    }
}

/// Puts the images to be fitted into the unit of their kind of source. `has_lost_levels` says that
/// their fluxes hold constant light of any size, as unmixed ones do.
pub(crate) fn convert(table: &mut Exposures, source: Source, has_lost_levels: bool) {
    let (unit, channels) = (table.unit, table.channels.len());
    table.revise(
        |a, b| a.band == b.band,
        |curves| {
            match source {
                Source::Supernova => scale_fluxes(curves, unit, channels),
                Source::Quasar if unit == Unit::Flux => {
                    restore_levels(curves.iter_mut().collect(), has_lost_levels);
                    (curves.iter_mut()).for_each(|fluxes| *fluxes = magnitudes(fluxes).collect());
                }
                Source::Quasar => {}
            }
            (curves.iter_mut().flatten())
                .for_each(|point| point.error = point.error.max(LEAST_ERROR));
        },
    );
    table.unit = if source == Source::Quasar {
        Unit::Magnitude
    } else {
        Unit::Flux
    };
}

/// Makes each channel's fluxes shares of about the greatest that it saw, so that a supernova's priors suit any unit.
fn scale_fluxes(curves: &mut [Vec<Point>], unit: Unit, channels: usize) {
    if unit == Unit::Magnitude {
        let zero_point = median(curves.iter().flatten().map(|one| one.value)).unwrap_or(0.0);
        (curves.iter_mut().flatten()).for_each(|point| *point = as_flux(point, zero_point));
    }
    let unit = |channel: usize| {
        let height = |curve: &Vec<Point>| {
            let own = || curve.iter().filter(|one| one.channel == channel);
            // A host galaxy adds a constant, and a template may take one away.
            let least = own().map(|one| one.value + one.error).reduce(f64::min)?;
            let most = own().map(|one| one.value - one.error).reduce(f64::max)?;
            Some((most - least).max(median(own().map(|one| one.error))?))
        };
        curves.iter().filter_map(height).fold(0.0, f64::max)
    };
    let units: Vec<f64> = (0..channels).map(unit).collect();
    for point in curves.iter_mut().flatten() {
        point.value /= units[point.channel];
        point.error /= units[point.channel];
    }
}

/// Takes the logarithm as a straight line about the local mean flux.
///
/// The logarithm of a faint flux is biased, gives upward noise a smaller error bar, and does not
/// exist below zero. The line keeps the noise symmetric. For a bright point it is the logarithm.
fn magnitudes(fluxes: &[Point]) -> impl Iterator<Item = Point> {
    fluxes.iter().enumerate().map(move |(index, point)| {
        let (mut first, mut last) = (index, index);
        let (mut sum, mut weights) = (point.value / point.error.powi(2), point.error.powi(-2));
        while sum < SAFE_SIGNAL * weights.sqrt()
            && last - first < MOST_NEIGHBOURS.min(fluxes.len() - 1)
        {
            let earlier = first > 0
                && fluxes.get(last + 1).is_none_or(|next| {
                    point.time - fluxes[first - 1].time < next.time - point.time
                });
            if earlier {
                first -= 1
            } else {
                last += 1
            }
            let neighbour = &fluxes[if earlier { first } else { last }];
            sum += neighbour.value / neighbour.error.powi(2);
            weights += neighbour.error.powi(-2);
        }
        let local = (sum / weights).max(3.0 / weights.sqrt());
        let value = -MAGNITUDES_PER_E * (local.ln() + point.value / local - 1.0);
        Point {
            value,
            error: MAGNITUDES_PER_E * point.error / local,
            ..*point
        }
    })
}

#[cfg(test)]
mod tests {
    use rand::RngExt;

    use super::*;

    #[test]
    fn a_bright_flux_becomes_its_magnitude() {
        let point = magnitudes(&[Point::new(0.0, 100.0, 1.0)]).next().unwrap();
        assert!((point.value + 5.0).abs() < 1e-12 && (point.error - 0.010_857).abs() < 1e-6);
    }

    #[test]
    fn faint_and_negative_fluxes_keep_their_mean() {
        let mut random = rand_pcg::Pcg64Mcg::new(1);
        let flux = |day| {
            Point::new(
                f64::from(day),
                1.0 + 0.7 * random.sample::<f64, _>(rand_distr::StandardNormal),
                0.7,
            )
        };
        let fluxes: Vec<Point> = (0..40_000).map(flux).collect();
        assert!(fluxes.iter().filter(|point| point.value < 0.0).count() > 2000);
        let mean = magnitudes(&fluxes).map(|point| point.value).sum::<f64>() / 40_000.0;
        assert!(mean.abs() < 0.015, "{mean}");
    }
}
