//! Text for the terminal.

use lenslag_delay::Settings;
use lenslag_formats::quoted;

/// Keeps a name from a file from moving the cursor or setting colours.
pub(crate) fn printable(text: &str) -> String {
    text.chars()
        .map(|c| if c.is_control() && c != '\n' { '?' } else { c })
        .collect()
}

/// The command line that repeats a fit, quoted for a shell.
pub(crate) fn fit_command(arguments: impl Iterator<Item = String>, settings: &Settings) -> String {
    let flags = settings
        .differences(&Settings::default())
        .into_iter()
        // It changes what is written, and no result.
        .filter(|(flag, _)| flag != "keep-samples")
        .map(|(flag, [value, usual])| match &*usual {
            "false" => format!("--{flag}"),
            _ => format!("--{flag}={value}"),
        });
    format!(
        "lenslag fit {}",
        arguments
            .chain(flags)
            .map(|word| quoted(&word))
            .collect::<Vec<_>>()
            .join(" ")
    )
}

/// A length of time, as roughly as a forecast deserves.
pub(crate) fn duration(seconds: f64) -> String {
    match seconds {
        ..100.0 => format!("{seconds:.0} s"),
        ..6000.0 => format!("{:.0} min", seconds / 60.0),
        _ => format!("{:.1} hours", seconds / 3600.0),
    }
}

/// Warns, before it starts, of a fit that will take more than five minutes.
pub(crate) fn warn_if_slow(lens: &str, core_seconds: f64, threads: usize) {
    let seconds = core_seconds / threads as f64;
    if seconds > 300.0 {
        tracing::warn!(
            "{lens} will take about {} on {threads} threads with these settings; `--method gp` takes seconds",
            duration(seconds)
        );
    }
}
