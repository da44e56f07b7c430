//! Fluxes that hold light of the other images and of the lens galaxy, as those of a survey's catalogue do.
//!
//! That light has no delay, so it pulls a delay towards zero or makes a false one there. `overlap`
//! decides whether the fluxes are blended and measures by how much, and `unmixing` undoes it.
//! docs/methods.md has the formulas.

mod exposures;
mod filter;
mod model;
mod overlap;
mod response;
#[cfg(test)]
mod tests;
mod unmixing;
mod values;

use exposures::Exposures;
use lenslag_curves::Lens;
pub(crate) use unmixing::{Mixing, Unmixed};

use super::tuning::BLENDING;
use crate::numerics::journal::Journal;

/// The unmixed fluxes of a lens that was selected from a `whole` one, if they are blended. With no
/// whole they are taken as deblended. It is one step of the journal in any case.
pub(crate) fn unmix(lens: &Lens, whole: Option<&Lens>, journal: &Journal) -> Option<Unmixed> {
    fn of<const N: usize>(lens: &Lens, whole: &Lens, journal: &Journal) -> Option<Unmixed> {
        let exposures = Exposures::<N>::new(lens, whole);
        let found = journal.serial(|| overlap::measure(&exposures))??;
        Unmixed::new(lens, &exposures, &found)
    }
    match whole.map(|whole| (whole, whole.images().len())) {
        Some((whole, 2)) => of::<2>(lens, whole, journal),
        Some((whole, 3..=4)) => of::<4>(lens, whole, journal),
        // The cost grows with the fifth power of the images, and only clusters make more, far apart.
        Some((whole, 5..=6)) => of::<6>(lens, whole, journal),
        _ => journal.serial(|| ()).and(None),
    }
}

/// Whether two images move together within their exposures, as blended ones do.
pub(crate) fn move_together(lens: &Lens, images: [&String; 2]) -> bool {
    let pair = lens.select(&images.map(String::clone), &[]).ok();
    let sigmas = pair.and_then(|pair| Exposures::<2>::new(&pair, &pair).moving_together([0, 1]));
    sigmas.is_some_and(|sigmas| sigmas > BLENDING.least_sigmas)
}
