//! How the islands find the posterior's peaks.
//!
//! In the first round each links the images in its own way, and a review scans the best of what they found. That settles an easy lens.
//! For a doubtful one they go on: each crosses its peaks with the migrants, scans a new best peak, or else links in yet another way.

use std::sync::OnceLock;

use lenslag_evolve::{BadIsland, Individual, Problem, SearchRound, Stage, Survey, Surveyor};
use serde::{Deserialize, Serialize};

use super::inference::{Chart, Target};
use super::likelihood::{Candidate, Likelihood};
use super::review::{Regime, Review};
use super::search::{
    FirstLook, Held, PairScans, Peak, Peaks, Unrelated, find_competitors, link_by_way, recombine,
};
use super::tuning::{CROSSING, SEARCH};
use crate::Settings;

/// An island keeps its best peaks, up to this many numbers in their precisions, so that they fit in a worker's
/// message. That is over a hundred peaks of a quad in six bands.
const MOST_NUMBERS: usize = 500_000;

/// What a review that leaves doubt tells the islands.
#[derive(Serialize, Deserialize)]
struct Doubt {
    review: Review,
    /// The peak with no shared source, in the review's regime.
    unrelated: Peak,
}

pub(crate) struct Islands {
    /// As it is before any review.
    likelihood: Likelihood,
    unrelated: Peak,
    first: FirstLook,
    count: usize,
    /// The draws that do for one sharp peak, unless the user has asked for a number.
    enough_draws: Option<usize>,
    /// Of the final chart. A lens has only one.
    target: OnceLock<(Vec<u8>, Target)>,
}

fn encoded(chart: &impl Serialize) -> Result<Vec<u8>, BadIsland> {
    postcard::to_allocvec(chart).map_err(|_| BadIsland::Survey)
}

fn decoded<'a, T: Deserialize<'a>>(chart: &'a [u8]) -> Result<T, BadIsland> {
    postcard::from_bytes(chart).map_err(|_| BadIsland::Survey)
}

fn individuals(peaks: Option<&Peaks>) -> Vec<Individual> {
    let most = peaks.map_or(0, |peaks| {
        MOST_NUMBERS.div_ceil(peaks.best().precision.len().max(1))
    });
    peaks
        .into_iter()
        .flat_map(Peaks::all)
        .take(most)
        .map(Peak::individual)
        .collect()
}

/// Whether the best of some peaks is a given one, and hardly better.
fn is_best(likelihood: &Likelihood, peaks: &Peaks, known: &Peak) -> bool {
    let same = peaks.find(likelihood, &known.candidate.alignment);
    same.is_some_and(|same| std::ptr::eq(same, peaks.best()))
        && !peaks.has_overtaken(likelihood, known)
}

impl Islands {
    pub fn new(
        Unrelated { likelihood, peak }: Unrelated,
        settings: &Settings,
        count: usize,
    ) -> Self {
        Self {
            first: FirstLook::new(&likelihood, &peak),
            likelihood,
            unrelated: peak,
            count,
            enough_draws: settings.draws.is_none().then(|| settings.least_draws()),
            target: OnceLock::new(),
        }
    }

    fn is_double(&self) -> bool {
        self.likelihood.photometry.tracks.len() == 2
    }

    fn peaks(&self, individuals: &[Individual]) -> Vec<Peak> {
        individuals
            .iter()
            .filter_map(|individual| Peak::of(individual, &self.likelihood))
            .collect()
    }

    /// A peak of the first round, climbed again in a review's regime.
    fn restated(&self, likelihood: &Likelihood, peak: &Peak, held: Held) -> Peak {
        if Regime::of(likelihood) == Regime::of(&self.likelihood) {
            return peak.clone();
        }
        let coordinates = likelihood.model.parameters.translate(
            &self.likelihood.model.parameters,
            &peak.candidate.coordinates,
        );
        Peak::climb(
            likelihood,
            Candidate {
                coordinates,
                ..peak.candidate.clone()
            },
            held,
            f64::INFINITY,
        )
    }

    /// A round after the first. It leaves the island's best peak scanned, and returns its peaks with what the migrants brought.
    fn search_on(
        &self,
        island: usize,
        survey: &Survey,
        Doubt { review, unrelated }: &Doubt,
    ) -> (Option<Peaks>, f64) {
        let (likelihood, round) = (
            review.regime.applied_to(&self.likelihood).joined(),
            survey.rounds.len(),
        );
        // The first island's peaks are the review's own. The others have yet to be brought into its regime.
        let is_stale = round == 1 && review.regime != Regime::of(&self.likelihood);
        let arrived = |individuals: &[Individual]| {
            let peaks = self.peaks(individuals).into_iter().take(if is_stale {
                CROSSING.parents
            } else {
                usize::MAX
            });
            let is_reviewed = |peak: &Peak| {
                review
                    .peaks
                    .all()
                    .any(|known| known.candidate == peak.candidate)
            };
            peaks
                .map(|peak| {
                    if is_stale && !is_reviewed(&peak) {
                        self.restated(&likelihood, &peak, Held::Nothing)
                    } else {
                        peak
                    }
                })
                .collect::<Vec<_>>()
        };
        let (residents, migrants) = (arrived(&survey.peaks), arrived(&survey.migrants));
        let mut scanned = vec![review.scanned.clone()];
        scanned.extend(
            [&residents, &migrants]
                .into_iter()
                .filter_map(|peaks| peaks.first().cloned())
                .filter(|_| round > 1),
        );
        let is_scanned = |peaks: &Peaks| {
            scanned
                .iter()
                .any(|known| is_best(&likelihood, peaks, known))
        };
        // The ways that the first round has used are not tried again.
        let way = island + self.count * (round - usize::from(self.first.is_clear || island == 0));
        let mut fresh =
            std::iter::once(way).filter_map(|way| link_by_way(&likelihood, unrelated, way));
        let Some(mut peaks) = Peaks::of(&likelihood, residents).or_else(|| fresh.next()) else {
            return (Peaks::of(&likelihood, migrants), 0.0);
        };
        let (before, has_migrants) = (peaks.best().cost, !migrants.is_empty());
        recombine(&likelihood, &mut peaks, migrants);
        let brought = if has_migrants {
            (before - peaks.best().cost).max(0.0)
        } else {
            0.0
        };
        if is_scanned(&peaks)
            && let Some(found) = fresh.next()
        {
            recombine(&likelihood, &mut peaks, found.all().cloned().collect());
        }
        if !is_scanned(&peaks) {
            find_competitors(&likelihood, &PairScans::default(), &mut peaks);
        }
        (Some(peaks), if brought.is_finite() { brought } else { 0.0 })
    }

