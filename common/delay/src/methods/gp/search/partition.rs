//! Some images against others.

use crate::methods::gp::likelihood::{Candidate, Likelihood};
use crate::methods::gp::model::Images;

/// Two sets of images, each of which shows one source. Whether that is the same one, and at what
/// delay, is the question.
#[derive(Clone, Copy, Debug, PartialEq, serde::Serialize, serde::Deserialize)]
pub(crate) struct Partition {
    pub moving: Images,
    pub staying: Images,
}

impl Partition {
    /// Some images of a group against the rest of it.
    pub fn within(group: Images, moving: Images) -> Self {
        let staying = group.without(moving);
        Self { moving, staying }
    }

    /// Each image of a group against the rest. Of two images, either gives the same; one alone gives none.
    pub fn singles(group: Images) -> impl Iterator<Item = Self> {
        let moving = group.iter().skip(usize::from(group.len() <= 2));
        moving.map(move |image| Self::within(group, Images::of([image])))
    }

    pub fn images(self) -> Images {
        self.moving.union(self.staying)
    }

    /// A pair of images whose delay grows with a shift.
    pub fn pair(self) -> [usize; 2] {
        [self.staying.first(), self.moving.first()]
    }

    /// +1 if the pair's delay grows with a shift, −1 if it shrinks, and `None` if the partition does not part it.
    pub fn sign(self, [from, to]: [usize; 2]) -> Option<f64> {
        let runs = |from, to| self.staying.contains(from) && self.moving.contains(to);
        runs(from, to)
            .then_some(1.0)
            .or(runs(to, from).then_some(-1.0))
    }

    /// The candidate with one source for both sides, and the moving images later by `shift` days.
    pub fn shifted(self, likelihood: &Likelihood, candidate: &Candidate, shift: f64) -> Candidate {
        let mut moved = candidate.clone();
        moved
            .alignment
            .relate(self.moving, Some(self.staying.first()));
        moved.alignment.shift(self.moving, shift);
        moved
            .alignment
            .fit_around(&likelihood.ranges, self.images());
        moved
    }

    /// The cost at each of some shifts.
    pub fn costs(self, likelihood: &Likelihood, candidate: &Candidate, shifts: &[f64]) -> Vec<f64> {
        let shifted = |&shift: &f64| self.shifted(likelihood, candidate, shift);
        likelihood.costs(&shifts.iter().map(shifted).collect::<Vec<_>>())
    }

    /// The candidate with a source for each side.
    pub fn apart(self, likelihood: &Likelihood, candidate: &Candidate) -> Candidate {
        let mut apart = candidate.clone();
        apart.alignment.relate(self.moving, None);
        apart.alignment.fit_around(&likelihood.ranges, self.staying);
        apart
    }
}
