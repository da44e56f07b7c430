//! The posterior as a problem for the islands.
//!
//! The real genes are the delay of each image but the first, then the whitened coordinates. The
//! integer genes are the source of each image but the first.

use lenslag_evolve::{Individual, Problem, Proposal, Random, Space};
use rand::RngExt;
use rand::seq::{IndexedRandom, index};
use rand_distr::StandardNormal;

use super::proposal::{Proposals, refine};
use super::whitening::{Frame, frames, nearest};
use crate::gp::model::{Alignment, Images, cost_of_delay};
use crate::gp::posterior::{Candidate, Posterior};
use crate::gp::search::{Cut, Peak, Peaks, Scanned};
use crate::journal::Journal;
use crate::pair::pairs;
use crate::profile::Profile;

/// The bound of a whitened coordinate, in standard deviations.
const FURTHEST: f64 = 50.0;
/// The least and the most cuts that one proposal moves.
const MOVED_CUTS: [usize; 2] = [1, 4];
/// A proposal draws this many whitened coordinates afresh, beside its new delay. Each one costs
/// some of the chance that it is accepted.
const REFRESHED: [usize; 4] = [1, 1, 2, 5];
/// They come from a logistic distribution of this scale: about the standard normal, with the longer
/// tails that a strength near zero has.
const LOGISTIC_SCALE: f64 = 0.62;

pub(crate) struct Target {
    pub posterior: Posterior,
    /// The peak that the scans were made from.
    pub best: Peak,
    /// The first is the best peak's.
    frames: Vec<Frame>,
    /// For each cut, with the evidence for one source.
    pub(super) cuts: Vec<(Proposals, f64)>,
    space: Space,
}

impl Target {
    pub(in crate::gp) fn new(
        posterior: Posterior,
        journal: &Journal,
        peaks: &Peaks,
        best: Peak,
        scans: Vec<Scanned>,
    ) -> Self {
        let others = peaks
            .plausible()
            .filter(|peak| peak.candidate.alignment != best.candidate.alignment);
        let (images, coordinates) = (
            posterior.data.tracks.len(),
            best.candidate.coordinates.len(),
        );
        let delays = (1..images)
            .map(|image| posterior.data.range([0, image]))
            .map(|range| (range.min, range.max));
        let mut target = Self {
            frames: frames(&[&best].into_iter().chain(others).collect::<Vec<_>>()),
            space: Space {
                reals: delays
                    .chain(vec![(-FURTHEST, FURTHEST); coordinates])
                    .collect(),
                integers: (1..images).map(|image| (0, image as i32)).collect(),
            },
            cuts: Vec::new(),
            posterior,
            best,
        };
        let refined = journal.shared(&scans, |scan| target.refined(scan).unwrap_or_default());
        let mut cuts: Vec<(Proposals, f64)> = (scans.iter().zip(refined))
            .filter_map(|(scan, numbers)| {
                Some((target.proposals(scan.cut, &numbers)?, scan.evidence))
            })
            .collect();
        let precision = |image: usize| {
            let own = cuts
                .iter()
                .find(|(proposals, _)| proposals.cut.moving == Images::of([image]));
            let side = own.or(cuts
                .iter()
                .find(|(proposals, _)| proposals.cut.staying == Images::of([image])));
            side.map_or(1.0, |(proposals, _)| 1.0 / proposals.variance())
        };
        let precisions: Vec<f64> = (0..images).map(precision).collect();
        cuts.iter_mut().for_each(|(proposals, _)| {
            proposals.measure_from(&target.best.candidate.alignment, &precisions)
        });
        target.cuts = cuts;
        target
    }

    /// Turns a scan with the best peak's coordinates into one with the nearest peak's, and refines it.
    /// Gives the cost with a source for each side, then each shift with its cost.
    fn refined(&self, Scanned { cut, profile, .. }: &Scanned) -> Option<Vec<f64>> {
        let mut profile = profile.clone();
        let (posterior, best) = (&self.posterior, &self.best.candidate);
        let centre = vec![0.0; best.coordinates.len()];
        let alignment = |shift: f64| cut.shifted(posterior, best, shift).alignment;
        let costs = |shifts: &[f64]| {
            self.costs(shifts.iter().map(|&shift| (alignment(shift), &centre[..])))
        };
        let (first, last) = (*profile.delays.first()?, *profile.delays.last()?);

        let elsewhere: Vec<usize> = (0..profile.delays.len())
            .filter(|&step| {
                self.frames.len() > 1 && self.frame(&alignment(profile.delays[step])) > 0
            })
            .collect();
        profile
            .costs
            .iter_mut()
            .for_each(|cost| *cost -= self.frames[0].log_volume);
        let shifts: Vec<f64> = elsewhere.iter().map(|&step| profile.delays[step]).collect();
        elsewhere
            .into_iter()
            .zip(costs(&shifts))
            .for_each(|(step, cost)| profile.costs[step] = cost);
        // The scan may have stepped over a narrow peak.
        let pair = [cut.staying.first(), cut.moving.first()];
        let at_peaks = self
            .frames
            .iter()
            .map(|frame| &frame.alignment)
            .filter(|alignment| alignment.relates(pair));
        let at_peaks = at_peaks.map(|alignment| alignment.delay(pair) - best.alignment.delay(pair));
        let shifts: Vec<f64> = at_peaks
            .filter(|shift| (first..last).contains(shift))
            .collect();
        profile.insert(&shifts, &costs(&shifts));
        refine(&mut profile, costs);

        let apart = cut.apart(posterior, best).alignment;
        let apart = self.costs([(apart, &centre[..])].into_iter());
        let points = profile.delays.iter().zip(&profile.costs);
        Some(
            apart
                .into_iter()
                .chain(points.flat_map(|(&shift, &cost)| [shift, cost]))
                .collect(),
        )
    }

