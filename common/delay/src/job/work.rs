//! A part that is ready for its search: one round of one island, or all that is left.

use lenslag_evolve::{Archipelago, BadIsland, Island, Plan, Search, Stage, Stream};

use crate::methods::{Estimate, Ground, Prepared};

pub(super) struct Work<T = Estimate> {
    pub prepared: Prepared<T>,
    pub plan: Option<Plan>,
    pub stream: Stream,
}

impl<T> Work<T> {
    /// Its plan and what its islands work on, if it has a search.
    pub fn islands(&self) -> Option<(&Plan, &Ground)> {
        self.plan.as_ref().zip(self.prepared.ground.as_ref())
    }

    /// Its generations, given the chart that its islands have drawn if they need one.
    pub fn search(&self, chart: &[u8]) -> Result<Search<'_>, BadIsland> {
        let (plan, ground) = self.islands().ok_or(BadIsland::Survey)?;
        let problem = match ground {
            Ground::Known(problem) => &**problem,
            Ground::Surveyed(surveyor) => surveyor.problem(chart)?,
        };
        Ok(Search {
            problem,
            plan,
            stream: self.stream.named("search"),
        })
    }

    /// The next turn of an island that has bred for so many rounds.
    pub fn round(&self, index: usize, rounds: usize, island: Island) -> Result<Island, BadIsland> {
        match self.islands() {
            Some((plan, _)) if index >= plan.islands => Err(BadIsland::Survey),
            Some((_, Ground::Surveyed(surveyor))) if island.survey.stage != Stage::Breeding => {
                Ok(Island {
                    survey: island.survey.next(&**surveyor, index)?,
                    ..Island::default()
                })
            }
            _ => {
                let search = self.search(&island.survey.chart)?;
                search
                    .check(&island, rounds)
                    .map(|()| search.round(index, rounds, island))
            }
        }
    }

    /// Runs what is left of the search for the peaks. Returns false if `stop` said so between two rounds.
    pub fn survey(
        &self,
        archipelago: &mut Archipelago,
        stop: &dyn Fn() -> bool,
    ) -> Result<bool, BadIsland> {
        let (plan, ground) = self.islands().ok_or(BadIsland::Survey)?;
        archipelago.check(plan)?;
        match ground {
            Ground::Surveyed(surveyor) => archipelago.survey(plan, &**surveyor, stop),
            Ground::Known(_) if archipelago.stage() == Stage::Breeding => Ok(true),
            Ground::Known(_) => Err(BadIsland::Survey),
        }
    }

    /// Runs every round that is left, likewise. The islands may come from a peer.
    pub fn finish(
        &self,
        archipelago: &mut Archipelago,
        stop: &dyn Fn() -> bool,
    ) -> Result<bool, BadIsland> {
        if !self.survey(archipelago, stop)? {
            return Ok(false);
        }
        let search = self.search(archipelago.chart())?;
        archipelago
            .islands
            .iter()
            .try_for_each(|island| search.check(island, archipelago.rounds))?;
        Ok(search.finish(archipelago, stop))
    }

    /// Its whole search, if it has one and is not stopped.
    pub fn run(&self, stop: &dyn Fn() -> bool) -> Option<Archipelago> {
        let mut archipelago = Archipelago::new(self.islands()?.0);
        self.finish(&mut archipelago, stop)
            .ok()?
            .then_some(archipelago)
    }

    pub fn conclude(&self, finished: Option<&Archipelago>) -> T {
        let finished = finished
            .and_then(|archipelago| Some((self.search(archipelago.chart()).ok()?, archipelago)));
        (self.prepared.conclude)(finished, self.stream.named("errors"))
    }
}
