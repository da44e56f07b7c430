//! Slides some images against the rest over the whole range. It is how a delay is first found,
//! and how its rivals are.

use lenslag_evolve::{Individual, Problem};

use super::scene::{Group, Scene};
use crate::profile::Profile;
use crate::{Bounds, range};

/// The most trial delays in one scan.
const MOST_TRIALS: usize = 600;
/// A quasar's features last for days, so denser sampling needs no finer scan of a wide range.
const FINEST_STEP: f64 = 2.0;
/// The minima of each scan that are polished.
const POLISHED: usize = 3;

/// A division of a group's images into those that move and those that stay.
#[derive(Clone)]
pub(super) struct Cut<'a> {
    pub scene: &'a Scene,
    pub group: &'a Group,
    /// For each of the group's images.
    pub moves: Vec<bool>,
}

impl Cut<'_> {
    /// The shift of the moving images against the others.
    pub fn shifted(&self, fit: &Individual, shift: f64) -> Individual {
        let mut moved = fit.clone();
        for (delay, &moves) in moved.reals[self.group.panel.genes.delays()]
            .iter_mut()
            .zip(&self.moves[1..])
        {
            *delay += shift * (f64::from(moves) - f64::from(self.moves[0]));
        }
        self.group.panel.clamp(&mut moved);
        moved
    }

    /// The pairs that the cut parts, as a staying and a moving place in the group.
    fn crossings(&self) -> impl Iterator<Item = [usize; 2]> {
        let places = move |moving: bool| {
            (0..self.moves.len()).filter(move |&place| self.moves[place] == moving)
        };
        places(false).flat_map(move |stays| places(true).map(move |moves| [stays, moves]))
    }

    /// The shifts that keep every pair within its range, if there are any.
    fn room(&self, fit: &Individual) -> Option<Bounds<f64>> {
        let (genes, images) = (self.group.panel.genes, &self.group.images);
        let narrow = |room: Bounds<f64>, [stays, moves]: [usize; 2]| {
            let (range, now) = (
                self.scene.subject.range(images[stays], images[moves]),
                genes.delay(fit, moves) - genes.delay(fit, stays),
            );
            Bounds {
                min: room.min.max(range.min - now),
                max: room.max.min(range.max - now),
            }
        };
        Some(self.crossings().fold(
            Bounds {
                min: f64::NEG_INFINITY,
                max: f64::INFINITY,
            },
            narrow,
        ))
        .filter(|room| room.width() > 0.0)
    }

    /// The fitness at each shift, with every other gene as in `fit`.
    pub fn scan(&self, fit: &Individual) -> Profile {
        let Some(room) = self.room(fit) else {
            return Profile::default();
        };
        let delays = range::grid(
            room,
            self.scene.cadence.max(FINEST_STEP.min(0.01 * room.width())),
            MOST_TRIALS,
        );
        let mut trials: Vec<Individual> = delays
            .iter()
            .map(|&shift| self.shifted(fit, shift))
            .collect();
        self.group.panel.evaluate(&mut trials);
        Profile {
            delays,
            costs: trials.iter().map(|trial| trial.fitness).collect(),
        }
    }

    /// The best minima of a scan with `start`, among the shifts that `admit` allows.
    pub fn candidates(
        &self,
        start: &Individual,
        scan: &Profile,
        admit: impl Fn(f64) -> bool,
    ) -> Vec<Individual> {
        let shifts = scan.minima().into_iter().map(|index| scan.delays[index]);
        shifts
            .filter(|&shift| admit(shift))
            .take(POLISHED)
            .map(|shift| self.shifted(start, shift))
            .collect()
    }
}
