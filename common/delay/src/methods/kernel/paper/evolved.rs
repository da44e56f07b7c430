//! The kernel method with its evolutionary search.

use std::sync::Arc;

use lenslag_curves::Unit;
use lenslag_evolve::{Individual, Plan, Stream};
use serde_json::{Value, json};

use super::landscape::Landscape;
use super::model::Genes;
use super::{design, picture, scatter};
use crate::data::Pair;
use crate::methods::estimator::Ground;
use crate::methods::estimator::{Finished, Prepared, Values};
use crate::methods::kernel::descent::descend;

use crate::methods::baselines;
use crate::methods::kernel::search::{PATIENCE, check_bounds, fittest};
use crate::methods::pairwise::{Measurement, Measuring};
use crate::numerics::bounds::grid;
use crate::numerics::profile::Profile;
use crate::{Cv, FitError, Picture, ScoreCurve, Settings};

/// Beyond this, one decomposition takes minutes and gigabytes.
const MOST_EPOCHS: usize = 3000;

pub(crate) fn admit(pair: &Pair, settings: &Settings, plan: Option<Plan>) -> Result<f64, FitError> {
    pair.require_at_most(MOST_EPOCHS)?;
    check_bounds(pair, settings)?;
    let epochs = pair.images[0].points.len() as f64;
    let folds = if settings.cv() == Cv::Exact {
        0.6 * epochs / design::BLOCKS as f64
    } else {
        1.0
    };
    let searched = |plan: Plan| {
        let generations = if settings.is_paper() {
            plan.generations
        } else {
            plan.generations.min(2 * PATIENCE)
        };
        plan.islands * plan.population * (2 + generations) / 4
    };
    let decompositions = 200 + plan.map_or(500, searched);
    Ok(decompositions as f64 * folds * 4e-10 * epochs.powi(2) * (epochs + 100.0))
}

pub(crate) fn prepare(pair: Pair, settings: &Settings) -> Measuring {
    let evolved = Evolved::new(pair, settings);
    Prepared {
        ground: Some(Ground::Known(evolved.landscape.clone())),
        conclude: Box::new(move |finished, stream| evolved.conclude(finished, stream)),
    }
}

pub(crate) struct Evolved {
    pair: Pair,
    landscape: Arc<Landscape>,
    /// The delays of the first scan, and of the profile.
    grid: Vec<f64>,
    /// The k of the first scan.
    neighbours: i32,
}

impl Evolved {
    pub fn new(pair: Pair, settings: &Settings) -> Self {
        let landscape = Landscape::new(&pair, settings);
        let evolved = Self {
            neighbours: landscape.natural_neighbours(&pair),
            landscape: Arc::new(landscape),
            grid: grid(pair.range, 1.5 * pair.cadence(), 200),
            pair,
        };
        let (profile, best) = evolved.profile(&[evolved.neighbours], None);
        let seeds = profile.minima().into_iter().take(8);
        let seeds = seeds.map(|index| best[index].clone()).collect();
        evolved.landscape.seeds.get_or_init(|| seeds);
        evolved
    }

    /// A fitness on the scale of a negative log likelihood.
    fn cost(&self, fitness: f64) -> f64 {
        0.5 * self.pair.count() as f64 * fitness.max(f64::MIN_POSITIVE).ln()
    }

    /// The best individual at each delay of the grid, over θ, the degree and the given k.
    fn profile(&self, neighbours: &[i32], like: Option<&Individual>) -> (Profile, Vec<Individual>) {
        let trials = self
            .grid
            .iter()
            .flat_map(|&delay| neighbours.iter().map(move |&k| (delay, k)));
        let mut trials: Vec<Individual> = trials
            .map(|(delay, k)| self.landscape.individual(delay, k))
            .collect();
        if let Some(like) = like {
            trials
                .iter_mut()
                .for_each(|trial| trial.reals[1..].copy_from_slice(&like.reals[1..]));
        }
        self.landscape.survey(&mut trials);
        let best: Vec<Individual> = trials
            .chunks(neighbours.len())
            .filter_map(fittest)
            .collect();
        let delays = best.iter().map(|individual| individual.reals[0]).collect();
        (
            Profile {
                delays,
                costs: best
                    .iter()
                    .map(|individual| self.cost(individual.fitness))
                    .collect(),
            },
            best,
        )
    }

    /// The best point of the valley that the search ended in, so that the answer does not depend
    /// on where exactly it stopped. Each k has a floor of its own there.
    fn settle(&self, found: Individual) -> Individual {
        let (step, range) = (0.5 * (self.grid[1] - self.grid[0]), self.pair.range);
        let centre = ((found.reals[0] - range.min) / step).round();
        let (least, most) = self.landscape.space.integers[1];
        let floor = |neighbours| {
            let trial = |shift: i32| {
                let mut trial = found.clone();
                (trial.reals[0], trial.integers[1]) = (
                    (range.min + (centre + f64::from(shift)) * step).clamp(range.min, range.max),
                    neighbours,
                );
                trial
            };
            let mut trials: Vec<Individual> = (-3..=3).map(trial).collect();
            self.landscape.survey(&mut trials);
            fittest(&trials)
        };
        let mut floors: Vec<Individual> = (least.max(found.integers[1] - 2)
            ..=most.min(found.integers[1] + 2))
            .filter_map(floor)
            .collect();
        floors.sort_by(|a, b| a.fitness.total_cmp(&b.fitness));
        floors.truncate(2);
        let mut bottoms: Vec<Individual> = floors
            .into_iter()
            .map(|floor| self.descend(floor, 0.5 * step))
            .collect();
        bottoms.push(self.descend(found, 0.25 * step));
        fittest(&bottoms).unwrap_or_else(|| bottoms.swap_remove(0))
    }

