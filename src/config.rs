//! `--config FILE.toml`. Its entries become flags ahead of the user's own, so one parser checks
//! both and the command line wins.

use std::ffi::OsString;
use std::path::Path;

use clap::Parser;
use toml::Value;

use crate::cli::Cli;
use crate::failure::Failure;
use crate::flags::FitFlags;

#[derive(Parser)]
#[command(no_binary_name = true, disable_help_flag = true)]
struct Config {
    #[command(flatten)]
    _flags: FitFlags,
}

pub(crate) fn parse(mut arguments: Vec<OsString>) -> Result<Cli, Failure> {
    lenslag_delay::check_tuning().map_err(Failure::usage)?;
    let mut cli = Cli::try_parse_from(&arguments).map_err(Failure::Arguments)?;
    let Some(path) = cli
        .command
        .fit_flags()
        .and_then(|flags| flags.config.as_deref())
    else {
        return Ok(cli);
    };
    let flags =
        flags_of(path).map_err(|problem| Failure::usage(format!("{}{problem}", path.display())))?;
    let is_command = |argument: &OsString| {
        ["fit", "batch", "coordinator"]
            .iter()
            .any(|name| argument == name)
    };
    let after_command = arguments
        .iter()
        .skip(1)
        .position(is_command)
        .map_or(1, |place| place + 2);
    arguments.splice(
        after_command..after_command,
        flags.into_iter().map(OsString::from),
    );
    Cli::try_parse_from(arguments).map_err(Failure::Arguments)
}

fn flags_of(path: &Path) -> Result<Vec<String>, String> {
    let text =
        std::fs::read_to_string(path).map_err(|error| format!(": cannot be read: {error}"))?;
    let line_at = |offset: usize| {
        format!(
            ", line {}",
            text.bytes()
                .take(offset)
                .filter(|&byte| byte == b'\n')
                .count()
                + 1
        )
    };
    let entries: std::collections::BTreeMap<toml::Spanned<String>, Value> = toml::from_str(&text)
        .map_err(|error| {
        format!(
            "{}: {}",
            line_at(error.span().map_or(0, |span| span.start)),
            error.message()
        )
    })?;
    let mut flags = Vec::new();
    for (key, value) in entries {
        let (line, name) = (line_at(key.span().start), key.get_ref().replace('_', "-"));
        let plain = |value: &Value| {
            value
                .as_str()
                .map_or_else(|| value.to_string(), String::from)
        };
        let flag = match &value {
            Value::Boolean(false) => continue,
            Value::Boolean(true) => format!("--{name}"),
            Value::Array(items) if items.is_empty() => continue,
            // A list of numbers is a range, and any other a list of names.
            Value::Array(items) => {
                let joint = if items.iter().any(Value::is_str) {
                    ","
                } else {
                    ":"
                };
                format!(
                    "--{name}={}",
                    items.iter().map(plain).collect::<Vec<_>>().join(joint)
                )
            }
            value => format!("--{name}={}", plain(value)),
        };
        if let Err(error) = Config::try_parse_from([&flag]) {
            let cause = Failure::Arguments(error);
            return Err(format!(
                "{line}: {cause}; the keys are the settings that `lenslag fit --help` lists"
            ));
        }
        flags.push(flag);
    }
    Ok(flags)
}
