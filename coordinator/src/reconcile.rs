//! Compares the input with the stored run: what is refused, what is kept, and what is to be fitted.

use std::collections::{BTreeMap, HashSet};
use std::ffi::OsString;
use std::path::Path;

use lenslag_delay::{Build, Fit};
use lenslag_proto::VERSION;

use crate::intake::{Entry, Intake};
use crate::missing::{self, Lost};
use crate::pages::remove_report;
use crate::store::{Changes, Listed, Manifest, Record, Store, find};
use crate::{Missing, RunError, RunOptions};

/// The lenses of an update, by what happens to them.
#[derive(Default)]
struct Counts {
    new: usize,
    changed: usize,
    left: usize,
}

struct Comparison<'a> {
    intake: &'a Intake,
    store: &'a Store,
    stored: &'a [Listed],
    options: &'a RunOptions,
}

impl Comparison<'_> {
    /// The names of the files that could not be read whole, and now give something else. Any of their lenses may have been cut short.
    fn mended_files(&self) -> HashSet<OsString> {
        let is_mended = |lens: &&Listed| {
            (self.intake.entry(&lens.name)).is_none_or(|entry| entry.fingerprint.is_some())
        };
        let damaged = self.stored.iter().filter(|lens| lens.fingerprint.is_none());
        let sources = damaged
            .filter(is_mended)
            .filter_map(|lens| self.store.provenance(&lens.name))
            .flat_map(|provenance| provenance.files);
        sources
            .filter_map(|path| Some(Path::new(&path).file_name()?.into()))
            .collect()
    }

    /// The first difference in the lenses or their data that takes `--update`.
    fn difference(&self, earlier: &Manifest) -> Result<Option<String>, RunError> {
        let (intake, mended) = (self.intake, self.mended_files());
        let is_mended = |entry: &Entry| {
            let file = intake.catalogue.path(entry.member.index).file_name();
            file.is_some_and(|file| mended.contains(file))
        };
        let mut readable = self.stored.iter().filter(|lens| lens.fingerprint.is_some());
        if let Some(lens) = readable.find(|lens| intake.entry(&lens.name).is_none()) {
            return Ok(Some(format!("lens {:?}, which is now missing", lens.name)));
        }
        for entry in intake.entries.iter().filter(|entry| !is_mended(entry)) {
            let difference = match find(self.stored, intake.name(entry)) {
                None => Some(format!("no lens {:?}", intake.name(entry))),
                Some(lens)
                    if lens.fingerprint.is_none() || entry.fingerprint == lens.fingerprint =>
                {
                    None
                }
                Some(lens) => self.data_difference(earlier, entry, lens)?,
            };
            if difference.is_some() {
                return Ok(difference);
            }
        }
        Ok(None)
    }

    /// Whether a lens's result is of another release, which may have read the same files differently.
    fn is_of_other_release(lens: &Listed) -> bool {
        (lens.made_by.as_ref()).is_some_and(|build| build.release() != VERSION)
    }

    /// For a lens whose fingerprint has changed. Another reading must not lock the user out of the run.
    fn data_difference(
        &self,
        earlier: &Manifest,
        entry: &Entry,
        lens: &Listed,
    ) -> Result<Option<String>, RunError> {
        let (name, made_by) = (&lens.name, lens.made_by.as_ref());
        let release = made_by.map_or(&earlier.version[..], Build::release);
        if release == VERSION {
            return Ok(Some(format!("other data for lens {name:?}")));
        }
        if entry.photometry == lens.fingerprint
            || made_by.is_none_or(|build| !self.options.refit.spares(build))
        {
            return Ok(None);
        }
        // A reader that drops flagged rows, converts times or refuses the file makes up no value.
        let images = self.store.curves(name)?.images;
        let values = images.iter().flat_map(|image| &image.values);
        let before: HashSet<u64> = values.map(|value| value.to_bits()).collect();
        let now = self.intake.catalogue.lens(entry.member.index);
        if now.is_ok_and(|now| {
            now.points()
                .any(|point| !before.contains(&point.value.to_bits()))
        }) {
            return Ok(Some(format!(
                "other data for lens {name:?}, as release {release} read it"
            )));
        }
        tracing::warn!(
            lens = name,
            "its result is of the data as release {release} read them, and they now read differently; use --refit"
        );
        Ok(None)
    }

    /// Notes what must change for one lens of the input. Returns whether it keeps a result.
    fn note(
        &self,
        entry: &Entry,
        is_mended: bool,
        changes: &mut Changes,
        counts: &mut Counts,
    ) -> bool {
        let name = self.intake.name(entry);
        let known = find(self.stored, name);
        let is_spared = |build: &Build| self.options.refit.spares(build);
        let made_by = known.and_then(|lens| lens.made_by.as_ref());
        let is_same = known.is_some_and(|lens| {
            entry.fingerprint == lens.fingerprint
                || (!self.options.update && !is_mended && Self::is_of_other_release(lens))
        });
        if is_same && made_by.is_some_and(is_spared) {
            return true;
        }
        counts.new += usize::from(known.is_none());
        counts.changed += usize::from(known.is_some() && !is_same);
        if known.is_none_or(|lens| lens.fingerprint != entry.fingerprint) {
            changes.lenses.push((name.into(), entry.fingerprint));
        }
        match known.filter(|lens| lens.has_result) {
            Some(_) if is_same => changes.forgotten.push(name.into()),
            Some(_) => changes.outdated.push(name.into()),
            None => {
                let earlier = self.store.outdated_result(name);
                if earlier
                    .is_some_and(|(data, build)| entry.fingerprint == data && is_spared(&build))
                {
                    changes.restored.push(name.into());
                    return true;
                }
            }
        }
        false
    }

    /// What to store, and for each lens of the input whether it is done.
    fn changes(&self, kept: &BTreeMap<String, Lost>) -> (Changes, Vec<bool>) {
        let (intake, mended) = (self.intake, self.mended_files());
        let (mut changes, mut counts) = (Changes::default(), Counts::default());
        let is_done = |entry: &Entry| {
            let (name, file) = (
                intake.name(entry),
                intake.catalogue.path(entry.member.index),
            );
            let is_mended = file.file_name().is_some_and(|file| mended.contains(file));
            if kept.contains_key(name) || self.note(entry, is_mended, &mut changes, &mut counts) {
                return true;
            }
            let Some(reason) = &entry.failure else {
                return false;
            };
            tracing::warn!(lens = name, "failed: {reason}");
            // A file that could not be read may have been mended by the next attempt.
            changes.results.push(Record {
                retry: entry.fingerprint.is_none(),
                ..Record::new(name, &Fit::failed(name, &intake.manifest.settings, reason))
            });
            true
        };
        let done = intake.entries.iter().map(is_done).collect();
        for (name, lens) in kept {
            if lens.is_set_aside {
                changes.restored.push(name.clone());
                changes.lenses.push((name.clone(), lens.fingerprint));
            } else if find(self.stored, name).is_some_and(|listed| !listed.has_result) {
                let reason =
                    "it was not yet fitted when its data left the input; update the run with them";
                changes.results.push(Record {
                    retry: true,
                    ..Record::new(name, &Fit::failed(name, &intake.manifest.settings, reason))
                });
            }
        }
        let is_gone =
            |lens: &&Listed| intake.entry(&lens.name).is_none() && !kept.contains_key(&lens.name);
        for lens in self.stored.iter().filter(is_gone) {
            changes
                .outdated
                .extend(lens.has_result.then(|| lens.name.clone()));
            changes.left.push(lens.name.clone());
            counts.left += 1;
        }
        if self.options.update {
            let Counts { new, changed, left } = counts;
            let unseen = kept
                .keys()
                .filter(|name| intake.entry(name).is_none())
                .count();
            let kept = intake.entries.len() + unseen - new - changed;
            tracing::info!(
                "updating: {new} lenses are new, {changed} changed, {kept} kept, {left} removed"
            );
        }
        (changes, done)
    }
}

