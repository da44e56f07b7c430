//! The charts of how a delay was searched for.

use lenslag_delay::{Delay, FittedModel, ScoreCurve};

use crate::{Axis, Chart, Mark};

/// The score against the delay, with the answer and its rivals, above the overlap.
pub(crate) fn scan(scan: &ScoreCurve, delay: Option<&Delay>) -> [Chart; 2] {
    let span =
        [scan.points.first(), scan.points.last()].map(|point| point.map_or(0.0, |point| point[0]));
    let column = |index: usize| {
        scan.points
            .iter()
            .map(|point| [point[0], point[index]])
            .collect()
    };
    let mut score = Chart::new(
        format!("{} → {}: {}", scan.from, scan.to, scan.score),
        Axis::new("").within(span),
        Axis::new("Score"),
        0.24,
    );
    score.add(Mark::Line(column(1)), None, "");
    if let Some(delay) = delay {
        score.add(
            Mark::Rules(delay.delay.into_iter().collect()),
            Some(0),
            "answer",
        );
        if !delay.rivals.is_empty() {
            score.add(
                Mark::Rules(delay.rivals.iter().map(|rival| rival.delay).collect()),
                Some(4),
                "rivals",
            );
        }
    }
    let most = scan.points.iter().map(|point| point[2]).fold(0.0, f64::max);
    let x = Axis::new(format!("Delay of {} behind {} (days)", scan.to, scan.from)).within(span);
    let mut overlap = Chart::new(
        "Overlap of the shifted images",
        x,
        Axis::new("(days)").within([0.0, most]),
        0.18,
    );
    overlap.add(Mark::Line(column(2)), Some(2), "");
    [score, overlap]
}

/// Each island's best fitness by generation, above the best of all.
pub(crate) fn convergence(model: &FittedModel) -> Option<Chart> {
    let search = model.search.as_ref()?;
    let best = search.best_by_generation.iter().flatten().last()?;
    let title = format!("{} evaluations", search.evaluations);
    let mut chart = Chart::new(
        title,
        Axis::new("Generation"),
        Axis::new("Fitness above the best"),
        0.26,
    );
    let mut generations: Vec<f64> = search
        .migrations
        .iter()
        .map(|migration| migration.generation as f64)
        .collect();
    generations.dedup();
    if !generations.is_empty() {
        chart.add(Mark::Rules(generations), Some(6), "migration");
    }
    for (island, history) in search.best_by_island.iter().enumerate() {
        let points = history.iter().enumerate().map(|(generation, fitness)| {
            [
                generation as f64,
                fitness.map_or(f64::NAN, |fitness| fitness - best),
            ]
        });
        chart.add(
            Mark::Line(points.collect()),
            Some(island),
            &if island < 6 {
                format!("island {}", island + 1)
            } else {
                String::new()
            },
        );
    }
    Some(chart)
}
