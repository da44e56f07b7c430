//! The `lenslag` command, as a function. It parses arguments, calls a crate, and prints.

mod answer;
mod cli;
mod commands;
mod config;
mod failure;
mod flags;
mod logging;
mod progress;
#[doc(hidden)]
pub mod python;
mod signals;
mod words;

use std::ffi::OsString;

use clap::CommandFactory;
use cli::Command;
use failure::{Failure, say};

/// Runs the command line `arguments`, whose first is the program's name, and returns its exit
/// code: 0 done, 1 failure, 2 bad usage or input.
pub fn run(arguments: Vec<OsString>) -> u8 {
    config::parse(arguments)
        .and_then(dispatch)
        .map_or_else(Failure::report, |()| 0)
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
