//! The search on standard mixed-integer functions.

use std::f64::consts::TAU;
use std::sync::atomic::{AtomicU64, Ordering};

use lenslag_evolve::*;
use proptest::prelude::*;

struct Function(Space, fn(&[f64]) -> f64);

impl Function {
    fn new(value: fn(&[f64]) -> f64) -> Self {
        Self(
            Space {
                reals: vec![(-5.12, 5.12); 2],
                integers: vec![(-5, 5); 2],
            },
            value,
        )
    }
}

impl Problem for Function {
    fn space(&self) -> &Space {
        &self.0
    }

    fn evaluate(&self, batch: &mut [Individual]) {
        for one in batch {
            assert!(self.0.contains(one));
            let genes: Vec<f64> = one
                .reals
                .iter()
                .copied()
                .chain(one.integers.iter().map(|&i| i.into()))
                .collect();
            one.fitness = self.1(&genes);
        }
    }
}

fn sphere(x: &[f64]) -> f64 {
    x.iter().map(|x| (x - 1.0).powi(2)).sum()
}

fn rastrigin(x: &[f64]) -> f64 {
    x.iter()
        .map(|x| (x - 1.0).powi(2) + 10.0 - 10.0 * (TAU * x).cos())
        .sum()
}

fn ackley(x: &[f64]) -> f64 {
    let waves = x.iter().map(|x| (TAU * x).cos()).sum::<f64>() / 4.0;
    20.0 + 1.0_f64.exp() - 20.0 * (-0.2 * (sphere(x) / 4.0).sqrt()).exp() - waves.exp()
}

fn plan() -> Plan {
    Plan {
        islands: 4,
        population: 60,
        generations: 80,
        migrate_every: 5,
        migrants: 2,
        topology: Topology::Ring,
        surveys: false,
        scheme: Scheme::Mixed,
        mutation: Mutation::Mutbga,
        goal: Goal::Optimum {
            patience: None,
            tolerance: 1e-3,
        },
    }
}

fn run(value: fn(&[f64]) -> f64, plan: &Plan, seed: u64) -> Archipelago {
    Search {
        problem: &Function::new(value),
        plan,
        stream: Stream::new(seed),
    }
    .run()
}

#[test]
fn finds_the_minimum_of_standard_functions() {
    for function in [sphere, rastrigin, ackley] {
        for (seed, mutation) in [
            (1, Mutation::Mutbga),
            (2, Mutation::Mutbga),
            (3, Mutation::Gaussian),
        ] {
            let archipelago = run(function, &Plan { mutation, ..plan() }, seed);
            let best = archipelago.best().unwrap();
            assert_eq!(best.integers, [1, 1]);
            assert!(
                best.reals.iter().all(|x| (x - 1.0).abs() < 0.02),
                "{best:?}"
            );
        }
    }
}

#[test]
fn every_scheme_finds_the_minimum_in_the_papers_7800_evaluations() {
    struct Counted(Function, AtomicU64);
    impl Problem for Counted {
        fn space(&self) -> &Space {
            self.0.space()
        }

        fn evaluate(&self, batch: &mut [Individual]) {
            self.1.fetch_add(batch.len() as u64, Ordering::Relaxed);
            self.0.evaluate(batch);
        }
    }
    for scheme in [
        Scheme::Mixed,
        Scheme::Real,
        Scheme::RealFloored,
        Scheme::OnePlusOne,
    ] {
        let (problem, plan) = (
            Counted(Function::new(sphere), AtomicU64::new(0)),
            Plan {
                islands: 1,
                population: 300,
                generations: 50,
                surveys: false,
                scheme,
                ..plan()
            },
        );
        let search = Search {
            problem: &problem,
            plan: &plan,
            stream: Stream::new(1),
        };
        let archipelago = search.run();
        let (best, summary) = (
            search.best(&archipelago).unwrap(),
            archipelago.summary(&plan),
        );
        assert!(
            best.integers == [1, 1] && best.reals.len() == 2 && best.fitness < 1e-3,
            "{scheme:?}: {best:?}"
        );
        assert_eq!(
            (
                summary.evaluations,
                problem.1.load(Ordering::Relaxed),
                summary.best_by_generation.len()
            ),
            (7800, 7800, 51)
        );
        assert_eq!(
            search.check(&archipelago.islands[0], archipelago.rounds),
            Ok(())
        );
        let has_fractions = archipelago.islands[0]
            .population
            .iter()
            .flat_map(|one| &one.reals[2..])
            .any(|gene| gene.fract() != 0.0);
        assert_eq!(
            has_fractions,
            matches!(scheme, Scheme::Real | Scheme::OnePlusOne)
        );
    }
}

