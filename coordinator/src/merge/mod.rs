//! Joins the runs of a job array into the run that one `batch` would have made.
//!
//! A shard that read only its own files cannot know that a lens has no rows in other files. That shows here, as a lens
//! that two shards have. The input is then read once more, and whatever no shard fitted whole is left to the merged run.

mod shards;

use std::collections::BTreeMap;
use std::collections::btree_map::Entry;
use std::path::{Path, PathBuf};

use lenslag_delay::{Build, Fit, Settings};
use lenslag_formats::{Listing, ReadOptions};

use crate::intake::Intake;
use crate::pages::remove_report;
use crate::reconcile::reconcile;
use crate::share::{Keys, digest};
use crate::store::{Changes, Fingerprint, Listed, Manifest, Origin, Record, Store, find};
use crate::{
    Missing, Permission, Progress, Run, RunError, RunOptions, Shard, Stage, Stop, folder, tables,
};

/// The bytes of results that are copied in one transaction.
const CHUNK_BYTES: usize = 16 << 20;

/// The lenses of all the shards.
#[derive(Default)]
struct Lenses {
    /// Each with its data, and whether several shards have it.
    all: BTreeMap<String, (Fingerprint, bool)>,
    /// Those of the lens map that no shard has, with the reason why they fail.
    absent: Vec<(String, String)>,
    /// Whether `--ranges` names one that no shard has.
    lacks_ranged: bool,
}

impl Lenses {
    fn of(folders: &[PathBuf]) -> Result<Self, RunError> {
        let (mut lenses, mut absent) = (Self::default(), Vec::new());
        for folder in folders {
            let store = Store::open(folder)?.0;
            for lens in store.lenses()? {
                match lenses.all.entry(lens.name) {
                    Entry::Vacant(place) => drop(place.insert((lens.fingerprint, false))),
                    Entry::Occupied(mut place) => place.get_mut().1 = true,
                }
            }
            absent.extend(store.absent()?);
        }
        absent.retain(|lens| !lenses.all.contains_key(&lens.name));
        for lens in absent {
            lenses.lacks_ranged |= lens.failure.is_none();
            lenses.all.insert(lens.name.clone(), (None, false));
            lenses
                .absent
                .extend(lens.failure.map(|reason| (lens.name, reason)));
        }
        Ok(lenses)
    }
}

/// Shards that are known to be all those of one run.
pub struct Merge {
    folders: Vec<PathBuf>,
    manifests: Vec<Manifest>,
    out: PathBuf,
}

/// What a merge leaves.
pub enum Merged {
    /// The run is complete.
    Complete(Progress),
    /// The run may have lenses left to fit.
    Unfinished(Box<Run>),
}

impl Merge {
    /// Checks the shards. With `needs_samples`, they must have kept their draws.
    pub fn new(folders: &[PathBuf], out: &Path, needs_samples: bool) -> Result<Self, RunError> {
        // A pattern such as `run/*` also matches the output of an earlier merge.
        let is_out = |folder: &&PathBuf| {
            out.canonicalize()
                .is_ok_and(|out| folder.canonicalize().is_ok_and(|folder| folder == out))
        };
        let folders: Vec<PathBuf> = folders.iter().filter(|one| !is_out(one)).cloned().collect();
        let merge = Self {
            manifests: shards::check(&folders)?,
            folders,
            out: out.into(),
        };
        if needs_samples && !merge.settings().keep_samples {
            return Err(RunError::Unmergeable(
                "the shards kept no samples; run them again in new folders with `batch --keep-samples`"
                    .into(),
            ));
        }
        Ok(merge)
    }

    /// The first shard that knows its input, if any does.
    fn first(&self) -> &Manifest {
        let knowing = self.manifests.iter().find(|one| one.origin.is_some());
        knowing.unwrap_or(&self.manifests[0])
    }

    /// Those of the shards.
    pub fn settings(&self) -> &Settings {
        &self.first().settings
    }

    /// The flags that the shards read their input with.
    pub fn reading(&self) -> &[String] {
        &self.first().reading
    }

    /// Whether all the shards worked out their shares from the same keys.
    fn have_same_keys(&self) -> bool {
        let keys = |one| (Manifest::keys(one), Manifest::first_keys(one));
        self.manifests
            .iter()
            .all(|one| keys(one) == keys(self.first()))
    }

