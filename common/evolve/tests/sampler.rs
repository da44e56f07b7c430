//! The sampler on distributions whose moments and weights are known.

use lenslag_evolve::*;
use proptest::prelude::*;
use rand::RngExt;

/// A density, as its negative logarithm.
struct Density(Space, fn(&[f64], &[i32]) -> f64);

impl Problem for Density {
    fn space(&self) -> &Space {
        &self.0
    }

    fn evaluate(&self, batch: &mut [Individual]) {
        for one in batch {
            assert!(self.0.contains(one));
            one.fitness = self.1(&one.reals, &one.integers);
        }
    }
}

fn space(reals: usize, integers: &[(i32, i32)]) -> Space {
    Space {
        reals: vec![(-20.0, 20.0); reals],
        integers: integers.into(),
    }
}

fn plan(draws: usize) -> Plan {
    Plan {
        islands: 4,
        population: 16,
        generations: 100_000,
        migrate_every: 100,
        migrants: 2,
        topology: Topology::Ring,
        surveys: false,
        scheme: Scheme::Mixed,
        mutation: Mutation::Mutbga,
        goal: Goal::Draws {
            wanted: draws,
            least: draws,
        },
    }
}

fn draws(problem: &dyn Problem, plan: &Plan) -> Vec<Individual> {
    let archipelago = Search {
        problem,
        plan,
        stream: Stream::new(1),
    }
    .run();
    assert_eq!(archipelago.stop(plan), Some(Stop::Converged));
    archipelago
        .draws()
        .map(|draw| draw.individual.clone())
        .collect()
}

/// Asserts that a mean over the draws is within four standard errors of its known value.
fn assert_mean(
    draws: &[Individual],
    effective: usize,
    known: f64,
    of: impl Fn(&Individual) -> f64,
) {
    let mean = draws.iter().map(&of).sum::<f64>() / draws.len() as f64;
    let variance = draws
        .iter()
        .map(|draw| (of(draw) - mean).powi(2))
        .sum::<f64>()
        / draws.len() as f64;
    assert!(
        (mean - known).abs() < 4.0 * (variance / effective as f64).sqrt(),
        "{mean} against {known}"
    );
}

/// x₀ is normal about 2 with deviation 1; x₁ is 0.9 x₀ ± 0.3; x₂ is −x₁ ± 2.
fn chain(x: &[f64], _: &[i32]) -> f64 {
    0.5 * ((x[0] - 2.0).powi(2)
        + ((x[1] - 0.9 * x[0]) / 0.3).powi(2)
        + ((x[2] + x[1]) / 2.0).powi(2))
}

#[test]
fn a_correlated_gaussian_has_its_means_and_covariances() {
    let draws = draws(&Density(space(3, &[]), chain), &plan(5000));
    let means = [2.0, 1.8, -1.8];
    let covariance = [[1.0, 0.9, -0.9], [0.9, 0.9, -0.9], [-0.9, -0.9, 4.9]];
    for row in 0..3 {
        assert_mean(&draws, 5000, means[row], |draw| draw.reals[row]);
        for column in 0..3 {
            assert_mean(&draws, 5000, covariance[row][column], |draw| {
                (draw.reals[row] - means[row]) * (draw.reals[column] - means[column])
            });
        }
    }
}

/// A quarter of the mass about (−8, −8) with deviation 0.5, the rest about (8, 8) with deviation 1.
fn two_peaks(x: &[f64], _: &[i32]) -> f64 {
    let cost = |weight: f64, centre: f64, deviation: f64| {
        x.iter()
            .map(|x| 0.5 * ((x - centre) / deviation).powi(2) + deviation.ln())
            .sum::<f64>()
            - weight.ln()
    };
    cost(0.25, -8.0, 0.5).min(cost(0.75, 8.0, 1.0))
}

#[test]
fn two_separate_peaks_have_their_weights_in_every_topology() {
    for topology in [Topology::Ring, Topology::Complete] {
        let draws = draws(
            &Density(space(2, &[]), two_peaks),
            &Plan {
                topology,
                ..plan(4000)
            },
        );
        assert_mean(&draws, 4000, 0.25, |draw| f64::from(draw.reals[0] < 0.0));
        assert_mean(&draws, 4000, 0.25 * 0.25 + 0.75, |draw| {
            (draw.reals[1].abs() - 8.0).powi(2)
        });
    }
}

#[test]
fn integers_have_their_weights_and_the_reals_follow_them() {
    // k has the weights 1 : 2 : 3 : 4, and x is normal about k with deviation k.
    let mixed = |x: &[f64], k: &[i32]| 0.5 * (x[0] / f64::from(k[0]) - 1.0).powi(2);
    let draws = draws(&Density(space(1, &[(1, 4)]), mixed), &plan(5000));
    for k in 1..=4 {
        assert_mean(&draws, 5000, f64::from(k) / 10.0, |draw| {
            f64::from(draw.integers[0] == k)
        });
    }
    assert_mean(&draws, 5000, 3.0, |draw| draw.reals[0]);
    assert_mean(&draws, 5000, 20.0, |draw| draw.reals[0].powi(2));
}

