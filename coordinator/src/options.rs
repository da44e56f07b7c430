//! How a catalogue becomes a run.

use std::path::PathBuf;

use lenslag_curves::ReadOptions;
use lenslag_delay::Build;
use serde_json::{Value, json};

use crate::Shard;

/// Which stored results are made again.
#[derive(Clone, Copy, Debug, Default)]
pub enum Refit {
    /// All are kept.
    #[default]
    Nothing,
    /// Those that this program on this machine did not make.
    OtherBuilds,
    /// Those of another model. It is for a coordinator, whose workers may have other processors
    /// than its own: else each restart would undo their work.
    OtherModels,
}

impl Refit {
    pub(crate) fn spares(self, build: &Build) -> bool {
        match self {
            Self::Nothing => true,
            Self::OtherBuilds => *build == Build::current(),
            Self::OtherModels => build.has_current_model(),
        }
    }
}

/// How a catalogue becomes a run.
#[derive(Clone, Debug, Default)]
pub struct RunOptions {
    /// Its files and folders.
    pub inputs: Vec<PathBuf>,
    /// How they are read.
    pub reading: ReadOptions,
    /// The part of it to fit.
    pub shard: Shard,
    /// The stored results to make again.
    pub refit: Refit,
    /// Whether the data may differ from those of the stored run.
    pub update: bool,
    /// It is itself one part of a catalogue, so it is sound even if all its lenses fail.
    pub is_partition: bool,
}

/// The flags of the readers that were given, as they could be given again.
pub fn reading_flags(options: &ReadOptions) -> Vec<String> {
    let spelled = |(flag, value): (&String, &Value)| match value {
        Value::Null | Value::Bool(false) => None,
        Value::Bool(true) => Some(format!("--{flag}")),
        Value::String(text) => (!text.is_empty()).then(|| format!("--{flag}={text}")),
        other => Some(format!("--{flag}={other}")),
    };
    let fields = json!(options);
    fields
        .as_object()
        .into_iter()
        .flatten()
        .filter_map(spelled)
        .collect()
}
