//! One module for each command, or family of commands.

pub(crate) mod catalogue;
pub(crate) mod fit;
pub(crate) mod inspect;
pub(crate) mod report;
pub(crate) mod reproduce;
pub(crate) mod score;
pub(crate) mod simulate;
pub(crate) mod status;
pub(crate) mod worker;
