//! Errors, and the exit codes that they lead to.

use std::fmt::Display;
use std::io::Write;

use lenslag_coordinator::RunError;

/// Why a command did not finish.
#[derive(Debug)]
pub enum Failure {
    /// The command or its input is at fault: exit code 2.
    Usage(String),
    /// Something else is: exit code 1.
    Other(String),
    /// The parser has its own message, which may be the help that was asked for.
    Arguments(clap::Error),
    /// Whoever read the output has stopped, as `head` does.
    Unheard,
}

impl Failure {
    pub(crate) fn usage(cause: impl Display) -> Self {
        Self::Usage(cause.to_string())
    }

    pub(crate) fn other(cause: impl Display) -> Self {
        Self::Other(cause.to_string())
    }

    /// The exit code that it leads to.
    pub fn exit_code(&self) -> u8 {
        match self {
            Self::Usage(_) => 2,
            Self::Other(_) => 1,
            Self::Arguments(error) if error.use_stderr() => 2,
            Self::Arguments(_) | Self::Unheard => 0,
        }
    }

    /// Prints the message, and returns the exit code.
    pub(crate) fn report(self) -> u8 {
        let _ = match &self {
            Self::Arguments(error) => error.print(),
            Self::Unheard => Ok(()),
            _ => writeln!(std::io::stderr(), "error: {self}"),
        };
        self.exit_code()
    }
}

impl Display for Failure {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        match self {
            Self::Usage(message) | Self::Other(message) => {
                f.write_str(&crate::words::printable(message))
            }
            Self::Arguments(error) => {
                let whole = error.render().to_string();
                f.write_str(
                    whole
                        .split("\n\n")
                        .next()
                        .unwrap_or_default()
                        .trim_start_matches("error: "),
                )
            }
            Self::Unheard => f.write_str("the output was closed"),
        }
    }
}

impl From<RunError> for Failure {
    fn from(error: RunError) -> Self {
        if error.is_usage() {
            Self::usage(error)
        } else {
            Self::other(error)
        }
    }
}

/// Prints a line of results. Unlike `println!`, it does not panic on a closed pipe.
pub(crate) fn say(text: impl Display) -> Result<(), Failure> {
    writeln!(std::io::stdout(), "{text}").map_err(|error| match error.kind() {
        std::io::ErrorKind::BrokenPipe => Failure::Unheard,
        _ => Failure::other(format!("cannot write the results: {error}")),
    })
}

/// Prints a value as one line of JSON.
pub(crate) fn say_json(value: &impl serde::Serialize) -> Result<(), Failure> {
    say(serde_json::to_string(value).map_err(Failure::other)?)
}
