//! The side experiment that evolves the kernels' weights in place of solving for them.

use lenslag_curves::Lens;
use lenslag_evolve::{Individual, Problem, Search, Space, Stream};
use rayon::prelude::*;

use super::{Data, Design, StudyError};
use lenslag_simulate::Ds5;

/// The genes are Δ and a weight for each epoch, and k. The fitness is Q.
struct Weights {
    space: Space,
    centres: Vec<f64>,
    /// Each observation: whether it is of the second image, its time, its value and its error.
    rows: Vec<(bool, f64, f64, f64)>,
}

impl Weights {
    fn new(lens: &Lens) -> Self {
        let leading = &lens.images()[0].points;
        let level = leading.iter().map(|point| point.value).sum::<f64>() / leading.len() as f64;
        let of_image = |trails: bool| {
            lens.images()[usize::from(trails)]
                .points
                .iter()
                .map(move |point| {
                    (
                        trails,
                        point.time,
                        point.value - level + f64::from(trails) * Ds5::OFFSET,
                        point.error,
                    )
                })
        };
        let rows: Vec<_> = of_image(false).chain(of_image(true)).collect();
        // One kernel alone can then reach any value of the curve.
        let reach = rows.iter().map(|row| row.2.abs()).fold(0.0, f64::max);
        let reals = [(0.0, 2.0 * Ds5::DELAY)]
            .into_iter()
            .chain(leading.iter().map(|_| (-reach, reach)))
            .collect();
        Self {
            space: Space {
                reals,
                integers: vec![(1, 15)],
            },
            centres: leading.iter().map(|point| point.time).collect(),
            rows,
        }
    }
}

impl Problem for Weights {
    fn space(&self) -> &Space {
        &self.space
    }

    fn evaluate(&self, batch: &mut [Individual]) {
        let centres = &self.centres;
        for one in batch {
            let width = |at: usize| {
                (1..=one.integers[0] as usize)
                    .map(|step| {
                        centres[(at + step).min(centres.len() - 1)]
                            - centres[at.saturating_sub(step)]
                    })
                    .sum::<f64>()
            };
            let kernels: Vec<_> = (0..centres.len())
                .map(|at| (centres[at], width(at), one.reals[1 + at]))
                .collect();
            let model = |time: f64| {
                kernels
                    .iter()
                    .map(|(centre, width, weight)| {
                        weight * (-((time - centre) / width).powi(2)).exp()
                    })
                    .sum::<f64>()
            };
            one.fitness = self
                .rows
                .iter()
                .map(|&(trails, time, value, error)| {
                    ((value - model(time - f64::from(trails) * one.reals[0])) / error).powi(2)
                })
                .sum();
        }
    }
}

/// The delay that it finds for each lens of the side experiments, with the EA's own plan.
pub fn evolved_weights(design: Design) -> Result<Vec<(String, f64)>, StudyError> {
    let lenses = design.lenses(Data::Side).collect::<Result<Vec<_>, _>>()?;
    let fit = |lens: Lens| {
        let (name, problem) = (lens.name().to_string(), Weights::new(&lens));
        let plan = lenslag_delay::Job::new(lens, &design.ea(Data::Side))?
            .plans()
            .pop()
            .ok_or("the kernel method has no search")?;
        let archipelago = Search {
            problem: &problem,
            plan: &plan,
            stream: Stream::new(1).named(&name),
        }
        .run();
        Ok((
            name,
            archipelago.best().map_or(f64::NAN, |best| best.reals[0]),
        ))
    };
    lenses
        .into_par_iter()
        .map(|simulated| fit(simulated.lens))
        .collect()
}
