//! What a run is of, and how two runs differ.

use lenslag_delay::Settings;
use serde::{Deserialize, Serialize};

use crate::Shard;
use crate::share::Keys;

/// What a shard knows of the whole input, by which `merge` compares it with the others.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct Origin {
    /// The paths as they were given, and the folder that they start from.
    pub inputs: Vec<String>,
    pub directory: String,
    pub keys: Keys,
    /// See [`crate::share::Share::digest`].
    pub first_keys: String,
    /// A hash of the data of all the lenses, if it read them all.
    pub data: Option<String>,
    /// See [`lenslag_formats::FileHashes`].
    pub sizes: String,
    pub times: String,
}

/// What must stay the same for a run to be resumed or merged.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct Manifest {
    /// The release that began the run.
    pub version: String,
    pub settings: Settings,
    pub shard: Shard,
    /// A hash of the names of all the lenses, in every shard; of none, if it read only its own files.
    pub catalogue: String,
    /// The flags that the inputs were read with. Within one run, fingerprints say whether data changed.
    pub reading: Vec<String>,
    /// Only a shard has one, and only since format 3.
    pub origin: Option<Origin>,
}

impl Manifest {
    pub fn keys(&self) -> Keys {
        self.origin
            .as_ref()
            .map_or(Keys::Lenses, |origin| origin.keys)
    }

    /// A hash of the keys that it began with. Before format 3, those were always its present lenses.
    pub fn first_keys(&self) -> &str {
        self.origin
            .as_ref()
            .map_or(&self.catalogue, |origin| &origin.first_keys)
    }

    /// The flags whose values differ, in words.
    pub fn settings_difference(&self, other: &Settings) -> Option<String> {
        let shown = |value: String| {
            if value.is_empty() {
                "unset".into()
            } else {
                value
            }
        };
        let word = |(flag, values): (String, [String; 2])| {
            format!("--{flag} {}", values.map(shown).join(", not "))
        };
        let words: Vec<_> = self
            .settings
            .differences(other)
            .into_iter()
            .map(word)
            .collect();
        (!words.is_empty()).then(|| words.join(" and "))
    }
}
