//! How a catalogue becomes a run.

use std::path::PathBuf;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use lenslag_delay::Build;
use lenslag_formats::ReadOptions;

use crate::Shard;
use crate::outputs::Permission;

/// A request to stop, which every copy sees. It ends any wait for the store.
#[derive(Clone, Debug, Default)]
pub struct Stop(Arc<AtomicBool>);

impl Stop {
    /// Makes the request.
    pub fn raise(&self) {
        self.0.store(true, Ordering::Relaxed);
    }

    /// Whether it has been made.
    pub fn is_raised(&self) -> bool {
        self.0.load(Ordering::Relaxed)
    }
}

/// What an update does with the lenses that its input lacks, or that have lost most of their points.
#[derive(Clone, Copy, Debug, Default, PartialEq, clap::ValueEnum)]
pub enum Missing {
    /// Change nothing, and name them.
    #[default]
    Refuse,
    /// Keep their results as they are.
    Keep,
    /// Go by the input alone.
    Remove,
}

/// Which stored results are made again.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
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
    pub(crate) fn spares(self, build: &Build) -> bool {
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
    /// Its files and folders.
    pub inputs: Vec<PathBuf>,
    /// How they are read.
    pub reading: ReadOptions,
    /// The part of it to fit.
    pub shard: Shard,
    /// The stored results to make again.
    pub refit: Refit,
    /// Whether the data may differ from those of the stored run.
    pub update: bool,
    /// For an update.
    pub missing: Missing,
    /// Whether it may replace files that lenslag did not write.
    pub overwrite: bool,
    /// Ends the run.
    pub stop: Stop,
    /// It is itself one part of a catalogue, so it is sound even if all its lenses fail.
    pub is_partition: bool,
}

impl RunOptions {
    /// What the run may replace. The files within an input folder are read only if they are not named as a run's are.
    pub(crate) fn permission(&self) -> Permission {
        Permission {
            overwrite: self.overwrite,
            inputs: self
                .inputs
                .iter()
                .cloned()
                .chain(self.reading.tables().map(PathBuf::from))
                .collect(),
        }
    }
}
