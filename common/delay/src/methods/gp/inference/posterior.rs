//! What the draws say of each pair of images.

use lenslag_evolve::{Archipelago, Goal, Plan};

use super::conditional;
use super::fluxes::{flux_ratio, objection};
use super::marginal::{Reach, Window, central_interval};
use super::target::Target;
use super::{lookalikes, observer};
use crate::Settings;
use crate::methods::gp::likelihood::Candidate;
use crate::methods::gp::model::prior_moments;
use crate::methods::gp::tuning::PEAKS;
use crate::numerics::profile::{MOST_RIVALS, MarginalPeak, Profile, distinct};
use crate::results::Finding;
use lenslag_kalman::statistics::mean;
use lenslag_photometry::pairs;

/// What is known of one pair's delay.
struct Marginal {
    pair: [usize; 2],
    /// The draws in which its images share a source, in rising order.
    drawn: Vec<f64>,
    /// Those draws, or where they are few the quantiles of the scan.
    outline: Vec<f64>,
    /// Of the weakest partition that parts its images: a delay is as sound as that.
    scan: Profile,
    evidence: f64,
    reach: Reach,
    main: Option<Window>,
}

/// The peaks and the draws of one lens.
pub(crate) struct Posterior<'a> {
    target: &'a Target,
    pub draws: Vec<Candidate>,
    /// The last few of each island, which have had the longest to forget their start.
    latest: Vec<Candidate>,
    /// For each pair.
    has_converged: Vec<bool>,
    generations: usize,
}

/// Asking for more draws than usual must not raise the bar for `ok`. They can then take it only by showing a rival.
fn for_verdict(plan: &Plan) -> Plan {
    let Goal::Draws { wanted, least } = plan.goal else {
        return plan.clone();
    };
    let usual = Settings::default();
    Plan {
        goal: Goal::Draws {
            wanted: wanted.min(usual.draws()),
            least: least.min(usual.least_draws()),
        },
        ..*plan
    }
}

impl<'a> Posterior<'a> {
    pub(in crate::methods::gp) fn new(
        target: &'a Target,
        plan: &Plan,
        archipelago: &Archipelago,
    ) -> Self {
        let (mut draws, mut latest) = (Vec::new(), Vec::new());
        for island in &archipelago.islands {
            let individuals = island.draws.iter().map(|draw| &draw.individual);
            let feasible = individuals.filter(|one| one.fitness.is_finite());
            let own: Vec<Candidate> = feasible
                .map(|individual| target.decode(individual))
                .collect();
            let count = PEAKS.scans.div_ceil(archipelago.islands.len());
            latest.extend(own.iter().rev().take(count).cloned());
            draws.extend(own);
        }
        Self {
            draws,
            latest,
            has_converged: archipelago.has_converged(&for_verdict(plan)),
            generations: plan.generations,
            target,
        }
    }

    fn marginal(&self, pair: [usize; 2]) -> Marginal {
        let (photometry, best) = (
            &self.target.likelihood.photometry,
            &self.target.chart.best.candidate.alignment,
        );
        let parting = self
            .target
            .chart
            .partitions
            .iter()
            .filter_map(|(proposals, evidence)| {
                Some((
                    &proposals.profile,
                    *evidence,
                    proposals.partition.sign(pair)?,
                ))
            });
        let (scan, evidence) = parting.min_by(|a, b| a.1.total_cmp(&b.1)).map_or(
            (Profile::default(), f64::NAN),
            |(profile, evidence, sign)| {
                (
                    profile.mapped(|shift| best.delay(pair) + sign * shift),
                    evidence,
                )
            },
        );
        let related = self
            .draws
            .iter()
            .filter(|draw| draw.alignment.relates(pair));
        let mut drawn: Vec<f64> = related.map(|draw| draw.alignment.delay(pair)).collect();
        drawn.sort_by(f64::total_cmp);
        let outline = if drawn.len() >= PEAKS.least_draws {
            drawn.clone()
        } else {
            scan.quantiles(PEAKS.scan_draws)
        };
        let reach = Reach::new(
            photometry.cadence,
            self.target.likelihood.range(pair).width(),
        );
        let main = reach
            .peaks(&[&outline], 1)
            .first()
            .map(|(window, _)| *window);
        Marginal {
            pair,
            drawn,
            outline,
            scan,
            evidence,
            reach,
            main,
        }
    }

    /// The mean and the variance of the delay of a double that was given few draws, for its one sharp peak.
    fn scanned_moments(&self, pair: [usize; 2]) -> Option<[f64; 2]> {
        let likelihood = &self.target.likelihood;
        (self.target.chart.enough_draws.is_some() && likelihood.photometry.curves.len() == 2)
            .then(|| conditional::scanned_moments(likelihood, &self.draws, &self.latest))?
            .map(|[mean, variance]| [if pair == [0, 1] { mean } else { -mean }, variance])
    }

    /// One more draw might have fallen elsewhere, so no probability is quite 1.
    pub fn probability(&self, count: usize) -> f64 {
        count as f64 / (self.draws.len() + 1) as f64
    }

