//! The images of a lens with their noise mended, and joint models of any set of them.

use lenslag_evolve::Individual;
use nalgebra::DMatrix;
use rayon::prelude::*;

use super::Subject;
use super::alone::Alone;
use super::genes::{NOISE, ORDER, SMOOTHNESS};
use super::noise;
use super::panel::Panel;
use super::polish::Effort;
use super::track::Track;
use crate::pair::pairs;

/// The variability is measured over this many gaps between epochs.
const LAG_IN_CADENCES: f64 = 8.0;

pub(super) struct Scene {
    pub subject: Subject,
    pub alone: Vec<Alone>,
    pub shared_noise: DMatrix<f64>,
    /// The finest cadence of any image.
    pub cadence: f64,
}

/// Some of the images under one model, and fits of it, best first.
#[derive(Clone)]
pub(super) struct Group {
    /// In rising order.
    pub images: Vec<usize>,
    pub panel: Panel,
    pub fits: Vec<Individual>,
}

impl Scene {
    pub fn new(subject: Subject) -> Self {
        let cadence = subject
            .curves
            .iter()
            .map(|curve| curve.sampling.cadence)
            .fold(f64::INFINITY, f64::min);
        let bands = subject.bands.iter().max().map_or(1, |last| last + 1);
        let fit = |curve| {
            Alone::fit(
                Track::new(curve, &subject.bands),
                bands,
                LAG_IN_CADENCES * cadence,
            )
        };
        let mut alone: Vec<Alone> = subject.curves.par_iter().map(fit).collect();
        Self {
            shared_noise: noise::mend(&mut alone),
            alone,
            cadence,
            subject,
        }
    }

    /// A model of these images, with no fit yet.
    pub fn group(&self, images: Vec<usize>) -> Group {
        let genes = self.alone[0].panel.genes;
        let ranges = pairs(images.len())
            .map(|[from, to]| self.subject.range(images[from], images[to]))
            .collect();
        let mut panel = Panel::new(
            images
                .iter()
                .map(|&image| self.alone[image].panel.tracks[0].clone())
                .collect(),
            genes.bands,
            genes.lag,
            ranges,
        );
        if let (Some(offset), [first, second]) = (self.subject.offset, &mut panel.tracks[..]) {
            let shift = second.levels[0] + offset - first.levels[0];
            std::sync::Arc::make_mut(second)
                .points_mut()
                .iter_mut()
                .for_each(|datum| datum.value += shift);
            (panel.tied, panel.space.integers[ORDER]) = (true, (0, 0));
        }
        Group {
            images,
            panel,
            fits: Vec::new(),
        }
    }

    /// One image as a group, with its own fits.
    pub fn single(&self, image: usize) -> Group {
        Group {
            images: vec![image],
            panel: self.alone[image].panel.clone(),
            fits: self.alone[image].fits.clone(),
        }
    }

    /// The effort to spend on joint fits.
    pub fn effort(&self) -> Effort {
        Effort {
            delay_probe: 0.5 * self.cadence,
            tolerance: 0.2,
            margin: 12.0,
            to_beat: f64::INFINITY,
            apart: f64::NEG_INFINITY,
        }
    }
}

impl Group {
    pub fn best(&self) -> &Individual {
        &self.fits[0]
    }

    /// The days by which an image of the lens trails the group's first, if it is in the group.
    pub fn delay(&self, fit: &Individual, image: usize) -> Option<f64> {
        Some(
            self.panel
                .genes
                .delay(fit, self.images.iter().position(|&member| member == image)?),
        )
    }

    /// A fit of another group as one of this. An image that the other lacks gets the mean of its
    /// microlensing, and `newcomer` as its delay behind the other's first image.
    pub fn adopt(&self, other: &Self, fit: &Individual, newcomer: f64) -> Individual {
        let (theirs, mut reals) = (other.panel.genes, fit.reals[..=NOISE].to_vec());
        for strengths in [&fit.reals[theirs.walks()], &fit.reals[theirs.drifts()]] {
            let mean = strengths.iter().sum::<f64>() / strengths.len() as f64;
            reals.extend(self.images.iter().map(|image| {
                other
                    .images
                    .iter()
                    .position(|member| member == image)
                    .map_or(mean, |place| strengths[place])
            }));
        }
        reals.extend(&fit.reals[theirs.amplitudes()]);
        let delay = |image| other.delay(fit, image).unwrap_or(newcomer);
        reals.extend(
            self.images[1..]
                .iter()
                .map(|&image| delay(image) - delay(self.images[0])),
        );
        let (least, most) = self.panel.space.integers[ORDER];
        Individual::new(
            reals,
            vec![
                fit.integers[SMOOTHNESS],
                fit.integers[ORDER].clamp(least, most),
            ],
        )
    }
}
