//! Does migration help the sampler? Runs of equal cost on posteriors with two peaks.

use lenslag_curves::{Channel, Image, Lens, Point, Unit};
use lenslag_delay::{Bounds, Job, Method, Settings};
use lenslag_evolve::{Goal, Individual, Plan, Problem, Search, Space, Stream, Topology};
use rand::RngExt;
use rand_distr::StandardNormal;
use rayon::prelude::*;

use super::design::SEED;
use super::table::Table;
use super::{Design, StudyError};

/// Individuals on all the islands together, and their generations.
const INDIVIDUALS: usize = 32;
const GENERATIONS: usize = 300;
/// The run that gives a lens's true weight is this many times as long.
const REFERENCE_LENGTH: usize = 100;
const SHAPES: [(&str, usize, Topology); 4] = [
    ("1 × 32", 1, Topology::None),
    ("4 × 8, isolated", 4, Topology::None),
    ("4 × 8, ring", 4, Topology::Ring),
    ("4 × 8, complete", 4, Topology::Complete),
];

/// Two normal peaks in a plane, 16 deviations apart along each axis. It proposes nothing, so only a
/// crossover with partners in both peaks leads from one to the other.
struct TwoPeaks(Space);

impl TwoPeaks {
    /// The weight of the peak whose first gene is negative.
    const WEIGHT: f64 = 0.2;
}

impl Problem for TwoPeaks {
    fn space(&self) -> &Space {
        &self.0
    }

    fn evaluate(&self, batch: &mut [Individual]) {
        for one in batch {
            let cost = |centre: f64, weight: f64| {
                one.reals
                    .iter()
                    .map(|gene| 0.5 * (gene - centre).powi(2))
                    .sum::<f64>()
                    - weight.ln()
            };
            one.fitness = cost(-8.0, Self::WEIGHT).min(cost(8.0, 1.0 - Self::WEIGHT));
        }
    }
}

/// A source that repeats itself every 40 days, so that delays of 15 and −25 days fit alike.
fn periodic_lens() -> Result<Lens, StudyError> {
    const ERROR: f64 = 0.03;
    let mut random = Stream::new(SEED).named("periodic").random();
    let image = |(name, delay): (&str, f64)| {
        let point = |epoch| {
            let time = 4.0 * f64::from(epoch) + random.random_range(0.0..3.0);
            let source = 0.1 * (std::f64::consts::TAU * (time - delay) / 40.0).sin();
            Point::new(
                time,
                source + ERROR * random.sample::<f64, _>(StandardNormal),
                ERROR,
            )
        };
        Image {
            name: name.into(),
            points: (0..50).map(point).collect(),
        }
    };
    Ok(Lens::new(
        "periodic".into(),
        Unit::Magnitude,
        &[Channel::default()],
        [("A", 0.0), ("B", 15.0)].map(image).into(),
    )?)
}

/// The share of a run's draws whose first gene is negative.
fn weight(problem: &dyn Problem, plan: &Plan, seed: u64) -> f64 {
    let archipelago = Search {
        problem,
        plan,
        stream: Stream::new(seed),
    }
    .run();
    archipelago
        .draws()
        .filter(|draw| draw.individual.reals[0] < 0.0)
        .count() as f64
        / archipelago.draws().count() as f64
}

/// The comparison, as a table in Markdown.
pub fn migration(design: Design) -> Result<String, StudyError> {
    let settings = Settings {
        method: vec![Method::GP],
        delay: Some(Bounds {
            min: -40.0,
            max: 40.0,
        }),
        ..Settings::default()
    };
    let fitter = Job::new(periodic_lens()?, &settings)?.prepare();
    let lens = fitter.search(0).ok_or("the method has no search")?;
    let (seeds, length) = if design.quick {
        (4, 1)
    } else {
        (200, REFERENCE_LENGTH)
    };
    // More draws than there are evaluations, so that no run stops early.
    let plan = |generations| Plan {
        generations,
        goal: Goal::Draws {
            wanted: INDIVIDUALS * generations,
            least: INDIVIDUALS * generations,
        },
        ..lens.plan.clone()
    };
    let reference = Plan {
        migrate_every: GENERATIONS,
        ..plan(length * GENERATIONS)
    };
    let two_peaks = TwoPeaks(Space {
        reals: vec![(-20.0, 20.0); 2],
        integers: Vec::new(),
    });
    let cases: [(&dyn Problem, f64); 2] = [
        (&two_peaks, TwoPeaks::WEIGHT),
        (lens.problem, weight(lens.problem, &reference, seeds)),
    ];

    let note = format!(
        "The root mean square error of one peak's weight over {seeds} seeds. Every run makes {} evaluations. The true weights are {} and {:.3}.",
        INDIVIDUALS * (GENERATIONS + 1),
        cases[0].1,
        cases[1].1
    );
    let mut table = Table::new(
        "Migration",
        &note,
        "Islands × individuals",
        ["two normal peaks", "gp, periodic source"],
    );
    for (name, islands, topology) in SHAPES {
        let plan = Plan {
            islands,
            population: INDIVIDUALS / islands,
            topology,
            ..plan(GENERATIONS)
        };
        let error = |(problem, truth): (&dyn Problem, f64)| {
            let squares: Vec<f64> = (0..seeds)
                .into_par_iter()
                .map(|seed| (weight(problem, &plan, seed) - truth).powi(2))
                .collect();
            format!("{:.4}", (squares.iter().sum::<f64>() / seeds as f64).sqrt())
        };
        table.row(name, cases.map(error));
    }
    Ok(table.finish())
}
