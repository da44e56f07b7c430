//! Joins the runs of a job array into the run that one `batch` would have made.

use std::path::{Path, PathBuf};

use crate::error::AtPath;
use crate::store::{Changes, Lock, Manifest, Store};
use crate::{Progress, RunError, Shard, tables};

/// Results copied in one transaction.
const CHUNK: usize = 1000;

fn listing(items: &[String]) -> String {
    const SHOWN: usize = 40;
    let more = items
        .len()
        .checked_sub(SHOWN)
        .filter(|&more| more > 0)
        .map(|more| format!(" and {more} more"));
    items[..items.len().min(SHOWN)].join(", ") + &more.unwrap_or_default()
}

/// The manifest of the whole, if the folders hold each shard of one run once, finished.
fn check(folders: &[PathBuf]) -> Result<Manifest, RunError> {
    let refuse = |why| Err(RunError::Unmergeable(why));
    let Some(first) = folders.first() else {
        return refuse("no folder was given".into());
    };
    let whole = Store::open(first)?.1;
    let mut holders: Vec<Option<&Path>> = vec![None; whole.shard.count.min(1_000_000)];
    let mut unfinished = Vec::new();
    for folder in folders {
        let (store, manifest) = Store::open(folder)?;
        let difference = (manifest.settings_difference(&whole))
            .or((manifest.shard.count != whole.shard.count)
                .then(|| format!("{} shards, not {}", manifest.shard.count, whole.shard.count)))
            .or((manifest.catalogue != whole.catalogue).then(|| "another catalogue".into()));
        if let Some(difference) = difference {
            return refuse(format!(
                "{} differs from {}: it has {difference}",
                folder.display(),
                first.display()
            ));
        }
        if let Some(other) = holders
            .get_mut(manifest.shard.index)
            .and_then(|holder| holder.replace(folder))
        {
            return refuse(format!(
                "{} and {} both hold shard {}; give it once",
                other.display(),
                folder.display(),
                manifest.shard
            ));
        }
        let progress = store.progress()?;
        if progress.done < progress.total {
            unfinished.push(format!("{} in {}", manifest.shard, folder.display()));
        }
    }
    let missing: Vec<_> = (0..holders.len())
        .filter(|&index| holders[index].is_none())
        .map(|index| {
            Shard {
                index,
                ..whole.shard
            }
            .to_string()
        })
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
    if gaps.is_empty() {
        Ok(Manifest {
            shard: Shard::default(),
            ..whole
        })
    } else {
        refuse(gaps.join("; ") + "; run those with `batch --shard`")
    }
}

/// Copies the results of every shard into `out`, and writes its tables. Those include the samples if
/// the shards kept them; with `needs_samples`, they must have.
pub fn merge(folders: &[PathBuf], out: &Path, needs_samples: bool) -> Result<Progress, RunError> {
    // A pattern such as `run/*` also matches the output of an earlier merge.
    let is_out = |folder: &PathBuf| {
        out.canonicalize()
            .is_ok_and(|out| folder.canonicalize().is_ok_and(|folder| folder == out))
    };
    let folders: Vec<PathBuf> = folders
        .iter()
        .filter(|folder| !is_out(folder))
        .cloned()
        .collect();
    let whole = check(&folders)?;
    if needs_samples && !whole.settings.keep_samples {
        return Err(RunError::Unmergeable(
            "the shards kept no samples; run them again in new folders with `batch --keep-samples`"
                .into(),
        ));
    }
    std::fs::create_dir_all(out).at(out)?;
    let lock = Lock::take(out)?;
    let mut store = Store::create(out, &lock)?;
    if let Some(earlier) = store.manifest()?.filter(|earlier| {
        (&earlier.settings, earlier.shard, &earlier.catalogue)
            != (&whole.settings, whole.shard, &whole.catalogue)
    }) {
        let difference = earlier
            .settings_difference(&whole)
            .unwrap_or("other lenses".into());
        return Err(RunError::Changed {
            folder: out.into(),
            difference,
        });
    }
    // Every lens is listed before any result, so that an interrupted merge shows as unfinished.
    let mut changes = Changes {
        manifest: Some(whole.clone()),
        ..Changes::default()
    };
    for folder in &folders {
        changes.lenses.extend(
            Store::open(folder)?
                .0
                .lenses()?
                .into_iter()
                .map(|lens| (lens.name, lens.fingerprint)),
        );
    }
    for folder in &folders {
        Store::open(folder)?.0.each_record(|record| {
            changes.results.push(record);
            if changes.results.len() < CHUNK {
                Ok(())
            } else {
                store.write(std::mem::take(&mut changes), None)
            }
        })?;
    }
    store.write(changes, None)?;
    tables::write(&store, &whole.settings, out)?;
    store.progress()
}
