//! The mean of a supernova's fluxes: an envelope with an amplitude in each image and channel, on a baseline.

use super::envelope::Envelope;
use super::guess::guess;
use crate::methods::gp::model::Alignment;
use crate::methods::gp::model::component::{Component, Detail, Response, Responses, by_image};
use lenslag_kalman::parameters::{Parameter, Parameters, Prior};
use lenslag_kalman::statistics::median;
use lenslag_kalman::{Modulation, System, Track};
use lenslag_photometry::{Photometry, Series};

/// A template of about ten exposures leaves a constant of this share of one exposure's error bar in every flux.
const BASELINE_SHARE: f64 = 0.3;

pub(crate) struct Outburst {
    /// τr and τf.
    pub times: [Parameter; 2],
    /// For each image: the day on which it sees the explosion, which counts only if it is the first of its source.
    explosions: Vec<Parameter>,
    images: Vec<Parameter>,
    /// For each channel but the best observed.
    channels: Vec<Option<Parameter>>,
    /// For each series, with the level that its visits count from.
    baselines: Vec<(Parameter, f64)>,
    /// Only their times and series are used, which no calibration changes.
    tracks: Vec<Track>,
}

impl Outburst {
    pub fn new(photometry: &Photometry, _: Detail, parameters: &mut Parameters) -> Self {
        let broad = |median, spread| Prior::log_normal(median, spread).with_heavy_tails();
        let visits = || photometry.tracks.iter().flat_map(Track::observations);
        let count = |channel: usize| {
            (visits().filter(|one| photometry.series[one.series].channel == channel)).count()
        };
        let counts: Vec<usize> = (0..photometry.channels.len()).map(count).collect();
        let main = (0..counts.len()).max_by_key(|&channel| counts[channel]);
        let baseline = |series: &Series| {
            let own = visits().filter(|one| one.series == series.index);
            let error = median(own.map(|one| one.variance.sqrt())).unwrap_or(1.0);
            // Unmixing cannot tell how much of the lens galaxy it took away.
            let spread = if photometry.is_unmixed() {
                1.0
            } else {
                BASELINE_SHARE * error
            };
            (
                photometry.label(Some(series.image), series.channel),
                Prior::normal(spread).with_heavy_tails(),
                series.level,
            )
        };
        // As good as flat over the campaign and the year before it.
        let anytime = Prior::normal(2.0 * visits().map(|one| one.time).fold(365.0, f64::max));
        Self {
            times: [
                parameters.add("rise_time", None, broad(Envelope::USUAL.rise, 0.7)),
                parameters.add("fall_time", None, broad(Envelope::USUAL.fall, 0.8)),
            ],
            explosions: parameters.add_each("explosion", photometry.image_names(), anytime),
            images: parameters.add_each("image_flux", photometry.image_names(), broad(1.0, 1.0)),
            channels: (0..counts.len())
                .map(|channel| {
                    let of = photometry.label(None, channel);
                    (Some(channel) != main && counts[channel] > 0)
                        .then(|| parameters.add("band_flux", Some(&of), broad(1.0, 1.0)))
                })
                .collect(),
            baselines: (photometry.series.iter().map(baseline))
                .map(|(of, prior, level)| (parameters.add("baseline", Some(&of), prior), level))
                .collect(),
            tracks: photometry.tracks.clone(),
        }
    }

    fn envelope(&self, coordinates: &[f64]) -> Envelope {
        let [rise, fall] = self.times.map(|time| time.of(coordinates));
        Envelope { rise, fall }
    }

    /// The days on which there is something to see, in the first image of a source.
    pub fn span(&self, coordinates: &[f64], first: usize) -> [f64; 2] {
        let explosion = self.explosions[first].of(coordinates);
        self.envelope(coordinates)
            .span()
            .map(|days| explosion + days)
    }

    /// From a time in the first image of a source, and an amplitude, to the states' time and the envelope's flux.
    pub fn modulator(
        &self,
        coordinates: &[f64],
        first: usize,
    ) -> impl Fn(f64, f64) -> Modulation + use<> {
        let (envelope, explosion) = (
            self.envelope(coordinates),
            self.explosions[first].of(coordinates),
        );
        move |time, amplitude| Modulation {
            time: envelope.warped(time - explosion),
            gain: amplitude * envelope.at(time - explosion),
        }
    }

    /// τf, in days.
    pub fn fall_time(&self, coordinates: &[f64]) -> f64 {
        self.envelope(coordinates).fall
    }

    /// The flux of the second image over that of the first.
    pub fn flux_ratio(&self, coordinates: &[f64], [from, to]: [usize; 2]) -> f64 {
        self.images[to].of(coordinates) / self.images[from].of(coordinates)
    }

    /// The same coordinates with each image's own day of the explosion, so that any of them may be the first.
    pub fn with_every_explosion(&self, coordinates: &[f64], alignment: &Alignment) -> Vec<f64> {
        let mut all = coordinates.to_vec();
        for (image, &first) in alignment.sources.iter().enumerate() {
            let day = self.explosions[first].of(coordinates) + alignment.delay([first, image]);
            self.explosions[image].set(&mut all, day);
        }
        all
    }
}

impl Component for Outburst {
    fn start(&self, photometry: &Photometry, coordinates: &mut [f64]) {
        let Some((envelope, guesses)) = guess(photometry) else {
            return;
        };
        self.times[0].set(coordinates, envelope.rise);
        self.times[1].set(coordinates, envelope.fall);
        for (image, guess) in guesses.iter().enumerate() {
            self.explosions[image].set(coordinates, guess.explosion);
            self.images[image].set(coordinates, guess.amplitude);
        }
        for (series, (baseline, _)) in photometry.series.iter().zip(&self.baselines) {
            baseline.set(coordinates, guesses[series.image].baselines[series.index]);
        }
    }

    fn respond(&self, coordinates: &[f64], response: &mut Response) {
        response.image_gain *= self.images[response.series.image].of(coordinates);
        if let Some(amplitude) = self.channels[response.series.channel] {
            response.band_gain *= amplitude.of(coordinates);
        }
    }

    fn add_to(&self, coordinates: &[f64], responses: Responses, system: &mut System) {
        let modulate = self.modulator(coordinates, responses[0].series.image);
        for (responses, shift) in by_image(responses).zip(&system.shifts) {
            let first = responses[0].series;
            let visits = self.tracks[first.image].observations();
            let (modulations, means) = (visits.iter())
                .map(|visit| {
                    let amplitude = responses[visit.series - first.index].gain();
                    let own = modulate(visit.time - shift, amplitude);
                    let (baseline, level) = self.baselines[visit.series];
                    (own, own.gain + baseline.of(coordinates) - level)
                })
                .unzip();
            system.modulations.push(modulations);
            system.means.push(means);
        }
    }
}
