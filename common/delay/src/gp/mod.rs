//! A Gaussian-process model of all the images at once, scored in linear time.
//!
//! Image i at time t is a·s(t − Δᵢ) + mᵢ(t) + offset + noise: s is a Matérn process, a the band's
//! amplitude, and mᵢ a random walk plus a smooth drift. A Kalman filter over the shifted, merged images
//! gives the likelihood. It needs ten epochs of each image; docs/methods.md has the formulas.

mod alone;
mod cut;
mod filter;
mod genes;
mod look;
mod noise;
mod panel;
mod pass;
mod picture;
mod polish;
mod posterior;
mod review;
mod scene;
mod smoother;
mod subject;
#[cfg(test)]
mod tests;
mod track;

use genes::{NOISE, ORDER, SMOOTHNESS, TIME_SCALE};
use lenslag_evolve::{Individual, Problem, Stream, Tolerance};
use look::{Extension, first_look};
use nalgebra::{DMatrix, DVector};
use polish::polish;
use posterior::{Posterior, summarise};
use review::{Review, review};
use scene::{Group, Scene};
use serde_json::{Map, Value, json};
pub(crate) use subject::Subject;

use crate::estimator::{Estimate, Estimator, parameters};
use crate::pair::pairs;
use crate::profile::distinct;
use crate::settings::SearchDefaults;
use crate::verdict::Finding;
use crate::{Delay, Model, Picture, Rival};

pub(crate) const SEARCH: SearchDefaults = SearchDefaults {
    population: 8,
    generations: 40,
    migrate_every: 2,
    patience: 4,
    tolerance: Tolerance::Absolute(0.5),
};

/// Models of the best peak within this log likelihood are averaged over, up to so many.
const MODEL_MARGIN: f64 = 8.0;
const MOST_MODELS: usize = 3;

pub(crate) struct Gp {
    scene: Scene,
    group: Group,
    outsiders: Vec<Extension>,
}

/// A joint fit, with its error bars and what speaks against it.
struct Solution {
    group: Group,
    posterior: Posterior,
    reviews: Vec<Review>,
}

impl Gp {
    pub fn new(subject: Subject) -> Self {
        let scene = Scene::new(subject);
        let (mut group, outsiders) = first_look(&scene);
        group.panel.seeds.clone_from(&group.fits);
        Self {
            scene,
            group,
            outsiders,
        }
    }

    /// Its fitness, without SIMD.
    pub fn into_portable(mut self) -> Box<dyn Problem> {
        self.group.panel.arch = pulp::Arch::Scalar;
        Box::new(self.group.panel)
    }

    /// The delay of the first pair from the first look alone, with no evolutionary search.
    pub fn first_delay(&self) -> Delay {
        self.estimate(None).delays.swap_remove(0)
    }

    fn reach(&self, error: f64) -> f64 {
        posterior::reach(error, self.scene.cadence)
    }

    fn posterior(&self, group: &Group) -> Posterior {
        let (best, delays) = (group.best(), group.panel.genes.delays());
        let mut models: Vec<Individual> = Vec::new();
        for fit in group
            .fits
            .iter()
            .filter(|fit| fit.fitness <= best.fitness + MODEL_MARGIN)
        {
            let is_near = delays
                .clone()
                .all(|gene| (fit.reals[gene] - best.reals[gene]).abs() < 5.0 * self.scene.cadence);
            if is_near
                && models.len() < MOST_MODELS
                && models.iter().all(|model| model.integers != fit.integers)
            {
                models.push(fit.clone());
            }
        }
        summarise(&group.panel, &models, self.scene.cadence)
    }

    fn solve(&self, searched: Option<&Individual>) -> Solution {
        let mut group = self.group.clone();
        let mut found: Vec<Individual> = searched
            .into_iter()
            .filter(|best| best.fitness < group.best().fitness - 0.5)
            .cloned()
            .collect();
        let mut tries = 0;
        loop {
            group
                .fits
                .extend(polish(&group.panel, found, self.scene.effort()));
            group.fits.sort_by(|a, b| a.fitness.total_cmp(&b.fitness));
            let posterior = self.posterior(&group);
            let reviews = review(
                &self.scene,
                &group,
                self.reach(posterior.covariance.diagonal().min().sqrt()),
            );
            // The review looks with better genes than the first look had, and may find a better peak.
            found = reviews
                .iter()
                .flat_map(|review| &review.others)
                .filter(|other| other.fitness < group.best().fitness - 1.0)
                .cloned()
                .collect();
            tries += 1;
            if found.is_empty() || tries == 3 {
                return Solution {
                    group,
                    posterior,
                    reviews,
                };
            }
        }
    }

    /// The delay of every image behind the group's first, with the covariance.
    fn all_delays(&self, solution: &Solution) -> (DVector<f64>, DMatrix<f64>) {
        let (count, members) = (self.scene.alone.len(), &solution.group.images);
        let placing = DMatrix::from_fn(count, members.len() - 1, |image, axis| {
            f64::from(image == members[axis + 1])
        });
        let mut mean = &placing * &solution.posterior.mean;
        let mut covariance = &placing * &solution.posterior.covariance * placing.transpose();
        for Extension { group, image, .. } in &self.outsiders {
            let delay = |image| group.delay(group.best(), image).unwrap_or(0.0);
            mean[*image] = delay(*image) - delay(members[0]);
            // Nothing ties it to the others, so its delay may be anywhere in the range.
            covariance[(*image, *image)] =
                self.scene.subject.range(members[0], *image).width().powi(2) / 12.0;
        }
        (mean, covariance)
    }

