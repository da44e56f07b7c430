//! The first look: finds the plausible delays with no guess, and which images show the source.
//!
//! The best pair starts a group, and each other image joins it if that explains the image better
//! than a source of its own does. So an image with no signal never enters the joint fit.

use lenslag_evolve::Individual;
use rayon::prelude::*;

use super::cut::Cut;
use super::genes::{MICROLENSING_DAYS, NOISE, ORDER, SMOOTHNESS, TIME_SCALE, VARIABILITY};
use super::polish::{Effort, PLAIN_EVIDENCE, polish};
use super::scene::{Group, Scene};
use crate::pair::pairs;

/// The log likelihood that an image must gain to join a group.
const LEAST_EVIDENCE: f64 = 4.0;

/// A smoothness is not tried jointly if it costs the images this much on their own.
const HOPELESS_SMOOTHNESS: f64 = 10.0;

/// A group with one image more, and the log likelihood that the image gains by being in it.
pub(super) struct Extension {
    pub group: Group,
    pub image: usize,
    pub evidence: f64,
}

/// The images that show one source, and for each other image its best place beside them.
pub(super) fn first_look(scene: &Scene) -> (Group, Vec<Extension>) {
    let count = scene.alone.len();
    let all_pairs: Vec<[usize; 2]> = pairs(count).collect();
    let mut couples: Vec<Extension> = all_pairs
        .into_par_iter()
        .map(|[first, second]| extend(scene, &scene.single(first), second))
        .collect();
    couples.sort_by(|a, b| b.evidence.total_cmp(&a.evidence));
    let mut group = couples[0].group.clone();
    loop {
        vary_structure(scene, &mut group);
        // The most promising image first, by the best pair that it makes with a member.
        let mut outsiders: Vec<usize> = Vec::new();
        for images in couples.iter().map(|couple| &couple.group.images) {
            for (member, other) in [(images[0], images[1]), (images[1], images[0])] {
                if group.images.contains(&member)
                    && !group.images.contains(&other)
                    && !outsiders.contains(&other)
                {
                    outsiders.push(other);
                }
            }
        }
        let mut refused = Vec::new();
        let joined = outsiders.into_iter().find_map(|image| {
            let extension = extend(scene, &group, image);
            if extension.evidence >= LEAST_EVIDENCE {
                return Some(extension.group);
            }
            refused.push(extension);
            None
        });
        match joined {
            Some(larger) => group = larger,
            None => return (group, refused),
        }
    }
}

/// The source that two images' own fits agree on best, with slow microlensing.
fn first_guess(scene: &Scene, group: &Group) -> Individual {
    let fits = |smoothness| {
        group
            .images
            .iter()
            .map(move |&image| scene.alone[image].with_smoothness(smoothness))
    };
    let total = |smoothness| fits(smoothness).map(|fit| fit.fitness).sum::<f64>();
    let smoothness = (1..=3)
        .min_by(|&a, &b| total(a).total_cmp(&total(b)))
        .unwrap_or(1);
    // The image with the smaller error bars knows the source better.
    let weight = |image: usize| {
        scene.alone[image]
            .track()
            .points()
            .iter()
            .map(|datum| 1.0 / datum.variance)
            .sum::<f64>()
    };
    let weights: f64 = group.images.iter().map(|&image| weight(image)).sum();
    let mean = |gene: usize| {
        group
            .images
            .iter()
            .zip(fits(smoothness))
            .map(|(&image, fit)| weight(image) * fit.reals[gene])
            .sum::<f64>()
            / weights
    };
    let mut guess = group.panel.usual(smoothness, 2);
    for gene in [VARIABILITY, TIME_SCALE, NOISE] {
        guess.reals[gene] = mean(gene);
    }
    for (gene, own) in group
        .panel
        .genes
        .amplitudes()
        .zip(scene.alone[0].panel.genes.amplitudes())
    {
        guess.reals[gene] = mean(own);
    }
    group.panel.clamp(&mut guess);
    guess
}

