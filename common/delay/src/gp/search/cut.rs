//! Some images against others.

use crate::gp::model::Images;
use crate::gp::posterior::{Candidate, Posterior};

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

    /// The cost at each of some shifts.
    pub fn costs(self, posterior: &Posterior, candidate: &Candidate, shifts: &[f64]) -> Vec<f64> {
        let shifted = |&shift: &f64| self.shifted(posterior, candidate, shift);
        posterior.costs(&shifts.iter().map(shifted).collect::<Vec<_>>())
    }

    /// The candidate with a source for each side.
    pub fn apart(self, posterior: &Posterior, candidate: &Candidate) -> Candidate {
        let mut apart = candidate.clone();
        apart.alignment.relate(self.moving, None);
        apart.alignment.fit_around(&posterior.data, self.staying);
        apart
    }
}
