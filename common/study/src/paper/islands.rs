//! Do islands help the optimiser? Searches of equal cost on hard cases, with no first scan to help.

use lenslag_delay::{Bounds, Cv, Job, Method, Settings};
use lenslag_evolve::{Goal, Individual, Plan, Problem, Search, Space, Stream, Topology};
use rayon::prelude::*;

use super::design::SEED;
use super::table::Table;
use super::{Design, StudyError};
use lenslag_simulate::{Ds5, Prh, Simulated, Wiener};

/// Individuals on all the islands together, and their generations: 1,008 evaluations.
const INDIVIDUALS: usize = 48;
const GENERATIONS: usize = 40;
/// Each shape's name, its islands, its topology and the generations between its migrations.
const SHAPES: [(&str, usize, Topology, usize); 7] = [
    ("1 × 48", 1, Topology::None, 3),
    ("4 × 12, isolated", 4, Topology::None, 3),
    ("4 × 12, ring, every 3", 4, Topology::Ring, 3),
    ("4 × 12, ring, every 10", 4, Topology::Ring, 10),
    ("4 × 12, complete, every 3", 4, Topology::Complete, 3),
    ("4 × 12, complete, every 10", 4, Topology::Complete, 10),
    ("8 × 6, ring, every 3", 8, Topology::Ring, 3),
];

/// A problem without its seeds.
struct Blind<'a>(&'a dyn Problem);

impl Problem for Blind<'_> {
    fn space(&self) -> &Space {
        self.0.space()
    }

    fn evaluate(&self, batch: &mut [Individual]) {
        self.0.evaluate(batch);
    }
}

/// For each shape, the percentage of seeds that end in the valley of the best known optimum.
fn successes(
    simulated: Simulated,
    reach: f64,
    seeds: u64,
) -> Result<[f64; SHAPES.len()], StudyError> {
    let settings = Settings {
        method: vec![Method::KERNEL],
        // The paper's genes, whose optimum lies on a lattice and so can be recognised.
        cv: Some(Cv::Fast),
        delay: Some(Bounds {
            min: -reach,
            max: reach,
        }),
        ..Settings::default()
    };
    let fitter = Job::new(simulated.lens, &settings)?.prepare();
    let seeded = fitter.search(0).ok_or("the method has no search")?;
    let outcomes = SHAPES.map(|(_, islands, topology, migrate_every)| {
        let plan = Plan {
            islands,
            population: INDIVIDUALS / islands,
            generations: GENERATIONS,
            topology,
            migrate_every,
            goal: Goal::Optimum {
                patience: None,
                tolerance: 0.0,
            },
            ..seeded.plan.clone()
        };
        let run = |seed| {
            Search {
                problem: &Blind(seeded.problem),
                plan: &plan,
                stream: Stream::new(seed),
            }
            .run()
            .best()
            .cloned()
        };
        (0..seeds)
            .into_par_iter()
            .filter_map(run)
            .collect::<Vec<_>>()
    });
    let with_first_scan = seeded.run();
    let best = outcomes
        .iter()
        .flatten()
        .chain(with_first_scan.best())
        .min_by(|a, b| a.fitness.total_cmp(&b.fitness))
        .ok_or("no search ended")?;
    // The delay is the only real gene.
    let is_success = |found: &&Individual| {
        found
            .reals
            .last()
            .zip(best.reals.last())
            .is_some_and(|(a, b)| (a - b).abs() < 0.02 * reach)
    };
    Ok(outcomes
        .each_ref()
        .map(|found| 100.0 * found.iter().filter(is_success).count() as f64 / seeds as f64))
}

/// The comparison, as a table in Markdown.
pub fn islands(design: Design) -> Result<String, StudyError> {
    let mut cases = vec![
        (
            "DS-5",
            Ds5 {
                function: 1,
                noise: 3,
                gap: 5,
                draw: 0,
            }
            .lens(SEED)?,
            30.0,
        ),
        ("PRH", Prh { delay: 43, draw: 0 }.lens(SEED)?, 150.0),
        ("Wiener", Wiener { noise: 2, draw: 0 }.lens(SEED)?, 150.0),
    ];
    let seeds = if design.quick { 4 } else { 100 };
    cases.truncate(if design.quick { 1 } else { cases.len() });
    let note = format!(
        "The percentage of {seeds} seeds whose delay ends within 1 % of the range of the best known optimum's. Every search makes 1,008 evaluations from a random start."
    );
    let mut table = Table::new(
        "Islands",
        &note,
        "Islands × individuals",
        cases.iter().map(|case| case.0).chain(["mean"]),
    );
    let rates = cases
        .into_iter()
        .map(|(_, simulated, reach)| successes(simulated, reach, seeds))
        .collect::<Result<Vec<_>, _>>()?;
    for (shape, (name, ..)) in SHAPES.iter().enumerate() {
        let row = rates.iter().map(|rates| rates[shape]);
        table.row(
            name,
            row.clone()
                .chain([row.sum::<f64>() / rates.len() as f64])
                .map(|rate| format!("{rate:.0}")),
        );
    }
    Ok(table.finish())
}
