//! `access.json`: all that a worker needs to reach a coordinator.

use std::io::Read;
use std::path::Path;

use serde::{Deserialize, Serialize};

/// The name on the coordinator's certificate. Workers trust that one certificate and no
/// authority, so the name need not follow the host.
pub const SERVER_NAME: &str = "lenslag-coordinator";

/// The content of an access file.
#[derive(Clone, PartialEq, Serialize, Deserialize)]
pub struct Access {
    /// The version of this format.
    pub version: u32,
    /// `HOST:PORT`.
    pub address: String,
    /// The coordinator's certificate, as PEM.
    pub certificate: String,
    /// What a worker must show with every call.
    pub secret: String,
    /// The run is over, and there is no coordinator to reach.
    #[serde(default)]
    pub complete: bool,
}

/// Why an access file cannot be used.
#[derive(Debug, thiserror::Error)]
pub enum AccessError {
    /// It is not there, or not yet.
    #[error("cannot be read: {0}")]
    Unreadable(#[from] std::io::Error),
    /// It is something else.
    #[error("is not an access file ({0}); give the access.json that the coordinator writes")]
    Malformed(#[from] serde_json::Error),
    /// A later release wrote it.
    #[error("has format version {0}, which is newer than this lenslag; upgrade it")]
    Newer(u32),
}

impl Access {
    /// The format that this release writes.
    pub const VERSION: u32 = 1;

    /// Reads an access file.
    pub fn load(path: &Path) -> Result<Self, AccessError> {
        let mut text = Vec::new();
        std::fs::File::open(path)?
            .take(1 << 20)
            .read_to_end(&mut text)?;
        let access: Self = serde_json::from_slice(&text)?;
        if access.version > Self::VERSION {
            Err(AccessError::Newer(access.version))
        } else {
            Ok(access)
        }
    }
}
