//! `lenslag status`.

use std::path::PathBuf;

use clap::Args;
use lenslag_coordinator::{Progress, RunState};

use crate::failure::{Failure, say, say_json};
use crate::words::duration;

#[derive(Args)]
pub(crate) struct Status {
    /// The folder of the run
    #[arg(value_name = "DIR")]
    folder: PathBuf,
    /// Print one JSON object
    #[arg(long)]
    json: bool,
}

impl Status {
    pub fn run(self) -> Result<(), Failure> {
        let progress = lenslag_coordinator::status(&self.folder)?;
        if self.json {
            return say_json(&progress);
        }
        let builds = progress.builds_in_words();
        let Progress {
            state,
            total,
            done,
            failed,
            running,
            lenses_per_second,
            seconds_left,
            workers,
            ..
        } = progress;
        let state = match state {
            RunState::Running => "running",
            RunState::Stopped => "stopped; run its command again to resume it",
            RunState::Complete => "complete",
        };
        say(format!(
            "state    {state}\nlenses   {done} of {total} done, {running} running, {failed} failed"
        ))?;
        if done > 0 {
            say(format!("builds   {builds}"))?;
        }
        let left = seconds_left
            .map(|left| format!(", {} left", duration(left)))
            .unwrap_or_default();
        say(format!(
            "rate     {lenses_per_second:.2} lenses a second{left}"
        ))?;
        say(format!(
            "workers  {} present",
            workers.iter().filter(|worker| worker.present).count()
        ))?;
        workers.iter().try_for_each(|worker| {
            let gone = if worker.present { "" } else { " (gone)" };
            say(format!(
                "  {}{gone}: {} threads, {} lenses, {} island rounds",
                worker.name, worker.threads, worker.lenses, worker.island_rounds
            ))
        })
    }
}
