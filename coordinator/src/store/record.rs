//! What goes into the store, and what comes out of it.

use std::collections::BTreeMap;

use lenslag_delay::{Build, Fit, Status};
use lenslag_evolve::Archipelago;
use lenslag_formats::Catalogue;
use lenslag_proto::v1;
use prost::Message;
use serde::{Deserialize, Serialize};

use super::manifest::Manifest;
use crate::Progress;
use crate::verdicts::Verdicts;

/// A hash of a lens's data, or `None` if it cannot be read.
pub(crate) type Fingerprint = Option<[u8; 32]>;

/// A lens as the store lists it.
pub(crate) struct Listed {
    pub name: String,
    pub fingerprint: Fingerprint,
    pub has_result: bool,
    /// What made its result, unless it has none, or a failure that is worth another try.
    pub made_by: Option<Build>,
}

/// The lens of this name, among some in order of name.
pub(crate) fn find<'a>(lenses: &'a [Listed], name: &str) -> Option<&'a Listed> {
    let place = lenses.binary_search_by(|lens| lens.name[..].cmp(name));
    place.ok().map(|place| &lenses[place])
}

/// A lens that the lens map or the ranges name, and that a shard's own files lack.
#[derive(Deserialize, Serialize)]
pub(crate) struct Absent {
    pub name: String,
    /// Why it fails if no shard has it. Without one, that is a fault of the whole input.
    pub failure: Option<String>,
}

/// Where a lens's curves came from.
#[derive(Deserialize, Serialize)]
pub(crate) struct Provenance {
    pub files: Vec<String>,
    /// Those that the files were read with. An update may keep a lens and read others in another way.
    pub flags: Option<Vec<String>>,
}

/// The result of one lens.
pub(crate) struct Record {
    pub name: String,
    /// Some delay has the status `failed`.
    pub failed: bool,
    /// The failure may not happen again.
    pub retry: bool,
    pub fits_json: String,
    /// Those of a new result, so that it can be counted without reading its JSON again; none in a stored one.
    pub verdicts: Verdicts,
    /// An encoded [`Provenance`].
    pub source: String,
    /// An encoded [`v1::Lens`], or nothing.
    pub curves: Vec<u8>,
    pub build: Build,
}

impl Record {
    pub fn new(name: &str, fits: &[Fit]) -> Self {
        Self::as_written(name, fits, to_json(&fits))
    }

    /// For fits that were read from this JSON.
    pub fn as_written(name: &str, fits: &[Fit], fits_json: String) -> Self {
        let failed = fits
            .iter()
            .flat_map(|fit| &fit.delays)
            .any(|delay| delay.status == Status::Failed);
        Self {
            name: name.into(),
            failed,
            retry: false,
            fits_json,
            verdicts: Verdicts::of(fits),
            source: String::new(),
            curves: Vec::new(),
            build: (fits.first()).map_or_else(Build::current, |fit| fit.build.clone()),
        }
    }
}

/// Of fits that have been checked or stored, and so are sound.
pub(super) fn verdicts_in(fits_json: &str) -> Verdicts {
    serde_json::from_str(fits_json).unwrap_or_default()
}

/// The source and the curves of a record. They are fetched only when it is about to be stored, so that
/// results which wait for the disk stay small.
pub(super) fn curves_of(name: &str, catalogue: &Catalogue) -> Option<(String, Vec<u8>)> {
    let index = catalogue.choose(Some(name)).ok()?;
    let curves = catalogue
        .lens(index)
        .map(|lens| v1::Lens::from(&lens).encode_to_vec());
    let provenance = Provenance {
        files: catalogue
            .files(index)
            .iter()
            .map(|path| path.to_string_lossy().into())
            .collect(),
        flags: Some(catalogue.flags().into()),
    };
    Some((to_json(&provenance), curves.unwrap_or_default()))
}

/// What is written in one transaction.
#[derive(Default)]
pub(crate) struct Changes {
    /// Lenses whose results are to be made again.
    pub forgotten: Vec<String>,
    /// Results that are set aside, as their lenses have changed or left; and those that count again.
    pub outdated: Vec<String>,
    pub restored: Vec<String>,
    /// Lenses that have left the input.
    pub left: Vec<String>,
    /// Lenses that are new, or have new data and so lose their islands.
    pub lenses: Vec<(String, Fingerprint)>,
    pub results: Vec<Record>,
    /// By lens and search.
    pub islands: BTreeMap<(String, usize), Archipelago>,
    pub manifest: Option<Manifest>,
    /// The keys that a shard began with, and the absent lenses that it answers for.
    pub share: Option<(Vec<String>, Vec<Absent>)>,
    /// With the counts as they are after these changes.
    pub progress: Option<Progress>,
}

impl Changes {
    /// Whether they leave every lens and result as it is.
    pub fn is_empty(&self) -> bool {
        let names = [&self.forgotten, &self.outdated, &self.restored, &self.left];
        names.iter().all(|names| names.is_empty())
            && self.lenses.is_empty()
            && self.results.is_empty()
    }
}

/// Our types hold no map with keys that JSON lacks, so this cannot fail.
pub(super) fn to_json(value: &impl Serialize) -> String {
    serde_json::to_string(value).unwrap_or_default()
}
