//! Results, as they are stored and printed.

use std::fmt;

use lenslag_evolve::Summary;
use lenslag_photometry::Term;
use serde::{Deserialize, Serialize};
use serde_json::{Map, Value};
use smallvec::SmallVec;

use crate::{Build, Method, Settings, Source};

/// How far a delay can be trusted, from best to worst.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum Status {
    /// Fit for use.
    Ok,
    /// Most of the probability lies in a few peaks, but not enough in one.
    Ambiguous,
    /// The probability is spread out, at the edge of the range, or with "no shared source".
    Unconstrained,
    /// The lens could not be read or fitted.
    Failed,
}

impl fmt::Display for Status {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.serialize(f)
    }
}

/// Another delay that explains the data fairly well.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Rival {
    /// In days.
    pub delay: f64,
    /// The log of how many times less probable it is than the best delay, by the method's own measure.
    pub deficit: f64,
    /// The probability that the true delay lies in its peak; `None` in results of release 0.1.0.
    pub probability: Option<f64>,
}

/// Equally weighted draws from the posterior.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Samples {
    /// `delay_X` for each image X but the first, the other parameters, `source_X`, and [`Samples::ORDER`].
    pub columns: Vec<String>,
    /// The draws. Single precision is far finer than any of them is known. A coordinator reads millions of short
    /// ones, which take no allocation.
    pub rows: Vec<SmallVec<[f32; 4]>>,
}

impl Samples {
    /// The columns that say where a draw was made: its island, its Markov chain, and its place in that.
    pub const ORDER: [&str; 3] = ["island", "chain", "draw"];

    /// In each draw, the days by which `to` trails `from`, if the two share a source. A column that is
    /// missing counts as zeros, as those of the first image are.
    pub fn delays(&self, from: &str, to: &str) -> Vec<Option<f64>> {
        let place = |name: String| self.columns.iter().position(|column| *column == name);
        let places = [from, to]
            .map(|image| ["delay", "source"].map(|kind| place(format!("{kind}_{image}"))));
        let delay = |row: &[f32]| {
            let value = |place: Option<usize>| {
                f64::from(*place.and_then(|place| row.get(place)).unwrap_or(&0.0))
            };
            let [[early, source], [late, other]] = places.map(|places| places.map(value));
            (source == other).then_some(late - early)
        };
        self.rows.iter().map(|row| delay(row)).collect()
    }
}

/// A delay as a second method measures it.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Check {
    /// The other method.
    pub method: Method,
    /// Its delay.
    pub delay: f64,
    /// Its error bar.
    pub error: f64,
    /// Its verdict.
    pub status: Status,
    /// Whether the two delays are within three of their combined error bars; `None` if the check is
    /// itself `unconstrained`, and so says nothing.
    pub agrees: Option<bool>,
}

impl Check {
    /// The kernel method's delay and error bar, set beside an answer.
    pub(crate) fn new(answer: &Delay, other: &Delay) -> Option<Self> {
        let (delay, error, status) = (other.delay?, other.error?, other.status);
        Some(Self {
            method: Method::KERNEL,
            delay,
            error,
            status,
            agrees: (status < Status::Unconstrained).then(|| answer.agrees_with(delay, error)),
        })
    }
}

/// The fits of one pair in copies of its lens, against their true delays.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Validation {
    /// The copies that were fitted.
    pub copies: usize,
    /// Those in which the pair was `ok`.
    pub ok: usize,
    /// Those of them that missed by over ten days and five error bars.
    pub wrong_peaks: usize,
    /// For the rest of them, if they are two or more: the mean of the delay less the true one, in days.
    pub bias: Option<f64>,
    /// Its standard deviation.
    pub scatter: Option<f64>,
    /// The two in quadrature.
    pub total_error: Option<f64>,
    /// For a chart: the true delay, the fitted one and the status, of each copy that did not fail.
    #[serde(skip)]
    pub fits: Vec<(f64, f64, Status)>,
}

/// The delay between two images.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Delay {
    /// The image that the delay is counted from. Empty for a lens that could not be read.
    pub from: String,
    /// The other image.
    pub to: String,
    /// The days by which `to` trails `from`; `None` only if the fit failed.
    pub delay: Option<f64>,
    /// One standard deviation, in days.
    pub error: Option<f64>,
    /// The verdict.
    pub status: Status,
    /// Why the status is not `ok`.
    pub reason: Option<String>,
    /// The best other delays, best first.
    pub rivals: Vec<Rival>,
    /// The delays that were searched.
    pub range: Option<[f64; 2]>,
    /// Days of the source's history that both images cover at this delay.
    pub overlap: Option<f64>,
    /// The log of how much higher `gp`'s posterior density peaks with one source than with a source
    /// for each side, without the priors on delays and sources. It is no Bayes factor.
    pub evidence: Option<f64>,
    /// The log odds of this delay against all the others in the range.
    pub odds: Option<f64>,
    /// Under `--method auto`, where that is quick: the kernel method's delay.
    pub check: Option<Check>,
    /// The probability that the true delay lies in this peak; `None` if the fit failed, and in results of release 0.1.0.
    pub probability: Option<f64>,
    /// The arcseconds between the images, if they have positions.
    pub separation: Option<f64>,
    /// The share of one image's light that the other's flux held, at the median seeing; 0 for deblended curves.
    pub crosstalk: Option<f64>,
    /// The lower end of the central 95 % of the probability, with every peak, and with that of no shared source
    /// spread over the range; `None` if the fit failed, and in results of releases before 0.3.0.
    pub delay_low: Option<f64>,
    /// Its upper end.
    pub delay_high: Option<f64>,
    /// For a supernova: the flux of `to` over that of `from` at the same age, with dust and microlensing as they were.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub flux_ratio: Option<f64>,
    /// Its standard deviation.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub flux_ratio_error: Option<f64>,
    /// After [`crate::Fitter::validate`].
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub validation: Option<Validation>,
}

