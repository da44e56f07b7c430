//! Why a lens cannot be fitted.

use lenslag_curves::LensError;
use lenslag_photometry::Curve;
use lenslag_photometry::tuning::VISITS;

use crate::{BadSetting, Bounds};

/// Why a lens, or a pair of its images, cannot be fitted with some settings.
#[derive(Debug, PartialEq, thiserror::Error)]
#[allow(missing_docs, reason = "each message describes its variant and fields")]
pub enum FitError {
    #[error(transparent)]
    Setting(#[from] BadSetting),
    #[error(
        "the curves brighten once and fade, as a supernova's do, and {0}; if they are a quasar's, give `--source quasar`"
    )]
    SeemsSupernova(BadSetting),
    #[error(transparent)]
    Lens(#[from] LensError),
    #[error(
        "image {0} does not vary, so it may be a comparison star; to fit it all the same, name it and one other image in `--images`"
    )]
    Steady(String),
    #[error(
        "too few epochs: image {image} has {actual}, and a fit needs {minimum} or more; add observations"
    )]
    TooFewEpochs {
        image: String,
        actual: usize,
        minimum: usize,
    },
    #[error(
        "image {image} has {actual} epochs, and this method takes at most {maximum}; use `--method gp`"
    )]
    TooManyEpochs {
        image: String,
        actual: usize,
        maximum: usize,
    },
    #[error(
        "no overlap: with a delay in {range}, images {from} and {to} share no time; they can only for delays from {:.1} to {:.1} days, so change `--delay` or `--ranges`",
        .possible.min, .possible.max
    )]
    NoOverlap {
        from: String,
        to: String,
        range: Bounds<f64>,
        possible: Bounds<f64>,
    },
    #[error("the ranges of images {} and {} cannot hold with the others; widen or remove one", .0[0], .0[1])]
    ConflictingRanges([String; 2]),
    #[error("--{flag} {bounds} is more than this curve can have; keep it within 1:{maximum}")]
    BeyondCurve {
        flag: &'static str,
        bounds: Bounds<usize>,
        maximum: usize,
    },
    #[error(
        "for fluxes --offset is the ratio of the images, and {0} is not positive; give a ratio, or `fit`"
    )]
    BadRatio(f64),
    #[error(
        "a number for --offset describes two images, and there are {0}; choose two with `--images`"
    )]
    OffsetOfMany(usize),
    #[error(
        "the images, bands and telescopes need {actual} offsets, and the limit is {maximum}; select with `--band` or `--images`, or give `--columns telescope=none`"
    )]
    TooManyOffsets { actual: usize, maximum: usize },
}

pub(super) fn require_epochs(curve: &Curve) -> Result<(), FitError> {
    (curve.has_enough_epochs().then_some(())).ok_or_else(|| FitError::TooFewEpochs {
        image: curve.name.clone(),
        actual: curve.epochs().len(),
        minimum: VISITS.least_epochs,
    })
}
