//! Errors that the images share for a night, for some nights, or for months by a cause that we do not know.
//!
//! Each is a damped random walk in the observer's time, which no state of a filter in the source's time can hold. So the
//! likelihood takes the images in turn: it is that of the first, times that of each further one given those before it.
//! What the earlier images show of a walk is its covariance times their weighted residuals, K⁻¹y. That becomes a mean of the
//! next image, whose factor is the walk's variance. Unrelated images can thereby share what the observer added, and
//! are a rival to one source with no delay.

use lenslag_kalman::parameters::Prior;
use lenslag_kalman::{LeftOut, Observation};

use crate::found::Freedom;
use crate::photometry::Photometry;
use crate::tuning::{NOISE, TERMS};

/// At each of some times in order, the sum of some terms, each less by a factor e for every so many `days` that it lies away.
fn smoothed(terms: &[[f64; 2]], days: f64, times: impl Iterator<Item = f64>) -> Vec<f64> {
    let running = |terms: &mut dyn Iterator<Item = &[f64; 2]>| -> Vec<f64> {
        let add = |[last, sum]: &mut [f64; 2], &[time, own]: &[f64; 2]| {
            (*last, *sum) = (time, own + *sum * (-(time - *last).abs() / days).exp());
            Some(*sum)
        };
        terms.scan([0.0; 2], add).collect()
    };
    let (earlier, mut later, mut next) = (
        running(&mut terms.iter()),
        running(&mut terms.iter().rev()),
        0,
    );
    later.reverse();
    let at = |time: f64| {
        next += terms[next..]
            .iter()
            .take_while(|own| own[0] <= time)
            .count();
        let from = |sums: &[f64], place: usize| {
            Some(sums.get(place)? * (-(terms[place][0] - time).abs() / days).exp())
        };
        next.checked_sub(1)
            .and_then(|last| from(&earlier, last))
            .unwrap_or(0.0)
            + from(&later, next).unwrap_or(0.0)
    };
    times.map(at).collect()
}

/// Those of each image but the first. A walk moves each visit in proportion to its `errors`.
pub(crate) fn freedoms(
    photometry: &Photometry,
    left_out: &[Vec<LeftOut>],
    errors: &[Vec<f64>],
) -> Vec<Freedom> {
    let (mut terms, mut all, count) = (
        Vec::<(usize, [f64; 2])>::new(),
        Vec::new(),
        photometry.tracks.len(),
    );
    let band = |visit: &Observation| photometry.series[visit.series].band;
    let scale = if photometry.has_any(&["moon", "horizon", "error_bars"]) {
        TERMS.under_the_sky
    } else {
        1.0
    };
    for (image, track) in photometry.tracks.iter().enumerate() {
        let visits = track.observations();
        let walks = [
            ("night", TERMS.night),
            ("nights", TERMS.nights),
            ("unknown", TERMS.unknown),
        ];
        for (name, [days, size, spread]) in walks.into_iter().filter(|_| image > 0) {
            let mut effects = vec![Vec::new(); count];
            effects[image] = vec![0.0; visits.len()];
            let of_bands = (0..photometry.bands.len()).map(|band| (Some(band), TERMS.band_share));
            for (only, share) in of_bands.chain([(None, 1.0 - TERMS.band_share)]) {
                let is_in = |band: usize| only.is_none_or(|only| only == band);
                let terms: Vec<[f64; 2]> = terms
                    .iter()
                    .filter_map(|&(band, term)| is_in(band).then_some(term))
                    .collect();
                let places = || (0..visits.len()).filter(|&place| is_in(band(&visits[place])));
                for (place, sum) in places().zip(smoothed(
                    &terms,
                    days,
                    places().map(|place| visits[place].time),
                )) {
                    // Earlier images share their source, so each says much the same as the next.
                    effects[image][place] += share * sum * errors[image][place] / image as f64;
                }
            }
            all.push(Freedom {
                name: [Freedom::SHARED, name].concat(),
                of: photometry.curves[image].name.clone(),
                prior: Prior::log_normal((scale * size).powi(2), 2.0 * spread),
                holds_source: name == "unknown",
                effects,
            });
        }
        let limit = NOISE.shared_robust_sigmas;
        terms.extend(visits.iter().zip(&left_out[image]).zip(&errors[image]).map(
            |((visit, own), error)| {
                let spread = (own.predictive_variance + visit.variance).sqrt();
                (
                    band(visit),
                    [
                        visit.time,
                        error * (own.residual / spread).clamp(-limit, limit) / spread,
                    ],
                )
            },
        ));
        terms.sort_by(|a, b| a.1[0].total_cmp(&b.1[0]));
    }
    all
}

#[cfg(test)]
mod tests {
    use lenslag_curves::{Channel, Image, Lens, Point, Source, Unit};
    use nalgebra::{DMatrix, DVector};

    use super::*;
    use crate::Exposures;

    #[test]
    fn an_effect_is_the_mean_of_the_walk_in_one_image_given_the_image_before() {
        let channels = ["g", "r"].map(|band| Channel {
            band: band.into(),
            ..Channel::default()
        });
        let image = |name: &str, start: f64| {
            let point = |place: u8| Point {
                channel: usize::from(place.is_multiple_of(3)),
                ..Point::new(
                    start + f64::from(place).powf(1.2),
                    0.02 * f64::from(place).sin(),
                    0.02 + 0.001 * f64::from(place),
                )
            };
            Image {
                name: name.into(),
                points: (0..20).map(point).collect(),
            }
        };
        let lens = Lens::new(
            "x".into(),
            Unit::Magnitude,
            &channels,
            vec![image("A", 0.0), image("B", 0.7)],
        )
        .unwrap();
        let photometry = Photometry::new(&Exposures::new(&lens, &lens), Source::Quasar, None);
        let [first, second] = [0, 1].map(|image| photometry.tracks[image].observations());
        let walk = |a: &Observation, b: &Observation, days: f64| {
            let is_same_band = photometry.series[a.series].band == photometry.series[b.series].band;
            let share = if is_same_band {
                1.0
            } else {
                1.0 - TERMS.band_share
            };
            share * (a.variance * b.variance).sqrt() * (-(a.time - b.time).abs() / days).exp()
        };
        let covariance = DMatrix::from_fn(20, 20, |a, b| {
            walk(&first[a], &first[b], 50.0) + f64::from(a == b) * first[a].variance
        });
        let inverse = covariance.try_inverse().unwrap();
        let weights = &inverse * DVector::from_fn(20, |place, _| first[place].value);
        let left_out = |place: usize| LeftOut {
            residual: weights[place] / inverse[(place, place)],
            predictive_variance: inverse[(place, place)].recip() - first[place].variance,
        };
        let errors = [first, second].map(|own| own.iter().map(|one| one.variance.sqrt()).collect());
        let found = freedoms(
            &photometry,
            &[(0..20).map(left_out).collect(), Vec::new()],
            &errors,
        );
        assert_eq!(found.len(), 3);
        for (freedom, [days, ..]) in found.iter().zip([TERMS.night, TERMS.nights, TERMS.unknown]) {
            let expected =
                DMatrix::from_fn(20, 20, |a, b| walk(&second[a], &first[b], days)) * &weights;
            assert!((DVector::from_column_slice(&freedom.effects[1]) - expected).amax() < 1e-12);
            assert!(freedom.effects[0].is_empty());
        }
    }
}
