//! End-to-end tests of the binary. They are one program because each would take long to link.
#![allow(clippy::unwrap_used, reason = "a test fails by panicking")]

mod archives;
mod batch;
#[cfg(unix)]
mod blending;
mod cluster;
mod conditions;
mod defaults;
#[cfg(unix)]
mod descriptors;
mod field;
mod fit;
mod harness;
mod inputs;
mod kernel;
mod links;
mod live;
mod outputs;
#[cfg(unix)]
mod peers;
mod posterior;
mod released;
mod services;
mod shards;
mod supernova;
mod updates;
mod upgrades;
mod validation;
