//! The guard against bands, or anything else with a level of its own, mixed in one series.
//!
//! Every image then jumps on the same nights, which looks like a sharp feature with no delay.

use lenslag_curves::{Point, Sampling};

use crate::exposures::{Exposure, Exposures};

/// The scatter is at least this many error bars, and the images' correlation at least this.
const LEAST_EXCESS: f64 = 3.0;
const LEAST_CORRELATION: f64 = 0.7;
/// With fewer steps in common, such a correlation could be chance.
const LEAST_STEPS: usize = 20;
/// A source changes more over this many epochs than over one, by at least this factor in the
/// square. A random walk has 4, and scatter has 1.
const LONG_LAG: usize = 4;
const LEAST_GROWTH: f64 = 2.0;
/// Its steps are also alike: the mean of their squares is below this many medians, where a normal
/// distribution has 2.2. A band that changes every few weeks makes a few large ones.
const MOST_SKEW: f64 = 10.0;
/// A longer step, in cadences, spans a gap.
const LONGEST_STEP: f64 = 3.0;

/// The scatter that two images share, in error bars, if it is no source's.
fn of_pair(table: &Exposures, pair: [usize; 2]) -> Option<f64> {
    let (mut steps, mut leaps) = (Vec::new(), Vec::new());
    let both = |row: &Exposure| Some([row.points[pair[0]]?, row.points[pair[1]]?]);
    for shared in (table.by_channel())
        .map(|rows| -> Vec<[Point; 2]> { rows.iter().filter_map(both).collect() })
        .filter(|shared| shared.len() > LONG_LAG)
    {
        let cadence = Sampling::of(
            &shared
                .iter()
                .map(|[point, _]| point.time)
                .collect::<Vec<_>>(),
        )
        .cadence;
        for (lag, changes) in [(1, &mut steps), (LONG_LAG, &mut leaps)] {
            let ends = shared.iter().zip(&shared[lag..]);
            let near = ends.filter(|(from, to)| {
                to[0].time - from[0].time <= LONGEST_STEP * lag as f64 * cadence
            });
            changes.extend(near.map(|(from, to)| {
                [0, 1].map(|image| {
                    (to[image].value - from[image].value) / to[image].error.hypot(from[image].error)
                })
            }));
        }
    }
    let mean = |changes: &[[f64; 2]], [a, b]: [usize; 2]| {
        changes
            .iter()
            .map(|change| change[a] * change[b])
            .sum::<f64>()
            / changes.len() as f64
    };
    let (shared, own) = (
        mean(&steps, [0, 1]),
        (mean(&steps, [0, 0]) * mean(&steps, [1, 1])).sqrt(),
    );
    let mut squares: Vec<f64> = steps.iter().map(|step| (step[0] * step[1]).abs()).collect();
    squares.sort_by(f64::total_cmp);
    let is_source = mean(&leaps, [0, 1]) > LEAST_GROWTH * shared
        && shared < MOST_SKEW * squares.get(squares.len() / 2)?;
    (steps.len() >= LEAST_STEPS
        && shared >= LEAST_CORRELATION * own
        && shared.sqrt() >= LEAST_EXCESS
        && !is_source)
        .then(|| shared.sqrt())
}

/// A warning, if the points scatter far beyond their error bars in the same way in every image.
pub fn shared_scatter(table: &Exposures) -> Option<String> {
    let each: Option<Vec<f64>> = (1..table.selected)
        .map(|other| of_pair(table, [0, other]))
        .collect();
    let least = each?.into_iter().reduce(f64::min)?;
    Some(format!(
        "the points scatter by {least:.0} error bars in the same way in every image, as when bands or telescopes are mixed, or close images are blended; name the column with `--columns band=COLUMN` or `--columns seeing=COLUMN`"
    ))
}
