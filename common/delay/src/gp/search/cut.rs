//! The delay scan: slides some images against others over the whole range.

use crate::gp::model::Images;
use crate::gp::posterior::{Candidate, Posterior};
use crate::profile::Profile;
use crate::{Bounds, range};

/// The most trial delays in one scan.
const MOST_TRIALS: usize = 600;
/// A quasar's features last for days, so denser sampling needs no finer scan than this many days,
/// as long as that leaves this many trials.
const FINEST_STEP: f64 = 2.0;
const ENOUGH_TRIALS: f64 = 100.0;

/// Two sets of images, each of which shows one source. Whether that is the same one, and at what
/// delay, is the question.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Cut {
    pub moving: Images,
    pub staying: Images,
}

impl Cut {
    pub fn images(self) -> Images {
        self.moving.union(self.staying)
    }

    /// +1 if the pair's delay grows with a shift, −1 if it shrinks, and `None` if the cut does not part it.
    pub fn sign(self, [from, to]: [usize; 2]) -> Option<f64> {
        let runs = |from, to| self.staying.contains(from) && self.moving.contains(to);
        runs(from, to)
            .then_some(1.0)
            .or(runs(to, from).then_some(-1.0))
    }

    /// The candidate with one source for both sides, and the moving images later by `shift` days.
    pub fn shifted(self, posterior: &Posterior, candidate: &Candidate, shift: f64) -> Candidate {
        let mut moved = candidate.clone();
        moved
            .alignment
            .relate(self.moving, Some(self.staying.first()));
        moved.alignment.shift(self.moving, shift);
        moved.alignment.fit_around(&posterior.data, self.images());
        moved
    }

    /// The candidate with a source for each side.
    pub fn apart(self, posterior: &Posterior, candidate: &Candidate) -> Candidate {
        let mut apart = candidate.clone();
        apart.alignment.relate(self.moving, None);
        apart.alignment.fit_around(&posterior.data, self.staying);
        apart
    }

    /// The cost at each shift that the ranges allow, with every other parameter held.
    pub fn scan(self, posterior: &Posterior, candidate: &Candidate) -> Profile {
        let [min, max] = candidate
            .alignment
            .room(&posterior.data, self.moving, self.staying);
        // The ends move in a little, so that rounding cannot put them out of range.
        let margin = 1e-6 * (max - min);
        let room = Bounds {
            min: min + margin,
            max: max - margin,
        };
        if room.width() <= 0.0 {
            return Profile::default();
        }
        let delays = range::grid(
            room,
            posterior
                .data
                .cadence
                .max(FINEST_STEP.min(room.width() / ENOUGH_TRIALS)),
            MOST_TRIALS,
        );
        let trials: Vec<Candidate> = delays
            .iter()
            .map(|&shift| self.shifted(posterior, candidate, shift))
            .collect();
        Profile {
            costs: posterior.costs(&trials),
            delays,
        }
    }
}
