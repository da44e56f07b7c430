//! The sampler's genes: coordinates in units of the nearest peak's normal approximation.
//!
//! A wrong delay needs more microlensing than the right one, so a move that changed the delay alone
//! would never be accepted. With genes that are measured from the nearest peak, the same move also
//! carries every coordinate to its place at the new peak. The Jacobian keeps the distribution exact.

use nalgebra::{DMatrix, DVector};

use crate::methods::gp::model::Alignment;
use crate::methods::gp::search::{Degeneracy, Peak};
use crate::methods::gp::tuning::MOVES;
use lenslag_photometry::pairs;

/// The distance that a pair adds when only one of two alignments relates it: more than any delay can.
const UNRELATED_DISTANCE: f64 = 20.0;

/// One peak's normal approximation.
#[derive(serde::Serialize, serde::Deserialize)]
pub(super) struct Frame {
    pub alignment: Alignment,
    centre: DVector<f64>,
    /// How the centre moves with the delays. That is a shear, which keeps volumes.
    pub degeneracy: Degeneracy,
    /// A square root of the covariance.
    root: DMatrix<f64>,
    /// The log of the volume that a unit of the genes has.
    pub log_volume: f64,
}

/// The frames of some peaks, best first. A change of shape is itself a large step in many
/// dimensions, so a peak borrows the shape of a better one that is near.
pub(super) fn frames(peaks: &[&Peak], degeneracies: Vec<Degeneracy>) -> Vec<Frame> {
    let frame = |(peak, degeneracy): (&&Peak, Degeneracy)| {
        let is_near = |better: &&&Peak| {
            let [own, other] =
                [peak, better].map(|peak| DVector::from_column_slice(&peak.candidate.coordinates));
            let step = own - other;
            better.candidate.alignment.sources == peak.candidate.alignment.sources
                && step.dot(&(&better.precision * &step)) < MOVES.near.powi(2)
        };
        Frame::new(
            peak,
            &peaks.iter().find(is_near).unwrap_or(peak).precision,
            degeneracy,
        )
    };
    peaks.iter().zip(degeneracies).map(frame).collect()
}

impl Frame {
    fn new(peak: &Peak, precision: &DMatrix<f64>, degeneracy: Degeneracy) -> Self {
        let centre = DVector::from_column_slice(&peak.candidate.coordinates);
        let root = precision.clone().cholesky().and_then(|factor| {
            factor
                .l()
                .transpose()
                .solve_upper_triangular(&DMatrix::identity(centre.len(), centre.len()))
        });
        let root = root
            .filter(|root| root.sum().is_finite())
            .unwrap_or_else(|| DMatrix::identity(centre.len(), centre.len()));
        Self {
            alignment: peak.candidate.alignment.clone(),
            log_volume: root.diagonal().map(f64::ln).sum(),
            centre,
            degeneracy,
            root,
        }
    }

    pub fn coordinates(&self, alignment: &Alignment, genes: &[f64]) -> Vec<f64> {
        let mut coordinates = self.centre.clone();
        let delays = alignment.delays.iter().zip(&self.alignment.delays).skip(1);
        (self.degeneracy).displace(
            delays.map(|(to, from)| to - from),
            coordinates.as_mut_slice(),
        );
        coordinates.gemv(1.0, &self.root, &DVector::from_column_slice(genes), 1.0);
        coordinates.data.into()
    }
}

/// The place of the frame whose sources and delays are most like these.
pub(super) fn nearest(frames: &[Frame], alignment: &Alignment, cadence: f64) -> usize {
    let distance = |frame: &Frame| {
        let of_pair = |pair| match (frame.alignment.relates(pair), alignment.relates(pair)) {
            (true, true) => {
                ((frame.alignment.delay(pair) - alignment.delay(pair)).abs() / cadence).ln_1p()
            }
            (false, false) => 0.0,
            _ => UNRELATED_DISTANCE,
        };
        pairs(alignment.delays.len()).map(of_pair).sum::<f64>()
    };
    if frames.len() == 1 {
        return 0;
    }
    frames
        .iter()
        .map(distance)
        .enumerate()
        .min_by(|a, b| a.1.total_cmp(&b.1))
        .map_or(0, |(place, _)| place)
}