    fn finding(&self, marginal: Marginal) -> Finding {
        let (pair, drawn, scan) = (marginal.pair, &marginal.drawn, &marginal.scan);
        let photometry = &self.target.likelihood.photometry;
        let mut windows = Vec::new();
        if let Some(main) = marginal.main {
            let [before, inside, after] = main.split(&marginal.outline);
            windows.push((main, inside));
            windows.extend(marginal.reach.peaks(&[before, after], MOST_RIVALS));
        }
        let count = |inside: &[f64]| {
            drawn
                .iter()
                .filter(|draw| inside.first() <= Some(draw) && Some(*draw) <= inside.last())
                .count()
        };
        let peak = |(window, inside): &(Window, &[f64])| MarginalPeak {
            delay: window.mean,
            error: window.deviation,
            probability: self.probability(count(inside)),
            deficit: (windows[0].1.len().max(1) as f64 / inside.len() as f64).ln(),
        };
        let mut peaks: Vec<MarginalPeak> = windows.iter().map(peak).collect();
        // The scan knows of rivals that are too unlikely to be drawn.
        let undrawn = scan.minima().into_iter().filter(|&step| {
            !windows
                .iter()
                .any(|(window, _)| window.contains(scan.delays[step]))
        });
        let undrawn = undrawn
            .map(|step| MarginalPeak::undrawn(scan.delays[step], scan.costs[step] - scan.lowest()));
        peaks.extend(
            distinct(undrawn.collect(), f64::INFINITY, photometry.baseline())
                .into_iter()
                .take(1 + MOST_RIVALS - peaks.len()),
        );

        let place =
            pairs(photometry.curves.len()).position(|[a, b]| [[a, b], [b, a]].contains(&pair));
        let inside = windows.first().map_or(0, |(_, inside)| count(inside));
        let range = self.target.likelihood.range(pair);
        let (likelihood, best) = (&self.target.likelihood, &self.target.chart.best.candidate);
        let in_main = |draw: &&Candidate| {
            (marginal.main).is_some_and(|main| main.contains(draw.alignment.delay(pair)))
        };
        let is_main = |draw: &&Candidate| in_main(draw) && draw.alignment.relates(pair);
        let main: Vec<&Candidate> = self.draws.iter().filter(is_main).collect();
        let of_observer = observer::odds(likelihood, &main, pair) * self.probability(inside);
        let of_lookalikes = lookalikes::odds(likelihood, best, pair);
        let share = 1.0 / (1.0 + of_observer + of_lookalikes);
        peaks.iter_mut().for_each(|peak| peak.probability *= share);
        Finding {
            peaks,
            observer: share * of_observer,
            lookalikes: share * of_lookalikes,
            flux_ratio: flux_ratio(likelihood, self.draws.iter().filter(in_main), pair),
            objection: objection(likelihood, best, pair),
            range,
            prior: prior_moments(range),
            interval: central_interval(
                &marginal.outline,
                share * drawn.len() as f64 / self.draws.len().max(1) as f64,
                range,
            ),
            related: share * self.probability(drawn.len()),
            has_converged: place.and_then(|place| self.has_converged.get(place)) == Some(&true),
            generations: self.generations,
            evidence: marginal.evidence,
            odds: ((inside + 1) as f64 / (drawn.len() - inside + 1) as f64).ln(),
        }
    }

    /// The finding of each pair of the images as they were given, and the covariance of their delays.
    ///
    /// The moments come from the draws that are in the main peak of every pair at once, so that the
    /// delays add up. A pair that would leave less than half of the draws has moments of its own.
    pub fn findings(&self) -> (Vec<Finding>, Vec<Vec<f64>>) {
        let pairs: Vec<[usize; 2]> = self.target.likelihood.given.pairs().collect();
        let mut marginals: Vec<Marginal> = pairs.iter().map(|&pair| self.marginal(pair)).collect();
        let mut order: Vec<usize> = (0..pairs.len()).collect();
        order.sort_by_key(|&index| {
            std::cmp::Reverse(
                marginals[index]
                    .main
                    .map(|main| main.split(&marginals[index].drawn)[1].len()),
            )
        });
        let (mut common, mut joint): (Vec<&Candidate>, _) =
            (self.draws.iter().collect(), Vec::new());
        for index in order {
            let (pair, Some(main)) = (pairs[index], marginals[index].main) else {
                continue;
            };
            let is_inside = |draw: &&Candidate| {
                draw.alignment.relates(pair) && main.contains(draw.alignment.delay(pair))
            };
            let inside: Vec<&Candidate> = common.iter().copied().filter(is_inside).collect();
            if 2 * inside.len() > self.draws.len().max(2 * PEAKS.least_draws) {
                common = inside;
                joint.push(index);
            }
        }
        let means: Vec<f64> = pairs
            .iter()
            .map(|&pair| mean(common.iter().map(|draw| draw.alignment.delay(pair))))
            .collect();
        let offset =
            |draw: &Candidate, index: usize| draw.alignment.delay(pairs[index]) - means[index];
        let mut covariance = vec![vec![0.0; pairs.len()]; pairs.len()];
        for &row in &joint {
            joint.iter().for_each(|&column| {
                covariance[row][column] = mean(
                    common
                        .iter()
                        .map(|draw| offset(draw, row) * offset(draw, column)),
                )
            });
            let [centre, variance] =
                (self.scanned_moments(pairs[row])).unwrap_or([means[row], covariance[row][row]]);
            covariance[row][row] = variance;
            // The probability must be that of the peak which is reported, and this one may be narrower.
            marginals[row].main = Some(marginals[row].reach.around(centre, variance.sqrt()));
        }
        let findings: Vec<Finding> = marginals
            .into_iter()
            .map(|marginal| self.finding(marginal))
            .collect();
        for (index, finding) in findings.iter().enumerate() {
            covariance[index][index] = finding.main().error.powi(2);
        }
        (findings, covariance)
    }
}