/// Refuses other data than the store's, unless they are an update. Else it records what is new, and notes what is done.
pub(crate) fn reconcile(
    intake: &mut Intake,
    store: &mut Store,
    folder: &Path,
    options: &RunOptions,
) -> Result<(), RunError> {
    intake
        .warnings()
        .iter()
        .for_each(|warning| tracing::warn!("{warning}"));
    let (earlier, stored) = (store.manifest()?, store.lenses()?);
    let comparison = Comparison {
        intake,
        store,
        stored: &stored,
        options,
    };
    if let Some(earlier) = earlier.as_ref().filter(|_| !options.update)
        && let Some(difference) = comparison.difference(earlier)?
    {
        let folder = folder.into();
        return Err(RunError::NewData { folder, difference });
    }
    // Without `--update`, the only data that can differ are those of a mended file, or of an update that was accepted.
    let is_guarded = options.update || !comparison.mended_files().is_empty();
    let missing = if is_guarded {
        options.missing
    } else {
        Missing::Remove
    };
    let (mut changes, done) =
        comparison.changes(&missing::kept(intake, store, &stored, missing, folder)?);
    let fails_again = |name: &String| {
        intake
            .entry(name)
            .is_some_and(|entry| entry.failure.is_some())
    };
    if !changes.lenses.is_empty()
        || !changes.left.is_empty()
        || !changes.forgotten.iter().all(fails_again)
    {
        remove_report(folder)?;
    }
    for (entry, done) in intake.entries.iter_mut().zip(done) {
        entry.done = done;
    }
    if let Some(earlier) = &earlier {
        intake.manifest.version.clone_from(&earlier.version);
    }
    // With nothing to store, a run need not wait for a reader.
    if earlier.as_ref() != Some(&intake.manifest)
        || !changes.is_empty()
        || !store.is_current()
        || store.has_pending_update()
    {
        changes.manifest = Some(intake.manifest.clone());
        let keys = std::mem::take(&mut intake.share.keys);
        changes.share = Some((keys, std::mem::take(&mut intake.absent)));
        store.write(&changes, Some(&intake.catalogue))?;
    }
    store.remove_update_note();
    Ok(())
}
