//! Reads back what a run has stored.

use std::path::Path;

use lenslag_curves::Lens;
use lenslag_delay::{Fit, Settings};
use lenslag_proto::v1;
use prost::Message;

use crate::RunError;
use crate::store::{Manifest, Provenance, Store};

/// The finished lenses of a run, which need not be complete.
pub struct Finished {
    store: Store,
    manifest: Manifest,
}

/// One lens of a run, with its results.
pub struct FinishedLens {
    /// Its name.
    pub name: String,
    /// The files that it came from, as the run was given them, and then the flags that they were read with.
    pub arguments: Vec<String>,
    /// Its light curves, unless they could not be read.
    pub curves: Option<Lens>,
    /// One for each method.
    pub fits: Vec<Fit>,
}

impl Finished {
    /// Opens the run in a folder.
    pub fn open(folder: &Path) -> Result<Self, RunError> {
        Store::open(folder).map(|(store, manifest)| Self { store, manifest })
    }

    /// The settings of the run.
    pub fn settings(&self) -> &Settings {
        &self.manifest.settings
    }

    /// The number of its lenses, finished or not.
    pub fn total(&self) -> Result<usize, RunError> {
        Ok(self.store.progress()?.total)
    }

    /// Whether an update or a refit has begun, and has not yet found out which of the results it replaces.
    pub fn has_pending_update(&self) -> bool {
        self.store.has_pending_update()
    }

    /// Whether the lens of this name is finished.
    pub fn has(&self, name: &str) -> bool {
        self.store.provenance(name).is_some()
    }

    /// Gives each finished lens to `take`, in order of name.
    pub fn each_lens(
        &self,
        mut take: impl FnMut(FinishedLens) -> Result<(), RunError>,
    ) -> Result<(), RunError> {
        self.store.each_record(|record| {
            let curves = v1::Lens::decode(&record.curves[..])
                .ok()
                .and_then(|lens| lens.try_into().ok());
            let fits = self.store.fits(&record.fits_json, self.settings().source)?;
            let Provenance { files, flags } = Provenance::decode(record.source);
            take(FinishedLens {
                fits,
                name: record.name,
                arguments: [
                    files,
                    flags.unwrap_or_else(|| self.manifest.reading.clone()),
                ]
                .concat(),
                curves,
            })
        })
    }
}
