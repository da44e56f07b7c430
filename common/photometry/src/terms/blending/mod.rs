//! Fluxes that hold light of the other images and of the lens galaxy, as those of a survey's catalogue do.
//!
//! That light has no delay, so it pulls a delay towards zero or makes a false one there. `overlap`
//! decides whether the fluxes are blended and measures by how much, and `unmixing` undoes it.
//! docs/methods.md has the formulas.

mod filter;
mod fluxes;
mod model;
mod overlap;
mod response;
#[cfg(test)]
mod tests;
mod unmixing;
mod values;

use fluxes::Fluxes;
use lenslag_curves::Lens;
pub use overlap::Overlaps;
pub use unmixing::Unmixed;
pub(crate) use unmixing::crosstalk;

use crate::exposures::Exposures;
use crate::tuning::BLENDING;

/// Evaluates an `Option` with the fluxes of a table, in vectors of the size that suits it.
macro_rules! with_fluxes {
    ($table:expr, |$fluxes:ident| $work:expr) => {
        match $table.names.len() {
            2 => { let $fluxes = Fluxes::<2>::new($table); $work }
            3..=4 => { let $fluxes = Fluxes::<4>::new($table); $work }
            // The cost grows with the fifth power of the images, and only clusters make more, far apart.
            5..=6 => { let $fluxes = Fluxes::<6>::new($table); $work }
            _ => None,
        }
    };
}

/// How the images overlap, or `None` if their fluxes are to stay as they are.
pub fn measure_overlaps(table: &Exposures) -> Option<Overlaps> {
    with_fluxes!(table, |fluxes| overlap::measure(&fluxes))
}

/// Each image's own flux. `found` may come from a peer.
pub fn unmix(table: &Exposures, found: &Overlaps) -> Option<Unmixed> {
    with_fluxes!(table, |fluxes| Unmixed::new(table, &fluxes, found))
}

/// Whether two images move together within their exposures, as blended ones do.
pub fn move_together(lens: &Lens, images: [&String; 2]) -> bool {
    let pair = lens.select(&images.map(String::clone), &[]).ok();
    let sigmas = pair
        .and_then(|pair| Fluxes::<2>::new(&Exposures::new(&pair, &pair)).moving_together([0, 1]));
    sigmas.is_some_and(|[sigmas, _]| sigmas > BLENDING.least_sigmas)
}
