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

/// Each island's best peak by round, above the best of all. A step straight down is what migrants brought.
pub(crate) fn migration(model: &FittedModel) -> Option<Chart> {
    // The first round comes before any migration, and a review may then change the scale of the values.
    let search = model
        .search
        .as_ref()
        .filter(|search| search.peak_by_island.iter().any(|rounds| rounds.len() > 1))?;
    let best = search
        .peak_by_island
        .iter()
        .flat_map(|rounds| rounds.iter().skip(1).flatten())
        .copied()
        .reduce(f64::min)?;
    let gains = search
        .brought_by_island
        .iter()
        .flatten()
        .filter(|gain| **gain > 0.0);
    let title = format!(
        "Migrants improved an island {} times, by up to {:.1}",
        gains.clone().count(),
        gains.copied().fold(0.0, f64::max)
    );
    let mut chart = Chart::new(
        title,
        Axis::new("Round"),
        Axis::new("Best peak above the best of all"),
        0.26,
    );
    for (island, (peaks, gains)) in search
        .peak_by_island
        .iter()
        .zip(&search.brought_by_island)
        .enumerate()
    {
        let rounds = (1..).map(f64::from).zip(peaks.iter().zip(gains)).skip(1);
        let steps = rounds.filter_map(|(round, (peak, gain))| {
            Some([
                [round, peak.as_ref()? - best + gain],
                [round, peak.as_ref()? - best],
            ])
        });
        chart.add(
            Mark::Line(steps.flatten().collect()),
            Some(island),
            &island_label(island),
        );
    }
    Some(chart)
}

/// Only the first few have a colour of their own.
fn island_label(island: usize) -> String {
    if island < 6 {
        format!("island {}", island + 1)
    } else {
        String::new()
    }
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
            &island_label(island),
        );
    }
    Some(chart)
}