    /// Copies the results of every shard into the merged run. `reading` is what [`Merge::reading`] says.
    pub fn join(
        self,
        reading: ReadOptions,
        overwrite: bool,
        stop: &Stop,
    ) -> Result<Merged, RunError> {
        let (lenses, permission) = (
            Lenses::of(&self.folders)?,
            Permission {
                overwrite,
                inputs: Vec::new(),
            },
        );
        let (mut lock, mut outputs) =
            folder::take(&self.out, permission, self.settings().keep_samples)?;
        lock.publish(&Progress::at(Stage::Reading));
        let input = self.read_again(&lenses, reading)?;
        let held = lenses
            .all
            .iter()
            .map(|(name, (data, _))| (&name[..], *data));
        let listed: BTreeMap<&str, Fingerprint> = match &input {
            // A shard may have kept a lens that the input no longer has.
            Some((intake, _)) => (held.filter(|(_, data)| data.is_some()))
                .chain(
                    intake
                        .entries
                        .iter()
                        .map(|entry| (intake.name(entry), entry.fingerprint)),
                )
                .collect(),
            None => held.collect(),
        };
        let mut store = Store::create(&lock, stop)?;
        let stored = store.lenses()?;
        self.check_out(store.manifest()?, &stored, &listed)?;
        let manifest = Manifest {
            shard: Shard::default(),
            catalogue: digest(listed.keys().copied()),
            origin: None,
            ..self.first().clone()
        };
        // Every lens is listed before any result, so that an interrupted merge shows as unfinished.
        let mut changes = Changes {
            manifest: Some(manifest),
            lenses: listed
                .iter()
                .map(|(&name, &data)| (name.into(), data))
                .collect(),
            ..Changes::default()
        };
        for lens in
            (stored.iter()).filter(|lens| lens.made_by.is_none() || lens.fingerprint.is_none())
        {
            changes.forgotten.push(lens.name.clone());
            changes
                .left
                .extend((!listed.contains_key(&lens.name[..])).then(|| lens.name.clone()));
        }
        let failure = |(name, reason): &(String, String)| Record {
            retry: true,
            ..Record::new(name, &Fit::failed(name, self.settings(), reason))
        };
        changes.results.extend(
            lenses
                .absent
                .iter()
                .filter(|_| input.is_none())
                .map(failure),
        );
        remove_report(&self.out)?;
        store.write(&changes, None)?;
        lock.publish(&Progress::at(Stage::Writing));
        for folder in &self.folders {
            copy(folder, &mut store, &stored, &listed)?;
        }
        match input {
            Some((mut intake, options)) => {
                reconcile(&mut intake, &mut store, &self.out, &options)?;
                let run = Run::reconciled(lock, outputs, store, intake);
                Ok(Merged::Unfinished(Box::new(run)))
            }
            None => {
                let progress = store.count()?;
                tables::conclude(
                    &mut store,
                    self.settings(),
                    &self.out,
                    &mut outputs,
                    progress,
                )
                .map(Merged::Complete)
            }
        }
    }

