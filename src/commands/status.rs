//! `lenslag status`.

use std::path::{Path, PathBuf};

use clap::Args;
use lenslag_coordinator::{
    IslandProgress, Overview, Progress, RunError, RunState, Stage, Statuses, write_so_far,
};

use crate::failure::{Failure, say, say_json};
use crate::words::{duration, printable};

/// The most failed lenses, and the most missing shards, that the text names.
const NAMED: usize = 20;

#[derive(Args)]
pub(crate) struct Status {
    /// The folder of the run, or those of a job array
    #[arg(required = true, value_name = "DIR")]
    folders: Vec<PathBuf>,
    /// Print one JSON object
    #[arg(long)]
    json: bool,
    /// Print the results so far, in the columns of results.csv
    #[arg(long, conflicts_with = "json")]
    results: bool,
}

fn state(progress: &Progress) -> &'static str {
    match (progress.state, progress.stage) {
        (RunState::Running, Some(Stage::Reading)) => "running: reading the input",
        (RunState::Running, Some(Stage::Writing)) => "running: writing the tables",
        (RunState::Running, _) => "running",
        _ if progress.update_pending => {
            "stopped while an update read its input, so the results are the old ones; run its command again"
        }
        (RunState::Complete, _) if progress.has_tables => "complete",
        _ if progress.done == progress.total => {
            "every lens is fitted; run its command again to write results.csv"
        }
        _ => "stopped; run its command again to resume it",
    }
}

fn counts(progress: &Progress) -> String {
    let Progress {
        total,
        done,
        running,
        failed,
        ..
    } = progress;
    format!("{done} of {total} done, {running} running, {failed} failed")
}

fn rate(progress: &Progress) -> String {
    let left = (progress.seconds_left).map(|left| format!(", {} left", duration(left)));
    format!(
        "{:.2} lenses a second{}",
        progress.lenses_per_second,
        left.unwrap_or_default()
    )
}

fn summary(progress: &Progress, state: &str) -> Vec<String> {
    let mut lines = vec![
        format!("state    {state}"),
        format!("lenses   {}", counts(progress)),
    ];
    if progress.done > 0 {
        let Statuses {
            ok,
            ambiguous,
            unconstrained,
            failed,
        } = progress.statuses;
        lines.push(format!("delays   {ok} ok, {ambiguous} ambiguous, {unconstrained} unconstrained, {failed} failed"));
        lines.push(format!("builds   {}", progress.builds_in_words()));
    }
    lines.push(format!("rate     {}", rate(progress)));
    if progress.failed > 0 {
        let some = if progress.failed > NAMED {
            format!(", of which the first {NAMED}")
        } else {
            String::new()
        };
        lines.push(format!("failed   {} lenses{some}:", progress.failed));
        let named = progress.failed_lenses.iter().take(NAMED);
        lines.extend(named.map(|failed| format!("  {}: {}", failed.lens, failed.reason)));
    }
    lines
}

fn of_one(progress: &Progress) -> Vec<String> {
    let mut lines = summary(progress, state(progress));
    let present = progress.workers.iter().filter(|worker| worker.present);
    lines.push(format!("workers  {} present", present.count()));
    lines.extend(progress.workers.iter().map(|worker| {
        let gone = if worker.present { "" } else { " (gone)" };
        format!(
            "  {}{gone}: {} threads, {} lenses, {} island rounds",
            worker.name, worker.threads, worker.lenses, worker.island_rounds
        )
    }));
    lines.extend((!progress.islands.is_empty()).then(|| "islands".into()));
    lines.extend(progress.islands.iter().map(|IslandProgress { lens, search, island, round, is_searching, best }| {
        let stage = if *is_searching { "looking for peaks" } else { "breeding" };
        let best = best.map_or("none yet".into(), |best| format!("{best:.2}"));
        format!("  {lens}, search {search}, island {island}: round {round}, {stage}, best value {best}")
    }));
    lines
}

fn of_several(overview: &Overview) -> Vec<String> {
    let state = match overview.whole.state {
        RunState::Running => "running",
        RunState::Stopped => "stopped; submit the shards that are not complete",
        RunState::Complete => "complete",
    };
    let (mut lines, missing) = (summary(&overview.whole, state), &overview.missing_shards);
    lines.push(format!(
        "shards   {} begun, {} not begun",
        overview.shards.len(),
        missing.len()
    ));
    lines.extend(overview.shards.iter().map(|shard| {
        let (folder, own) = (&shard.folder, &shard.progress);
        format!(
            "  {} in {folder}: {}; {}; {}",
            own.shard,
            counts(own),
            rate(own),
            self::state(own)
        )
    }));
    if !missing.is_empty() {
        let named: Vec<String> = missing.iter().take(NAMED).map(usize::to_string).collect();
        let more = if missing.len() > NAMED {
            " and more"
        } else {
            ""
        };
        lines.push(format!("  not begun: {}{more}", named.join(",")));
    }
    lines
}

fn say_results(overview: &Overview) -> Result<(), Failure> {
    let folders: Vec<&Path> = overview
        .shards
        .iter()
        .map(|shard| shard.folder.as_ref())
        .collect();
    let is_unheard = |error: &std::io::Error| error.kind() == std::io::ErrorKind::BrokenPipe;
    write_so_far(&folders, std::io::stdout().lock()).map_err(|error| match &error {
        RunError::File { cause, .. } if cause.downcast_ref().is_some_and(is_unheard) => {
            Failure::Unheard
        }
        _ => error.into(),
    })
}

impl Status {
    pub fn run(self) -> Result<(), Failure> {
        let overview = Overview::of(&self.folders)?;
        match self.folders.len() {
            _ if self.json => say_json(&overview),
            _ if self.results => say_results(&overview),
            1 => say(printable(&of_one(&overview.whole).join("\n"))),
            _ => say(printable(&of_several(&overview).join("\n"))),
        }
    }
}