    /// From what [`Self::refined`] gave.
    fn proposals(&self, cut: Cut, refined: &[f64]) -> Option<Proposals> {
        let ((apart, points), best) = (refined.split_first()?, &self.best.candidate);
        let (delays, costs): (Vec<f64>, Vec<f64>) = points
            .as_chunks()
            .0
            .iter()
            .map(|&[shift, cost]| (shift, cost))
            .unzip();
        let pair = [cut.staying.first(), cut.moving.first()];
        let likelihood =
            apart - cost_of_delay(cut.apart(&self.posterior, best).alignment.delay(pair));
        let apart = delays
            .iter()
            .map(|shift| likelihood + cost_of_delay(best.alignment.delay(pair) + shift))
            .collect();
        Some(Proposals::new(cut, Profile { delays, costs }, apart)).filter(Proposals::is_usable)
    }

    fn frame(&self, alignment: &Alignment) -> usize {
        nearest(&self.frames, alignment, self.posterior.data.cadence)
    }

    fn candidate(&self, alignment: Alignment, whitened: &[f64]) -> (Candidate, f64) {
        let frame = &self.frames[self.frame(&alignment)];
        (
            Candidate {
                coordinates: frame.coordinates(whitened),
                alignment,
            },
            frame.log_volume,
        )
    }

    /// The negative log density of alignments with whitened coordinates.
    fn costs<'a>(&self, points: impl Iterator<Item = (Alignment, &'a [f64])>) -> Vec<f64> {
        let (candidates, log_volumes): (Vec<_>, Vec<_>) = points
            .map(|(alignment, whitened)| self.candidate(alignment, whitened))
            .unzip();
        self.posterior
            .costs(&candidates)
            .into_iter()
            .zip(log_volumes)
            .map(|(cost, log_volume)| cost - log_volume)
            .collect()
    }

    /// The alignment and the whitened coordinates of an individual.
    fn split<'a>(&self, individual: &'a Individual) -> (Alignment, &'a [f64]) {
        let (delays, whitened) = individual.reals.split_at(individual.integers.len());
        let sources = [0]
            .into_iter()
            .chain(individual.integers.iter().map(|&source| source as usize));
        (
            Alignment {
                delays: [&[0.0], delays].concat(),
                sources: sources.collect(),
            },
            whitened,
        )
    }

    fn join(alignment: &Alignment, whitened: &[f64]) -> Individual {
        Individual::new(
            [&alignment.delays[1..], whitened].concat(),
            alignment.sources[1..]
                .iter()
                .map(|&source| source as i32)
                .collect(),
        )
    }

    /// The parameters that an individual stands for.
    pub(in crate::gp) fn decode(&self, individual: &Individual) -> Candidate {
        let (alignment, whitened) = self.split(individual);
        self.candidate(alignment, whitened).0
    }
}

impl Problem for Target {
    fn space(&self) -> &Space {
        &self.space
    }

    fn evaluate(&self, batch: &mut [Individual]) {
        let costs = self.costs(batch.iter().map(|individual| self.split(individual)));
        batch
            .iter_mut()
            .zip(costs)
            .for_each(|(individual, cost)| individual.fitness = cost);
    }

    fn founder(&self, random: &mut Random) -> Option<Individual> {
        let mut alignment = self.best.candidate.alignment.clone();
        for (proposals, _) in &self.cuts {
            let mut moved = alignment.clone();
            proposals.found(&mut moved, random);
            if moved.cost(&self.posterior.data).is_finite() {
                alignment = moved;
            }
        }
        let whitened: Vec<f64> = self
            .best
            .candidate
            .coordinates
            .iter()
            .map(|_| random.sample(StandardNormal))
            .collect();
        Some(Self::join(&alignment, &whitened)).filter(|founder| self.space.contains(founder))
    }

    fn propose(&self, parent: &Individual, random: &mut Random) -> Option<Proposal> {
        let (mut alignment, whitened) = self.split(parent);
        // The reverse of a move takes the same cuts in the opposite order, which is as likely.
        let cuts = random
            .random_range(self.cuts.len().min(MOVED_CUTS[0])..=self.cuts.len().min(MOVED_CUTS[1]));
        let cuts = index::sample(random, self.cuts.len(), cuts);
        let mut log_ratio: f64 = cuts
            .into_iter()
            .map(|cut| self.cuts[cut].0.propose(&mut alignment, random))
            .sum();
        let mut whitened = whitened.to_vec();
        let log_density = |gene: f64| -2.0 * (0.5 * gene / LOGISTIC_SCALE).cosh().ln();
        let count = whitened.len().min(*REFRESHED.choose(random)?);
        for gene in index::sample(random, whitened.len(), count) {
            let quantile = random.random::<f64>();
            let fresh = LOGISTIC_SCALE * (quantile / (1.0 - quantile)).ln();
            log_ratio +=
                log_density(std::mem::replace(&mut whitened[gene], fresh)) - log_density(fresh);
        }
        Some(Proposal {
            individual: Self::join(&alignment, &whitened),
            log_ratio,
        })
    }

    /// The delay of each pair, with the two ends of the numbers for images of different sources.
    fn statistics(&self, individual: &Individual) -> Vec<f64> {
        let (alignment, _) = self.split(individual);
        pairs(alignment.delays.len())
            .map(|pair| {
                if alignment.relates(pair) {
                    alignment.delay(pair)
                } else {
                    f64::MAX
                }
            })
            .collect()
    }
}
