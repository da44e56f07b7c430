//! The protocol between the coordinator and its workers, and the access file that opens it.

mod access;
mod convert;

pub use access::{Access, AccessError, SERVER_NAME};
pub use convert::Malformed;

/// The messages and the service of `lenslag.proto`, which documents them.
#[allow(missing_docs, clippy::large_enum_variant, reason = "generated")]
pub mod v1 {
    include!("../generated/lenslag.v1.rs");
}

/// Raised whenever a peer of the last version could misread a message.
pub const PROTOCOL: u32 = 2;
/// The release of lenslag.
pub const VERSION: &str = env!("CARGO_PKG_VERSION");
/// A call on a slow link may take this many leases, as long as heartbeats get through meanwhile.
pub const SLOWEST_CALL_LEASES: u32 = 30;
/// The largest message that either side accepts: room for the largest lens.
pub const MESSAGE_BYTES: usize = 64 << 20;
/// The refusal of a worker whose outcome would pass that size. It ends a sentence for the user.
pub const TOO_LARGE: &str = "too large for a message of 64 MiB; fit it with `batch`";
