//! The little of a lens's results that is counted, and that an update is compared by.

use std::collections::BTreeMap;

use lenslag_delay::{Delay, Fit, Method, Status};
use serde::{Deserialize, Serialize};

/// The most lenses that the log names for one kind of change.
const NAMED: usize = 20;

#[derive(Deserialize, Serialize)]
pub(crate) struct Verdict {
    from: String,
    to: String,
    pub status: Status,
    pub reason: Option<String>,
    delay: Option<f64>,
    error: Option<f64>,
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
            delay: delay.delay,
            error: delay.error,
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
    fn find(&self, method: Method, like: &Verdict) -> Option<&Verdict> {
        let delays = &self.0.iter().find(|fit| fit.method == method)?.delays;
        let is_like = |one: &&Verdict| {
            (&one.from, &one.to) == (&like.from, &like.to)
                || one.from.is_empty()
                || like.from.is_empty()
        };
        delays.iter().find(is_like)
    }
}

/// What an update did to the delays.
#[derive(Default)]
pub(crate) struct Revisions {
    /// By the status before and after.
    statuses: BTreeMap<[Status; 2], Vec<String>>,
    /// Those that moved by more than the error bar that they had, by the status that they had.
    moved: BTreeMap<Status, Vec<String>>,
}

fn log_named(heading: &str, delays: &[String]) {
    let (named, rest) = delays.split_at(delays.len().min(NAMED));
    let more = if rest.is_empty() {
        ""
    } else {
        ", and more that --verbose names"
    };
    tracing::info!("{} {heading}: {}{more}", delays.len(), named.join(", "));
    rest.iter()
        .for_each(|delay| tracing::debug!("{heading}: {delay}"));
}

impl Revisions {
    pub fn add(&mut self, lens: &str, before: &Verdicts, after: &Verdicts) {
        for fit in &after.0 {
            for (now, then) in fit
                .delays
                .iter()
                .filter_map(|now| Some((now, before.find(fit.method, now)?)))
            {
                let name = || match &*now.from {
                    "" => format!("{lens:?}"),
                    from => format!("{lens:?} {}-{}", from.escape_debug(), now.to.escape_debug()),
                };
                if then.status != now.status {
                    self.statuses
                        .entry([then.status, now.status])
                        .or_default()
                        .push(name());
                }
                if let (Some(old), Some(error), Some(new)) = (then.delay, then.error, now.delay)
                    && (new - old).abs() > error
                {
                    let moved = format!("{} from {old:.2} ± {error:.2} to {new:.2} days", name());
                    self.moved.entry(then.status).or_default().push(moved);
                }
            }
        }
    }

    pub fn log(&self) {
        let count: usize = self.statuses.values().map(Vec::len).sum();
        tracing::info!("the update changed the status of {count} delays");
        for ([before, after], delays) in &self.statuses {
            log_named(&format!("from {before} to {after}"), delays);
        }
        for (status, delays) in &self.moved {
            log_named(
                &format!("that were {status} moved by more than their error bar"),
                delays,
            );
        }
    }
}
