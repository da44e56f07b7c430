//! The exposures of one night as one epoch, for the pairwise methods.
//!
//! Their widths, folds and neighbours count epochs, and would shrink to minutes where those come in bursts.

use lenslag_curves::Point;

/// No night is longer, in days.
const NIGHT: f64 = 0.5;
/// Exposures of one night are closer than this share of the usual gap between nights. That leaves
/// apart the epochs of a daily campaign whose telescopes circle the globe.
const SHARE_OF_GAP: f64 = 0.25;

/// The weighted mean. Exposures share their night's errors, to a degree that is not known, so it is
/// trusted no more than one of them.
fn mean(exposures: &[Point]) -> Point {
    let (first, weight) = (exposures[0], |point: &Point| point.error.powi(-2));
    let weights: f64 = exposures.iter().map(weight).sum();
    let mean_change = |of: fn(&Point) -> f64| {
        let changes = exposures
            .iter()
            .map(|point| weight(point) * (of(point) - of(&first)));
        changes.sum::<f64>() / weights
    };
    Point {
        time: first.time + mean_change(|point| point.time),
        value: first.value + mean_change(|point| point.value),
        error: (exposures.len() as f64 / weights).sqrt(),
        ..first
    }
}

/// The points of one image and band, in order of time, with one for each night and telescope.
pub(crate) fn nightly(mut points: Vec<Point>) -> Vec<Point> {
    let gaps = points.windows(2).map(|two| two[1].time - two[0].time);
    let mut gaps: Vec<f64> = gaps.filter(|&gap| gap > NIGHT).collect();
    gaps.sort_by(f64::total_cmp);
    let closest = gaps
        .get(gaps.len() / 2)
        .map_or(0.0, |gap| NIGHT.min(SHARE_OF_GAP * gap));
    points.sort_by_key(|point| point.channel);
    let mut epochs = Vec::new();
    for run in points.chunk_by(|a, b| a.channel == b.channel && b.time - a.time <= closest) {
        // A longer run is continuous monitoring, as from space.
        if run.len() > 1 && run[run.len() - 1].time - run[0].time <= NIGHT {
            epochs.push(mean(run));
        } else {
            epochs.extend(run);
        }
    }
    epochs.sort_by(|a, b| a.time.total_cmp(&b.time));
    epochs
}

#[cfg(test)]
mod tests {
    use super::*;

    fn times_after(times: &[f64]) -> Vec<f64> {
        let point = |&time: &f64| Point {
            time,
            value: 2.0 * time,
            error: 0.5,
            channel: 0,
            seeing: None,
        };
        let epochs = nightly(times.iter().map(point).collect());
        assert!(
            epochs
                .iter()
                .all(|one| one.value == 2.0 * one.time && one.error == 0.5)
        );
        epochs.iter().map(|epoch| epoch.time).collect()
    }

    #[test]
    fn a_night_becomes_its_mean_and_continuous_monitoring_stays() {
        let nights = [0.0, 0.125, 0.25, 3.0, 3.0, 6.0, 9.0, 9.25];
        assert_eq!(times_after(&nights), [0.125, 3.0, 6.0, 9.125]);
        let from_space: Vec<f64> = (0..40)
            .map(|step| f64::from(step + 50 * (step / 20)) / 8.0)
            .collect();
        assert_eq!(times_after(&from_space), from_space);
    }
}