    /// The whole input, if the shards alone do not show that each lens was fitted once, whole, and from the same files.
    fn read_again(
        &self,
        lenses: &Lenses,
        reading: ReadOptions,
    ) -> Result<Option<(Intake, RunOptions)>, RunError> {
        let Some(origin) = &self.first().origin else {
            return Ok(None);
        };
        let cut = lenses.all.values().filter(|(_, is_cut)| *is_cut).count();
        let is_other = |other: &Origin| {
            (&other.times, &other.inputs, &other.directory)
                != (&origin.times, &origin.inputs, &origin.directory)
        };
        let may_be_copies = self.manifests.iter().any(|one| one.keys() == Keys::Parts)
            && self
                .manifests
                .iter()
                .any(|one| one.origin.as_ref().is_some_and(is_other));
        let why = if !self.have_same_keys() {
            "the shards divided the input in different ways".into()
        } else if cut > 0 {
            format!("{cut} lenses have rows in the files of several shards")
        } else if lenses.lacks_ranged {
            "--ranges names a lens that no shard has".into()
        } else if may_be_copies {
            "the shards saw its files in different places or with different dates".into()
        } else {
            return Ok(None);
        };
        // A batch system may have run the shards in folders that are gone, on copies of what is here.
        let is_there = |options: &RunOptions| {
            Listing::new(&options.inputs, &options.reading)
                .is_ok_and(|all| all.hashes().sizes == origin.sizes)
        };
        let places = [Path::new(&origin.directory), Path::new("")].map(|folder| RunOptions {
            inputs: origin
                .inputs
                .iter()
                .map(|input| folder.join(input))
                .collect(),
            reading: ReadOptions {
                lenses: reading.lenses.as_ref().map(|path| folder.join(path)),
                visits: reading.visits.as_ref().map(|path| folder.join(path)),
                ranges: reading.ranges.as_ref().map(|path| folder.join(path)),
                ..reading.clone()
            },
            update: true,
            missing: Missing::Keep,
            ..RunOptions::default()
        });
        let Some(options) = places.into_iter().find(is_there) else {
            return Err(RunError::Unmergeable(format!(
                "{why}, so the input must be read again, but {} is not there as the shards read it; merge in a folder from which that path leads to it",
                shards::listing(&origin.inputs)
            )));
        };
        tracing::info!("reading the input again, as {why}");
        let intake = Intake::read(&self.out, self.settings(), &options, None)?;
        let differs = |(name, (data, is_cut)): &(&String, &(Fingerprint, bool))| {
            !is_cut
                && data.is_some()
                && intake
                    .entry(name)
                    .is_some_and(|entry| entry.fingerprint != *data)
        };
        // With different keys, a lens may have been cut although only one shard has it.
        if let Some((name, _)) = lenses
            .all
            .iter()
            .find(differs)
            .filter(|_| self.have_same_keys())
        {
            return Err(RunError::Unmergeable(format!(
                "the shard with lens {name:?} has other data than the input now has; run every shard again with --update"
            )));
        }
        Ok(Some((intake, options)))
    }

    /// The folder may hold an earlier merge of the same data, and no other run.
    fn check_out(
        &self,
        earlier: Option<Manifest>,
        stored: &[Listed],
        listed: &BTreeMap<&str, Fingerprint>,
    ) -> Result<(), RunError> {
        let Some(earlier) = earlier else {
            return Ok(());
        };
        let is_other = |lens: &&Listed| {
            lens.fingerprint.is_some() && listed.get(&lens.name[..]) != Some(&lens.fingerprint)
        };
        let difference = (earlier.settings_difference(self.settings()))
            .or_else(|| (earlier.shard.count > 1).then(|| format!("--shard {}", earlier.shard)))
            .or_else(|| {
                (stored.iter().find(is_other))
                    .map(|lens| format!("other data for lens {:?}", lens.name))
            });
        difference.map_or(Ok(()), |difference| {
            Err(RunError::Unmergeable(format!(
                "{} holds a run with {difference}, which would be lost; give another --out",
                self.out.display()
            )))
        })
    }
}

/// Copies those results of a shard that are of the listed data. One that the merged run had already stays, unless
/// today's model made the shard's and not that one.
fn copy(
    folder: &Path,
    store: &mut Store,
    stored: &[Listed],
    listed: &BTreeMap<&str, Fingerprint>,
) -> Result<(), RunError> {
    let shard = Store::open(folder)?.0;
    let (own, mut changes, mut bytes) = (shard.lenses()?, Changes::default(), 0);
    shard.each_record(|record| {
        let data = find(&own, &record.name).map(|lens| &lens.fingerprint);
        let earlier = find(stored, &record.name).filter(|lens| lens.fingerprint.is_some());
        let stays = |build: &Build| build.has_current_model() || !record.build.has_current_model();
        let is_kept = earlier.is_some_and(|lens| lens.made_by.as_ref().is_some_and(stays));
        if !is_kept && data.is_some() && data == listed.get(&record.name[..]) {
            bytes += record.fits_json.len() + record.curves.len();
            changes.results.push(record);
        }
        if bytes > CHUNK_BYTES {
            store.write(&std::mem::take(&mut changes), None)?;
            bytes = 0;
        }
        Ok(())
    })?;
    if !shards::is_finished(folder, &shard)? {
        return Err(RunError::Unmergeable(format!(
            "an update of {} has begun; merge once it has ended",
            folder.display()
        )));
    }
    store.write(&changes, None)
}
