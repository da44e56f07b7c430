//! Logs and the progress bar, which share standard error.

use std::io::{IsTerminal, Write};
use std::sync::LazyLock;

use clap::{Args, ValueEnum};
use indicatif::{MultiProgress, ProgressBar, ProgressStyle};
use tracing::Level;
use tracing_subscriber::filter::Targets;
use tracing_subscriber::prelude::*;

const LOGS: &str = "Logging";

/// It draws nothing unless standard error is a terminal.
static BARS: LazyLock<MultiProgress> = LazyLock::new(MultiProgress::new);

#[derive(Clone, Copy, PartialEq, ValueEnum)]
enum Format {
    Text,
    Json,
}

#[derive(Args)]
pub(crate) struct LogFlags {
    /// The form of the logs on standard error
    #[arg(long, global = true, value_name = "FORMAT", default_value = "text", help_heading = LOGS)]
    log_format: Format,
    /// Log each task too
    #[arg(short, long, global = true, help_heading = LOGS)]
    verbose: bool,
    /// Log only errors, and show no progress bar
    #[arg(short, long, global = true, conflicts_with = "verbose", help_heading = LOGS)]
    quiet: bool,
}

/// Writes above the bar rather than through it.
struct AboveBars;

impl Write for AboveBars {
    fn write(&mut self, bytes: &[u8]) -> std::io::Result<usize> {
        // A closed standard error must not stop a run.
        let _ = BARS.suspend(|| std::io::stderr().write_all(bytes));
        Ok(bytes.len())
    }

    fn flush(&mut self) -> std::io::Result<()> {
        Ok(())
    }
}

pub(crate) fn start(flags: &LogFlags) {
    let level = match (flags.quiet, flags.verbose) {
        (true, _) => Level::ERROR,
        (_, true) => Level::DEBUG,
        _ => Level::INFO,
    };
    if flags.quiet || flags.log_format == Format::Json {
        BARS.set_draw_target(indicatif::ProgressDrawTarget::hidden());
    }
    let on_terminal = std::io::stderr().is_terminal();
    let lines = tracing_subscriber::fmt::layer()
        .with_writer(|| AboveBars)
        .with_target(false);
    let lines = match flags.log_format {
        Format::Json => lines.json().flatten_event(true).boxed(),
        Format::Text if on_terminal => lines.without_time().boxed(),
        Format::Text => lines.with_ansi(false).boxed(),
    };
    // It fails only where the host program has a logger already, which then gets our events.
    let _ = tracing_subscriber::registry()
        .with(lines)
        .with(Targets::new().with_target("lenslag", level))
        .try_init();
}

/// A bar that counts some `things`, and clears itself when it is dropped.
pub(crate) fn progress_bar(things: &str) -> ProgressBar {
    let style =
        ProgressStyle::with_template(&format!("{{wide_bar}} {{pos}}/{{len}} {things} {{msg}}"))
            .unwrap_or_else(|_| ProgressStyle::default_bar());
    BARS.add(ProgressBar::no_length().with_style(style))
}