#[test]
fn stops_early_once_converged() {
    let plan = Plan {
        goal: Goal::Optimum {
            patience: Some(10),
            tolerance: 1e-3,
        },
        generations: 1000,
        ..plan()
    };
    let summary = run(sphere, &plan, 1).summary(&plan);
    assert_eq!(summary.stop, Stop::Converged);
    assert!((11..=15).contains(&(summary.best_by_generation.len() - summary.converged_at)));
}

#[test]
fn elites_follow_the_topology() {
    let island = |best: f64| Island {
        population: (0..6)
            .map(|i| Individual {
                reals: vec![],
                integers: vec![],
                fitness: best + 10.0 * f64::from(i),
            })
            .collect(),
        history: vec![best; 6],
        ..Island::default()
    };
    let cases = [
        (Topology::Ring, [0.0, 0.0, 1.0], 3),
        (Topology::Complete, [0.0; 3], 6),
        (Topology::None, [0.0, 1.0, 2.0], 0),
    ];
    for (topology, leaders, links) in cases {
        let plan = Plan {
            islands: 3,
            population: 6,
            migrants: 1,
            topology,
            ..plan()
        };
        let mut archipelago = Archipelago::new(&plan);
        archipelago.advance(&plan, vec![island(0.0), island(1.0), island(2.0)]);
        let found: Vec<f64> = archipelago
            .islands
            .iter()
            .map(|island| island.population[0].fitness)
            .collect();
        assert_eq!(found, leaders);
        archipelago.rounds = 2;
        assert_eq!(archipelago.summary(&plan).migrations.len(), links);
    }
}

#[test]
fn a_foreign_island_is_refused() {
    let (problem, plan) = (Function::new(sphere), plan());
    let search = Search {
        problem: &problem,
        plan: &plan,
        stream: Stream::new(1),
    };
    let mut island = search.round(0, 0, Island::default());
    assert_eq!(search.check(&island, 1), Ok(()));
    assert_eq!(
        search.check(&island, 2),
        Err(BadIsland::History {
            actual: 6,
            expected: 11
        })
    );
    island.population[3].integers.pop();
    assert_eq!(search.check(&island, 1), Err(BadIsland::Genes));
}

proptest! {
    #![proptest_config(ProptestConfig { cases: 48, rng_seed: proptest::test_runner::RngSeed::Fixed(1), ..Default::default() })]

    #[test]
    fn rounds_in_any_order_give_the_same_search_and_never_lose_the_best(
        seed: u64, islands in 1..5_usize, population in 2..12_usize, migrate_every in 1..7_usize, migrants in 0..12_usize,
    ) {
        let plan = Plan { islands, population, migrate_every, migrants, generations: 11, topology: Topology::Complete, ..plan() };
        let problem = Function::new(rastrigin);
        let search = Search { problem: &problem, plan: &plan, stream: Stream::new(seed) };
        let mut by_hand = Archipelago::new(&plan);
        while by_hand.stop(&plan).is_none() {
            let mut next: Vec<_> = (0..islands).rev().map(|i| search.round(i, by_hand.rounds, by_hand.islands[i].clone())).collect();
            next.reverse();
            by_hand.advance(&plan, next);
            prop_assert_eq!(by_hand.check(&plan), Ok(()));
        }
        prop_assert!(by_hand.islands.iter().all(|island| island.history.is_sorted_by(|a, b| a >= b)));
        prop_assert_eq!(by_hand, search.run());
    }
}
