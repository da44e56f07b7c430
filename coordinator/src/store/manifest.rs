//! What a run is of, and how two runs differ.

use lenslag_delay::Settings;
use serde::{Deserialize, Serialize};
use serde_json::Value;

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
}

impl Manifest {
    /// The flags whose values differ, in words.
    pub fn settings_difference(&self, other: &Self) -> Option<String> {
        let (Ok(Value::Object(mine)), Ok(theirs)) =
            (serde_json::to_value(&self.settings), serde_json::to_value(&other.settings))
        else {
            return None;
        };
        let shown = |value: &Value| match value {
            Value::Null => "unset".into(),
            Value::Array(items) if items.is_empty() => "unset".into(),
            _ => value.to_string().replace(['"', '[', ']'], ""),
        };
        let changed = mine.iter().filter(|&(flag, value)| theirs[flag] != *value);
        let words: Vec<_> = changed
            .map(|(flag, value)| format!("--{flag} {}, not {}", shown(value), shown(&theirs[flag])))
            .collect();
        (!words.is_empty()).then(|| words.join(" and "))
    }
}
