//! The ways in which simulated lenses can depart from one source plus grey microlensing.

use serde::{Deserialize, Serialize};

/// One such way. None is made as `gp` models it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum Flaw {
    /// The source's power falls as a power law of slope 1.5 to 3, with no damping.
    PowerLaw,
    /// Each image also varies by 0.03 mag on its own, with periods of 60 to 600 days.
    FastMicrolensing,
    /// The noise is twice the error bars.
    UnderstatedErrors,
    /// All images of a visit share one more error, as large as the first image's error bar.
    SharedNoise,

    /// Each band is later than the one before it, by up to 12 days from u to y.
    DiscLags,
    /// Each band also varies on its own by a quarter of the source's amplitude, with periods of 200 to 3,000 days.
    ColourChanges,
    /// Microlensing is faster too, and a redder band sees it through a wider disc: weaker, and smoother.
    ChromaticMicrolensing,
    /// Each image includes constant red light, up to its own flux in the r band.
    Blend,
    /// The images trade light as the square of the seeing, which gets a column.
    SeeingLeak,
    /// Each flux is a fit of the PSF at one position, as in a survey's catalogue, and so holds light of
    /// the other images and of a lens galaxy. The seeing and the positions get columns.
    Crosstalk,
    /// Each image's mean flux in the first season is taken from each band.
    DifferenceFlux,
}

impl Flaw {
    /// As `--flaw` spells them.
    pub const NAMES: [&str; 11] = [
        "power-law",
        "fast-microlensing",
        "understated-errors",
        "shared-noise",
        "disc-lags",
        "colour-changes",
        "chromatic-microlensing",
        "blend",
        "seeing-leak",
        "crosstalk",
        "difference-flux",
    ];
}
