//! Tells the user when a coordinator has long had too few workers to go on, and why that may be.

use std::net::SocketAddr;
use std::path::PathBuf;
use std::time::Duration;

/// The first warning comes after this long. The wait then doubles, so that a long queue fills no log.
const PATIENCE: Duration = Duration::from_secs(60);

pub(crate) struct Waiting {
    /// What workers are told to dial.
    address: String,
    bound: SocketAddr,
    access: PathBuf,
    /// When the run last had the workers that it needs.
    since: Duration,
    patience: Duration,
}

impl Waiting {
    pub fn new(address: String, bound: SocketAddr, access: PathBuf) -> Self {
        Self {
            address,
            bound,
            access,
            since: Duration::ZERO,
            patience: PATIENCE,
        }
    }

    /// The warning that is due, if any. `now` counts from the start of serving.
    pub fn warning(&mut self, now: Duration, present: usize, needed: usize) -> Option<String> {
        if present >= needed.max(1) {
            (self.since, self.patience) = (now, PATIENCE);
        }
        let waited = now.saturating_sub(self.since);
        if waited < self.patience {
            return None;
        }
        self.patience *= 2;
        let lack = match present {
            0 => "no worker".into(),
            _ => format!("only {present} of the {needed} workers of --min-workers"),
        };
        let network = if self.bound.ip().is_loopback() {
            "be on another machine, which needs --listen 0.0.0.0:0".into()
        } else {
            format!(
                "be unable to reach {} (see --advertise, and the firewall)",
                self.address
            )
        };
        Some(format!(
            "{lack} for {} s. Workers may not have started (lenslag worker --access {}), have left while that file still said an earlier attempt was complete, have an old copy of it, be of another release, or {network}",
            waited.as_secs(),
            self.access.display()
        ))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn warnings(bound: &str, needed: usize, present: impl Fn(u64) -> usize) -> Vec<(u64, String)> {
        let mut waiting = Waiting::new("head:7".into(), bound.parse().unwrap(), "a.json".into());
        (0..400)
            .filter_map(|now| {
                Some((
                    now,
                    waiting.warning(Duration::from_secs(now), present(now), needed)?,
                ))
            })
            .collect()
    }

    #[test]
    fn a_minute_with_too_few_workers_is_told_and_then_ever_more_rarely() {
        let told = warnings("127.0.0.1:7", 0, |now| usize::from(now == 130));
        assert_eq!(
            told.iter().map(|told| told.0).collect::<Vec<_>>(),
            [60, 120, 190, 250, 370]
        );
        assert!(told[0].1.contains("no worker for 60 s") && told[0].1.contains("--listen"));
        let (_, short) = &warnings("0.0.0.0:7", 3, |_| 2)[0];
        assert!(short.contains("only 2 of the 3") && short.contains("head:7"));
        assert_eq!(warnings("0.0.0.0:7", 3, |_| 3), []);
    }
}
