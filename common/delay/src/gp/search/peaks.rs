//! The peaks that the search has found.

use super::optimiser::{Held, Peak};
use crate::gp::model::Alignment;
use crate::gp::posterior::{Candidate, Posterior};
use crate::journal::Journal;
use crate::pair::pairs;

/// A peak that trails the best by more than this holds no probability worth drawing.
const MARGIN: f64 = 12.0;
/// Fitting the other parameters again does not make up for trailing by more than this.
pub(super) const HOPELESS: f64 = 3.0 * MARGIN;
/// Evidence above this leaves no doubt that some images show one source.
pub(crate) const CLEAR_EVIDENCE: f64 = 15.0;
/// A delay that the data fix has about e⁻³ of the prior's room. This only ranks peaks with
/// different numbers of sources; the sampler weighs them.
const COST_OF_A_DELAY: f64 = 3.0;
/// Delays within this many cadences are of one peak.
const SAME_CADENCES: f64 = 1.5;

/// Distinct peaks, best first. There is always one.
#[derive(Clone)]
pub(crate) struct Peaks(Vec<Peak>);

/// What a cost is raised by for the ranking.
fn handicap(alignment: &Alignment) -> f64 {
    COST_OF_A_DELAY * (alignment.sources.len() - alignment.groups().count()) as f64
}

impl Peak {
    /// Lower is better, whatever the number of sources.
    pub(super) fn rank(&self) -> f64 {
        self.cost + handicap(&self.candidate.alignment)
    }
}

impl Peaks {
    pub(super) fn new(first: Peak) -> Self {
        Self(vec![first])
    }

    pub fn best(&self) -> &Peak {
        &self.0[0]
    }

    pub fn all(&self) -> impl Iterator<Item = &Peak> {
        self.0.iter()
    }

    /// Those that can hold some of the probability.
    pub fn plausible(&self) -> impl Iterator<Item = &Peak> {
        self.0
            .iter()
            .take_while(|peak| peak.rank() <= self.best().rank() + MARGIN)
    }

    /// The place of the known peak with these sources and about these delays.
    fn position(&self, posterior: &Posterior, alignment: &Alignment) -> Option<usize> {
        self.0
            .iter()
            .map(|peak| &peak.candidate.alignment)
            .position(|known| {
                let mut related = pairs(known.sources.len()).filter(|&pair| known.relates(pair));
                known.sources == alignment.sources
                    && related.all(|pair| {
                        (known.delay(pair) - alignment.delay(pair)).abs()
                            < SAME_CADENCES * posterior.data.cadence
                    })
            })
    }

    /// That peak.
    pub(super) fn find(&self, posterior: &Posterior, alignment: &Alignment) -> Option<&Peak> {
        self.position(posterior, alignment)
            .map(|place| &self.0[place])
    }

    /// Climbs from a start for as long as it could come near the best. Returns the cost reached.
    pub(super) fn explore(
        &mut self,
        posterior: &Posterior,
        journal: &Journal,
        start: Candidate,
    ) -> f64 {
        self.explore_each(posterior, journal, vec![start])[0]
    }

    /// The same from several starts, side by side.
    pub(super) fn explore_each(
        &mut self,
        posterior: &Posterior,
        journal: &Journal,
        starts: Vec<Candidate>,
    ) -> Vec<f64> {
        let climbs = journal.shared(&starts, |start| {
            let needed = self.best().rank() + MARGIN - handicap(&start.alignment);
            Peak::climb(posterior, start.clone(), Held::Nothing, needed)
                .numbers()
                .collect()
        });
        let add = |(start, numbers): (Candidate, Vec<f64>)| {
            let peak = Peak::read(start, &mut numbers.into_iter());
            let cost = peak.cost;
            match self.position(posterior, &peak.candidate.alignment) {
                Some(known) if cost < self.0[known].cost => self.0[known] = peak,
                None if cost.is_finite() => self.0.push(peak),
                _ => {}
            }
            self.0.sort_by(|a, b| a.rank().total_cmp(&b.rank()));
            cost
        };
        starts.into_iter().zip(climbs).map(add).collect()
    }

    /// Finds the peaks again after the posterior has changed, given the new best and a start for each other.
    pub(super) fn find_again(
        &mut self,
        posterior: &Posterior,
        journal: &Journal,
        best: Peak,
        start: impl Fn(&Peak) -> Candidate,
    ) {
        let earlier = std::mem::replace(self, Self::new(best)).0;
        let is_near =
            |peak: &&Peak| peak.rank() < earlier[0].rank() + MARGIN * posterior.temperature;
        let starts = earlier[1..].iter().filter(is_near).map(start).collect();
        self.explore_each(posterior, journal, starts);
    }

    /// Raises the temperature by a factor, and finds the peaks again.
    pub fn heat(&mut self, posterior: &mut Posterior, journal: &Journal, factor: f64) {
        if factor > 1.0 {
            posterior.temperature *= factor;
            let best = Peak::recorded_climb(
                posterior,
                journal,
                self.best().candidate.clone(),
                Held::Nothing,
                f64::INFINITY,
            );
            self.find_again(posterior, journal, best, |peak| peak.candidate.clone());
        }
    }
}
