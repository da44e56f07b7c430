//! Puts the data into a task, so that a worker needs no file.

use lenslag_proto::v1::{self, task};

use crate::scheduler::{LensId, Scheduler, Work};

/// A task that has what the scheduler knows, and still lacks its lenses.
pub(crate) struct Unfilled(task::Work);

impl Unfilled {
    pub fn new(scheduler: &Scheduler, work: &Work) -> Self {
        let journal = |lens: LensId| {
            scheduler
                .journal(lens)
                .iter()
                .cloned()
                .map(Into::into)
                .collect()
        };
        Self(match *work {
            Work::Shard(_) => task::Work::Shard(v1::Shard::default()),
            Work::Steps {
                lens, ref steps, ..
            } => task::Work::Steps(v1::Steps {
                lens: None,
                journal: journal(lens),
                first: steps.start as u32,
                end: steps.end as u32,
            }),
            Work::Round {
                lens,
                search,
                island,
                round,
            } => task::Work::Round(v1::Round {
                lens: None,
                search: search as u32,
                island: island as u32,
                round: round as u32,
                state: (scheduler.searches(lens).get(search))
                    .map(|search| search.archipelago.islands[island].without_draws().into()),
                journal: journal(lens),
            }),
            Work::Conclusion(lens) => task::Work::Conclusion(v1::Conclusion {
                lens: None,
                searches: (scheduler.searches(lens).iter())
                    .map(|search| search.archipelago.clone().into())
                    .collect(),
                journal: journal(lens),
            }),
        })
    }

    /// `lenses` are those of [`Work::lenses`].
    pub fn fill(mut self, mut lenses: Vec<v1::Lens>) -> task::Work {
        match &mut self.0 {
            task::Work::Shard(shard) => shard.lenses = lenses,
            task::Work::Steps(v1::Steps { lens, .. })
            | task::Work::Round(v1::Round { lens, .. })
            | task::Work::Conclusion(v1::Conclusion { lens, .. }) => *lens = lenses.pop(),
        }
        self.0
    }
}
