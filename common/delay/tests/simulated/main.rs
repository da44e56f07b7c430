//! The methods on simulated lenses. They are one program because each would take long to link.
#![allow(clippy::unwrap_used, reason = "a test fails by panicking")]

mod blending;
mod components;
mod methods;
mod observer;
mod supernova;
