//! What a run is of, and how two runs differ.

use lenslag_delay::Settings;
use serde::{Deserialize, Serialize};

use crate::Shard;

/// What must stay the same for a run to be resumed or merged.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct Manifest {
    /// The release that began the run.
    pub version: String,
    pub settings: Settings,
    pub shard: Shard,
    /// A hash of the names of all the lenses, in every shard.
    pub catalogue: String,
    /// The flags that the inputs were read with. Only reports use them: fingerprints say whether data changed.
    pub reading: Vec<String>,
}

impl Manifest {
    /// The flags whose values differ, in words.
    pub fn settings_difference(&self, other: &Self) -> Option<String> {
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
            .differences(&other.settings)
            .into_iter()
            .map(word)
            .collect();
        (!words.is_empty()).then(|| words.join(" and "))
    }
}
