//! What there is to see of a fit.

use lenslag_curves::Unit;

use crate::numerics::profile::Profile;
use lenslag_photometry::Curve;

/// One observation, set against the model. Values are in the unit of its [`Picture`].
#[derive(Clone, Debug)]
pub struct Dot {
    /// When it was observed.
    pub time: f64,
    /// Its error bar, as the model took it.
    pub error: f64,
    /// Its value with offsets and microlensing taken out, at the amplitude of the main band.
    pub aligned: f64,
    /// The microlensing of its image then. Among fluxes, it is a share of the flux.
    pub microlensing: f64,
    /// Its value less the model's.
    pub residual: f64,
    /// Its place among the lens's channels, if the model tells those apart.
    pub channel: Option<usize>,
    /// What was taken from its value for the observing conditions, before the model was set against it.
    pub correction: f64,
    /// That of its visit, if it is known to the method.
    pub seeing: Option<f32>,
}

/// One image, set against the model.
#[derive(Clone, Debug)]
pub struct Trace {
    /// The image's name.
    pub name: String,
    /// The days by which it trails the first trace.
    pub delay: f64,
    /// Its observations, in order of time.
    pub dots: Vec<Dot>,
}

/// A method's score against the delay of one pair.
#[derive(Clone, Debug)]
pub struct ScoreCurve {
    /// The image that the delay is counted from.
    pub from: String,
    /// The other image.
    pub to: String,
    /// What the score is. Lower is better.
    pub score: &'static str,
    /// The delay, the score, and the days of overlap.
    pub points: Vec<[f64; 3]>,
}

/// A fitted model, ready to draw.
#[derive(Clone, Debug)]
pub struct Picture {
    /// Magnitudes from an arbitrary level, or for a supernova fluxes as shares of about its greatest.
    pub unit: Unit,
    /// The images that the model describes.
    pub traces: Vec<Trace>,
    /// Time and value of the source, as the first trace sees it.
    pub source: Vec<[f64; 2]>,
    /// The standard deviation at each of those times, of the source as the first trace would show it; or nothing.
    pub source_errors: Vec<f64>,
    /// The scores.
    pub scans: Vec<ScoreCurve>,
}

impl ScoreCurve {
    pub(crate) fn new([from, to]: [&Curve; 2], score: &'static str, profile: Profile) -> Self {
        let point =
            |(delay, cost): (f64, f64)| [delay, cost, from.sampling.overlap(&to.sampling, delay)];
        Self {
            from: from.name.clone(),
            to: to.name.clone(),
            score,
            points: profile
                .delays
                .into_iter()
                .zip(profile.costs)
                .map(point)
                .collect(),
        }
    }
}

impl Picture {
    /// The methods count time from the lens's first epoch; this puts the user's own back.
    pub(crate) fn starting_at(mut self, origin: f64) -> Self {
        self.traces
            .iter_mut()
            .flat_map(|trace| &mut trace.dots)
            .for_each(|dot| dot.time += origin);
        self.source.iter_mut().for_each(|[time, _]| *time += origin);
        self
    }
}

/// Times at which to draw a model that runs from `first` to `last`.
pub(crate) fn drawing_times(first: f64, last: f64) -> impl Iterator<Item = f64> {
    const STEPS: i32 = 1000;
    (0..=STEPS).map(move |step| first + (last - first) * f64::from(step) / f64::from(STEPS))
}