    fn judge(&self, solution: &Solution, [from, to]: [usize; 2], delay: f64, error: f64) -> Delay {
        let Solution {
            group,
            posterior,
            reviews,
        } = solution;
        let side = |review: &Review, image| {
            group
                .images
                .iter()
                .position(|&member| member == image)
                .map(|place| review.sides[place])
        };
        let parting = reviews.iter().filter(|review| {
            side(review, from)
                .zip(side(review, to))
                .is_some_and(|(from, to)| from != to)
        });
        let outsiders = self
            .outsiders
            .iter()
            .filter(|outsider| [from, to].contains(&outsider.image));
        let odds = parting
            .clone()
            .map(|review| {
                review
                    .profile
                    .odds(0.0, error, self.reach(error), posterior.temperature)
            })
            .fold(f64::INFINITY, f64::min);
        let evidence = parting
            .map(|review| review.evidence)
            .chain(outsiders.map(|outsider| outsider.evidence))
            .fold(f64::INFINITY, f64::min);

        let rival = |fit: &Individual| {
            let deficit = (fit.fitness - group.best().fitness) / posterior.temperature;
            Some(Rival {
                delay: group.delay(fit, to)? - group.delay(fit, from)?,
                deficit,
            })
        };
        let others = group
            .fits
            .iter()
            .chain(reviews.iter().flat_map(|review| &review.others));
        let rivals = distinct(others.filter_map(rival).collect(), delay, self.reach(error));
        let subject = &self.scene.subject;
        Finding {
            delay,
            error,
            range: subject.range(from, to),
            rivals,
            evidence,
            odds,
        }
        .judge(&subject.curves[from], &subject.curves[to])
    }

    fn parameters(
        &self,
        Solution {
            group, posterior, ..
        }: &Solution,
    ) -> Map<String, Value> {
        let (best, genes, subject) = (group.best(), group.panel.genes, &self.scene.subject);
        let name = |image: usize| subject.curves[image].name.clone();
        let by_image = |number: &dyn Fn(usize) -> f64| {
            group
                .images
                .iter()
                .enumerate()
                .map(|(place, &image)| (name(image), json!(number(place))))
                .collect::<Map<_, _>>()
        };
        let noise_factor = |place: usize| {
            let ratios = group.panel.tracks[place]
                .points()
                .iter()
                .zip(&subject.curves[group.images[place]].points);
            let mean = ratios
                .clone()
                .map(|(datum, point)| (datum.variance.sqrt() / point.error).ln())
                .sum::<f64>()
                / ratios.count() as f64;
            (mean + best.reals[NOISE]).exp()
        };
        let strength = |gene: usize| {
            if genes.matters(best, gene) {
                best.reals[gene].exp()
            } else {
                0.0
            }
        };
        let shared = pairs(subject.curves.len()).map(|[from, to]| {
            (
                format!("{}-{}", name(from), name(to)),
                self.scene.shared_noise[(from, to)],
            )
        });
        parameters(json!({
            "delays": by_image(&|place| genes.delay(best, place)),
            "smoothness": f64::from(best.integers[SMOOTHNESS]) - 0.5,
            "time_scale": best.reals[TIME_SCALE].exp(),
            "variability": subject.band_names.iter().enumerate().map(|(band, name)| (name.clone(), json!(genes.deviation(best, band)))).collect::<Map<_, _>>(),
            "microlensing_order": best.integers[ORDER],
            "microlensing_walk": by_image(&|place| strength(genes.walks().start + place)),
            "microlensing_drift": by_image(&|place| strength(genes.drifts().start + place)),
            "noise_factor": by_image(&noise_factor),
            "shared_noise": shared.filter(|(_, correlation)| *correlation != 0.0).map(|(pair, correlation)| (pair, json!(correlation))).collect::<Map<_, _>>(),
            "temperature": posterior.temperature,
            "fitness": best.fitness,
        }))
    }

    fn estimate(&self, best: Option<&Individual>) -> Estimate {
        let solution = self.solve(best);
        let (mean, covariance) = self.all_delays(&solution);
        let reported = &self.scene.subject.reported;
        let contrasts = DMatrix::from_fn(reported.len(), mean.len(), |row, image| {
            match reported[row] {
                Ok([from, to]) => f64::from(image == to) - f64::from(image == from),
                Err(_) => 0.0,
            }
        });
        let (delays, covariance) = (
            &contrasts * mean,
            &contrasts * covariance * contrasts.transpose(),
        );
        let delay = |(row, pair): (usize, &Result<[usize; 2], Box<Delay>>)| match pair {
            Ok(pair) => self.judge(&solution, *pair, delays[row], covariance[(row, row)].sqrt()),
            Err(failed) => (**failed).clone(),
        };
        Estimate {
            delays: reported.iter().enumerate().map(delay).collect(),
            parameters: self.parameters(&solution),
            covariance: covariance.iter().all(|entry| entry.is_finite()).then(|| {
                covariance
                    .row_iter()
                    .map(|row| row.iter().copied().collect())
                    .collect()
            }),
        }
    }
}

impl Estimator for Gp {
    fn problem(&self) -> Option<&dyn Problem> {
        Some(&self.group.panel)
    }

    fn conclude(&self, best: Option<&Individual>, _stream: Stream) -> Estimate {
        self.estimate(best)
    }

    fn picture(&self, delays: &[Delay], _model: &Model) -> Option<Picture> {
        picture::draw(&self.scene, &self.group, &self.outsiders, delays)
    }
}