    /// What the islands sample, given their final chart.
    pub(super) fn target(&self, chart: &[u8]) -> Result<&Target, BadIsland> {
        if self.target.get().is_none() {
            let _ = self.target.set((chart.into(), self.new_target(chart)?));
        }
        self.target
            .get()
            .filter(|(known, _)| known == chart)
            .map(|(_, target)| target)
            .ok_or(BadIsland::Survey)
    }

    pub(super) fn new_target(&self, chart: &[u8]) -> Result<Target, BadIsland> {
        let (regime, chart): (Regime, Chart) = decoded(chart)?;
        let mut likelihood = regime.applied_to(&self.likelihood);
        if chart.enough_draws.is_some() {
            likelihood.spare_colours(&chart.best.candidate);
            likelihood.hold_offsets(&chart.best.candidate);
        }
        Ok(Target::new(likelihood, chart))
    }
}

impl Surveyor for Islands {
    fn search(&self, island: usize, mut survey: Survey) -> Result<Survey, BadIsland> {
        let doubt: Option<Doubt> = (!survey.rounds.is_empty())
            .then(|| decoded(&survey.chart))
            .transpose()?;
        let (peaks, brought) = match &doubt {
            None => (
                self.first
                    .link_part(&self.likelihood, &self.unrelated, [island, self.count]),
                0.0,
            ),
            Some(doubt) => self.search_on(island, &survey, doubt),
        };
        let best = peaks
            .as_ref()
            .map(|peaks| peaks.best().cost)
            .filter(|cost| cost.is_finite())
            .unwrap_or(f64::INFINITY);
        // The first round's costs may be of another regime, and two images have nothing to recombine.
        let goes_on = match survey.rounds[..] {
            _ if self.is_double() || survey.rounds.len() + 1 >= CROSSING.most_rounds => false,
            [] => false,
            [_] => peaks.as_ref().zip(doubt).is_some_and(|(peaks, doubt)| {
                !is_best(&self.likelihood, peaks, &doubt.review.scanned)
            }),
            [.., last] => best < last.best - SEARCH.least_lead,
        };
        survey.rounds.push(SearchRound { best, brought });
        let stage = if goes_on {
            Stage::Searching
        } else {
            Stage::Resting
        };
        Ok(Survey {
            stage,
            peaks: individuals(peaks.as_ref()),
            migrants: Vec::new(),
            ..survey
        })
    }

    fn review(&self, survey: Survey) -> Result<Survey, BadIsland> {
        let (found, is_first) = (
            [self.peaks(&survey.peaks), self.peaks(&survey.migrants)].concat(),
            survey.chart.is_empty(),
        );
        let review = if is_first {
            let peaks =
                Peaks::of(&self.likelihood, found).unwrap_or_else(|| self.first.peaks.clone());
            Review::first(self.likelihood.clone(), &self.first.pairs, peaks)
        } else {
            let Doubt { review, .. } = decoded(&survey.chart)?;
            let likelihood = review.regime.applied_to(&self.likelihood);
            review.with(likelihood, found)
        };
        let (likelihood, survey) = (
            review.regime.applied_to(&self.likelihood),
            Survey {
                migrants: Vec::new(),
                ..survey
            },
        );
        let is_easy = is_first && !review.leaves_doubt(&likelihood);
        // Two images have one order, so islands that each tried an assumption have tried every way.
        if is_first && !is_easy && (self.first.is_clear || !self.is_double()) {
            let (peaks, unrelated) = (
                individuals(Some(&review.peaks)),
                self.restated(&likelihood, &self.unrelated, Held::Delays),
            );
            return Ok(Survey {
                stage: Stage::Searching,
                peaks,
                chart: encoded(&Doubt { review, unrelated })?,
                ..survey
            });
        }
        let cadence = likelihood.photometry.cadence;
        let mut chart = Target::chart(likelihood, &review.peaks, review.scanned, &review.scans);
        chart.enough_draws = self
            .enough_draws
            .filter(|_| is_easy && chart.is_sharp(cadence));
        Ok(Survey {
            stage: Stage::Breeding,
            peaks: Vec::new(),
            chart: encoded(&(review.regime, chart))?,
            ..survey
        })
    }

    fn problem(&self, chart: &[u8]) -> Result<&dyn Problem, BadIsland> {
        Ok(self.target(chart)?)
    }
}
