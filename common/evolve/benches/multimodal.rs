//! The optimiser on the problems of benches/optimiser.py, which sets its rows beside pygmo's.

use std::f64::consts::{E, TAU};

use lenslag_evolve::{
    Goal, Individual, Mutation, Plan, Problem, Scheme, Search, Space, Stream, Topology,
};

type Function = fn(&[f64]) -> f64;

fn rastrigin(all: &[f64]) -> f64 {
    all.iter()
        .map(|x| x * x + 10.0 * (1.0 - (TAU * x).cos()))
        .sum()
}

/// Rastrigin's function behind a reflection that mixes every variable with every other.
fn coupled(all: &[f64]) -> f64 {
    let twice = 2.0 * all.iter().sum::<f64>() / all.len() as f64;
    rastrigin(&all.iter().map(|x| x - twice).collect::<Vec<_>>())
}

fn ackley(all: &[f64]) -> f64 {
    let mean = |of: fn(f64) -> f64| all.iter().map(|x| of(3.0 * x)).sum::<f64>() / all.len() as f64;
    20.0 + E - 20.0 * (-0.2 * mean(|x| x * x).sqrt()).exp() - mean(|x| (TAU * x).cos()).exp()
}

fn griewank(all: &[f64]) -> f64 {
    let waves = (1..)
        .zip(all)
        .map(|(place, x)| (20.0 * x / f64::from(place).sqrt()).cos());
    1.0 + all.iter().map(|x| x * x / 10.0).sum::<f64>() - waves.product::<f64>()
}

/// Half of the variables are real, and half are on a lattice. The least is 0, away from the centre.
struct Mixed(Function, Space);

impl Problem for Mixed {
    fn space(&self) -> &Space {
        &self.1
    }

    fn evaluate(&self, batch: &mut [Individual]) {
        for one in batch {
            let reals = (0..)
                .zip(&one.reals)
                .map(|(place, x)| x - (1.3 * f64::from(place) - 2.9));
            let integers = (0..)
                .zip(&one.integers)
                .map(|(place, n)| 0.47 * f64::from(n - 3 - 3 * place));
            one.fitness = self.0(&reals.chain(integers).collect::<Vec<_>>());
        }
    }
}

fn main() {
    let functions: [(&str, Function); 4] = [
        ("rastrigin", rastrigin),
        ("coupled", coupled),
        ("ackley", ackley),
        ("griewank", griewank),
    ];
    for ((name, function), half) in functions.into_iter().flat_map(|one| [(one, 2), (one, 5)]) {
        let problem = Mixed(
            function,
            Space {
                reals: vec![(-5.0, 5.0); half],
                integers: vec![(0, 20); half],
            },
        );
        for (migrates, topology) in [(1, Topology::Ring), (0, Topology::None)] {
            let plan = Plan {
                islands: 4,
                population: 20,
                generations: 200,
                migrate_every: 10,
                migrants: 1,
                topology,
                surveys: false,
                scheme: Scheme::Mixed,
                mutation: Mutation::Mutbga,
                goal: Goal::Optimum {
                    patience: None,
                    tolerance: 0.0,
                },
            };
            for seed in 0..30 {
                let all = Search {
                    problem: &problem,
                    plan: &plan,
                    stream: Stream::new(seed),
                }
                .run();
                let (best, evaluations) = (
                    all.best().map_or(f64::INFINITY, |one| one.fitness),
                    all.summary(&plan).evaluations,
                );
                println!(
                    "{name},{},lenslag,{migrates},{evaluations},{best}",
                    2 * half
                );
            }
        }
    }
}
