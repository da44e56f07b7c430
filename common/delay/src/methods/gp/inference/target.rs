//! The posterior as a problem for the islands.
//!
//! The real genes are the delay of each image but the first, then the whitened coordinates. The
//! integer genes are the source of each image but the first.

use lenslag_evolve::{Individual, Problem, Proposal, Random, Space};
use rand::RngExt;
use rand::seq::{IndexedRandom, index};
use rand_distr::StandardNormal;
use serde::{Deserialize, Serialize};

use super::jumps::{Jumps, log_logistic, logistic};
use super::proposal::{Proposals, refine};
use super::whitening::{Frame, frames, nearest};
use crate::methods::gp::likelihood::{Candidate, Likelihood};
use crate::methods::gp::model::{Alignment, Images, cost_of_delay};
use crate::methods::gp::search::{Degeneracy, PartitionScan, Peak, Peaks};
use crate::methods::gp::tuning::{JUMPS, MOVES, SEARCH};
use crate::numerics::parallel::each;

use lenslag_kalman::lanes::MOST_LANES;
use lenslag_photometry::pairs;

/// The bound of a whitened coordinate, in standard deviations.
const FURTHEST: f64 = 50.0;

/// All that the sampler knows of the peaks.
#[derive(Serialize, Deserialize)]
pub(crate) struct Chart {
    /// The peak that the scans were made from.
    pub best: Peak,
    /// The first is the best peak's.
    frames: Vec<Frame>,
    /// For each partition, with the evidence for one source.
    pub(super) partitions: Vec<(Proposals, f64)>,
    jumps: Jumps,
    /// If the search left no doubt, and the peak is sharp.
    pub enough_draws: Option<usize>,
}

impl Chart {
    /// Whether every scan fixes its delay to within a cadence. A wider peak trades against the microlensing,
    /// which the chains explore more slowly.
    pub fn is_sharp(&self, cadence: f64) -> bool {
        self.partitions
            .iter()
            .all(|(proposals, _)| proposals.variance() < cadence.powi(2))
    }
}

pub(crate) struct Target {
    pub likelihood: Likelihood,
    pub chart: Chart,
    space: Space,
}

impl Target {
    pub(in crate::methods::gp) fn new(likelihood: Likelihood, chart: Chart) -> Self {
        let images = likelihood.photometry.tracks.len();
        let last_source = |image: usize| {
            if likelihood.is_confirmed {
                0
            } else {
                image as i32
            }
        };
        let delays = (1..images)
            .map(|image| likelihood.range([0, image]))
            .map(|range| (range.min, range.max));
        let space = Space {
            reals: delays
                .chain(vec![
                    (-FURTHEST, FURTHEST);
                    chart.best.candidate.coordinates.len()
                ])
                .collect(),
            integers: (1..images).map(|image| (0, last_source(image))).collect(),
        };
        Self {
            likelihood,
            chart,
            space,
        }
    }

    /// Measures the shapes of some peaks. `scans` are of `best`.
    pub(in crate::methods::gp) fn chart(
        likelihood: Likelihood,
        peaks: &Peaks,
        best: Peak,
        scans: &[PartitionScan],
    ) -> Chart {
        let others = peaks
            .plausible(&likelihood)
            .filter(|peak| peak.candidate.alignment != best.candidate.alignment);
        let plausible: Vec<&Peak> = [&best].into_iter().chain(others).collect();
        let frames = frames(&plausible, Degeneracy::of_each(&likelihood, &plausible));
        let jumps = Jumps::new(&likelihood, &plausible, &frames);
        let target = Self::new(
            likelihood,
            Chart {
                best,
                frames,
                partitions: Vec::new(),
                jumps,
                enough_draws: None,
            },
        );
        let partitions = each(scans, |scan| Some((target.refined(scan)?, scan.evidence)));
        let mut partitions: Vec<(Proposals, f64)> = partitions.into_iter().flatten().collect();
        let precision = |image: usize| {
            let (alone, all) = (Images::of([image]), || partitions.iter());
            let moving = all().find(|(proposals, _)| proposals.partition.moving == alone);
            let side = moving.or(all().find(|(proposals, _)| proposals.partition.staying == alone));
            side.map_or(1.0, |(proposals, _)| 1.0 / proposals.variance())
        };
        let alignment = &target.chart.best.candidate.alignment;
        let precisions: Vec<f64> = (0..alignment.delays.len()).map(precision).collect();
        partitions
            .iter_mut()
            .for_each(|(proposals, _)| proposals.measure_from(alignment, &precisions));
        Chart {
            partitions,
            ..target.chart
        }
    }

    /// Turns a scan with the best peak's coordinates into one with the nearest peak's, and refines it.
    fn refined(&self, scan: &PartitionScan) -> Option<Proposals> {
        let (partition, mut profile) = (scan.partition, scan.profile.clone());
        let (likelihood, best) = (&self.likelihood, &self.chart.best.candidate);
        let centre = vec![0.0; best.coordinates.len()];
        let alignment = |shift: f64| partition.shifted(likelihood, best, shift).alignment;
        let costs = |shifts: &[f64]| {
            self.costs(shifts.iter().map(|&shift| (alignment(shift), &centre[..])))
        };
        let (first, last) = (*profile.delays.first()?, *profile.delays.last()?);

        let elsewhere: Vec<usize> = (0..profile.delays.len())
            .filter(|&step| {
                !self.chart.frames[0].degeneracy.is_empty()
                    || (self.chart.frames.len() > 1
                        && self.frame(&alignment(profile.delays[step])) > 0)
            })
            .collect();
        profile
            .costs
            .iter_mut()
            .for_each(|cost| *cost -= self.chart.frames[0].log_volume);
        let shifts: Vec<f64> = elsewhere.iter().map(|&step| profile.delays[step]).collect();
        elsewhere
            .into_iter()
            .zip(costs(&shifts))
            .for_each(|(step, cost)| profile.costs[step] = cost);
        // The scan may have stepped over a narrow peak.
        let pair = partition.pair();
        let at_peaks = self
            .chart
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

        // A proposal to part the images needs passes of its own, in which the other lanes are idle.
        let is_hopeless = likelihood.is_confirmed || scan.evidence > SEARCH.hopeless;
        let apart = partition.apart(likelihood, best).alignment;
        let apart_cost = if is_hopeless {
            f64::INFINITY
        } else {
            self.costs([(apart.clone(), &centre[..])].into_iter())[0]
        };
        let without_prior = apart_cost - cost_of_delay(apart.delay(pair));
        let apart = profile
            .delays
            .iter()
            .map(|shift| without_prior + cost_of_delay(best.alignment.delay(pair) + shift))
            .collect();
        Some(Proposals::new(partition, profile, apart)).filter(Proposals::is_usable)
    }

