//! What passes between the islands after a round of their search for the peaks.

use crate::{Individual, Island, Plan, Stage, Survey};

/// A migrant of the plan stands for this many peaks, since a poor peak may hold one good delay.
const PEAKS_OF_MIGRANT: usize = 4;

/// Takes what a round gave on every island, or a review on the first, and sets each island's next turn up.
pub(crate) fn advance(plan: &Plan, islands: &mut [Island], arrived: impl Iterator<Item = Survey>) {
    let (was_review, chart) = (
        islands[0].survey.stage == Stage::Reviewing,
        std::mem::take(&mut islands[0].survey.chart),
    );
    islands
        .iter_mut()
        .zip(arrived)
        .for_each(|(island, survey)| island.survey = survey);
    if !was_review {
        islands[0].survey.chart = chart;
    }
    let stage = match islands[0].survey.stage {
        stage if was_review => stage,
        _ if islands
            .iter()
            .all(|island| island.survey.stage == Stage::Resting) =>
        {
            Stage::Reviewing
        }
        _ => Stage::Searching,
    };
    let arrivals = |to: usize| -> Vec<Individual> {
        let peaks = |from: usize| islands[from].survey.peaks.iter().cloned();
        match stage {
            Stage::Reviewing if to == 0 => (1..islands.len()).flat_map(peaks).collect(),
            Stage::Searching => plan
                .topology
                .senders(to, islands.len())
                .flat_map(|from| peaks(from).take(PEAKS_OF_MIGRANT * plan.migrants))
                .collect(),
            _ => Vec::new(),
        }
    };
    let arrivals: Vec<_> = (0..islands.len()).map(arrivals).collect();
    for (Island { survey, .. }, migrants) in islands.iter_mut().zip(arrivals) {
        (survey.stage, survey.migrants) = (stage, migrants);
        survey.peaks.retain(|_| stage != Stage::Breeding);
    }
}
