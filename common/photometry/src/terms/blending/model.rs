//! What one exposure's fluxes are made of, if they are blended and if they are not.
//!
//! A fit of the PSF at one position gives y = M f + g + noise. The overlap M of each two images falls
//! with their separation over the seeing, and g is the lens galaxy's light. Where the images' light
//! goes is learnt from how that changes with the seeing, and from the noise, which has the correlations
//! M. It is never learnt from the likeness of the curves, which depends on the delay. So the model
//! follows w, the fluxes as they would be at the median seeing, as random walks with free correlations.

use pulp::Scalar;
use serde::{Deserialize, Serialize};

use super::fluxes::{Fluxes, Matrix, Vector};
use super::response::Batch;
use super::values::Values;
use crate::curve::pairs;
use lenslag_kalman::parameters::{Parameter, Parameters, Prior};
use lenslag_kalman::small::first_matrix;

/// The separation at which the overlap is a half, in full widths at half maximum. It is 0.71 for a
/// Gaussian PSF, and 0.8 for a Moffat with strong wings.
const HALF_OVERLAP: f64 = 0.74;
/// The error of a separation in arcseconds, and the spread of the logarithm of a stated width.
const ASTROMETRY: f64 = 0.03;
pub(super) const WIDTH_SPREAD: f64 = 0.1;
/// A walk of strength 1 covers the amplitude of its channel in this many days.
const WALK_DAYS: f64 = 300.0;

/// What is assumed of the fluxes.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub(super) enum Hypothesis {
    /// They were deblended, which may have left noise that is anticorrelated, and a leak that follows
    /// the seeing but is 0 on average.
    Deblended,
    /// They are blended. For comparing with the above, which like this fits the size of the galaxy.
    Blended,
    /// The same for measuring the overlap. A prior that made the galaxy small would hand its light to
    /// the overlap, so the galaxy is left free. The seeing may be known to be a width in arcseconds.
    Measured { trusts_seeing: bool },
}

/// The parameters of a hypothesis, for one lens.
pub(super) struct Model {
    pub parameters: Parameters,
    hypothesis: Hypothesis,
    /// The PSF's full width at half maximum at the median seeing, and the power of its wings.
    pub width: Parameter,
    wings: Parameter,
    /// For each pair. With no positions, only their ratios to the width mean anything.
    separations: Vec<Parameter>,
    /// The image that may be several, and its shape: see [`Values::shape`].
    merged: Option<(usize, Vec<Parameter>)>,
    /// The shares of a stated variance that are each image's own, the sky's, and the sources'.
    noise: [Parameter; 3],
    /// As shares of the flux: an error that the error bars include, one that the images share, and one of each.
    floors: [Parameter; 3],
    /// The error in the logarithm of a seeing that is given, and the spread of one that is not.
    seeing_errors: [Parameter; 2],
    /// With no seeing at all: how each image follows it, beyond what the overlap explains.
    slopes: Vec<Parameter>,
    /// The strength of a walk in how each flux follows the seeing. The parts of a merged image are microlensed
    /// apart, so its shape changes; held fixed, that would bend the overlaps to fit.
    drift: Parameter,
    /// The size of the galaxy's terms, if that is fitted.
    pub galaxy: Option<Parameter>,
    /// If deblended: how an image follows the seeing with its own flux, and with the others'.
    leaks: Option<[Parameter; 2]>,
    walks: Vec<Parameter>,
    likeness: Vec<Parameter>,
}