    fn frame(&self, alignment: &Alignment) -> usize {
        nearest(
            &self.chart.frames,
            alignment,
            self.likelihood.photometry.cadence,
        )
    }

    fn candidate(&self, alignment: Alignment, whitened: &[f64]) -> (Candidate, f64) {
        let frame = &self.chart.frames[self.frame(&alignment)];
        (
            Candidate {
                coordinates: frame.coordinates(&alignment, whitened),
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
        self.likelihood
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

    /// Moves some partitions, and returns the log ratio of Hastings.
    fn move_partitions(&self, alignment: &mut Alignment, random: &mut Random) -> f64 {
        // The reverse of a move takes the same partitions in the opposite order, which is as likely.
        let [least, most] = MOVES
            .moved_partitions
            .map(|count| count.min(self.chart.partitions.len()));
        let count = random.random_range(least..=most);
        let chosen = index::sample(random, self.chart.partitions.len(), count).into_iter();
        chosen
            .map(|partition| {
                self.chart.partitions[partition]
                    .0
                    .propose(alignment, random)
            })
            .sum()
    }

    /// A pair of images that may well arrive in the other order, for some of the proposals.
    ///
    /// Shared noise keeps two images apart, so each order is a peak of its own. A scan moves only one image against all
    /// the rest, and so crosses only in a double.
    fn mirror_pair(&self, random: &mut Random) -> Option<[usize; 2]> {
        let (best, reach) = (
            &self.chart.best.candidate.alignment,
            MOVES.mirror_cadences * self.likelihood.photometry.cadence,
        );
        let close: Vec<[usize; 2]> = pairs(best.delays.len())
            .filter(|&pair| {
                best.relates(pair)
                    && best.relatives(pair[0]).len() > 2
                    && best.delay(pair).abs() < reach
            })
            .collect();
        close
            .choose(random)
            .copied()
            .filter(|_| random.random_bool(MOVES.mirror_share))
    }

    fn is_jump(&self, random: &mut Random) -> bool {
        !self.chart.jumps.is_empty() && random.random_bool(JUMPS.share)
    }

    /// The parameters that an individual stands for.
    pub(in crate::methods::gp) fn decode(&self, individual: &Individual) -> Candidate {
        let (alignment, whitened) = self.split(individual);
        self.candidate(alignment, whitened).0
    }
}

impl Problem for Target {
    fn space(&self) -> &Space {
        &self.space
    }

    fn batch_size(&self) -> usize {
        MOST_LANES
    }

    fn enough_draws(&self) -> Option<usize> {
        self.chart.enough_draws
    }

    fn evaluate(&self, batch: &mut [Individual]) {
        let costs = self.costs(batch.iter().map(|individual| self.split(individual)));
        batch
            .iter_mut()
            .zip(costs)
            .for_each(|(individual, cost)| individual.fitness = cost);
    }

    fn founder(&self, random: &mut Random) -> Option<Individual> {
        let mut alignment = self.chart.best.candidate.alignment.clone();
        for (proposals, _) in &self.chart.partitions {
            let mut moved = alignment.clone();
            proposals.found(&mut moved, random);
            if moved.cost(&self.likelihood.ranges).is_finite() {
                alignment = moved;
            }
        }
        if self.is_jump(random) {
            let drawn = self.chart.jumps.draw(random);
            alignment = drawn
                .filter(|one| one.cost(&self.likelihood.ranges).is_finite())
                .unwrap_or(alignment);
        }
        let whitened: Vec<f64> = self
            .chart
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
        if let Some(pair) = self.mirror_pair(random) {
            if random.random() {
                alignment.exchange(pair);
            } else {
                // The scans know the other order poorly, and would leave a chain stuck there.
                let days = self.chart.best.candidate.alignment.delay(pair)
                    * random.sample::<f64, _>(StandardNormal);
                alignment.shift(
                    Images::of([*pair.choose(random)?]),
                    MOVES.mirror_step * days,
                );
            }
            // Either move is as likely as its reverse.
            return Some(Proposal {
                individual: Self::join(&alignment, whitened),
                log_ratio: 0.0,
            });
        }
        let mut log_ratio = if self.is_jump(random) {
            self.chart.jumps.propose(&mut alignment, random)
        } else {
            self.move_partitions(&mut alignment, random)
        };
        let mut whitened = whitened.to_vec();
        let log_density = |gene: f64| log_logistic(gene / MOVES.logistic_scale);
        let count = whitened.len().min(*MOVES.refreshed.choose(random)?);
        for gene in index::sample(random, whitened.len(), count) {
            let fresh = MOVES.logistic_scale * logistic(random);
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
