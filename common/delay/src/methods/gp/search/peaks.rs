//! The peaks that the search has found.

use super::climb::{Held, Peak};
use crate::methods::gp::likelihood::{Candidate, Likelihood};
use crate::methods::gp::model::Alignment;
use crate::methods::gp::tuning::SEARCH;
use crate::numerics::parallel::each;
use lenslag_photometry::pairs;

/// Distinct peaks, best first. There is always one.
#[derive(Clone, serde::Serialize, serde::Deserialize)]
pub(crate) struct Peaks(Vec<Peak>);

/// What a cost is raised by for the ranking.
fn handicap(alignment: &Alignment) -> f64 {
    SEARCH.cost_of_a_delay * (alignment.sources.len() - alignment.groups().count()) as f64
}

impl Peak {
    /// Lower is better, whatever the number of sources.
    pub fn rank(&self) -> f64 {
        self.cost + handicap(&self.candidate.alignment)
    }

    /// This ranks before the cost does.
    fn excess(&self, likelihood: &Likelihood) -> usize {
        likelihood.excess_sources(&self.candidate.alignment)
    }
}

impl Peaks {
    pub fn new(first: Peak) -> Self {
        Self(vec![first])
    }

    pub fn best(&self) -> &Peak {
        &self.0[0]
    }

    /// Those of a list, in the order that this likelihood gives them.
    pub fn of(likelihood: &Likelihood, list: impl IntoIterator<Item = Peak>) -> Option<Self> {
        let mut list = list.into_iter();
        let mut peaks = Self::new(list.next()?);
        list.for_each(|peak| peaks.add(likelihood, peak));
        Some(peaks)
    }

    pub fn all(&self) -> impl Iterator<Item = &Peak> {
        self.0.iter()
    }

    /// Those that can hold some of the probability.
    pub fn plausible(&self, likelihood: &Likelihood) -> impl Iterator<Item = &Peak> {
        self.0.iter().take_while(|peak| {
            peak.excess(likelihood) == self.best().excess(likelihood)
                && peak.rank() <= self.best().rank() + SEARCH.margin
        })
    }

    /// How far the best peak leads any with other sources, or with delays that are well apart from its own.
    /// One that does not join all the images has no lead.
    pub fn lead(&self, likelihood: &Likelihood) -> f64 {
        let best = &self.best().candidate.alignment;
        if best.groups().count() > 1 {
            return 0.0;
        }
        let is_rival = |peak: &&Peak| {
            let own = &peak.candidate.alignment;
            let is_far = |pair| {
                (own.delay(pair) - best.delay(pair)).abs() > likelihood.photometry.baseline()
            };
            own.sources != best.sources || pairs(own.delays.len()).any(is_far)
        };
        let rival = self.plausible(likelihood).find(is_rival);
        rival.map_or(f64::INFINITY, |rival| rival.rank() - self.best().rank())
    }

    /// The place of the known peak with these sources and about these delays.
    fn position(&self, likelihood: &Likelihood, alignment: &Alignment) -> Option<usize> {
        self.0
            .iter()
            .map(|peak| &peak.candidate.alignment)
            .position(|known| {
                let mut related = pairs(known.sources.len()).filter(|&pair| known.relates(pair));
                known.sources == alignment.sources
                    && related.all(|pair| {
                        (known.delay(pair) - alignment.delay(pair)).abs()
                            < SEARCH.same_cadences * likelihood.photometry.cadence
                    })
            })
    }

    /// The known peak with these sources and about these delays.
    pub fn find(&self, likelihood: &Likelihood, alignment: &Alignment) -> Option<&Peak> {
        self.position(likelihood, alignment)
            .map(|place| &self.0[place])
    }

    /// Adds a peak, or improves on the one that it is.
    pub fn add(&mut self, likelihood: &Likelihood, peak: Peak) {
        match self.position(likelihood, &peak.candidate.alignment) {
            Some(known) if peak.cost < self.0[known].cost => self.0[known] = peak,
            None if peak.cost.is_finite() => self.0.push(peak),
            _ => {}
        }
        self.0.sort_by(|a, b| {
            (a.excess(likelihood).cmp(&b.excess(likelihood))).then(a.rank().total_cmp(&b.rank()))
        });
    }

    /// Whether the best peak is now clearly better than an earlier one.
    pub fn has_overtaken(&self, likelihood: &Likelihood, earlier: &Peak) -> bool {
        self.best().excess(likelihood) < earlier.excess(likelihood)
            || self.best().rank() <= earlier.rank() - SEARCH.least_lead
    }

    /// Climbs from a start for as long as it could come near the best. Returns the cost reached.
    pub(super) fn explore(&mut self, likelihood: &Likelihood, start: Candidate) -> f64 {
        self.explore_each(likelihood, vec![start])[0]
    }

    /// [`Peaks::explore`] from several starts, side by side.
    pub fn explore_each(&mut self, likelihood: &Likelihood, starts: Vec<Candidate>) -> Vec<f64> {
        let climbs: Vec<Peak> = each(&starts, |start| {
            let is_wanted =
                likelihood.excess_sources(&start.alignment) < self.best().excess(likelihood);
            let needed = if is_wanted {
                f64::INFINITY
            } else {
                self.best().rank() + SEARCH.margin - handicap(&start.alignment)
            };
            Peak::climb(likelihood, start.clone(), Held::Nothing, needed)
        });
        let add = |peak: Peak| {
            let cost = peak.cost;
            self.add(likelihood, peak);
            cost
        };
        climbs.into_iter().map(add).collect()
    }

    /// Finds the peaks again after the posterior has changed, given the new best and a start for each other.
    pub fn find_again(
        &mut self,
        likelihood: &Likelihood,
        best: Peak,
        start: impl Fn(&Peak) -> Candidate,
    ) {
        let earlier = std::mem::replace(self, Self::new(best)).0;
        let is_near =
            |peak: &&Peak| peak.rank() < earlier[0].rank() + SEARCH.margin * likelihood.temperature;
        let starts = earlier[1..].iter().filter(is_near).map(start).collect();
        self.explore_each(likelihood, starts);
    }

    /// Raises the temperature by a factor, and finds the peaks again.
    pub fn heat(&mut self, likelihood: &mut Likelihood, factor: f64) {
        if factor > 1.0 {
            likelihood.temperature *= factor;
            let best = Peak::climb(
                likelihood,
                self.best().candidate.clone(),
                Held::Nothing,
                f64::INFINITY,
            );
            self.find_again(likelihood, best, |peak| peak.candidate.clone());
        }
    }
}