fn extend(scene: &Scene, smaller: &Group, image: usize) -> Extension {
    let mut images = smaller.images.clone();
    images.insert(images.partition_point(|&member| member < image), image);
    let mut group = scene.group(images);
    let mut start = if smaller.images.len() == 1 {
        first_guess(scene, &group)
    } else {
        group.adopt(smaller, smaller.best(), 0.0)
    };
    let cut = Cut {
        scene,
        moves: group.images.iter().map(|&member| member == image).collect(),
        group: &group,
    };
    let apart = smaller.best().fitness + scene.alone[image].best().fitness;
    let explore = |starts: &[Individual], to_beat| {
        let candidates = starts
            .iter()
            .flat_map(|start| cut.candidates(start, &cut.scan(start), |_| true));
        polish(
            &group.panel,
            candidates.collect(),
            Effort {
                to_beat,
                apart,
                ..scene.effort()
            },
        )
    };
    let mut fits = explore(
        &[start.clone(), restless(&group, &start, 0.25)],
        f64::INFINITY,
    );
    if let Some(best) = fits
        .first()
        .filter(|best| apart - best.fitness < PLAIN_EVIDENCE)
    {
        fits.extend(explore(
            &[
                restless(&group, &start, 1.0),
                eventful(scene, &group, &start),
            ],
            best.fitness,
        ));
        fits.sort_by(|a, b| a.fitness.total_cmp(&b.fitness));
    }
    if fits.is_empty() {
        group.panel.clamp(&mut start);
        fits.push(start);
    }
    group.fits = fits;
    let evidence = apart - group.best().fitness;
    Extension {
        group,
        image,
        evidence: if evidence.is_nan() {
            f64::NEG_INFINITY
        } else {
            evidence
        },
    }
}

/// The same start, but each image also walks on its own by `share` of the source's change. A stiff
/// model that is wrong prefers delays at which the images do not overlap; this one still finds
/// where their features line up.
fn restless(group: &Group, start: &Individual, share: f64) -> Individual {
    let (mut restless, genes) = (start.clone(), group.panel.genes);
    restless.reals[VARIABILITY] -= share.hypot(1.0).ln();
    let strength =
        restless.reals[VARIABILITY] + (share * (MICROLENSING_DAYS / genes.lag).sqrt()).ln();
    restless.reals[genes.walks()].fill(strength);
    restless
}

/// A start for an image in a strong microlensing event, which its own fit takes for the source:
/// the source is as quiet as the quietest image, and each image may drift as far as it is seen to.
fn eventful(scene: &Scene, group: &Group, start: &Individual) -> Individual {
    let (mut eventful, genes) = (start.clone(), group.panel.genes);
    let changes = || {
        group
            .images
            .iter()
            .map(|&image| scene.alone[image].with_smoothness(1).reals[VARIABILITY])
    };
    eventful.integers = vec![1, group.panel.space.integers[ORDER].1];
    eventful.reals[VARIABILITY] = changes().fold(f64::INFINITY, f64::min);
    eventful.reals[TIME_SCALE] = group.panel.usual(1, 2).reals[TIME_SCALE];
    for (strength, change) in eventful.reals[genes.drifts()].iter_mut().zip(changes()) {
        *strength = change + 0.5 * (MICROLENSING_DAYS / genes.lag).ln();
    }
    eventful
}

/// Tries the other orders of microlensing, and the other smoothnesses, at the best delay.
fn vary_structure(scene: &Scene, group: &mut Group) {
    for gene in [ORDER, SMOOTHNESS] {
        let (best, panel) = (group.best(), &group.panel);
        let (least, most) = panel.space.integers[gene];
        let variant = |value| {
            let mut variant = best.clone();
            variant.integers[gene] = value;
            match (gene, value) {
                (ORDER, _) => {}
                (_, 1) => variant.reals[TIME_SCALE] += 1.0,
                _ if best.integers[SMOOTHNESS] == 1 => {
                    variant.reals[TIME_SCALE] = (2.0 * panel.genes.lag).ln()
                }
                _ => {}
            }
            variant
        };
        let alone = |smoothness| {
            group
                .images
                .iter()
                .map(|&image| scene.alone[image].with_smoothness(smoothness).fitness)
                .sum::<f64>()
        };
        let has_hope = |&value: &i32| {
            gene == ORDER || alone(value) < alone(best.integers[SMOOTHNESS]) + HOPELESS_SMOOTHNESS
        };
        let variants = (least..=most)
            .filter(|&value| value != best.integers[gene])
            .filter(has_hope)
            .map(variant)
            .collect();
        // A lower order is the same model with a term less, so it has little to gain.
        let apart = if gene == ORDER {
            best.fitness + 2.0 * PLAIN_EVIDENCE
        } else {
            f64::NEG_INFINITY
        };
        let polished = polish(
            panel,
            variants,
            Effort {
                to_beat: best.fitness,
                apart,
                ..scene.effort()
            },
        );
        group.fits.extend(polished);
        group.fits.sort_by(|a, b| a.fitness.total_cmp(&b.fitness));
    }
}
