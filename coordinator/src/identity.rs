//! The coordinator's certificate, key and secret.

use std::path::Path;

use lenslag_proto::SERVER_NAME;
use serde::{Deserialize, Serialize};

use crate::RunError;
use crate::atomic::{Draft, Readers};
use crate::error::AtPath;

pub(crate) const FILE: &str = "coordinator-key.json";
const FORMAT: u32 = 1;

/// Kept apart from access.json, which workers may hold, so that none can pose as the coordinator.
#[derive(Serialize, Deserialize)]
pub(crate) struct Identity {
    version: u32,
    pub certificate: String,
    pub key: String,
    pub secret: String,
}

impl Identity {
    pub fn stored(folder: &Path) -> Option<Self> {
        let identity: Self =
            serde_json::from_slice(&std::fs::read(folder.join(FILE)).ok()?).ok()?;
        (identity.version == FORMAT).then_some(identity)
    }

    /// The folder's identity, made on first use. It lasts, so that a copy of access.json outlives
    /// a restart of the coordinator.
    pub fn of(folder: &Path) -> Result<Self, RunError> {
        let path = folder.join(FILE);
        if let Some(identity) = Self::stored(folder) {
            return Ok(identity);
        }
        let made = rcgen::generate_simple_self_signed([SERVER_NAME.to_string()]).at(&path)?;
        let secret = format!(
            "{:032x}{:032x}",
            rand::random::<u128>(),
            rand::random::<u128>()
        );
        let identity = Self {
            version: FORMAT,
            certificate: made.cert.pem(),
            key: made.signing_key.serialize_pem(),
            secret,
        };
        Draft::new(&path, Readers::Owner)?
            .publish_bytes(&serde_json::to_vec_pretty(&identity).at(&path)?)?;
        Ok(identity)
    }
}
