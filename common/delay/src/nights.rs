//! The exposures of one night as one epoch, for the pairwise methods.
//!
//! Their widths, folds and neighbours count epochs, and would shrink to minutes where those come in bursts.

use lenslag_curves::Point;

/// No night is longer, in days.
const NIGHT: f64 = 0.5;
/// Exposures of one night are closer than the first share of the usual gap between nights. Chance puts one
/// gap in six below that, so unless a third are, only those closer than the second share are of one night.
const SHARES_OF_GAP: [f64; 2] = [0.25, 0.05];
const LEAST_IN_BURSTS: f64 = 1.0 / 3.0;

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
    let mut gaps: Vec<f64> = points
        .windows(2)
        .map(|two| two[1].time - two[0].time)
        .collect();
    gaps.sort_by(f64::total_cmp);
    let up_to = |days: f64| gaps.partition_point(|&gap| gap <= days);
    let usual = gaps
        .get((up_to(NIGHT) + gaps.len()) / 2)
        .copied()
        .unwrap_or(0.0);
    let [wide, narrow] = SHARES_OF_GAP.map(|share| NIGHT.min(share * usual));
    let has_bursts = up_to(wide) as f64 >= LEAST_IN_BURSTS * gaps.len() as f64;
    let closest = if has_bursts { wide } else { narrow };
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
        let by_chance = [0.0, 1.0, 1.125, 2.0, 3.0, 4.0, 5.0];
        assert_eq!(times_after(&by_chance), by_chance);
        let from_space: Vec<f64> = (0..40)
            .map(|step| f64::from(step + 50 * (step / 20)) / 8.0)
            .collect();
        assert_eq!(times_after(&from_space), from_space);
    }
}
