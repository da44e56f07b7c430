//! What goes into the store, and what comes out of it.

use std::collections::BTreeMap;

use lenslag_curves::Catalogue;
use lenslag_delay::{Build, Fit, Status};
use lenslag_evolve::Archipelago;
use lenslag_proto::v1;
use prost::Message;
use serde::Serialize;

use super::manifest::Manifest;
use crate::Progress;

/// A hash of a lens's data, or `None` if it cannot be read.
pub(crate) type Fingerprint = Option<[u8; 32]>;

/// A lens as the store lists it.
pub(crate) struct Listed {
    pub name: String,
    pub fingerprint: Fingerprint,
    /// What made its result, unless it has none, or a failure that is worth another try.
    pub made_by: Option<Build>,
}

/// The result of one lens.
pub(crate) struct Record {
    pub name: String,
    /// Some delay has the status `failed`.
    pub failed: bool,
    /// The failure may not happen again.
    pub retry: bool,
    pub fits_json: String,
    /// The file that the lens came from.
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
            source: String::new(),
            curves: Vec::new(),
            build: (fits.first()).map_or_else(Build::current, |fit| fit.build.clone()),
        }
    }

    /// Adds the lens's curves. They are fetched only when it is about to be stored, so that
    /// results which wait for the disk stay small.
    pub(super) fn attach(&mut self, catalogue: &Catalogue) {
        if let Ok(index) = catalogue.choose(Some(&self.name)) {
            self.source = catalogue.path(index).to_string_lossy().into();
            self.curves = catalogue
                .lens(index)
                .map(|lens| v1::Lens::from(&lens).encode_to_vec())
                .unwrap_or_default();
        }
    }
}

/// What is written in one transaction.
#[derive(Default)]
pub(crate) struct Changes {
    /// Lenses whose results are to be made again.
    pub forgotten: Vec<String>,
    /// Lenses that are new, or have new data and so lose their islands.
    pub lenses: Vec<(String, Fingerprint)>,
    pub results: Vec<Record>,
    /// By lens and search.
    pub islands: BTreeMap<(String, usize), Archipelago>,
    pub manifest: Option<Manifest>,
    pub progress: Option<Progress>,
}

/// Our types hold no map with keys that JSON lacks, so this cannot fail.
pub(super) fn to_json(value: &impl Serialize) -> String {
    serde_json::to_string(value).unwrap_or_default()
}
