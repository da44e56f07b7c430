//! Puts the data into a task, so that a worker needs no file.

use lenslag_proto::v1::{self, task};

use crate::scheduler::{Scheduler, Work};

/// A task that has what the scheduler knows, and still lacks its lenses.
pub(crate) struct Unfilled(task::Work);

impl Unfilled {
    pub fn new(scheduler: &Scheduler, work: &Work) -> Self {
        Self(match *work {
            Work::Shard(_) => task::Work::Shard(v1::Shard::default()),
            Work::Round {
                lens,
                search,
                island,
                ..
            } => {
                let archipelago = scheduler
                    .searches(lens)
                    .get(search)
                    .map(|search| &search.archipelago);
                task::Work::Round(v1::Round {
                    lens: None,
                    search: search as u32,
                    island: island as u32,
                    round: archipelago.map_or(0, |all| all.rounds as u32),
                    state: archipelago.map(|all| all.start(island).into()),
                })
            }
            Work::Conclusion(lens) => task::Work::Conclusion(v1::Conclusion {
                lens: None,
                searches: scheduler
                    .searches(lens)
                    .iter()
                    .map(|search| search.archipelago.clone().into())
                    .collect(),
            }),
        })
    }

    /// `lenses` are those of [`Work::lenses`].
    pub fn fill(mut self, mut lenses: Vec<v1::Lens>) -> task::Work {
        match &mut self.0 {
            task::Work::Shard(shard) => shard.lenses = lenses,
            task::Work::Round(v1::Round { lens, .. })
            | task::Work::Conclusion(v1::Conclusion { lens, .. }) => *lens = lenses.pop(),
        }
        self.0
    }
}
