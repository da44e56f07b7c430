//! The statuses of a lens's delays, without their numbers.

use std::collections::BTreeMap;

use lenslag_delay::{Delay, Fit, Method, Status};
use serde::{Deserialize, Serialize};

/// The most lenses that the log names for one kind of change.
const NAMED: usize = 10;

#[derive(Deserialize, Serialize)]
pub(crate) struct Verdict {
    from: String,
    to: String,
    pub status: Status,
    pub reason: Option<String>,
}

#[derive(Deserialize, Serialize)]
struct OfMethod {
    method: Method,
    delays: Vec<Verdict>,
}

/// It is read from the JSON of a lens's fits, whose draws it passes over quickly.
#[derive(Default, Deserialize, Serialize)]
pub(crate) struct Verdicts(Vec<OfMethod>);

impl Verdicts {
    pub fn of(fits: &[Fit]) -> Self {
        let verdict = |delay: &Delay| Verdict {
            from: delay.from.clone(),
            to: delay.to.clone(),
            status: delay.status,
            reason: delay.reason.clone(),
        };
        let of_method = |fit: &Fit| OfMethod {
            method: fit.method,
            delays: fit.delays.iter().map(verdict).collect(),
        };
        Self(fits.iter().map(of_method).collect())
    }

    pub fn iter(&self) -> impl Iterator<Item = &Verdict> {
        self.0.iter().flat_map(|fit| &fit.delays)
    }

    /// A lens that could not be read has one verdict, with no images, which stands for every pair.
    fn status(&self, method: Method, like: &Verdict) -> Option<Status> {
        let delays = &self.0.iter().find(|fit| fit.method == method)?.delays;
        let is_like = |one: &&Verdict| {
            (&one.from, &one.to) == (&like.from, &like.to)
                || one.from.is_empty()
                || like.from.is_empty()
        };
        delays.iter().find(is_like).map(|one| one.status)
    }
}

/// The delays whose status an update changed, by the status before and after.
#[derive(Default)]
pub(crate) struct StatusChanges(BTreeMap<[Status; 2], Vec<String>>);

impl StatusChanges {
    pub fn add(&mut self, lens: &str, before: &Verdicts, after: &Verdicts) {
        for fit in &after.0 {
            for now in &fit.delays {
                let then = before.status(fit.method, now);
                if let Some(then) = then.filter(|&then| then != now.status) {
                    let delay = match &*now.from {
                        "" => format!("{lens:?}"),
                        from => {
                            format!("{lens:?} {}-{}", from.escape_debug(), now.to.escape_debug())
                        }
                    };
                    self.0.entry([then, now.status]).or_default().push(delay);
                }
            }
        }
    }

    pub fn log(&self) {
        let count: usize = self.0.values().map(Vec::len).sum();
        tracing::info!("the update changed the status of {count} delays");
        for ([before, after], delays) in &self.0 {
            let (named, rest) = delays.split_at(delays.len().min(NAMED));
            let more = if rest.is_empty() {
                ""
            } else {
                ", and more that --verbose names"
            };
            tracing::info!(
                "{} from {before} to {after}: {}{more}",
                delays.len(),
                named.join(", ")
            );
            for delay in rest {
                tracing::debug!("from {before} to {after}: {delay}");
            }
        }
    }
}
