//! Errors, and the exit codes that they lead to.

use std::fmt::Display;
use std::io::Write;

use lenslag_coordinator::RunError;

/// Why a command did not finish.
#[derive(Debug)]
pub(crate) enum Failure {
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
    pub fn usage(cause: impl Display) -> Self {
        Self::Usage(cause.to_string())
    }

    pub fn other(cause: impl Display) -> Self {
        Self::Other(cause.to_string())
    }

    /// Prints the message, and returns the exit code.
    pub fn report(self) -> u8 {
        let (message, code) = match self {
            Self::Usage(message) => (message, 2),
            Self::Other(message) => (message, 1),
            Self::Arguments(error) => {
                let _ = error.print();
                return if error.use_stderr() { 2 } else { 0 };
            }
            Self::Unheard => return 0,
        };
        let _ = writeln!(std::io::stderr(), "error: {}", crate::words::printable(&message));
        code
    }
}

impl From<RunError> for Failure {
    fn from(error: RunError) -> Self {
        if error.is_usage() { Self::usage(error) } else { Self::other(error) }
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
