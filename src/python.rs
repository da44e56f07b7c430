//! What the Python package calls. This is not a stable interface.
//!
//! Its keywords go through the parser of the command line, so the two cannot drift apart.

use std::any::TypeId;
use std::ffi::OsString;
use std::path::PathBuf;

use clap::{Arg, ArgAction, CommandFactory};
pub use lenslag_coordinator::Stop;
use lenslag_delay::{Bounds, Offset, StructureFunction};
use lenslag_formats::Columns;
use serde_json::{Value, json};

pub use crate::answer::{Answer, Document};
use crate::cli::{Cli, Command};
pub use crate::failure::Failure;
pub use crate::progress::{Done, Watch};

/// The flags and inputs of one call.
pub struct Call {
    /// As they would follow the command's name.
    pub arguments: Vec<OsString>,
    /// The paths among them that stand for tables in memory, with the content of each.
    pub tables: Vec<(PathBuf, Vec<u8>)>,
}

impl Call {
    fn parse(self, name: &str) -> Result<Command, Failure> {
        let words = ["lenslag".into(), name.into()].into_iter();
        let mut command = crate::config::parse(words.chain(self.arguments).collect())?.command;
        if let Some(flags) = command.fit_flags() {
            let tables = self.tables.into_iter();
            flags.input.in_memory = tables.map(|(path, bytes)| (path, bytes.into())).collect();
        }
        Ok(command)
    }

    /// Does the work of `lenslag fit`, and prints nothing.
    pub fn fit(self, watch: &Watch) -> Result<Answer, Failure> {
        match self.parse("fit")? {
            Command::Fit(command) => command.answer(watch),
            _ => Err(Failure::usage("not the arguments of `fit`")),
        }
    }

    /// Does the work of `lenslag batch`, and returns its warnings.
    pub fn batch(self, stop: &Stop, watch: &Watch) -> Result<Vec<String>, Failure> {
        match self.parse("batch")? {
            Command::Batch(command) => command.run_until(stop, watch, || Ok(())),
            _ => Err(Failure::usage("not the arguments of `batch`")),
        }
    }
}

/// What a flag's value is, in a word.
fn kind(flag: &Arg) -> &'static str {
    let kinds = [
        (TypeId::of::<bool>(), "switch"),
        (TypeId::of::<u16>(), "integer"),
        (TypeId::of::<u32>(), "integer"),
        (TypeId::of::<u64>(), "integer"),
        (TypeId::of::<usize>(), "integer"),
        (TypeId::of::<f64>(), "real"),
        (TypeId::of::<Bounds<usize>>(), "integers"),
        (TypeId::of::<Bounds<f64>>(), "reals"),
        (TypeId::of::<StructureFunction>(), "reals"),
        (TypeId::of::<Offset>(), "offset"),
        (TypeId::of::<Columns>(), "columns"),
        (TypeId::of::<PathBuf>(), "path"),
    ];
    let own = flag.get_value_parser().type_id();
    (kinds.iter().find(|(id, _)| own == *id)).map_or("text", |(_, kind)| kind)
}

/// A description of each flag of a command, as a JSON list, from which the keywords are generated.
pub fn flags(command: &str) -> String {
    let described = |flag: &Arg| -> Option<Value> {
        let is_switch = matches!(flag.get_action(), ArgAction::SetTrue);
        let choices = flag
            .get_possible_values()
            .into_iter()
            .filter(|_| !is_switch);
        Some(json!({
            "name": flag.get_long().filter(|_| !flag.is_hide_set())?,
            "help": flag.get_help()?.to_string(),
            "default": flag.get_default_values().first().and_then(|one| one.to_str()),
            "kind": kind(flag),
            "choices": choices.map(|one| one.get_name().to_owned()).collect::<Vec<_>>(),
            "is_list": flag.get_value_delimiter().is_some(),
        }))
    };
    let all = Cli::command();
    let flags = all
        .find_subcommand(command)
        .into_iter()
        .flat_map(clap::Command::get_arguments);
    Value::Array(flags.filter_map(described).collect()).to_string()
}