    /// Walks down to the nearest minimum on the lattice, with steps that start at `step`.
    fn descend(&self, best: Individual, step: f64) -> Individual {
        let range = self.pair.range;
        let sizes = std::iter::successors(Some(step), |size| Some(0.5 * size))
            .take_while(|size| *size > 0.5 * self.landscape.resolution);
        let improved = |mut trial: Individual| {
            self.landscape.improve(std::slice::from_mut(&mut trial));
            trial
        };
        descend(improved(best), 0..1, sizes, |best, gene, days| {
            let mut trial = best.clone();
            trial.reals[gene] = (best.reals[gene] + days).clamp(range.min, range.max);
            Some(improved(trial)).filter(|trial| trial.fitness < best.fitness)
        })
    }

    /// The mean by which the second image is brighter than the source.
    fn offset(&self, genes: Genes) -> f64 {
        let fitted = self
            .landscape
            .design
            .rows
            .iter()
            .zip(picture::fitted(&self.landscape.design, genes));
        fitted
            .filter(|(row, _)| row.trails)
            .map(|(_, [model, source])| source - model)
            .sum::<f64>()
            / self.pair.images[1].points.len() as f64
    }

    pub fn picture(&self, stored: &Values) -> Option<Picture> {
        let number = |name: &str| stored.get(name)?.as_f64();
        let mut best = self
            .landscape
            .individual(number("delay")?, number("kernel_neighbours")? as i32);
        best.integers[0] = number("retained_rank")? as i32;
        best.integers
            .iter_mut()
            .skip(2)
            .try_for_each(|degree| number("trend_degree").map(|stored| *degree = stored as i32))?;
        best.reals.iter_mut().skip(1).try_for_each(|offset| {
            number("offset").map(|stored| *offset = self.pair.offset_in_magnitudes(stored))
        })?;
        let (mut profile, _) = self.profile(&[self.neighbours, best.integers[1]], Some(&best));
        let cost = self.cost(number("fitness")? * self.landscape.penalty(best.reals[0]));
        profile.costs.iter_mut().for_each(|other| *other -= cost);
        let (traces, source) = picture::draw(
            &self.pair,
            &self.landscape.design,
            self.landscape.genes(&best),
        );
        Some(Picture {
            unit: Unit::Magnitude,
            traces,
            source,
            source_errors: Vec::new(),
            scans: vec![ScoreCurve::new(
                self.pair.images.each_ref(),
                "log fitness × points / 2, above the best",
                profile,
            )],
        })
    }

    /// The best of every k and θ on the paper's grid of delays.
    fn exhaust(&self) -> Individual {
        let (least, most) = self.landscape.space.integers[1];
        let on_grid = |delay| {
            (least..=most).map(move |neighbours| self.landscape.individual(delay, neighbours))
        };
        let mut trials: Vec<Individual> = baselines::trial_delays(&self.pair)
            .into_iter()
            .flat_map(on_grid)
            .collect();
        self.landscape.improve(&mut trials);
        fittest(&trials).unwrap_or_else(|| trials.swap_remove(0))
    }

    fn conclude(&self, finished: Finished, stream: Stream) -> (Measurement, Value) {
        let mut best = finished
            .and_then(|(search, archipelago)| search.best(archipelago))
            .unwrap_or_else(|| self.exhaust());
        if !self.landscape.literal {
            best = self.settle(best);
        }
        let genes = self.landscape.genes(&best);
        let (pair, delay) = (&self.pair, genes.shape.delay);
        let error = scatter::of_delay(
            &self.landscape,
            genes,
            pair.range,
            2.0 * pair.cadence(),
            stream,
        )
        .max(self.landscape.resolution);
        let (profile, _) = self.profile(&[self.neighbours, best.integers[1]], Some(&best));
        let rivals = profile.rivals(delay, self.cost(best.fitness), 3.0 * error);
        let parameters = json!({
            "delay": delay,
            "kernel_neighbours": genes.shape.neighbours,
            "retained_rank": genes.rank,
            "trend_degree": genes.degree,
            "offset": pair.reported_offset(genes.shape.offset.unwrap_or_else(|| self.offset(genes))),
            "fitness": best.fitness / self.landscape.penalty(delay),
            "resolution": self.landscape.resolution,
        });
        (
            Measurement {
                delay,
                error,
                rivals,
            },
            parameters,
        )
    }
}
