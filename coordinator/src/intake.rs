//! A first pass over the input: which lenses are this run's, and what each of them is.

use std::path::Path;

use lenslag_delay::{Job, Settings, SourceChoice};
use lenslag_formats::{Catalogue, Listing, ReadError, ReadOptions};
use lenslag_photometry::is_one_outburst;
use lenslag_proto::VERSION;
use rayon::prelude::*;

use crate::hub::Member;
use crate::outcome::pairs_digest;
use crate::share::{Keys, Share, digest};
use crate::store::{Absent, Fingerprint, Manifest, Origin};
use crate::{RunError, RunOptions, scheduler};

/// A fit that is forecast to take longer than this has its islands stored after each round.
const LONG_FIT_SECONDS: f64 = 10.0;

pub(crate) struct Entry {
    pub member: Member,
    pub fingerprint: Fingerprint,
    /// What release 0.1.0, which did not read the seeing, stored for the same data.
    pub photometry: Fingerprint,
    pub points: usize,
    seconds: f64,
    /// Whether it looks like a supernova, and is to be fitted as a quasar.
    is_outburst: bool,
    /// Why it cannot be fitted.
    pub failure: Option<String>,
    pub done: bool,
}

/// The lenses of a run as the input has them now.
pub(crate) struct Intake {
    pub catalogue: Catalogue,
    pub manifest: Manifest,
    pub share: Share,
    /// In order of name.
    pub entries: Vec<Entry>,
    pub absent: Vec<Absent>,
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

impl Entry {
    fn new(catalogue: &Catalogue, index: usize, settings: &Settings) -> Self {
        let mut entry = Self {
            member: Member { index, pairs: 0 },
            fingerprint: None,
            photometry: None,
            points: 0,
            seconds: 0.0,
            is_outburst: false,
            failure: None,
            done: false,
        };
        let job = catalogue
            .lens(index)
            .map_err(|error| portable(&error))
            .and_then(|lens| {
                (entry.fingerprint, entry.points) =
                    (Some(lens.fingerprint()), lens.points().count());
                entry.photometry = Some(lens.photometry_fingerprint());
                entry.is_outburst =
                    settings.source == SourceChoice::Quasar && is_one_outburst(&lens);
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
}

/// A hash of the data of every lens.
fn data_digest(catalogue: &Catalogue) -> String {
    let fingerprint = |index| (catalogue.lens(index)).map_or([0; 32], |lens| lens.fingerprint());
    let all: Vec<_> = (0..catalogue.len())
        .into_par_iter()
        .map(fingerprint)
        .collect();
    blake3::hash(all.as_flattened()).to_string()
}

impl Intake {
    /// Reads as little of the input as the shard needs. `earlier` is the share that the run in `folder` began with.
    pub fn read(
        folder: &Path,
        settings: &Settings,
        options: &RunOptions,
        earlier: Option<Share>,
    ) -> Result<Self, RunError> {
        let reading = ReadOptions {
            scratch: Some(folder.into()),
            ..options.reading.clone()
        };
        let listing = Listing::new(&options.inputs, &reading)?;
        let new = |catalogue, share| Self::new(&listing, catalogue, share, settings, options);
        let is_resumed = earlier.is_some();
        let parts = || Share::of_parts(options.shard, listing.parts());
        let earlier = match earlier.or_else(|| (options.shard.count > 1).then(parts).flatten()) {
            Some(share) if share.kind == Keys::Parts => {
                let own = listing
                    .parts()
                    .iter()
                    .filter(|part| share.has(part))
                    .count();
                // A fault may be due to a lens being cut in two. If it is not, the whole reading meets it too.
                let intake = match listing.read(Some(&|part| share.has(part))) {
                    Err(error) if is_resumed => return Err(error.into()),
                    catalogue => catalogue.ok().map(|catalogue| new(catalogue, share)),
                };
                if let Some(intake) = intake.filter(|one| is_resumed || one.seems_whole(own)) {
                    return Ok(intake);
                }
                tracing::info!(
                    "the lenses do not keep to their own files, so this shard reads all of the input"
                );
                None
            }
            earlier => earlier,
        };
        let catalogue = listing.read(None)?;
        let share = earlier.unwrap_or_else(|| Share::of_lenses(options.shard, catalogue.names()));
        let intake = new(catalogue, share);
        if !options.is_partition {
            intake.check_readable()?;
        }
        Ok(intake)
    }

    fn new(
        listing: &Listing,
        catalogue: Catalogue,
        share: Share,
        settings: &Settings,
        options: &RunOptions,
    ) -> Self {
        let is_own = |&index: &usize| match share.kind {
            Keys::Lenses => share.has(catalogue.name(index)),
            Keys::Parts => catalogue.parts_spanned(index) > 0,
        };
        let (own, others): (Vec<usize>, Vec<usize>) = (0..catalogue.len()).partition(is_own);
        let entries = (own.into_par_iter()).map(|index| Entry::new(&catalogue, index, settings));
        // Each shard answers for some of the lenses that no shard may have.
        let unseen =
            (others.into_iter().filter(|_| share.kind == Keys::Parts)).map(|index| Absent {
                name: catalogue.name(index).into(),
                failure: catalogue.lens(index).err().map(|error| portable(&error)),
            });
        let unknown = catalogue.unknown_in_ranges().iter().map(|name| Absent {
            name: name.clone(),
            failure: None,
        });
        let absent = (unseen.chain(unknown)).filter(|lens| share.has_by_hash(&lens.name));
        let (is_whole, is_shard) = (share.kind == Keys::Lenses, options.shard.count > 1);
        let origin = || {
            let (files, shown) = (listing.hashes(), |path: &Path| {
                path.to_string_lossy().into()
            });
            Origin {
                directory: shown(&std::env::current_dir().unwrap_or_default()),
                inputs: options.inputs.iter().map(|path| shown(path)).collect(),
                keys: share.kind,
                first_keys: share.digest(),
                data: is_whole.then(|| data_digest(&catalogue)),
                sizes: files.sizes,
                times: files.times,
            }
        };
        Self {
            manifest: Manifest {
                version: VERSION.into(),
                settings: settings.clone(),
                shard: options.shard,
                catalogue: digest(catalogue.names().filter(|_| is_whole)),
                reading: options.reading.flags(),
                origin: is_shard.then(origin),
            },
            entries: entries.collect(),
            absent: absent.collect(),
            share,
            catalogue,
        }
    }

    /// Whether most of the lenses that were read from so many parts have all their rows there, as far as those parts
    /// can tell. One that reaches over half of them, or has too little to be fitted, probably has more elsewhere.
    fn seems_whole(&self, parts: usize) -> bool {
        let is_cut = |entry: &&Entry| {
            let spanned = self.catalogue.parts_spanned(entry.member.index);
            entry.failure.is_some() || (spanned > 1 && 2 * spanned > parts)
        };
        2 * self.entries.iter().filter(is_cut).count() <= self.entries.len()
    }

    /// A shard whose own lenses all fail is still a sound part of its catalogue, unless all the others do too.
    fn check_readable(&self) -> Result<(), RunError> {
        let all = || 0..self.catalogue.len();
        let failure = |index| {
            let reason = Entry::new(&self.catalogue, index, &self.manifest.settings).failure?;
            Some(format!("{}: {reason}", self.catalogue.name(index)))
        };
        if self.entries.iter().any(|entry| entry.failure.is_none())
            || all().any(|index| failure(index).is_none())
        {
            return Ok(());
        }
        Err(RunError::NothingReadable(
            (all().find_map(failure)).unwrap_or("the inputs hold no light-curve file".into()),
        ))
    }

    /// What was passed over or guessed in reading, and which lenses look like supernovae.
    pub fn warnings(&self) -> Vec<String> {
        let mut outbursts = self.entries.iter().filter(|entry| entry.is_outburst);
        let warning = outbursts.next().map(|first| {
            format!(
                "{} of {} lenses, such as {:?}, brighten once and fade, as supernovae do, and a quasar's model is too sure of such delays; fit them into another --out, with no --source",
                1 + outbursts.count(),
                self.entries.len(),
                self.name(first)
            )
        });
        self.catalogue
            .warnings()
            .into_iter()
            .chain(warning)
            .collect()
    }

    pub fn name(&self, entry: &Entry) -> &str {
        self.catalogue.name(entry.member.index)
    }

    pub fn entry(&self, name: &str) -> Option<&Entry> {
        let place = self
            .entries
            .binary_search_by(|one| self.name(one).cmp(name));
        place.ok().map(|place| &self.entries[place])
    }

    pub fn slowest(&self) -> Option<(&str, f64)> {
        let slowest = self
            .entries
            .iter()
            .filter(|entry| !entry.done)
            .max_by(|a, b| a.seconds.total_cmp(&b.seconds))?;
        Some((self.name(slowest), slowest.seconds))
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
