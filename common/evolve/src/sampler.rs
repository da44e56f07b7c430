//! Generations that keep the distribution exp(−fitness): evolutionary Monte Carlo.
//!
//! Each individual is a Markov chain. In a generation it has one child, which replaces it by the
//! rule of Metropolis and Hastings (Liang and Wong 2001). The child comes from the problem's own
//! proposal, from a mutation, or from the difference of two other individuals (ter Braak 2006).

use rand::RngExt;
use rand::seq::index;

use crate::operators::{relative_step, uniform_individual};
use crate::{Draw, Individual, Island, Mutation, Plan, Problem, Proposal, Random, Space};

/// The share of the individuals that may be crossed which first try the problem's own proposal.
const OWN_PROPOSAL_SHARE: f64 = 0.8;
/// The share of the other children that are mutants, where a crossover is possible too.
const MUTATION_SHARE: f64 = 0.2;
/// The share of crossovers that add the whole difference, which leads from one peak to another.
const JUMP_SHARE: f64 = 0.25;
/// The best step on a normal distribution in d dimensions is this over √d of its deviations.
const BEST_STEP: f64 = 2.38;

/// The first population of an island.
pub(crate) fn found(problem: &dyn Problem, plan: &Plan, random: &mut Random) -> Island {
    let founder = |_| {
        problem
            .founder(random)
            .unwrap_or_else(|| uniform_individual(problem.space(), random))
    };
    let mut island = Island {
        population: (0..plan.population).map(founder).collect(),
        enough_draws: problem.enough_draws(),
        ..Island::default()
    };
    evaluate(problem, &mut island.population);
    island.evaluations = plan.population as u64;
    island.record_best();
    island
}

/// Takes some islands of one problem through generation number `generation`, counted from 1. Their children are
/// evaluated as one batch, and each island has its own random numbers, so none depends on the others.
pub(crate) fn advance(
    problem: &dyn Problem,
    plan: &Plan,
    generation: usize,
    islands: &mut [(Island, Random)],
) {
    let mut children = Vec::new();
    let trials: Vec<_> = (islands.iter_mut())
        .map(|(island, random)| breed(problem, plan, generation, island, random, &mut children))
        .collect();
    evaluate(problem, &mut children);
    let mut children = children.into_iter();
    for ((island, random), trials) in islands.iter_mut().zip(trials) {
        for ((place, log_ratio), child) in trials.into_iter().zip(&mut children) {
            let parent = &mut island.population[place];
            let luck = random.random::<f64>().ln();
            if parent.fitness.is_infinite() || luck < parent.fitness - child.fitness + log_ratio {
                *parent = child;
            }
        }
        island.evaluations = island.evaluations.saturating_add(plan.population as u64);
        island.record_best();
    }
}

/// Adds an island's children to a list, and gives the place of each one's parent with the log ratio of Hastings.
fn breed(
    problem: &dyn Problem,
    plan: &Plan,
    generation: usize,
    island: &Island,
    random: &mut Random,
    children: &mut Vec<Individual>,
) -> Vec<(usize, f64)> {
    // Only half of the individuals may be crossed, and only with the other half, so that no two
    // moves depend on each other. The halves take turns.
    let is_active = |place: usize| place % 2 == generation % 2;
    let partners: Vec<&Individual> = (0..plan.population)
        .filter(|&place| !is_active(place))
        .map(|place| &island.population[place])
        .collect();
    let mut trials = Vec::new();
    for (place, parent) in island.population.iter().enumerate() {
        let partners = if is_active(place) { &partners[..] } else { &[] };
        let Proposal {
            individual,
            log_ratio,
        } = propose(problem, plan.mutation, parent, partners, random);
        if problem.space().contains(&individual) {
            children.push(individual);
            trials.push((place, log_ratio));
        }
    }
    trials
}

/// Adds the present generation to the draws.
pub(crate) fn record_draws(problem: &dyn Problem, island: &mut Island) {
    island
        .draws
        .extend(island.population.iter().map(|individual| Draw {
            statistics: problem.statistics(individual),
            individual: individual.clone(),
        }));
}

fn evaluate(problem: &dyn Problem, batch: &mut [Individual]) {
    problem.evaluate(batch);
    batch.iter_mut().for_each(Individual::forbid_if_undefined);
}

fn propose(
    problem: &dyn Problem,
    mutation: Mutation,
    parent: &Individual,
    partners: &[&Individual],
    random: &mut Random,
) -> Proposal {
    let can_cross = partners.len() >= 2;
    if (partners.is_empty() || random.random_bool(OWN_PROPOSAL_SHARE))
        && let Some(proposal) = problem.propose(parent, random)
    {
        return proposal;
    }
    let individual = if can_cross && !random.random_bool(MUTATION_SHARE) {
        let chosen = index::sample(random, partners.len(), 2);
        cross(
            parent,
            [0, 1].map(|one| partners[chosen.index(one)]),
            random,
        )
    } else {
        mutate(parent, problem.space(), mutation, random)
    };
    // Both moves are as likely as their reverses.
    Proposal {
        individual,
        log_ratio: 0.0,
    }
}

/// Adds a multiple of the partners' difference to all of the genes, or to a random share of them.
fn cross(
    parent: &Individual,
    [first, second]: [&Individual; 2],
    random: &mut Random,
) -> Individual {
    let mut child = parent.clone();
    let genes = child.reals.len();
    let count = if genes < 2 || random.random() {
        genes
    } else {
        random.random_range(1..=genes)
    };
    let is_jump = random.random_bool(JUMP_SHARE);
    // A difference of two draws has twice their variance.
    let factor = if is_jump {
        1.0
    } else {
        BEST_STEP / (2.0 * count as f64).sqrt() * random.random_range(0.5..1.5)
    };
    for gene in index::sample(random, genes, count) {
        child.reals[gene] += factor * (first.reals[gene] - second.reals[gene]);
    }
    if is_jump {
        for (gene, (first, second)) in child
            .integers
            .iter_mut()
            .zip(first.integers.iter().zip(&second.integers))
        {
            *gene = gene.saturating_add(first.saturating_sub(*second));
        }
    }
    child
}

/// Changes one gene.
fn mutate(parent: &Individual, space: &Space, kind: Mutation, random: &mut Random) -> Individual {
    let mut child = parent.clone();
    let gene = random.random_range(0..space.reals.len() + space.integers.len());
    match gene.checked_sub(space.reals.len()) {
        None => {
            child.reals[gene] +=
                (space.reals[gene].1 - space.reals[gene].0) * relative_step(kind, random)
        }
        Some(gene) => {
            child.integers[gene] =
                random.random_range(space.integers[gene].0..=space.integers[gene].1)
        }
    }
    child
}