#[test]
fn a_lopsided_proposal_of_the_problems_own_leaves_the_distribution_as_it_is() {
    struct Proposing(Density);
    impl Problem for Proposing {
        fn space(&self) -> &Space {
            self.0.space()
        }

        fn evaluate(&self, batch: &mut [Individual]) {
            self.0.evaluate(batch);
        }

        /// Exponential above −6, with a mean of −2.
        fn propose(&self, parent: &Individual, random: &mut Random) -> Option<Proposal> {
            let x = -6.0 - 4.0 * random.random::<f64>().ln();
            Some(Proposal {
                individual: Individual::new(vec![x], vec![]),
                log_ratio: (x - parent.reals[0]) / 4.0,
            })
        }
    }
    let draws = draws(
        &Proposing(Density(space(1, &[]), |x, _| 0.5 * x[0] * x[0])),
        &plan(5000),
    );
    assert_mean(&draws, 5000, 0.0, |draw| draw.reals[0]);
    assert_mean(&draws, 5000, 1.0, |draw| draw.reals[0].powi(2));
}

#[test]
fn chains_that_cannot_leave_their_peaks_never_converge() {
    // Two individuals are too few to cross, and a small mutation cannot reach the other peak.
    let plan = Plan {
        islands: 16,
        population: 2,
        generations: 3000,
        mutation: Mutation::Gaussian,
        ..plan(200)
    };
    let archipelago = Search {
        problem: &Density(space(2, &[]), two_peaks),
        plan: &plan,
        stream: Stream::new(1),
    }
    .run();
    let summary = archipelago.summary(&plan);
    assert!(
        summary.stop == Stop::Budget && summary.effective_draws < Some(80.0),
        "{:?}",
        summary.effective_draws
    );
}

proptest! {
    #![proptest_config(ProptestConfig { cases: 48, rng_seed: proptest::test_runner::RngSeed::Fixed(1), ..Default::default() })]

    #[test]
    fn rounds_in_any_order_give_the_same_draws_and_every_state_passes_its_check(
        seed: u64, islands in 1..5_usize, population in 2..60_usize, migrate_every in 1..30_usize, migrants in 0..4_usize,
    ) {
        let plan = Plan { islands, population, migrate_every, migrants, generations: 70, topology: Topology::Complete, ..plan(400) };
        let problem = Density(space(3, &[(0, 1)]), chain);
        let search = Search { problem: &problem, plan: &plan, stream: Stream::new(seed) };
        let mut by_hand = Archipelago::new(&plan);
        while by_hand.stop(&plan).is_none() {
            let mut next: Vec<_> = (0..islands).rev().map(|i| search.round(i, by_hand.rounds, by_hand.start(i))).collect();
            next.reverse();
            prop_assert!(next.iter().all(|island| by_hand.check_next(&plan, 0, island).is_ok()));
            by_hand.advance(&plan, next);
            prop_assert_eq!(by_hand.check(&plan), Ok(()));
        }
        prop_assert_eq!(&by_hand, &search.run());
        by_hand.islands[0].draws.pop();
        prop_assert!(by_hand.check(&plan).is_err());
    }
}

/// A density for which so many effective draws are enough.
struct Simple(Density, usize);

impl Problem for Simple {
    fn space(&self) -> &Space {
        self.0.space()
    }

    fn evaluate(&self, batch: &mut [Individual]) {
        self.0.evaluate(batch);
    }

    fn enough_draws(&self) -> Option<usize> {
        Some(self.1)
    }
}

#[test]
fn a_problem_can_lower_the_planned_draws_unless_its_tails_are_long() {
    let density = || Density(space(3, &[]), chain);
    let plan = plan(4000);
    let evaluations = |problem: &dyn Problem| {
        let stream = Stream::new(1);
        let summary = Search {
            problem,
            plan: &plan,
            stream,
        }
        .run()
        .summary(&plan);
        assert_eq!(summary.stop, Stop::Converged);
        assert!(summary.effective_draws >= Some(500.0));
        summary.evaluations
    };
    let usual = evaluations(&density());
    assert!(evaluations(&Simple(density(), 500)) < usual / 3);
    assert_eq!(evaluations(&Simple(density(), 50_000)), usual);
    // Laplace's distribution has a kurtosis of 6.
    let tailed = || Density(space(1, &[]), |x, _| x[0].abs());
    assert_eq!(evaluations(&Simple(tailed(), 500)), evaluations(&tailed()));
}