impl Model {
    pub fn new<const N: usize>(exposures: &Fluxes<N>, hypothesis: Hypothesis) -> Self {
        let (mut all, is_blended) = (Parameters::default(), hypothesis != Hypothesis::Deblended);
        let numbered = |count: usize| (0..count).map(|one| one.to_string()).collect::<Vec<_>>();
        let (images, pairs) = (
            numbered(exposures.images),
            numbered(exposures.separations.len()),
        );
        let broad = |median, spread| Prior::log_normal(median, spread).with_heavy_tails();
        let width = match (hypothesis, exposures.seeing) {
            (
                Hypothesis::Measured {
                    trusts_seeing: true,
                },
                Some(stated),
            ) => Prior::log_normal(stated, WIDTH_SPREAD),
            _ => broad(1.0, 0.4),
        };
        // Most lenses are from 0.7 to 2.5 arcseconds wide.
        let separation = |known: &Option<f64>| {
            known.map_or(broad(1.3, 0.4), |known| {
                let known = known.hypot(ASTROMETRY);
                broad(known, ASTROMETRY / known)
            })
        };
        // A galaxy makes two images or four. So one of three objects is two images that the catalogue could
        // not part, and about one lens in thirty with two objects has such a one. Images are brightest where they merge.
        let merged_size = match exposures.images {
            2 if is_blended => Some(Prior::log_normal(0.003, 1.8)),
            3 if is_blended => Some(Prior::log_normal(0.04, 0.8)),
            _ => None,
        };
        let mut add = |name, prior| all.add(name, None, prior);
        let shares = if is_blended {
            [0.03, 0.9, 0.03]
        } else {
            [0.7, 0.3, 0.001]
        };
        let mut model = Self {
            width: add("width", width),
            wings: add("wings", Prior::above(1.0, 5.0, 0.8)),
            merged: merged_size.map(|size| {
                let merged = exposures.most_variable();
                let each = (0..exposures.images).map(|image| {
                    if image == merged {
                        add("size", size)
                    } else {
                        add("direction", Prior::share(0.5, 1.5))
                    }
                });
                (merged, each.collect())
            }),
            noise: [
                ("own", shares[0], 1.2),
                ("sky", shares[1], if is_blended { 0.4 } else { 1.2 }),
                ("sources", shares[2], 1.2),
            ]
            .map(|(name, median, spread)| add(name, broad(median, spread))),
            floors: ["stated", "shared", "floor"]
                .map(|name| add(name, Prior::log_normal(0.003, 1.2))),
            seeing_errors: [
                add("seeing_error", Prior::log_normal(0.03, 0.8)),
                add("seeing_spread", Prior::log_normal(0.25, 0.3)),
            ],
            drift: add("drift", Prior::log_normal(0.01, 1.5)),
            galaxy: matches!(hypothesis, Hypothesis::Deblended | Hypothesis::Blended)
                .then(|| add("galaxy", Prior::log_normal(0.05, 2.0))),
            leaks: (!is_blended).then(|| {
                ["own_leak", "leak"].map(|name| add(name, Prior::normal(0.03).with_heavy_tails()))
            }),
            separations: (exposures.separations.iter().zip(&pairs))
                .map(|(known, of)| all.add("separation", Some(of), separation(known)))
                .collect(),
            slopes: all.add_each(
                "slope",
                images.iter().filter(|_| exposures.seeing.is_none()),
                Prior::log_normal(0.03, 2.0),
            ),
            walks: all.add_each("walk", &images, Prior::log_normal(1.0, 1.5)),
            likeness: all.add_each("likeness", &pairs, Prior::normal(2.0).with_heavy_tails()),
            parameters: Parameters::default(),
            hypothesis,
        };
        model.parameters = all;
        model
    }

    /// `None` if no images can lie so.
    pub fn at<const N: usize>(&self, coordinates: &[f64]) -> Option<Values<N>> {
        let (of, count) = (|one: Parameter| one.of(coordinates), self.walks.len());
        let (wings, width) = (of(self.wings), HALF_OVERLAP * of(self.width));
        let (mut reach, mut root) = (Matrix::<N>::zeros(), Matrix::<N>::identity());
        for (place, [first, second]) in pairs(count).enumerate() {
            let square = (of(self.separations[place]) / width).powi(2);
            reach[(first, second)] = square * (wings.recip().exp2() - 1.0);
            root[(second, first)] = of(self.likeness[place]);
        }
        for (mut row, &walk) in root.row_iter_mut().zip(&self.walks) {
            row *= of(walk) / row.norm();
        }
        let mut values = Values {
            is_blended: self.hypothesis != Hypothesis::Deblended,
            images: count,
            reach: reach + reach.transpose(),
            wings,
            merged: self.merged.as_ref().map(|(image, _)| *image),
            shape: Vector::from_fn(|image, _| {
                (self.merged.as_ref().and_then(|(_, own)| own.get(image)))
                    .map_or(0.0, |&one| of(one))
            }),
            usual: Matrix::identity(),
            unmixing: Matrix::identity(),
            noise: self.noise.map(of),
            floors: self.floors.map(of),
            seeing_errors: self.seeing_errors.map(of),
            slopes: Vector::from_fn(|image, _| self.slopes.get(image).map_or(0.0, |&one| of(one))),
            galaxy: self.galaxy.map_or(1.0, of),
            leak: self.leaks.map_or(Matrix::zeros(), |[own, other]| {
                let is_seen = |row: usize, column: usize| f64::from(row.max(column) < count);
                Matrix::from_fn(|row, column| {
                    is_seen(row, column) * of(if row == column { own } else { other })
                })
            }),
            drift: of(self.drift).powi(2) / WALK_DAYS,
            diffusion: root * root.transpose() / WALK_DAYS,
        };
        let usual = Batch::new(Scalar, &[&values]).response(0.0);
        first_matrix(&usual.overlap).cholesky()?;
        if values.is_blended {
            values.usual = first_matrix(&usual.mixing);
            values.unmixing = values.usual.try_inverse()?;
        }
        Some(values)
    }
}
