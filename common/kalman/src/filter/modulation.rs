//! Systems whose clock and gain change along their tracks.
//!
//! An observation that reads the states with a gain g is, once divided by g, one that reads them plainly and has
//! 1/g² of the noise. So the recursion stays as it is: its steps are divided first, and its innovations multiplied after.

use pulp::Simd;

use super::merge::MOST_TRACKS;
use super::recursion::{CHUNK, Innovation, Step};
use super::system::System;
use crate::lanes::MOST_LANES;
use crate::real::Real;

/// Where the system of one lane is in its modulations.
struct Cursor<'a> {
    system: &'a System,
    next: [usize; MOST_TRACKS],
    /// Of its last observation.
    time: Option<f64>,
    /// Of the present chunk.
    gains: [f64; CHUNK],
}

/// The modulations of one system in each lane, as a merge comes to them.
pub(super) struct Modulator<'a>(Vec<Cursor<'a>>);

impl<'a> Modulator<'a> {
    /// `None` if the systems have no modulations.
    pub fn new(systems: &[&'a System]) -> Option<Self> {
        let cursor = |&system: &&'a System| Cursor {
            system,
            next: [0; MOST_TRACKS],
            time: None,
            gains: [1.0; CHUNK],
        };
        (!systems.first()?.modulations.is_empty())
            .then(|| Self(systems.iter().map(cursor).collect()))
    }

    /// Gives the next steps the gaps of the states' own clock, and divides them by their gains.
    #[inline(never)]
    pub fn divide<S: Simd, R: Real>(
        &mut self,
        steps: &mut [Step<S, R>],
        tracks: &[[u8; CHUNK]; MOST_LANES],
    ) {
        for (lane, (cursor, tracks)) in self.0.iter_mut().zip(tracks).enumerate() {
            for ((step, &track), gain) in steps.iter_mut().zip(tracks).zip(&mut cursor.gains) {
                let next = &mut cursor.next[usize::from(track)];
                let Some(own) = cursor.system.modulation(track.into(), *next) else {
                    continue;
                };
                let before = cursor.time.replace(own.time).unwrap_or(own.time);
                (*next, *gain) = (*next + 1, own.gain);
                *step.gap.lane_mut(lane) = R::of(own.time - before);
                *step.value.lane_mut(lane) = R::of(step.value.lane(lane).into() / own.gain);
                *step.variance.lane_mut(lane) =
                    R::of(step.variance.lane(lane).into() / own.gain.powi(2));
            }
        }
    }

    /// Puts the innovations of those steps back in the unit of the observations.
    #[inline(never)]
    pub fn multiply<S: Simd, R: Real>(&self, seen: &mut [Innovation<S, R>]) {
        for (lane, cursor) in self.0.iter().enumerate() {
            for (one, gain) in seen.iter_mut().zip(cursor.gains) {
                for (lanes, power) in [
                    (&mut one.residual, 1),
                    (&mut one.variance, 2),
                    (&mut one.weight, -2),
                ] {
                    *lanes.lane_mut(lane) = R::of(lanes.lane(lane).into() * gain.powi(power));
                }
            }
        }
    }
}
