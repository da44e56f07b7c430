//! Whether some folders hold the shards of one run.

use std::path::{Path, PathBuf};

use lenslag_delay::{Settings, SourceChoice};

use crate::lock::Lock;
use crate::share::Keys;
use crate::store::{Manifest, Store};
use crate::{RunError, Shard};

/// The flags that name a file, which shards may know by different paths.
const FILE_FLAGS: [&str; 3] = ["--lenses", "--visits", "--ranges"];

pub(super) fn listing(items: &[String]) -> String {
    const SHOWN: usize = 40;
    let more = items
        .len()
        .checked_sub(SHOWN)
        .filter(|&more| more > 0)
        .map(|more| format!(" and {more} more"));
    items[..items.len().min(SHOWN)].join(", ") + &more.unwrap_or_default()
}

fn reading(manifest: &Manifest) -> String {
    let flags = manifest.reading.iter().map(|flag| {
        let of_file = FILE_FLAGS.into_iter().find(|name| flag.starts_with(name));
        of_file.unwrap_or(flag)
    });
    Some(flags.collect::<Vec<_>>().join(" "))
        .filter(|flags| !flags.is_empty())
        .unwrap_or("no flags".into())
}

/// How a shard is not of the same run as another.
fn difference(own: &Manifest, other: &Manifest) -> Option<String> {
    let origins = own.origin.as_ref().zip(other.origin.as_ref());
    let data = origins.and_then(|(own, other)| own.data.as_ref().zip(other.data.as_ref()));
    let is_same_data = data.is_some_and(|(own, other)| own == other);
    let are_whole = [own, other].iter().all(|one| one.keys() == Keys::Lenses);
    // Every result says what it was fitted as, and `quasar` was the default of earlier releases.
    let is_usual = |one: &Manifest| one.settings.source != SourceChoice::Supernova;
    let source = if is_usual(own) && is_usual(other) {
        own.settings.source
    } else {
        other.settings.source
    };
    if let Some(difference) = own.settings_difference(&Settings {
        source,
        ..other.settings.clone()
    }) {
        Some(difference)
    } else if own.shard.count != other.shard.count {
        Some(format!(
            "{} shards, not {}",
            own.shard.count, other.shard.count
        ))
    } else if !is_same_data && reading(own) != reading(other) {
        Some(format!(
            "its input read with {}, not {}",
            reading(own),
            reading(other)
        ))
    } else if are_whole && own.catalogue != other.catalogue {
        Some("another catalogue".into())
    } else {
        let has_other_files = origins.is_some_and(|(own, other)| own.sizes != other.sizes);
        (!is_same_data && (data.is_some() || has_other_files)).then(|| "other data".into())
    }
}

/// Whether every lens of a shard has its result, and no update is about to replace any.
pub(super) fn is_finished(folder: &Path, store: &Store) -> Result<bool, RunError> {
    if Lock::is_held(folder) {
        return Err(RunError::Unmergeable(format!(
            "{} is still running; merge once it has ended",
            folder.display()
        )));
    }
    let progress = store.progress()?;
    Ok(progress.done == progress.total && !store.has_pending_update())
}

/// The manifests, if the folders hold each shard of one run once, finished.
pub(super) fn check(folders: &[PathBuf]) -> Result<Vec<Manifest>, RunError> {
    let refuse = |why| Err(RunError::Unmergeable(why));
    let (mut manifests, mut unfinished) = (Vec::<Manifest>::new(), Vec::new());
    let mut holders: Vec<Option<&Path>> = Vec::new();
    // The first shard of each kind: those of earlier releases, and of each kind of keys, have other things to compare.
    let mut firsts: Vec<usize> = Vec::new();
    for folder in folders {
        let (store, manifest) = Store::open(folder)?;
        for &first in &firsts {
            if let Some(difference) = difference(&manifest, &manifests[first]) {
                return refuse(format!(
                    "{} differs from {}: it has {difference}; run every shard with the same command on the same input, with --update if the data are new",
                    folder.display(),
                    folders[first].display()
                ));
            }
        }
        let kind = |manifest: &Manifest| manifest.origin.as_ref().map(|origin| origin.keys);
        if firsts
            .iter()
            .all(|&first| kind(&manifests[first]) != kind(&manifest))
        {
            firsts.push(manifests.len());
        }
        holders.resize(manifest.shard.count.min(Shard::MOST), None);
        let holder = holders.get_mut(manifest.shard.index);
        if let Some(other) = holder.and_then(|holder| holder.replace(folder)) {
            return refuse(format!(
                "{} and {} both hold shard {}; give it once",
                other.display(),
                folder.display(),
                manifest.shard
            ));
        }
        if !is_finished(folder, &store)? {
            unfinished.push(format!("{} in {}", manifest.shard, folder.display()));
        }
        manifests.push(manifest);
    }
    let count = holders.len();
    let missing = (0..count).filter(|&index| holders[index].is_none());
    let missing: Vec<_> = missing
        .map(|index| Shard { index, count }.to_string())
        .collect();
    let gaps = [
        ("missing shards", missing),
        ("unfinished shards", unfinished),
    ];
    let gaps: Vec<_> = gaps
        .iter()
        .filter(|(_, shards)| !shards.is_empty())
        .map(|(kind, shards)| format!("{kind}: {}", listing(shards)))
        .collect();
    if manifests.is_empty() {
        refuse("no folder was given".into())
    } else if gaps.is_empty() {
        Ok(manifests)
    } else {
        refuse(
            gaps.join("; ")
                + "; run those with `batch --shard`, and with --update if they were being updated",
        )
    }
}
