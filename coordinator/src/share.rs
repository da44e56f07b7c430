//! Which lenses of a catalogue belong to one shard.
//!
//! Shards do not hear of each other, so each works its share out from a sorted list of keys that all of them see: the names
//! of the input's parts if those are many, and otherwise the names of the lenses. A run keeps the list that it began
//! with, and places later keys by their hash. So new data move no lens to another shard, where it would be fitted again.

use serde::{Deserialize, Serialize};

use crate::Shard;

/// A shard needs so many parts to see whether lenses keep to one.
const LEAST_PARTS: usize = 2;

/// What the keys are the names of.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub(crate) enum Keys {
    /// Every shard reads everything, and takes every Nth lens.
    #[default]
    Lenses,
    /// Each shard reads a stretch of neighbouring parts, and takes the lenses that it finds.
    Parts,
}

pub(crate) struct Share {
    pub shard: Shard,
    pub kind: Keys,
    /// Sorted. A run that is not a shard needs none.
    pub keys: Vec<String>,
}

/// A hash of a list of names.
pub(crate) fn digest<'a>(names: impl Iterator<Item = &'a str>) -> String {
    let mut hasher = blake3::Hasher::new();
    for name in names {
        hasher.update(name.as_bytes()).update(&[0]);
    }
    hasher.finalize().to_string()
}

impl Share {
    /// `None` if the parts are too few.
    pub fn of_parts(shard: Shard, keys: Vec<String>) -> Option<Self> {
        (shard.count > 1 && keys.len() >= LEAST_PARTS * shard.count).then_some(Self {
            shard,
            kind: Keys::Parts,
            keys,
        })
    }

    pub fn of_lenses<'a>(shard: Shard, names: impl Iterator<Item = &'a str>) -> Self {
        Self {
            shard,
            kind: Keys::Lenses,
            keys: names
                .filter(|_| shard.count > 1)
                .map(String::from)
                .collect(),
        }
    }

    pub fn has(&self, key: &str) -> bool {
        let Shard { index, count } = self.shard;
        match (
            self.keys.binary_search_by(|own| own[..].cmp(key)),
            self.kind,
        ) {
            (Ok(place), Keys::Lenses) => place % count == index,
            (Ok(place), Keys::Parts) => place * count / self.keys.len() == index,
            (Err(_), _) => self.has_by_hash(key),
        }
    }

    /// For a name that is not among the keys.
    pub fn has_by_hash(&self, name: &str) -> bool {
        let hash = blake3::hash(name.as_bytes());
        let number = u64::from_le_bytes(std::array::from_fn(|byte| hash.as_bytes()[byte]));
        number % self.shard.count as u64 == self.shard.index as u64
    }

    /// Shards with the same kind of keys and the same digest leave nothing out between them.
    pub fn digest(&self) -> String {
        digest(self.keys.iter().map(String::as_str))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_old_or_new_key_has_one_shard_and_the_old_ones_are_shared_evenly() {
        let name = |number: usize| format!("{number:04}");
        for (count, known) in [(2, 4), (7, 100), (10, 103)] {
            let keys: Vec<String> = (0..known).map(|number| name(2 * number)).collect();
            for kind in [Keys::Lenses, Keys::Parts] {
                let share = |index| Share {
                    shard: Shard { index, count },
                    kind,
                    keys: keys.clone(),
                };
                let shares: Vec<Share> = (0..count).map(share).collect();
                for key in (0..2 * known).map(name) {
                    assert_eq!(shares.iter().filter(|one| one.has(&key)).count(), 1);
                }
                for share in &shares {
                    let own = keys.iter().filter(|key| share.has(key)).count();
                    assert!((known / count..=known.div_ceil(count)).contains(&own));
                }
            }
        }
    }
}
