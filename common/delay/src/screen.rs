//! The verdict of the pairwise methods.
//!
//! None of them can weigh "the images are unrelated", and none knows much microlensing, so each
//! will give a sharp minimum where there is no delay to find. The Gaussian-process model supplies
//! that evidence, and its own peak counts as a rival. It never moves a method's delay or error bar.

use crate::pair::Pair;
use crate::verdict::Finding;
use crate::{Delay, Rival, gp};

/// Judges a pairwise method's delay, given the rivals that the method itself found.
pub(crate) fn screened(pair: &Pair, delay: f64, error: f64, mut rivals: Vec<Rival>) -> Delay {
    // Ripples in the floor of one valley are not rivals.
    rivals.retain(|rival| (rival.delay - delay).abs() > pair.cadence());
    let other = gp::Gp::new(gp::Subject::of_pair(pair)).first_delay();
    if let Some(peak) = other.delay.filter(|_| !other.agrees_with(delay, error)) {
        rivals.push(Rival {
            delay: peak,
            deficit: 0.0,
        });
    }
    rivals.extend(other.rivals);
    let rivals = crate::profile::distinct(rivals, delay, 3.0 * error);
    let evidence = other.evidence.unwrap_or(f64::NEG_INFINITY);
    Finding {
        delay,
        error,
        range: pair.range,
        rivals,
        evidence,
        odds: other.odds.unwrap_or(f64::INFINITY),
    }
    .judge(&pair.images[0], &pair.images[1])
}
