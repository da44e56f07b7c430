//! A first pass over the catalogue: what each lens is, and whether the store agrees.

use std::collections::HashSet;
use std::path::Path;

use lenslag_curves::{Catalogue, ReadError};
use lenslag_delay::{Build, Fit, Job, Settings};
use lenslag_proto::VERSION;
use rayon::prelude::*;

use crate::hub::Member;
use crate::outcome::pairs_digest;
use crate::store::{Changes, Fingerprint, Listed, Manifest, Record, Store};
use crate::{RunError, Shard, scheduler};

/// A fit that is forecast to take longer than this has its islands stored after each round.
const LONG_FIT_SECONDS: f64 = 10.0;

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
    fn spares(self, build: &Build) -> bool {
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
    /// The part of it to fit.
    pub shard: Shard,
    /// The flags that it was read with, for reports to repeat.
    pub reading: Vec<String>,
    /// The stored results to make again.
    pub refit: Refit,
    /// It is itself one part of a catalogue, so it is sound even if all its lenses fail.
    pub is_partition: bool,
}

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

impl Entry {
    /// Whether it has other data than it was stored with.
    fn differs_from(&self, stored: &Listed) -> bool {
        stored.fingerprint.is_some()
            && ![self.fingerprint, self.photometry].contains(&stored.fingerprint)
    }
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
        member: Member { index, pairs: 0 },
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
            entry.member.pairs = pairs_digest(job.pairs());
        }
        Err(reason) => entry.failure = Some(reason),
    }
    entry
}

impl Intake {
    pub fn new(
        catalogue: Catalogue,
        settings: &Settings,
        options: &RunOptions,
    ) -> Result<Self, RunError> {
        let shard = options.shard;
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
        if !options.is_partition
            && entries.iter().all(|entry| entry.failure.is_some())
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
            version: VERSION.into(),
            settings: settings.clone(),
            shard,
            catalogue: names.finalize().to_string(),
            reading: options.reading.clone(),
        };
        Ok(Self {
            catalogue,
            manifest,
            entries,
        })
    }

    /// Refuses a store of another run; else records what is new, and notes what is done.
    pub fn reconcile(
        &mut self,
        store: &mut Store,
        folder: &Path,
        refit: Refit,
    ) -> Result<(), RunError> {
        let (stored_manifest, stored) = (store.manifest()?, store.lenses()?);
        if let Some(earlier) = &stored_manifest {
            let difference = match self.difference(earlier, &stored) {
                None => self.data_difference(earlier, &stored, store, refit)?,
                found => found,
            };
            if let Some(difference) = difference {
                return Err(RunError::Changed {
                    folder: folder.into(),
                    difference,
                });
            }
        }
        let mut changes = Changes {
            manifest: stored_manifest.is_none().then(|| self.manifest.clone()),
            ..Changes::default()
        };
        for (place, entry) in self.entries.iter_mut().enumerate() {
            let (name, known) = (self.catalogue.name(entry.member.index), stored.get(place));
            let made_by = known.and_then(|known| known.made_by.as_ref());
            entry.done = made_by.is_some_and(|build| refit.spares(build));
            if !entry.done {
                changes.forgotten.extend(known.map(|_| name.into()));
                if known.is_none_or(|known| known.fingerprint != entry.fingerprint) {
                    changes.lenses.push((name.into(), entry.fingerprint));
                }
            }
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

    /// How the stored run differs in its settings or its list of lenses.
    fn difference(&self, earlier: &Manifest, stored: &[Listed]) -> Option<String> {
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
            let now =
                (self.entries.get(place)).map(|entry| self.catalogue.name(entry.member.index));
            match stored.get(place).map(|lens| lens.name.as_str()) {
                before if before == now => {}
                Some(name) if now.is_none_or(|other| name < other) => {
                    return Some(format!("lens {name:?}, which is now missing"));
                }
                _ => return now.map(|name| format!("no lens {name:?}")),
            }
        }
        (earlier.catalogue != self.manifest.catalogue)
            .then(|| "other lenses in its other shards".into())
    }

    /// How it differs in the data of the same lenses. Another release may have read the same files
    /// differently, which must not lock the user out of the run.
    fn data_difference(
        &self,
        earlier: &Manifest,
        stored: &[Listed],
        store: &Store,
        refit: Refit,
    ) -> Result<Option<String>, RunError> {
        let both = self.entries.iter().zip(stored);
        for (entry, lens) in both.filter(|(entry, lens)| entry.differs_from(lens)) {
            let (name, made_by) = (&lens.name, lens.made_by.as_ref());
            let release = made_by.map_or(&earlier.version[..], Build::release);
            if release == VERSION {
                return Ok(Some(format!("other data for lens {name:?}")));
            }
            if made_by.is_none_or(|build| !refit.spares(build)) {
                continue;
            }
            // A reader that drops flagged rows, converts times or refuses the file makes up no value.
            let images = store.curves(name)?.images;
            let values = images.iter().flat_map(|image| &image.values);
            let before: HashSet<u64> = values.map(|value| value.to_bits()).collect();
            let now = self.catalogue.lens(entry.member.index);
            if now.is_ok_and(|now| {
                now.points()
                    .any(|point| !before.contains(&point.value.to_bits()))
            }) {
                return Ok(Some(format!(
                    "other data for lens {name:?}, as release {release} read it (--refit fits it to today's)"
                )));
            }
            tracing::warn!(
                lens = name,
                "its result is of the data as release {release} read them, and they now read differently; use --refit"
            );
        }
        Ok(None)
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
