//! Where a supernova's fit starts: the best of some envelopes, slid along each image.

use super::envelope::Envelope;
use lenslag_kalman::{OUTLIER_SIGMAS, Observation};
use lenslag_photometry::Photometry;

/// The envelopes are the usual one, stretched by these factors.
const STRETCHES: [f64; 5] = [0.5, 1.0, 2.0, 4.0, 8.0];
/// The explosion is tried before each of so many of the highest visits, by up to so many rise times.
const HIGHEST: usize = 6;
const MOST_RISES: u8 = 16;
/// The bounds of an amplitude, where a channel's greatest flux is about 1.
const AMPLITUDES: [f64; 2] = [0.02, 4.0];
/// Baselines are fitted only if they gain this much for each series, which is three sigma.
const COST_OF_BASELINE: f64 = 4.5;

/// One envelope on one image.
pub(super) struct Guess {
    pub explosion: f64,
    pub amplitude: f64,
    /// For each series of the lens; those of the other images are 0.
    pub baselines: Vec<f64>,
    cost: f64,
}

impl Guess {
    /// By least squares. `shape` has the envelope at each visit.
    fn new(
        visits: &[Observation],
        shape: &[f64],
        explosion: f64,
        series: usize,
        has_baselines: bool,
    ) -> Self {
        let each = || visits.iter().zip(shape);
        // For each series: its weight, and the weighted sums of its fluxes and of the envelope.
        let mut sums = vec![[0.0; 3]; series];
        for (visit, shape) in each().filter(|_| has_baselines) {
            let terms = [1.0, visit.value, *shape];
            (sums[visit.series].iter_mut().zip(terms))
                .for_each(|(sum, term)| *sum += term / visit.variance);
        }
        let means = |series: usize| {
            let [weight, flux, shape] = sums[series];
            [flux, shape].map(|sum| sum / weight.max(f64::MIN_POSITIVE))
        };
        let centred = || {
            each().map(|(visit, shape)| {
                let [flux, usual] = means(visit.series);
                [visit.value - flux, shape - usual].map(|one| one / visit.variance.sqrt())
            })
        };
        let [product, square] = centred().fold([0.0; 2], |[product, square], [flux, shape]| {
            [product + flux * shape, square + shape * shape]
        });
        let amplitude =
            (product / square.max(f64::MIN_POSITIVE)).clamp(AMPLITUDES[0], AMPLITUDES[1]);
        // As in the filter, a wild visit costs only its logarithm.
        let tail = OUTLIER_SIGMAS.powi(2);
        let misses =
            centred().map(|[flux, shape]| ((flux - amplitude * shape).powi(2) / tail).ln_1p());
        let fitted = sums.iter().filter(|[weight, ..]| *weight > 0.0).count();
        Self {
            explosion,
            amplitude,
            baselines: ((0..series)
                .map(means)
                .map(|[flux, shape]| flux - amplitude * shape))
            .collect(),
            cost: 0.5 * tail * misses.sum::<f64>() + COST_OF_BASELINE * fitted as f64,
        }
    }

    fn best(photometry: &Photometry, image: usize, envelope: Envelope) -> Option<Self> {
        let mut visits = photometry.tracks[image].observations().to_vec();
        let signal = |visit: &Observation| visit.value / visit.variance.sqrt();
        visits.sort_by(|a, b| signal(b).total_cmp(&signal(a)));
        (visits.iter_mut()).for_each(|one| one.value += photometry.series[one.series].level);
        let before = |visit: &Observation| {
            let last = (visit.time / envelope.rise).round() as i64;
            last - i64::from(MOST_RISES)..=last
        };
        let mut places: Vec<i64> = visits.iter().take(HIGHEST).flat_map(before).collect();
        places.sort_unstable();
        places.dedup();
        let trials = |place: i64| {
            let explosion = place as f64 * envelope.rise;
            let shape: Vec<f64> =
                (visits.iter().map(|one| envelope.at(one.time - explosion))).collect();
            [false, true]
                .map(|free| Self::new(&visits, &shape, explosion, photometry.series.len(), free))
        };
        (places.into_iter().flat_map(trials)).min_by(|a, b| a.cost.total_cmp(&b.cost))
    }
}

/// The envelope that suits all the images best, and its place on each.
pub(super) fn guess(photometry: &Photometry) -> Option<(Envelope, Vec<Guess>)> {
    let stretched = |stretch: f64| {
        let envelope = Envelope {
            rise: stretch * Envelope::USUAL.rise,
            fall: stretch * Envelope::USUAL.fall,
        };
        let each =
            (0..photometry.tracks.len()).map(|image| Guess::best(photometry, image, envelope));
        Some((envelope, each.collect::<Option<Vec<Guess>>>()?))
    };
    let cost = |guesses: &[Guess]| guesses.iter().map(|one| one.cost).sum::<f64>();
    (STRETCHES.into_iter().filter_map(stretched)).min_by(|a, b| cost(&a.1).total_cmp(&cost(&b.1)))
}
