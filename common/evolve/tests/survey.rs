//! The rounds in which the islands look for the peaks.

use lenslag_evolve::*;

/// Each island finds one peak, whose fitness is its own number, and keeps whatever arrives. The chart lists what the review saw.
struct Collector;

impl Surveyor for Collector {
    fn search(&self, island: usize, mut survey: Survey) -> Result<Survey, BadIsland> {
        survey.peaks.push(Individual {
            fitness: island as f64,
            ..Individual::new(Vec::new(), Vec::new())
        });
        survey.peaks.append(&mut survey.migrants);
        survey.peaks.sort_by(|a, b| a.fitness.total_cmp(&b.fitness));
        survey.rounds.push(SearchRound {
            best: survey.peaks[0].fitness,
            brought: 0.0,
        });
        survey.stage = if survey.rounds.len() < 3 && island == 1 {
            Stage::Searching
        } else {
            Stage::Resting
        };
        Ok(survey)
    }

    fn review(&self, survey: Survey) -> Result<Survey, BadIsland> {
        let chart = survey
            .migrants
            .iter()
            .map(|peak| peak.fitness as u8)
            .collect();
        Ok(Survey {
            stage: Stage::Breeding,
            chart,
            ..survey
        })
    }

    fn problem(&self, _: &[u8]) -> Result<&dyn Problem, BadIsland> {
        Err(BadIsland::Survey)
    }
}

#[test]
fn the_best_peak_travels_one_link_a_round_and_the_review_sees_every_island() {
    for (topology, bests) in [
        (Topology::Ring, [0.0, 0.0, 0.0, 1.0]),
        (Topology::Complete, [0.0; 4]),
        (Topology::None, [0.0, 1.0, 2.0, 3.0]),
    ] {
        let plan = Plan {
            islands: 4,
            population: 2,
            generations: 1,
            migrate_every: 1,
            migrants: 1,
            topology,
            scheme: Scheme::Mixed,
            mutation: Mutation::Mutbga,
            goal: Goal::Draws {
                wanted: 1,
                least: 1,
            },
            surveys: true,
        };
        let mut all = Archipelago::new(&plan);
        assert_eq!(all.survey(&plan, &Collector, &|| false), Ok(true));
        assert!(
            all.islands
                .iter()
                .map(|island| island.survey.rounds[2].best)
                .eq(bests),
            "{topology:?}"
        );
        assert!((1..4).all(|island| all.chart().contains(&island)) && all.turns() == 4);
    }
}
