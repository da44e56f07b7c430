//! What speaks against a joint fit: rival peaks, and the chance that the images are unrelated.
//!
//! Each way of cutting the images in two is examined. A delay is as sound as the weakest cut that
//! parts its two images.

use lenslag_evolve::{Individual, Problem};
use rayon::prelude::*;

use super::cut::Cut;
use super::polish::{Effort, polish};
use super::scene::{Group, Scene};
use crate::profile::Profile;

/// What one cut showed.
pub(super) struct Review {
    /// For each of the group's images, the side that it is on.
    pub sides: Vec<bool>,
    /// The log likelihood by which one source beats a source for each side.
    pub evidence: f64,
    /// The best other minima, which may turn out to be the same peak.
    pub others: Vec<Individual>,
    /// The fitness above the best at each shift, with the better of the best fit's genes and those
    /// of its strongest rival.
    pub profile: Profile,
}

/// Each image against the rest, and each run of images that arrive one after another. In a quad
/// that leaves out two pairings, both of which interleave their images in time.
fn sides(group: &Group) -> Vec<Vec<bool>> {
    let count = group.images.len();
    let delay = |place| group.panel.genes.delay(group.best(), place);
    let mut order: Vec<usize> = (0..count).collect();
    order.sort_by(|&a, &b| delay(a).total_cmp(&delay(b)));
    let singles = (usize::from(count == 2)..count)
        .map(|single| (0..count).map(|place| place == single).collect());
    singles
        .chain((2..count.saturating_sub(1)).map(|run| {
            (0..count)
                .map(|place| order[..run].contains(&place))
                .collect()
        }))
        .collect()
}

/// The fitness of one side under a source of its own.
fn fitness_apart(scene: &Scene, group: &Group, sides: &[bool], side: bool) -> f64 {
    let images: Vec<usize> = group
        .images
        .iter()
        .zip(sides)
        .filter(|&(_, &on)| on == side)
        .map(|(&image, _)| image)
        .collect();
    if let [image] = images[..] {
        return scene.alone[image].best().fitness;
    }
    let part = scene.group(images);
    polish(
        &part.panel,
        vec![part.adopt(group, group.best(), 0.0)],
        scene.effort(),
    )[0]
    .fitness
}

/// `reach` is how far, in days, the best peak itself extends.
pub(super) fn review(scene: &Scene, group: &Group, reach: f64) -> Vec<Review> {
    let mut joint = [group.best().clone()];
    if group.panel.tied {
        // A known offset is no sign that the images vary together.
        let mut untied = group.panel.clone();
        untied.tied = false;
        untied.evaluate(&mut joint);
    }
    let examine = |sides: Vec<bool>| {
        let cut = Cut {
            scene,
            group,
            moves: sides,
        };
        let apart = fitness_apart(scene, group, &cut.moves, true)
            + fitness_apart(scene, group, &cut.moves, false);
        let effort = Effort {
            to_beat: group.best().fitness,
            apart,
            ..scene.effort()
        };
        let (best, delays) = (group.best(), group.panel.genes.delays());
        let mut profile = cut.scan(best);
        let others = polish(
            &group.panel,
            cut.candidates(best, &profile, |shift| shift.abs() > reach),
            effort,
        );
        let is_far = |fit: &&Individual| {
            delays
                .clone()
                .any(|gene| (fit.reals[gene] - best.reals[gene]).abs() > reach)
        };
        let strongest = others
            .iter()
            .chain(&group.fits)
            .filter(is_far)
            .min_by(|a, b| a.fitness.total_cmp(&b.fitness));
        if let Some(rival) = strongest.filter(|rival| rival.fitness < best.fitness + effort.margin)
        {
            let mut start = rival.clone();
            start.reals[delays.clone()].copy_from_slice(&best.reals[delays]);
            profile
                .costs
                .iter_mut()
                .zip(cut.scan(&start).costs)
                .for_each(|(cost, other)| *cost = cost.min(other));
        }
        profile
            .costs
            .iter_mut()
            .for_each(|cost| *cost -= best.fitness);
        let evidence = apart - joint[0].fitness;
        Review {
            sides: cut.moves,
            evidence,
            others,
            profile,
        }
    };
    sides(group).into_par_iter().map(examine).collect()
}
