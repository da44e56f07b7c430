//! A lens whose islands are shared out, round by round, for as long as that pays.

use std::time::Duration;

use lenslag_evolve::{Archipelago, BadIsland, Island, Plan};

use super::{Action, LensId, Scheduler, Search, Stage, TaskId, Work};

/// Once the sending of a lens's rounds has taken this much longer than their work, one worker does the rest.
const MOST_WASTE: Duration = Duration::from_millis(250);

impl Scheduler {
    /// Answers an [`super::Offer::Split`], with the stored islands of each search or with empty ones.
    pub fn on_split(&mut self, lens: LensId, searches: Vec<(Plan, Archipelago)>) {
        // Lenses were made whole between the offer and this answer.
        if self.lenses[lens.0].stage != Stage::Split {
            return;
        } else if searches.is_empty() {
            return self.restart_whole(lens);
        }
        let search = |(plan, archipelago): (Plan, Archipelago)| Search {
            is_over: archipelago.stop(&plan).is_some(),
            arrived: vec![None; plan.islands],
            plan,
            archipelago,
        };
        self.searches
            .insert(lens, searches.into_iter().map(search).collect());
        self.queue_next(lens, None);
    }

    /// Each lens that is split, with its searches.
    pub fn split_lenses(&self) -> impl Iterator<Item = (LensId, &[Search])> {
        self.searches
            .iter()
            .map(|(&lens, searches)| (lens, &searches[..]))
    }

    /// Whether its rounds have stopped paying. Those of a long lens are also what saves it from a crash.
    pub(super) fn is_handed_over(&self, lens: LensId) -> bool {
        !self.lenses[lens.0].long && self.lenses[lens.0].waste > MOST_WASTE
    }

    /// Takes what a round gave, which the worker spent so long on. Nothing changes if it cannot be what that round gave.
    pub fn on_island(
        &mut self,
        task: TaskId,
        state: Island,
        worked: Duration,
        now: Duration,
    ) -> Result<(), BadIsland> {
        let wanted = self
            .leases
            .get(&task)
            .map(|lease| &lease.work)
            .filter(|work| self.is_wanted(work));
        let Some(&Work::Round {
            lens,
            search: index,
            island,
            ..
        }) = wanted
        else {
            self.release(task);
            return Ok(());
        };
        let Search {
            plan, archipelago, ..
        } = &self.searches(lens)[index];
        archipelago.check_next(plan, island, &state)?;
        let Some((lease, searches)) = self.release(task).zip(self.searches.get_mut(&lens)) else {
            return Ok(());
        };
        let (search, taken, record) = (
            &mut searches[index],
            now.saturating_sub(lease.issued),
            &mut self.lenses[lens.0],
        );
        self.per_round.note(taken);
        self.workers
            .entry(lease.worker)
            .and_modify(|worker| worker.rounds += 1);
        record.waste = (record.waste + taken.saturating_sub(worked)).saturating_sub(worked);
        search.arrived[island] = Some(state);
        let is_whole = search.arrived[..search.archipelago.active()]
            .iter()
            .all(Option::is_some);
        if is_whole {
            let islands = search.arrived.iter_mut().filter_map(Option::take).collect();
            search.is_over = search.archipelago.advance(&search.plan, islands).is_some();
            self.actions
                .push(Action::Checkpoint(lens, index, search.archipelago.clone()));
            (record.losses, record.crashes) = (0, 0);
        }
        if is_whole || self.is_handed_over(lens) {
            self.queue_next(lens, Some(index));
        }
        Ok(())
    }

    /// Queues the next round of one search or of all, or else the conclusion.
    fn queue_next(&mut self, lens: LensId, only: Option<usize>) {
        let Some(searches) = self.searches.get(&lens) else {
            return;
        };
        let unfinished = || {
            searches
                .iter()
                .enumerate()
                .filter(|(_, search)| !search.is_over)
        };
        if unfinished().next().is_none() || self.is_handed_over(lens) {
            return self.ready.push_back(Work::Conclusion(lens));
        }
        for (index, Search { archipelago, .. }) in
            unfinished().filter(|&(index, _)| only.is_none_or(|only| only == index))
        {
            let round = archipelago.turns();
            self.ready
                .extend((0..archipelago.active()).map(|island| Work::Round {
                    lens,
                    search: index,
                    island,
                    round,
                }));
        }
    }
}
