//! A first pass over the catalogue: what each lens is, and whether the store agrees.

use std::path::Path;

use lenslag_curves::{Catalogue, ReadError};
use lenslag_delay::{Fit, Job, Settings};
use rayon::prelude::*;

use crate::hub::Member;
use crate::outcome::pairs_digest;
use crate::store::{Changes, Fingerprint, Manifest, Record, Store};
use crate::{RunError, Shard, scheduler};

/// A fit that is forecast to take longer than this has its islands stored after each round.
const LONG_FIT_SECONDS: f64 = 10.0;

struct Entry {
    member: Member,
    fingerprint: Fingerprint,
    /// What release 0.1.0, which did not read the seeing, stored for the same data.
    photometry: Fingerprint,
    points: usize,
    seconds: f64,
    /// Why it cannot be fitted.
    failure: Option<String>,
    done: bool,
}

pub(crate) struct Intake {
    catalogue: Catalogue,
    manifest: Manifest,
    entries: Vec<Entry>,
}

/// Names the file without its folder, so that results do not depend on where the data lie.
fn portable(error: &ReadError) -> String {
    let file = error.path.file_name().unwrap_or_default().to_string_lossy();
    format!(
        "{file}{}: {}",
        error
            .line
            .map(|line| format!(", line {line}"))
            .unwrap_or_default(),
        error.fault
    )
}

fn survey(catalogue: &Catalogue, index: usize, settings: &Settings) -> Entry {
    let mut entry = Entry {
        member: Member {
            index,
            pairs: 0,
            plans: Box::default(),
        },
        fingerprint: None,
        photometry: None,
        points: 0,
        seconds: 0.0,
        failure: None,
        done: false,
    };
    let job = catalogue
        .lens(index)
        .map_err(|error| portable(&error))
        .and_then(|lens| {
            (entry.fingerprint, entry.points) = (Some(lens.fingerprint()), lens.points().count());
            entry.photometry = Some(lens.photometry_fingerprint());
            Job::new(lens, settings).map_err(|error| error.to_string())
        });
    match job {
        Ok(job) => {
            entry.seconds = job.seconds();
            (entry.member.pairs, entry.member.plans) =
                (pairs_digest(job.pairs()), job.plans().into());
        }
        Err(reason) => entry.failure = Some(reason),
    }
    entry
}

impl Intake {
    pub fn new(
        catalogue: Catalogue,
        settings: &Settings,
        shard: Shard,
        reading: &[String],
    ) -> Result<Self, RunError> {
        let indices: Vec<usize> = (shard.index..catalogue.len())
            .step_by(shard.count)
            .collect();
        let entries: Vec<Entry> = indices
            .into_par_iter()
            .map(|index| survey(&catalogue, index, settings))
            .collect();
        // A shard whose own lenses all fail is still a sound part of its catalogue.
        let failure = |index| {
            survey(&catalogue, index, settings)
                .failure
                .map(|reason| format!("{}: {reason}", catalogue.name(index)))
        };
        if entries.iter().all(|entry| entry.failure.is_some())
            && (0..catalogue.len()).all(|index| failure(index).is_some())
        {
            let first = (0..catalogue.len()).find_map(failure);
            return Err(RunError::NothingReadable(
                first.unwrap_or("the inputs hold no light-curve file".into()),
            ));
        }
        let mut names = blake3::Hasher::new();
        for name in catalogue.names() {
            names.update(name.as_bytes()).update(&[0]);
        }
        let manifest = Manifest {
            version: lenslag_proto::VERSION.into(),
            settings: settings.clone(),
            shard,
            catalogue: names.finalize().to_string(),
            reading: reading.into(),
        };
        Ok(Self {
            catalogue,
            manifest,
            entries,
        })
    }

    /// Refuses a store of another run; else records what is new, and notes what is done.
    pub fn reconcile(&mut self, store: &mut Store, folder: &Path) -> Result<(), RunError> {
        let (stored_manifest, stored) = (store.manifest()?, store.lenses()?);
        if let Some(earlier) = &stored_manifest {
            if let Some(difference) = self.difference(earlier, &stored) {
                return Err(RunError::Changed {
                    folder: folder.into(),
                    difference,
                });
            }
            if earlier.version != self.manifest.version {
                tracing::warn!(
                    began = earlier.version,
                    "resuming the run of another release, whose results are kept"
                );
            }
            store.forget_retries()?;
        }
        let mut changes = Changes {
            manifest: stored_manifest.is_none().then(|| self.manifest.clone()),
            ..Changes::default()
        };
        for (place, entry) in self.entries.iter_mut().enumerate() {
            let (name, known) = (self.catalogue.name(entry.member.index), stored.get(place));
            if known.is_none_or(|(_, fingerprint, _)| *fingerprint != entry.fingerprint) {
                changes.lenses.push((name.into(), entry.fingerprint));
            }
            entry.done = known.is_some_and(|&(_, _, done)| done);
            if let (false, Some(reason)) = (entry.done, entry.failure.take()) {
                tracing::warn!(lens = name, "failed: {reason}");
                let fits = Fit::failed(name, &self.manifest.settings, &reason);
                // A file that could not be read may have been mended by the next attempt.
                changes.results.push(Record {
                    retry: entry.fingerprint.is_none(),
                    ..Record::new(name, &fits)
                });
                entry.done = true;
            }
        }
        store.write(changes, Some(&self.catalogue))
    }

    fn difference(
        &self,
        earlier: &Manifest,
        stored: &[(String, Fingerprint, bool)],
    ) -> Option<String> {
        if earlier.shard != self.manifest.shard {
            return Some(format!(
                "--shard {}, not {}",
                earlier.shard, self.manifest.shard
            ));
        }
        if let Some(difference) = earlier.settings_difference(&self.manifest) {
            return Some(difference);
        }
        for place in 0..stored.len().max(self.entries.len()) {
            let now = self.entries.get(place).map(|entry| {
                (
                    self.catalogue.name(entry.member.index),
                    [entry.fingerprint, entry.photometry],
                )
            });
            match (stored.get(place), now) {
                (Some((name, before, _)), Some((same, after))) if name == same => {
                    if before.is_some() && !after.contains(before) {
                        return Some(format!("other data for lens {name:?}"));
                    }
                }
                (Some((name, ..)), now) if now.is_none_or(|(other, _)| name.as_str() < other) => {
                    return Some(format!("lens {name:?}, which is now missing"));
                }
                (_, now) => return now.map(|(name, _)| format!("no lens {name:?}")),
            }
        }
        (earlier.catalogue != self.manifest.catalogue)
            .then(|| "other lenses in its other shards".into())
    }

    pub fn slowest(&self) -> Option<(&str, f64)> {
        let slowest = self
            .entries
            .iter()
            .filter(|entry| !entry.done)
            .max_by(|a, b| a.seconds.total_cmp(&b.seconds))?;
        Some((self.catalogue.name(slowest.member.index), slowest.seconds))
    }

    pub fn into_parts(self) -> (Settings, Catalogue, Vec<Member>, Vec<scheduler::Lens>) {
        let split = |entry: Entry| {
            (
                entry.member,
                scheduler::Lens::new(entry.points, entry.seconds > LONG_FIT_SECONDS, entry.done),
            )
        };
        let (members, lenses) = self.entries.into_iter().map(split).unzip();
        (self.manifest.settings, self.catalogue, members, lenses)
    }
}
