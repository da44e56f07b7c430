//! The flags that several commands share.

use std::path::PathBuf;
use std::time::Duration;

use clap::builder::{PossibleValuesParser, TypedValueParser};
use clap::{Args, Parser};
use lenslag_coordinator::Permission;
use lenslag_delay::Settings;
use lenslag_formats::{Catalogue, ReadOptions};
use serde::de::{DeserializeOwned, IntoDeserializer};

use crate::failure::Failure;

/// Parses one of `names` as the enum variant that is stored under it.
pub(crate) fn choice<T: DeserializeOwned + Clone + Send + Sync + 'static>(
    names: &'static [&'static str],
) -> impl TypedValueParser<Value = T> {
    PossibleValuesParser::new(names).try_map(|name| {
        T::deserialize(IntoDeserializer::<serde::de::value::Error>::into_deserializer(name))
    })
}

/// Parses a number of seconds.
pub(crate) fn seconds(text: &str) -> Result<Duration, &'static str> {
    let seconds = text
        .parse()
        .ok()
        .filter(|seconds| (0.1..=1e6).contains(seconds));
    seconds
        .map(Duration::from_secs_f64)
        .ok_or("expected a number of seconds from 0.1 to 1000000")
}

#[derive(Args)]
pub(crate) struct Threads {
    /// Threads to use [default: all the cores that the process may use]
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u16).range(1..=4096))]
    threads: Option<u16>,
}

impl Threads {
    pub fn count(&self) -> usize {
        self.threads.map_or_else(
            || std::thread::available_parallelism().map_or(1, usize::from),
            usize::from,
        )
    }

    pub fn pool(&self) -> Result<rayon::ThreadPool, Failure> {
        let pool = rayon::ThreadPoolBuilder::new()
            .num_threads(self.count())
            .stack_size(8 << 20)
            .build();
        pool.map_err(|error| {
            Failure::other(format!(
                "cannot start {} threads: {error}; lower --threads",
                self.count()
            ))
        })
    }
}

#[derive(Args)]
pub(crate) struct Overwrite {
    /// Allow an output to replace an input, or a file that lenslag did not write
    #[arg(long)]
    pub overwrite: bool,
}

impl Overwrite {
    /// For a command that reads these files.
    pub fn permission(&self, inputs: impl IntoIterator<Item = PathBuf>) -> Permission {
        Permission {
            overwrite: self.overwrite,
            inputs: inputs.into_iter().collect(),
        }
    }
}

/// The options that some stored flags of the readers stand for.
pub(crate) fn reading_options(flags: &[String]) -> Result<ReadOptions, Failure> {
    #[derive(Parser)]
    #[command(no_binary_name = true)]
    struct Flags {
        #[command(flatten)]
        options: ReadOptions,
    }
    Ok(Flags::try_parse_from(flags)
        .map_err(Failure::Arguments)?
        .options)
}

/// Reads the inputs, and logs what was left out or guessed.
pub(crate) fn read(paths: &[PathBuf], options: &ReadOptions) -> Result<Catalogue, Failure> {
    let catalogue = lenslag_formats::read(paths, options).map_err(Failure::usage)?;
    catalogue
        .warnings()
        .iter()
        .for_each(|warning| tracing::warn!("{warning}"));
    Ok(catalogue)
}

/// The flags of `fit`, `batch` and `coordinator`.
#[derive(Args)]
pub(crate) struct FitFlags {
    #[command(flatten)]
    settings: Settings,
    #[command(flatten)]
    pub threads: Threads,
    /// A TOML file of settings, each named as its flag; flags win over it
    #[arg(long, value_name = "FILE.toml")]
    pub config: Option<PathBuf>,
    #[command(flatten)]
    pub input: ReadOptions,
}

impl FitFlags {
    pub fn settings(&self, keep_samples: bool) -> Result<Settings, Failure> {
        let settings = Settings {
            keep_samples,
            ..self.settings.clone()
        };
        settings.check().map_err(Failure::usage)?;
        Ok(settings)
    }
}
