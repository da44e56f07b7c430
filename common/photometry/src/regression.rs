//! Fits the causes to the images, and keeps those that the data support.
//!
//! It is generalised least squares, with each image's own curve integrated out by its filter. So a cause is
//! credited only with what a quasar is unlikely to have done.

use std::ops::Range;

use lenslag_kalman::{Smoother, Track};
use nalgebra::{DMatrix, DVector};

use crate::terms::{CAUSES, Regressors};
use crate::tuning::TERMS;

/// One image as the regression takes it.
pub(crate) struct Subject<'a> {
    pub smoother: Smoother<'a>,
    pub track: &'a Track,
    /// With nothing taken out for any cause.
    pub values: Vec<f64>,
    /// For each of [`CAUSES`].
    pub regressors: &'a [Regressors],
    pub series: Range<usize>,
}

/// The normal equations of one image, for coefficients whose priors are standard normal at a scale of 1.
struct Equations {
    /// A column for each visit, and a row for each coefficient.
    design: DMatrix<f64>,
    gram: DMatrix<f64>,
    sums: DVector<f64>,
    /// The coefficients of each cause.
    blocks: Vec<Range<usize>>,
}

impl Equations {
    /// For the causes that are wanted. Unless they are `by_series`, all the series have the same coefficients.
    fn new(subject: &Subject, is_wanted: &[bool], by_series: bool) -> Self {
        let groups = Some(subject.series.len().min(TERMS.most_series))
            .filter(|&count| by_series && count > 1)
            .unwrap_or(0);
        let (mut blocks, mut size) = (Vec::new(), 0);
        for (own, &is_wanted) in subject.regressors.iter().zip(is_wanted) {
            let start = size;
            size += usize::from(is_wanted) * own.means.len() * (1 + groups);
            blocks.push(start..size);
        }
        let mut design = DMatrix::zeros(size + 1, subject.values.len());
        design.row_mut(size).copy_from_slice(&subject.values);
        for ((own, block), cause) in subject.regressors.iter().zip(&blocks).zip(CAUSES) {
            let share = if groups > 0 { cause.own_share() } else { 0.0 };
            let (common, apart) = ((1.0 - share).sqrt(), share.sqrt());
            for (first, numbers) in block.clone().step_by(1 + groups).zip(&own.means) {
                for (place, (visit, number)) in
                    subject.track.observations().iter().zip(numbers).enumerate()
                {
                    design[(first, place)] = common * number;
                    let group = visit.series - subject.series.start;
                    if group < groups {
                        design[(first + 1 + group, place)] = apart * number;
                    }
                }
            }
        }
        let mut whitened = design.clone();
        subject.smoother.whiten(whitened.as_mut_slice());
        let products = &whitened * whitened.transpose();
        Self {
            design,
            gram: products.view((0, 0), (size, size)).into(),
            sums: products.view((0, size), (size, 1)).column(0).into(),
            blocks,
        }
    }

    /// The log Bayes factor of some causes at these scales against none, and their most probable coefficients.
    fn solve(&self, scales: &[f64]) -> Option<(f64, DVector<f64>)> {
        let each = (self.blocks.iter().zip(scales))
            .flat_map(|(block, &scale)| block.clone().map(move |place| (place, scale)));
        let used: Vec<(usize, f64)> = each.filter(|&(_, scale)| scale > 0.0).collect();
        let matrix = DMatrix::from_fn(used.len(), used.len(), |a, b| {
            used[a].1 * used[b].1 * self.gram[(used[a].0, used[b].0)] + f64::from(a == b)
        });
        let sums = DVector::from_fn(used.len(), |at, _| used[at].1 * self.sums[used[at].0]);
        let factor = matrix.cholesky()?;
        let (solution, mut coefficients) = (factor.solve(&sums), DVector::zeros(self.sums.len()));
        (used.iter().zip(&solution))
            .for_each(|(&(place, scale), own)| coefficients[place] = scale * own);
        Some((
            0.5 * (sums.dot(&solution) - factor.ln_determinant()),
            coefficients,
        ))
        .filter(|(evidence, _)| evidence.is_finite())
    }

    /// The log Bayes factor of one more cause, over all its scales, and the best of those.
    fn evidence(&self, scales: &[f64], cause: usize) -> [f64; 2] {
        if self.blocks[cause].is_empty() {
            return [0.0; 2];
        }
        let at = |scale: f64| {
            let mut scales = scales.to_vec();
            scales[cause] = scale;
            [
                self.solve(&scales).map_or(f64::NEG_INFINITY, |own| own.0),
                scale,
            ]
        };
        let all: Vec<[f64; 2]> = [0.0].into_iter().chain(TERMS.scales).map(at).collect();
        let [top, scale] = all.iter().fold(
            all[0],
            |best, &own| if own[0] > best[0] { own } else { best },
        );
        let mean = all.iter().map(|own| (own[0] - top).exp()).sum::<f64>() / all.len() as f64;
        [top - all[0][0] + mean.ln(), scale]
    }
}

/// For each image and each of [`CAUSES`]: what it added to each visit, or nothing if it was not found there.
pub(crate) fn fit_causes(subjects: &[Subject]) -> Vec<Vec<Vec<f64>>> {
    // One set of coefficients for each image is enough to find a cause, and far cheaper.
    let coarse: Vec<Equations> = (subjects
        .iter()
        .map(|one| Equations::new(one, &[true; CAUSES.len()], false)))
    .collect();
    let (mut scales, mut is_kept) = (
        vec![[0.0; CAUSES.len()]; subjects.len()],
        [false; CAUSES.len()],
    );
    for cause in 0..CAUSES.len() {
        let found: Vec<[f64; 2]> = (coarse
            .iter()
            .zip(&scales)
            .map(|(own, scales)| own.evidence(scales, cause)))
        .collect();
        is_kept[cause] = found.iter().map(|[evidence, _]| evidence).sum::<f64>()
            > TERMS.least_evidence[usize::from(CAUSES[cause].is_slow())];
        // What one image clearly has, the others have a little of.
        for (scales, [_, scale]) in scales.iter_mut().zip(found).filter(|_| is_kept[cause]) {
            scales[cause] = scale.max(TERMS.scales[0]);
        }
    }
    let of_image = |(subject, scales): (&Subject, &[f64; CAUSES.len()])| {
        let fine = is_kept
            .contains(&true)
            .then(|| Equations::new(subject, &is_kept, true))?;
        let (_, coefficients) = fine.solve(scales)?;
        let added = |block: &Range<usize>| {
            let sums = fine
                .design
                .rows_range(block.clone())
                .tr_mul(&coefficients.rows_range(block.clone()));
            if block.is_empty() {
                Vec::new()
            } else {
                sums.data.into()
            }
        };
        Some(fine.blocks.iter().map(added).collect())
    };
    (subjects.iter().zip(&scales))
        .map(|one| of_image(one).unwrap_or_else(|| vec![Vec::new(); CAUSES.len()]))
        .collect()
}
