//! Text for the terminal.

/// Keeps a name from a file from moving the cursor or setting colours.
pub(crate) fn printable(text: &str) -> String {
    text.chars().map(|c| if c.is_control() && c != '\n' { '?' } else { c }).collect()
}

/// A length of time, as roughly as a forecast deserves.
pub(crate) fn duration(seconds: f64) -> String {
    match seconds {
        ..100.0 => format!("{seconds:.0} s"),
        ..6000.0 => format!("{:.0} min", seconds / 60.0),
        _ => format!("{:.1} hours", seconds / 3600.0),
    }
}

/// Warns, before it starts, of a fit that will take more than ten minutes.
pub(crate) fn warn_if_slow(lens: &str, core_seconds: f64, threads: usize) {
    let seconds = core_seconds / threads as f64;
    if seconds > 600.0 {
        tracing::warn!(
            "{lens} will take about {} on {threads} threads with these settings; `--method gp` takes seconds",
            duration(seconds)
        );
    }
}
