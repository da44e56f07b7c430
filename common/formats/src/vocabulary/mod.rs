//! What the words in a header mean. The formats need that to tell a header from a row, and the
//! reader needs it to tell the columns apart.

pub(crate) mod names;
pub(crate) mod services;
pub(crate) mod units;
