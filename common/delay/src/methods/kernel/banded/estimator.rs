//! The banded form as a method.

use std::ops::Range;
use std::sync::Arc;

use lenslag_curves::Unit;
use lenslag_evolve::{Plan, Problem};
use serde_json::{Value, json};

use super::design::{Design, Genes};
use super::equations::NormalEquations;
use super::landscape::Landscape;
use crate::data::Pair;
use crate::methods::estimator::Ground;
use crate::methods::estimator::{Finished, Prepared, Values};
use crate::methods::gp::Unrelated;
use crate::methods::kernel::search::{PATIENCE, check_bounds};
use crate::methods::pairwise::{Measurement, Measuring};
use crate::numerics::profile::MarginalPeak;
use crate::numerics::valley::Valley;
use crate::results::drawing_times;
use crate::{Dot, FitError, Picture, ScoreCurve, Settings, Trace};

/// Beyond this, one system can take hundreds of megabytes.
const MOST_EPOCHS: usize = 20_000;

/// Between epochs the kernels only interpolate, so no error bar is below this share of the cadence.
const LEAST_ERROR: f64 = 0.01;

pub(crate) fn admit(pair: &Pair, settings: &Settings, plan: Option<Plan>) -> Result<f64, FitError> {
    /// Of the descents and the error bar.
    const EVALUATIONS: f64 = 700.0;
    const SECONDS_A_POINT: f64 = 1.5e-7;
    pair.require_at_most(MOST_EPOCHS)?;
    check_bounds(pair, settings)?;
    let searched = plan.map_or(0, |plan| {
        plan.islands * plan.population * (1 + plan.generations.min(PATIENCE) / 2)
    });
    let scanned = (2.0 * pair.range.width() / pair.cadence()).min(1200.0);
    Ok((EVALUATIONS + searched as f64 + scanned) * SECONDS_A_POINT * (pair.count() + 100) as f64)
}

struct Banded {
    pair: Pair,
    landscape: Arc<Landscape>,
}

pub(crate) fn prepare(pair: Pair, settings: &Settings, unrelated: &Unrelated) -> Measuring {
    let landscape = Arc::new(Landscape::new(&pair, settings, unrelated).seeded(&pair));
    let banded = Banded { pair, landscape };
    Prepared {
        ground: Some(Ground::Known(banded.landscape.clone())),
        conclude: Box::new(move |finished, _| banded.conclude(finished)),
    }
}

/// Each image against the model, and the source.
fn curves(pair: &Pair, design: &Design, genes: &Genes) -> Option<Picture> {
    let weights = NormalEquations::new(design, genes).solve()?;
    let trace = |trails: bool| {
        let rows = design.rows.iter().filter(|row| row.trails == trails);
        let dots = rows.map(|row| {
            let (source, microlensing) = (
                weights.source(row.source_time(genes)),
                weights.microlensing(row),
            );
            let residual = row.value - row.amplitude(genes) * source - microlensing;
            Dot {
                time: row.time,
                error: row.error,
                aligned: source + residual / row.amplitude(genes),
                microlensing,
                residual,
                channel: None,
                correction: 0.0,
                seeing: None,
            }
        });
        Trace {
            name: pair.images[usize::from(trails)].name.clone(),
            delay: f64::from(trails) * genes.delay,
            dots: dots.collect(),
        }
    };
    let (first, last) = design.period(genes.delay);
    Some(Picture {
        unit: Unit::Magnitude,
        traces: [false, true].map(trace).into(),
        source: (drawing_times(first, last).map(|time| [time, weights.source(time)])).collect(),
        source_errors: Vec::new(),
        scans: Vec::new(),
    })
}

pub(crate) fn picture(
    pair: &Pair,
    settings: &Settings,
    unrelated: &Unrelated,
    stored: &Values,
) -> Option<Picture> {
    let number = |name: &str| stored.get(name)?.as_f64();
    let landscape = Landscape::new(pair, settings, unrelated);
    let best = landscape.evaluated(landscape.individual(&Genes {
        delay: number("delay")?,
        amplitude: number("amplitude")?,
        roughness: number("roughness")?,
        microlensing: number("microlensing").unwrap_or(1.0),
        neighbours: number("kernel_neighbours")? as usize,
    }));
    let (genes, cost) = (Landscape::genes(&best), landscape.cost_of(&best));
    let (mut profile, _) = landscape.scan(&best);
    profile.insert(&[genes.delay], &[cost]);
    profile.costs.iter_mut().for_each(|other| *other -= cost);
    let score = "−log likelihood of the predictions, above the best";
    Some(Picture {
        scans: vec![ScoreCurve::new(pair.images.each_ref(), score, profile)],
        ..curves(pair, &landscape.design, &genes)?
    })
}

impl Banded {
    fn delay_and_error(&self, genes: &Genes) -> [f64; 2] {
        let (design, range) = (&self.landscape.design, self.pair.range);
        let without = |stretch: Range<f64>| {
            let mut rest = design.clone();
            rest.rows
                .retain(|row| !stretch.contains(&row.source_time(genes)));
            move |delay| Landscape::cost(&rest, &Genes { delay, ..*genes })
        };
        let valley = Valley::around(without(0.0..0.0), genes.delay, 0.5 * design.cadence, range);
        let times = design.rows.iter().map(|row| row.source_time(genes));
        let error = valley.error(times.collect(), without);
        [valley.mean, error.max(LEAST_ERROR * design.cadence)]
    }

    /// The mean by which the second image is brighter than the source.
    fn offset(&self, genes: &Genes) -> Option<f64> {
        let design = &self.landscape.design;
        let weights = NormalEquations::new(design, genes).solve()?;
        let rows = || design.rows.iter().filter(|row| row.trails);
        let differences = rows().map(|row| weights.source(row.source_time(genes)) - row.value);
        Some(differences.sum::<f64>() / rows().count() as f64)
    }

    fn conclude(&self, finished: Finished) -> (Measurement, Value) {
        let (pair, landscape) = (&self.pair, &self.landscape);
        let found = finished.and_then(|(search, archipelago)| search.best(archipelago));
        let best = landscape.descend(found.unwrap_or_else(|| landscape.seeds()[0].clone()));
        let genes = Landscape::genes(&best);
        let [delay, error] = self.delay_and_error(&genes);
        let rival = |seed| {
            let deficit = landscape.cost_of(seed) - landscape.cost_of(&best);
            MarginalPeak::undrawn(Landscape::genes(seed).delay, deficit)
        };
        let rivals = landscape.seeds().iter().map(rival).collect();
        let offset = pair.offset.given().or_else(|| self.offset(&genes));
        let parameters = json!({
            "delay": delay,
            "kernel_neighbours": genes.neighbours,
            "roughness": genes.roughness,
            "amplitude": genes.amplitude,
            "microlensing": landscape.design.microlensing_spacing.map(|_| genes.microlensing),
            "offset": offset.map(|offset| pair.reported_offset(offset)),
            "fitness": best.fitness,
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
