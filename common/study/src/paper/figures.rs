//! The paper's figures.

use lenslag_delay::{Cv, Fitness, Job, Settings};
use lenslag_evolve::Individual;
use lenslag_report::{Axis, Chart, Mark, svg};

use super::design::{DS5_METHODS, SEED};
use super::tables::cells;
use super::{Data, Design, Estimates, StudyError};
use lenslag_simulate::Ds5;

/// The paper draws both figures of the fitness at this k.
const NEIGHBOURS: i32 = 3;
const STEP: f64 = 0.1;

/// For each θ, the fitness at each delay of the paper's grid.
fn landscape(set: Ds5, settings: &Settings) -> Result<Vec<Vec<Individual>>, StudyError> {
    let fitter = Job::new(set.lens(SEED)?.lens, settings)?.prepare();
    let problem = fitter
        .search(0)
        .ok_or("the kernel method has no search")?
        .problem;
    let row = |rank| {
        let mut trials: Vec<_> = (0..=100)
            .map(|step| Individual::new(vec![STEP * f64::from(step)], vec![rank, NEIGHBOURS]))
            .collect();
        problem.evaluate(&mut trials);
        trials
    };
    Ok((1..=problem.space().integers[0].1).map(row).collect())
}

fn best<'a>(trials: impl Iterator<Item = &'a Individual>) -> Mark {
    Mark::Dots(
        trials
            .min_by(|a, b| a.fitness.total_cmp(&b.fitness))
            .map(|best| [best.integers[0].into(), best.reals[0], 0.0])
            .into_iter()
            .collect(),
    )
}

/// Each figure's file name and SVG.
pub fn figures(
    design: Design,
    estimates: &Estimates,
) -> Result<[(&'static str, String); 3], StudyError> {
    let (ea, axes) = (design.ea(Data::Ds5), || {
        (
            Axis::new("Singular values retained, θ"),
            Axis::new("Delay (days)"),
        )
    });
    let clean = Ds5 {
        function: 1,
        noise: 0,
        gap: 0,
        draw: 0,
    };
    let mut pattern = Chart::new(
        "The delay with the least Q, on noise-free data whose delay is 5 days",
        axes().0,
        axes().1,
        0.4,
    );
    for row in landscape(
        clean,
        &Settings {
            fitness: Fitness::Q,
            ..ea.clone()
        },
    )? {
        pattern.add(best(row.iter()), Some(0), "");
    }

    let trials = landscape(
        Ds5 { noise: 2, ..clean },
        &Settings {
            cv: Some(Cv::Exact),
            ..ea
        },
    )?
    .concat();
    let lowest = trials
        .iter()
        .map(|trial| trial.fitness)
        .fold(f64::INFINITY, f64::min);
    // Sixteen shades over two decades.
    let darkness = |fitness: f64| {
        (16.0 - 8.0 * (fitness / lowest).log10())
            .clamp(0.0, 16.0)
            .round()
            / 16.0
    };
    let mut surface = Chart::new(
        "Cross-validated error at 0.106 % noise: darkest is least, white 100 times that",
        axes().0,
        axes().1,
        0.5,
    );
    surface.add(
        Mark::Cells(
            [1.0, STEP],
            trials
                .iter()
                .map(|trial| {
                    [
                        trial.integers[0].into(),
                        trial.reals[0],
                        darkness(trial.fitness),
                    ]
                })
                .collect(),
        ),
        Some(0),
        "",
    );
    surface.add(best(trials.iter()), Some(1), "minimum");

    let cells = cells(design);
    let errors = |noise: usize| {
        let mut chart = Chart::new(
            format!("Noise {} %", Ds5::NOISE[noise]),
            Axis::new("Gap size (epochs)"),
            Axis::new("MSE (days²)").logarithmic(),
            0.3,
        );
        for (colour, name) in DS5_METHODS.into_iter().enumerate() {
            // An error of exactly zero has no place on the axis.
            let mse = |gap| {
                estimates
                    .pooled(
                        name,
                        cells
                            .iter()
                            .filter(|cell| (cell[0].noise, cell[0].gap) == (noise, gap)),
                    )
                    .mse
                    .max(1e-6)
            };
            chart.add(
                Mark::Line((0..6).map(|gap| [gap as f64, mse(gap)]).collect()),
                Some(colour),
                name,
            );
        }
        chart
    };
    Ok([
        ("delay-by-rank.svg", svg(&[pattern])),
        ("landscape.svg", svg(&[surface])),
        ("errors.svg", svg(&[0, 1, 2, 3].map(errors))),
    ])
}
