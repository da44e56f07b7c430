//! When an image was observed: its cadence and its seasons.

/// A gap this many times the cadence ends a season.
const SEASON_BREAK: f64 = 10.0;

/// The pattern of a set of epochs.
#[derive(Clone, Debug, PartialEq)]
pub struct Sampling {
    /// The median gap in days, leaving out exposures taken in one visit.
    pub cadence: f64,
    /// The first and last time of each season, in order.
    pub seasons: Vec<(f64, f64)>,
}

impl Sampling {
    /// The sampling of times that are in order.
    pub fn of(times: &[f64]) -> Self {
        let span = times
            .last()
            .zip(times.first())
            .map_or(0.0, |(last, first)| last - first);
        let one_visit = span / (20.0 * times.len() as f64);
        let mut gaps: Vec<f64> = times
            .windows(2)
            .map(|two| two[1] - two[0])
            .filter(|&gap| gap > one_visit)
            .collect();
        gaps.sort_by(f64::total_cmp);
        let cadence = gaps.get(gaps.len() / 2).copied().unwrap_or(1.0);
        let seasons = times
            .chunk_by(|a, b| b - a <= SEASON_BREAK * cadence)
            .map(|run| (run[0], run[run.len() - 1]));
        Self {
            cadence,
            seasons: seasons.collect(),
        }
    }

    /// The days in which this image and one that trails it by `delay` both saw the source.
    pub fn overlap(&self, trailing: &Self, delay: f64) -> f64 {
        let (mut mine, mut theirs, mut days) = (0, 0, 0.0);
        while let (Some(a), Some(b)) = (self.seasons.get(mine), trailing.seasons.get(theirs)) {
            days += (a.1.min(b.1 - delay) - a.0.max(b.0 - delay)).max(0.0);
            if a.1 < b.1 - delay {
                mine += 1
            } else {
                theirs += 1
            }
        }
        days
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn seasons_overlap_as_far_as_the_delay_lets_them() {
        let night = |day: i32| [0.0, 0.02].map(|later| f64::from(day) + later);
        let times: Vec<f64> = (0..=100)
            .step_by(2)
            .chain((365..=465).step_by(2))
            .flat_map(night)
            .collect();
        let sampling = Sampling::of(&times);
        assert!((sampling.cadence - 1.98).abs() < 1e-9);
        assert_eq!(sampling.seasons, [(0.0, 100.02), (365.0, 465.02)]);
        for (delay, days) in [
            (0.0, 200.04),
            (-30.0, 140.04),
            (180.0, 0.0),
            (365.0, 100.02),
        ] {
            assert!((sampling.overlap(&sampling, delay) - days).abs() < 1e-9);
        }
    }
}
