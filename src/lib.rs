//! The `lenslag` command, as a function. It parses arguments, calls a crate, and prints.

mod cli;
mod commands;
mod config;
mod failure;
mod flags;
mod logging;
mod signals;
mod words;

use std::ffi::OsString;

use clap::CommandFactory;
use cli::Command;
#[doc(hidden)]
pub use commands::fit::Answer;
#[doc(hidden)]
pub use failure::Failure;
use failure::say;

/// Runs the command line `arguments`, whose first is the program's name, and returns its exit
/// code: 0 done, 1 failure, 2 bad usage or input.
pub fn run(arguments: Vec<OsString>) -> u8 {
    config::parse(arguments)
        .and_then(dispatch)
        .map_or_else(Failure::report, |()| 0)
}

fn parse_as(command: &str, arguments: Vec<OsString>) -> Result<Command, Failure> {
    Ok(config::parse(
        ["lenslag".into(), command.into()]
            .into_iter()
            .chain(arguments)
            .collect(),
    )?
    .command)
}

/// Does the work of `lenslag fit` with these arguments, and prints nothing. It ends early once
/// `stop` returns true. This is for the Python package, and is not a stable interface.
#[doc(hidden)]
pub fn fit(arguments: Vec<OsString>, stop: &(dyn Fn() -> bool + Sync)) -> Result<Answer, Failure> {
    let Command::Fit(command) = parse_as("fit", arguments)? else {
        return Err(Failure::usage("not the arguments of `fit`"));
    };
    command.answer(stop)
}

/// The same for `lenslag batch`. It returns its warnings.
#[doc(hidden)]
pub fn batch(
    arguments: Vec<OsString>,
    stop: &(dyn Fn() -> bool + Sync),
) -> Result<Vec<String>, Failure> {
    let Command::Batch(command) = parse_as("batch", arguments)? else {
        return Err(Failure::usage("not the arguments of `batch`"));
    };
    command.run_until(|| Ok(stop))
}

fn dispatch(cli: cli::Cli) -> Result<(), Failure> {
    logging::start(&cli.logging);
    match cli.command {
        Command::Fit(command) => command.run(),
        Command::Batch(command) => command.run(),
        Command::Coordinator(command) => command.run(),
        Command::Worker(command) => command.run(),
        Command::Status(command) => command.run(),
        Command::Merge(command) => command.run(),
        Command::Inspect(command) => command.run(),
        Command::Simulate(command) => command.run(),
        Command::Score(command) => command.run(),
        Command::Report(command) => command.run(),
        Command::Reproduce(command) => command.run(),
        Command::Completions { shell } => {
            let mut script = Vec::new();
            clap_complete::generate(shell, &mut cli::Cli::command(), "lenslag", &mut script);
            say(String::from_utf8_lossy(&script))
        }
    }
}