impl Delay {
    /// The two methods fail in different ways, so a delay that they disagree on is not `ok`.
    pub(crate) fn take_check(&mut self, check: Option<Check>) {
        let disagreeing = check
            .as_ref()
            .filter(|check| check.agrees == Some(false) && self.status == Status::Ok);
        if let (Some(check), Some(delay), Some(error)) = (disagreeing, self.delay, self.error) {
            self.status = Status::Ambiguous;
            self.reason = Some(format!(
                "gp finds {delay:.2} ± {error:.2} days and {} finds {:.2} ± {:.2}; look at the curves, and at each band by itself",
                check.method, check.delay, check.error
            ));
        }
        self.check = check;
    }

    /// Whether a method searched for it. None does if the fit failed, or if an image does not vary.
    pub fn is_measured(&self) -> bool {
        self.overlap.is_some()
    }

    /// Whether another measurement is within three of the combined error bars.
    pub(super) fn agrees_with(&self, delay: f64, error: f64) -> bool {
        self.delay
            .zip(self.error)
            .is_some_and(|own| (own.0 - delay).abs() <= 3.0 * own.1.hypot(error))
    }

    pub(crate) fn failed(from: &str, to: &str, reason: String) -> Self {
        Self {
            from: from.into(),
            to: to.into(),
            delay: None,
            error: None,
            status: Status::Failed,
            reason: Some(reason),
            rivals: Vec::new(),
            range: None,
            overlap: None,
            evidence: None,
            odds: None,
            check: None,
            probability: None,
            separation: None,
            crosstalk: None,
            delay_low: None,
            delay_high: None,
            flux_ratio: None,
            flux_ratio_error: None,
            validation: None,
        }
    }

    /// Its pair and reason, with a delay that is spread evenly over a range.
    pub(crate) fn anywhere_in(self, range @ [min, max]: [f64; 2]) -> Self {
        let width = max - min;
        Self {
            delay: Some(min.midpoint(max)),
            error: Some(width / 12f64.sqrt()),
            status: Status::Unconstrained,
            range: Some(range),
            probability: Some(0.0),
            delay_low: Some(min + 0.025 * width),
            delay_high: Some(max - 0.025 * width),
            ..self
        }
    }
}

/// The model that was fitted to some images, and the search that found it.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct FittedModel {
    /// The images.
    pub images: Vec<String>,
    /// The fitted parameters, which differ by method.
    pub parameters: Map<String, Value>,
    /// The record of the evolutionary search, for the methods that have one.
    pub search: Option<Summary>,
}

/// What one method found for one lens.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Fit {
    /// The lens's name.
    pub lens: String,
    /// The method; never `auto`.
    pub method: Method,
    /// One for each pair of images.
    pub delays: Vec<Delay>,
    /// The covariance of `delays`, in days squared, if they were fitted jointly.
    pub covariance: Option<Vec<Vec<f64>>>,
    /// One for each pair, or one for all the images if they were fitted jointly.
    pub models: Vec<FittedModel>,
    /// Fitness evaluations of the evolutionary searches, cached ones included.
    pub evaluations: u64,
    /// For a method that draws them. In a catalogue without `--keep-samples`, only enough for its page.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub samples: Option<Samples>,
    /// What the observer's conditions were found to have done to the points; empty in results of releases before 0.4.0.
    #[serde(default)]
    pub terms: Vec<Term>,
    /// The kind of light curve that it was fitted as; `None` if it could not be read, and in results of releases before 0.4.0.
    pub source: Option<Source>,
    /// What made this result.
    #[serde(default = "Build::first_release")]
    pub build: Build,
}

impl Fit {
    /// How the reason starts when a bug stopped the fit. Stored runs are searched for it, so it must not change.
    pub const INTERNAL_ERROR: &str = "an internal error stopped the fit";

    /// The results of a lens that could not be read or fitted: one for each method.
    pub fn failed(lens: &str, settings: &Settings, reason: &str) -> Vec<Self> {
        let failed = |method| Self {
            lens: lens.into(),
            method,
            delays: vec![Delay::failed("", "", reason.into())],
            covariance: None,
            models: Vec::new(),
            evaluations: 0,
            samples: None,
            terms: Vec::new(),
            source: None,
            build: Build::current(),
        };
        settings.methods().into_iter().map(failed).collect()
    }

    /// Whether no delay at all was measured.
    pub fn has_failed(&self) -> bool {
        self.delays
            .iter()
            .all(|delay| delay.status == Status::Failed)
    }
}
